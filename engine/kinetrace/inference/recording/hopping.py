"""The rival of any set of states: molecules that jump between levels from a continuum.

A few states can imitate that, as slices which lie well apart. But in a continuum a molecule does not come back to the
same level, and no gaps lie between the levels that it takes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording import molecules
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.levels import evidence
from kinetrace.inference.recording.likelihood import STRAY_RANGE
from kinetrace.inference.recording.visits import Visits
from kinetrace.kernels.hopping import hopping

_POINTS = 64  # on the grid, which puts them well within a noise's SD of each other
_STATIC = np.array([[1e-3], [0.1], [0.3], [0.6]])  # the shares of molecules that never jump which are tried
_UNSEEN = 0.3  # visits that are added to each point, for levels which no other molecule took
_OWN_NUMBERS = 15.0  # nats for its range, noise and rate, at about what `evidence` charges for such numbers
# Nats. The dips of simulated continua gained up to 5; with few visits, real ones gain less, but tenths on each.
_REAL_DIPS, _PER_VISIT = 10.0, 0.1


class Hopping(NamedTuple):
    lead: float  # in evidence, over the fit
    gaps: bool  # whether the dips in the levels' histogram are real
    spread: float  # of the levels (SD), in standard units


def hopping_rival(fitted: Fitted, visits: Visits) -> Hopping:
    """With the noise of this fit, and levels drawn from the histogram of the visits, with or without its dips.

    Each molecule draws from the others' histogram, so a dip gains only if it is in theirs as well as in its own.
    """
    model, steps = fitted.model, fitted.climb.likelihood.steps
    level, counts = _histograms(visits, len(steps))
    others, order = counts.sum(0) - counts + _UNSEEN, np.argsort(model.level)
    filled = np.minimum(np.maximum.accumulate(others, 1), np.maximum.accumulate(others[:, ::-1], 1)[:, ::-1])
    light = 0.0 if steps.light is None else steps.light
    factor = np.exp(2 * (np.repeat(model.scale, steps.lengths) - model.power * light))
    data, variance = steps.data[:, 0].astype(float), np.interp(level, model.level[order], model.noise[order]) ** 2
    hops = (len(visits.row) - len(steps) + 1) / len(data)

    def value(x: NDArray, share: NDArray = filled) -> float:
        """`x` holds the logarithms of factors on the rate of jumps and on the noise."""
        grid = level, variance * np.exp(2 * x[1]), share / share.sum(1, keepdims=True)
        noise = float(model.tails), float(model.stray / (1 - model.stray) / STRAY_RANGE)
        hop = -np.expm1(-hops * np.exp(x[0]))
        moving, still = (hopping(data, factor, steps.edges, *grid, own, *noise) for own in (hop, 0.0))
        return float(np.logaddexp(np.log1p(-_STATIC) + moving, np.log(_STATIC) + still).sum(1).max())

    # Small jumps make no plateau, and a fit's wander takes up some of the noise. So both are found anew, by parabolas.
    x = np.array([0.5, 0.05])
    best = value(x)
    for step in np.array([[0, 0.1], [0.4, 0]]):
        down, up = value(x - step) - best, value(x + step) - best
        x = x + step * np.clip((up - down) / max(-2 * (up + down), 1e-9), -2, 2)
        best = value(x)
    with_dips = value(x, others)
    rest = steps.seen.sum() * np.log1p(-model.stray) - molecules.noise_costs(model, fitted.scores).sum()
    return Hopping(
        float(max(best, with_dips) + rest - _OWN_NUMBERS - evidence(fitted)),
        with_dips > best + min(_REAL_DIPS, _PER_VISIT * visits.weight.sum()),
        float(np.sqrt(np.cov(visits.level.clip(level[0], level[-1]), aweights=visits.length, ddof=0))),
    )


def _histograms(visits: Visits, traces: int) -> tuple[NDArray, NDArray]:
    """The grid, and each trace's visits on it (N, G), smoothed over about a point."""
    low, high = np.quantile(visits.level, [0.001, 0.999]) + np.array([-0.05, 0.05])
    bins = [traces, _POINTS], [(0, traces), (low, high)]
    counts, _, edges = np.histogram2d(visits.row, visits.level.clip(low, high), *bins, weights=visits.weight)
    bell = np.exp(-0.5 * np.subtract.outer(np.arange(_POINTS), np.arange(_POINTS)) ** 2)
    return (edges[1:] + edges[:-1]) / 2, counts @ (bell / bell.sum(1, keepdims=True))
