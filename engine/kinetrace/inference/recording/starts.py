"""Places from which the fit of a number of levels can start."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.levels import Data
from kinetrace.inference.recording.model import Recording

FRESH = 2  # of the starts, which come first


def one_level(data: Data, values: NDArray) -> Recording:
    seen = np.add.reduceat(np.isfinite(values), data.steps.edges[:-1], dtype=float)
    values = np.clip(values, *np.nanquantile(values, [0.005, 0.995]))
    means = np.add.reduceat(np.nan_to_num(values), data.steps.edges[:-1]) / np.maximum(seen, 1)
    model, within = data.guessed(means.mean(keepdims=True)), np.nanvar(values - np.repeat(means, data.steps.lengths))
    wander = np.sqrt(np.maximum(within - 0.45 * model.noise**2, 0.02 * model.noise**2))
    shift = float(np.hypot(means.std(), 0.1 * model.shift))
    return replace(model, wander=wander, shift=shift, offset=0.8 * (means[:, None] - model.level))


def _peaks(values: NDArray, count: int, weights: NDArray | None = None) -> NDArray:
    """The centres of the best mixture of equally wide peaks for the values' histogram, by EM from several spreads."""
    shares = [0.002, 0.003, 0.03, 0.15, 0.85, 0.97, 0.997, 0.998]
    low, *ends, high = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    counts, edges = np.histogram(np.clip(values, low, high), 100, (low, high + 1e-6), weights=weights)
    x = (edges[1:] + edges[:-1])[:, None, None] / 2
    centre = np.array([np.linspace(low, high, count) for low in ends[:3] for high in ends[3:]])
    share, variance = np.ones_like(centre), np.full((len(centre), 1), (np.ptp(x) / count / 3) ** 2)
    for _ in range(40):
        density = share * np.exp(-0.5 * (x - centre) ** 2 / variance) / np.sqrt(variance) + 1e-4 / np.ptp(x)
        weight = counts[:, None, None] * density / density.sum(2, keepdims=True)
        share, centre = weight.sum(0) / counts.sum(), (weight * x).sum(0) / weight.sum(0)
        variance = (weight * (x - centre) ** 2).sum((0, 2))[:, None] / counts.sum() + np.diff(edges[:2]) ** 2
    return np.sort(centre[np.argmax(counts @ np.log(density.sum(2)))])


def with_one_more(data: Data, smaller: Fitted, values: NDArray) -> list[Recording]:
    """Two fresh starts, which inherit none of the smaller fit's mistakes, and two that build on it.

    The visits show scarce levels and close ones; the frames, those that are left too quickly to make plateaus.
    """
    model = smaller.model
    baselines = model.has_baselines
    baseline = baselines * np.average(model.offset, 1, smaller.scores.time_in + 1e-9)
    within = values - np.repeat(baseline, data.steps.lengths)
    fresh = data.guessed(_peaks(within[np.isfinite(within)], model.levels + 1))
    fresh = replace(fresh, scale=model.scale, noise_spread=model.noise_spread, power=model.power)
    fresh = replace(fresh, shift=2 * fresh.shift, freedom=2 * fresh.freedom)
    if model.levels > 1:  # the smaller fit knows how often molecules jump; without that, this start would lag
        exits = np.average(model.rates.sum(2), 1, smaller.scores.time_in.sum(0) + 1e-9)
        faster = np.clip(1.3 * exits / fresh.rates[0, 0].sum(), 0.05, 5)
        fresh = replace(fresh, rates=fresh.rates * faster[:, None, None])
    by_frames = replace(fresh, offset=fresh.offset + baseline[:, None], shift=model.shift) if baselines else fresh
    return [_from_visits(data, fresh), by_frames, _split(smaller, fresh), _added(data, smaller, values, fresh)]


def _from_visits(data: Data, fresh: Recording) -> Recording:
    """With levels at the peaks of the visits, and the rates that those show."""
    visits = data.likelihood.visits
    K, level = fresh.levels, _peaks(visits.level, fresh.levels, visits.weight)
    state, goes_on = np.abs(visits.level[:, None] - level).argmin(1), np.diff(visits.row) == 0
    jumps = np.bincount((K * state[:-1] + state[1:])[goes_on], minlength=K * K).reshape(K, K)
    time = np.bincount(state, visits.length, K)[:, None] + 20
    rates = (jumps + 1) * (1 - np.eye(K)) / (time * np.median(data.steps.step_time))
    first = np.bincount(state[np.append(True, ~goes_on)], minlength=K) + 1
    first = first / first.sum()
    return replace(fresh, level=level, rates=np.tile(rates, (data.groups, 1, 1)), start=first, static_in=first)


def _split(smaller: Fitted, fresh: Recording) -> Recording:
    """With the broadest level cut in two."""
    model = smaller.model
    breadth, time = np.hypot(model.wander, model.freedom), smaller.scores.time_in.sum(0)
    k = int(np.argmax(breadth * time**0.25))
    split = _with_copy(model, k, fresh)
    split.level[[k, -1]] += np.array([-1, 1]) * max(0.9 * breadth[k], 0.5 * model.noise[k])
    split.wander[[k, -1]], split.freedom[[k, -1]] = 0.6 * model.wander[k], 0.6 * model.freedom[k]
    return split


def _added(data: Data, smaller: Fitted, values: NDArray, fresh: Recording) -> Recording:
    """With a level where the most is unexplained."""
    model, steps, path = smaller.model, data.steps, smaller.scores.path
    low, high = np.nanquantile(values, [0.03, 0.97])
    row, breadth = np.repeat(np.arange(len(steps)), steps.lengths), np.hypot(model.wander, model.freedom)
    away = (values - model.level[path]) / np.sqrt(0.5 * model.noise**2 + breadth**2 + model.shift**2)[path]
    own = (values - (model.level + model.offset)[row, path]) / np.hypot(0.7 * model.noise, model.wander)[path]
    # Within 3 SDs, the noise of crowded levels would outweigh a scarce one; and beyond 6, one wild value would.
    surprise = np.nan_to_num(np.clip(np.maximum(away**2, own**2), 3**2, 6**2) - 3**2)
    jumps = np.flatnonzero(np.diff(path))
    surprise[jumps] = surprise[jumps + 1] = 0  # the model expects those frames to be blurred
    counts, edges = np.histogram(np.nan_to_num(values), 80, (2 * low - high - 1, 2 * high - low + 1), weights=surprise)
    peak = int(np.convolve(counts, [1, 2, 3, 2, 1], "same").argmax())
    place = (edges[peak] + edges[peak + 1]) / 2
    added = _with_copy(model, int(np.abs(model.level - place).argmin()), fresh)
    added.level[-1], added.wander[-1], added.freedom[-1] = place, model.wander.min(), model.freedom.min()
    added.offset[:, -1] = 0
    added.rates[:, :-1, -1] *= 0.2
    return added


def _with_copy(model: Recording, k: int, fresh: Recording) -> Recording:
    """With level k repeated at the end. No number is left at an end of its range, from which it could not move."""
    copy = model.picked(np.append(np.arange(model.levels), k))
    copy.rates[:, :, [k, -1]] /= 2
    rates = np.maximum(copy.rates, 0.1 * fresh.rates)
    rates[:, [k, -1], [-1, k]] = 1 / (2 * max(model.wander_time, fresh.wander_time / 4))
    return replace(
        copy,
        rates=rates,
        exposure=fresh.exposure,
        wander=np.maximum(copy.wander, 0.2 * copy.noise),
        tails=float(np.clip(model.tails, 0.01, 0.2)),
        stray=float(np.clip(model.stray, 1e-4, 2e-3)),
    )
