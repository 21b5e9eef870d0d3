"""Prints the accuracy table of docs/preparing.md: `python tests/preparation/measure.py`."""

import numpy as np

import kinetrace as kt
from kinetrace.preparation import prepare

TRACES, FRAMES = 400, 300
DYES = {"donor": {"donor_bleach_time": 7}, "acceptor": {"acceptor_bleach_time": 7}}


def share_within_three_frames(levels, definition, dye):
    between = np.diff(levels).min() / 5 if definition == "levels" else 0
    traces = kt.simulate(levels, noise=between, n_traces=TRACES, frames=FRAMES, seed=11, **DYES[dye])
    values = np.c_[traces.donor, traces.acceptor]
    noise = {"levels": 0, "total": 200 / 2**0.5, "channel": 200}[definition]
    values += noise * np.random.default_rng(11).standard_normal(values.shape)
    prepared = prepare(kt.from_arrays(np.split(values, TRACES)))
    return np.mean(np.abs(prepared.stop.values - traces.true_bleach.values) <= 3)


if __name__ == "__main__":
    for levels in [(0.3, 0.7), (0.25, 0.45, 0.65), (0.2, 0.8), (0.15, 0.5, 0.85), (0.1, 0.5, 0.9)]:
        cells = [
            " / ".join(f"{100 * share_within_three_frames(levels, definition, dye):.1f}" for dye in DYES)
            for definition in ("levels", "total", "channel")
        ]
        print("|", ", ".join(map(str, levels)), "|", " | ".join(cells), "|", flush=True)
