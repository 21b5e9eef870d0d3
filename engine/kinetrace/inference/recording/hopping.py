"""The rival of any set of states: molecules that jump between levels from a continuum.

A few states can imitate that, as slices which lie well apart. But in a continuum a molecule does not come back to the
same level, and no gaps lie between the levels that it takes.
"""

from typing import NamedTuple

import numpy as np

from kinetrace.inference.recording import molecules
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.likelihood import STRAY_RANGE
from kinetrace.inference.steps import smoothed
from kinetrace.kernels.hopping import hopping

_POINTS = 64  # on the grid, which puts them well within a noise's SD of each other
_HISTOGRAM = 15.0  # nats: about what a histogram's shape gains by chance, with some 30 features that noise leaves


class Hopping(NamedTuple):
    evidence: float  # to be compared with `levels.evidence`
    gaps: bool  # whether the dips in the levels' histogram are real
    spread: float  # of the levels (SD), in standard units


def hopping_rival(fitted: Fitted) -> Hopping:
    """With the noise of this fit, and levels drawn from the traces' histogram with every dip filled in."""
    model, steps = fitted.model, fitted.climb.likelihood.steps
    values, order = smoothed(steps), np.argsort(model.level)
    low, high = np.nanquantile(values, [0.001, 0.999])
    counts, edges = np.histogram(values[np.isfinite(values)], _POINTS, (low, high + 1e-6))
    filled = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    level, light = (edges[1:] + edges[:-1]) / 2, 0.0 if steps.light is None else steps.light
    factor = np.exp(2 * (np.repeat(model.scale, steps.lengths) - model.power * light))
    data = steps.data[:, 0].astype(float), factor, steps.edges
    grid = level, np.interp(level, model.level[order], model.noise[order]) ** 2
    noise = float(model.tails), float(model.stray / (1 - model.stray) / STRAY_RANGE)
    seen = (1 + np.count_nonzero(np.diff(fitted.scores.path))) / len(factor)
    hops = np.minimum(seen * np.array([0.5, 1.0, 2.0, 4.0]), 0.9)  # many are too small for the fit to see
    value, with_dips = (
        max(hopping(*data, *grid, (own + 1) / (own + 1).sum(), hop, *noise) for hop in hops) for own in (filled, counts)
    )
    scales = (model.scale / model.noise_spread) ** 2
    scales += np.log1p(molecules.noise_information(fitted.scores) * model.noise_spread**2)
    return Hopping(
        float(value + steps.seen.sum() * np.log1p(-model.stray) - 0.5 * scales.sum() - _HISTOGRAM),
        with_dips > value + 2 * _HISTOGRAM,
        float(np.sqrt(np.cov(level, aweights=counts + 1e-9))),
    )
