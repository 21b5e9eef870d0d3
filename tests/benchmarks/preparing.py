"""The figures in docs/preparing.md, docs/corrections.md and docs/one-colour.md."""

import sys
import time
from importlib import import_module

import numpy as np

import kinetrace as kt
from kinetrace.camera import recorded
from kinetrace.traces import offsets

_SCENARIOS = ("bleaching", "offsets", "gamma", "blinks", "junk", "everything")
_SEEDS = range(10)


def _labsim(shared):
    sys.path.append(str(shared / "labsim"))
    return import_module("labsim")


def _factor(runs, name, truth):
    value, low, high = (
        np.array([run.attrs[f"estimated_{name}{end}"] for run in runs]) for end in ("", "_low", "_high")
    )
    covered = np.mean((low <= truth) & (truth <= high))
    return f"{name} off by {np.abs(value - truth).max():.3f} at most, covered {covered:.0%}"


def uncurated_movies(shared):
    """Junk, crops and factors in the lab simulator's uncurated scenarios, over ten seeds."""
    labsim = _labsim(shared)
    for name in _SCENARIOS:
        lab = labsim.SCENARIOS[name]
        truths = [labsim.record(lab, seed) for seed in _SEEDS]
        runs = [kt.prepare(kt.from_arrays(truth.channels, lab.frame_time)) for truth in truths]
        keep, stop = (np.concatenate([run[key].values for run in runs]) for key in ("keep", "stop"))
        kind, bleached = (np.concatenate([getattr(truth, key) for truth in truths]) for key in ("kind", "bleached"))
        good = np.isin(kind, ["good", "static"])
        yield (
            f"{name}: junk kept {keep[~good].sum() / max(np.sum(~good), 1):.1%}, "
            f"good kept {keep[good & (bleached >= 30)].mean():.1%}, "
            f"cropped within 3 frames {np.mean(np.abs(stop - bleached)[good & keep] <= 3):.1%}; "
            f"{_factor(runs, 'leakage', lab.leakage)}; {_factor(runs, 'gamma', lab.gamma)}"
        )


def two_laser_factors():
    """All four factors from 200 spots, 30 % of them junk, with backgrounds of their own, over twenty seeds."""
    truth = {"leakage": 0.08, "direct_excitation": 0.06, "gamma": 1.4, "beta": 0.7}
    dyes = {"noise": 0, "brightness": 200, "donor_bleach_time": 15, "acceptor_bleach_time": 10}
    camera = {"background": (120, 90, 60), "background_spread": 15, "junk": 0.3, **truth}
    lights = [kt.simulate(n_traces=200, frames=400, seed=seed, **dyes) for seed in range(20)]
    runs = [kt.prepare(recorded(light, np.random.default_rng(seed), **camera)) for seed, light in enumerate(lights)]
    for name, value in truth.items():
        yield _factor(runs, name, value)


def one_colour_binding():
    """States and rates of 100 spots of 600 frames whose brightness varies by 30 %, over ten seeds."""
    rates, counts, errors = np.array([[0, 0.5], [1.0, 0]]), [], []
    for seed in _SEEDS:
        light = kt.simulate((0, 300), rates, kind="intensity", noise=0, frames=600, seed=seed)
        camera = {"spread": 0.3, "background": 200, "background_spread": 40, "read_noise": 40}
        result = kt.fit(kt.prepare(recorded(light, np.random.default_rng(seed), **camera)))
        counts.append(int(result["fit"].attrs["recommended"]))
        errors.append(kt.estimate_rates(result, 2)["rates"]["rate"].values[rates > 0] / rates[rates > 0] - 1)
    yield f"states {counts}; rates off by {np.abs(errors).mean():.1%} on average, {np.abs(errors).max():.1%} at most"


def crops_with_offsets(shared):
    """NF-κB's crops when each trace gets random offsets, against its crops without them. Its light is about 420."""
    raw = kt.load(shared / "data/nfkb/free.zip")
    plain, values = kt.prepare(raw), np.split(np.c_[raw["donor"], raw["acceptor"]], offsets(raw)[1:-1])
    yield plain.attrs["finding"]
    for spread in (30, 80, 300):
        rng = np.random.default_rng(spread)
        moved = kt.prepare(kt.from_arrays([own + rng.normal(spread, spread, 2) for own in values]))
        late = moved["keep"] & plain["keep"] & (moved["stop"] > plain["stop"] + 3)
        yield f"offsets of {spread} ± {spread}: {int(late.sum())} of {int(moved['keep'].sum())} crops end later"


def preparing_speed(shared):
    """Processor time to prepare 10,000 uncurated spots of 600 frames, and to reject one of them by hand."""
    labsim = _labsim(shared)
    channels = labsim.record(labsim.SCENARIOS["everything"]).channels
    kt.prepare(kt.from_arrays(channels))
    traces = kt.from_arrays([channels[i % len(channels)] for i in range(10_000)], 0.1)
    for what, settings in (("prepare", {}), ("edit", {"keep": {0: False}})):
        began = time.process_time()
        traces = kt.prepare(traces, **settings)
        yield f"{what}: {time.process_time() - began:.2f} s"
