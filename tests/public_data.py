"""Public data sets as the tests and benchmarks use them."""

import json

import numpy as np

import kinetrace as kt

KINSOFT_RATES = {1: [0.25, 0.17], 2: [0.32, 0.42, 0.31, 0.39, 0.06, 0.40]}


def reference(shared, name):
    return json.loads((shared / "reference" / name).read_text())


def ebfret_traces(shared):
    """With each trace's first row dropped, as ebFRET does."""
    traces = kt.load(shared / "data/ebfret/simulated-K04-N350-raw-stacked.dat")
    return kt.from_arrays(
        [own[1:] for own in np.split(traces["signal"].values, np.cumsum(traces["length"].values)[:-1])]
    )


def ebfret_bounds(shared):
    """ebFRET's saved ELBO for 2 to 6 states."""
    fits = reference(shared, "ebfret-K04-N350.json")["fits"]
    return np.array([own["lower_bound"] for own in (fits.values() if isinstance(fits, dict) else fits)])


def kinsoft_training(shared, level):
    return kt.load(shared / f"data/kinsoft-training/train_level{level}.zip")


def off_diagonal(matrix):
    values = np.asarray(matrix)
    return values[..., ~np.eye(values.shape[-1], dtype=bool)]
