"""Steps in a noisy series. The searches work on a fixed grid of levels, so their time is linear in the length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, kernel
from kinetrace.kernels.series import select
from kinetrace.kernels.simd import LANES, if_greater, load, splat, store, total

GRID = 40  # levels, a whole number of vectors
_VECTORS = GRID // LANES


@inlined
def _least(work: NDArray, vector: Any) -> float:
    store(work, 0, vector)
    return min(min(min(work[0], work[1]), min(work[2], work[3])), min(min(work[4], work[5]), min(work[6], work[7])))


@inlined
def _add(sums: NDArray, v: int, vector: Any) -> None:
    store(sums, v, load(sums, v) + vector)


@inlined
def _chance_near(bleached: NDArray, t: int) -> float:
    return (bleached[t + 3] if t + 3 < len(bleached) else 1.0) - (bleached[t - 4] if t >= 4 else 0.0)


@kernel
def best_steps(y: NDArray, noise: float, edges: NDArray, means: NDArray, work: NDArray) -> int:
    """Minimise Σ (y − level)² / 2 noise² + (ln T + 2) × steps over all staircases on a grid that spans the values.

    Args:
        y: (T,) finite values. Up to two spikes at either end of their range are clipped.
        edges, means: (T + 1,) and (T,); out: from the start, the first frame and the mean of each plateau, and then T.
        work: (5, GRID) zeroed work space.

    Returns:
        The number of plateaus.
    """
    count, spare, low = len(y), min(2, (len(y) - 1) // 4), np.inf
    for t in range(count):
        means[t], low = y[t], min(low, y[t])
    high = select(means, count - 1 - spare)
    low = max(low, 2 * select(means, spare) - high)
    if not high > low:
        edges[0], edges[1], means[0] = 0, count, high
        return 1
    noise, penalty, best = max(noise, (high - low) / GRID), np.log(count) + 2.0, 0.0
    levels, index, cost, since, lanes = work[0], work[1], work[2], work[3], work[4]
    for g in range(GRID):
        levels[g], index[g] = g * ((high - low) / noise / (GRID - 1)), g
    for t in range(count):
        step, value, least = best + penalty, (min(max(y[t], low), high) - low) / noise, splat(np.inf)
        for v in range(_VECTORS):
            own, miss = load(cost, v), value - load(levels, v)
            store(since, v, if_greater(own, step, t, load(since, v)))
            own = if_greater(own, step, step, own) + 0.5 * (miss * miss)
            store(cost, v, own)
            least = if_greater(least, own, own, least)
        best, where = _least(lanes, least), splat(GRID - 1)
        for v in range(_VECTORS - 1, -1, -1):
            where = if_greater(load(cost, v), best, where, load(index, v))
        means[t] = since[int(_least(lanes, where))]  # where the last plateau of the best staircase so far begins
    found, edges[count] = 0, count
    while edges[count - found] > 0:
        edges[count - found - 1] = int(means[edges[count - found] - 1])
        found += 1
    for i in range(found + 1):
        edges[i] = edges[count - found + i]
    for i in range(found):
        light = 0.0
        for t in range(edges[i], edges[i + 1]):
            light += min(max(y[t], low), high)
        means[i] = light / (edges[i + 1] - edges[i])
    return found


@kernel
def absorption(
    y: NDArray, scale: float, model: NDArray, hazard: float, alpha: NDArray, sums: NDArray, out: NDArray
) -> float:
    """Forward-backward pass for a molecule that jumps between levels until it falls into one for good.

    A live molecule leaves level g with probability k[g] a frame, for a level drawn from w. With probability `hazard`
    it bleaches instead, to a level drawn from b, and stays bleached. Noise is Student's t with 15 degrees of freedom.

    Args:
        y: (T,) efficiencies with noise `scale`.
        model: (7, GRID) rows: levels, w, k, b, first-frame probabilities live and bleached, and weights for `out[1]`.
        alpha: (T, 3, GRID) work space.
        sums: (8, GRID) zeroed; out: expected entries, exits, live frames, bleaching events, bleached frames and
            first frames live, at each level. The last two rows are work space.
        out: (2, T) zeroed; out: the probability of being bleached, and of being live at a weighted level.

    Returns:
        The log likelihood, up to a constant that does not depend on the model.
    """
    width = 1 / (15 * scale * scale)
    drift = 1e-3  # the chance per frame that a bleached level shifts with the background
    stray = 3e-4  # lets a bleached trace hold a stray frame without coming back to life
    levels, w, k, b, watched = model[0], model[1], model[2], model[3], model[6]
    log_likelihood, likelihood = 0.0, 1.0
    live, gone = sums[6], sums[7]  # the prediction for the next frame
    for g in range(GRID):
        live[g], gone[g] = model[4, g], model[5, g]
    for t in range(len(y)):
        now_live, now_gone, emission = 3 * t * _VECTORS, (3 * t + 1) * _VECTORS, (3 * t + 2) * _VECTORS  # in alpha
        leaving_at = alive_at = dead_at = splat(0.0)
        for v in range(_VECTORS):
            miss = y[t] - load(levels, v)
            e = 1 / (1 + miss * miss * width)
            e *= e
            e *= e
            e = e * e + 1e-12
            # The floor keeps "still live" within reach of later frames, however long the molecule has looked bleached.
            a, d = load(live, v) * e + 1e-100, load(gone, v) * (e + stray)
            store(alpha, emission + v, e)
            store(alpha, now_live + v, a)
            store(alpha, now_gone + v, d)
            leaving_at, alive_at, dead_at = leaving_at + a * load(k, v), alive_at + a, dead_at + d
        leaving, alive, dead = total(leaving_at), total(alive_at), total(dead_at)
        norm = 1 / (alive + dead)
        likelihood *= alive + dead
        if likelihood < 1e-150 or t == len(y) - 1:
            log_likelihood, likelihood = log_likelihood + np.log(likelihood), 1.0
        out[0, t], out[1, t] = leaving, alive
        for v in range(_VECTORS):
            a, d = load(alpha, now_live + v), load(alpha, now_gone + v)
            store(live, v, (a * (1 - load(k, v)) + leaving * load(w, v)) * ((1 - hazard) * norm))
            store(gone, v, (d * (1 - drift) + (hazard * alive + drift * dead) * load(b, v)) * norm)

    # From here on, `live` and `gone` hold beta × emission of frame t + 1.
    entries, exits, live_frames, events, dead_frames, first = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    for g in range(GRID):
        live[g], gone[g] = 1.0, 1.0
    for t in range(len(y) - 1, -1, -1):
        now_live, now_gone, emission = 3 * t * _VECTORS, (3 * t + 1) * _VECTORS, (3 * t + 2) * _VECTORS
        leaving, alive = out[0, t], out[1, t]
        into_live_at = into_dead_at = stay_live_at = stay_dead_at = dead_at = splat(0.0)
        for v in range(_VECTORS):
            a, d = load(alpha, now_live + v), load(alpha, now_gone + v)
            into_live_at += load(w, v) * load(live, v)
            stay_live_at += a * (1 - load(k, v)) * load(live, v)
            into_dead_at += load(b, v) * load(gone, v)
            stay_dead_at += d * load(gone, v)
            dead_at += d
        into_live, into_dead = total(into_live_at), total(into_dead_at)
        to_dead = (1 - drift) * total(stay_dead_at) + drift * total(dead_at) * into_dead
        norm = 1 / ((1 - hazard) * (total(stay_live_at) + leaving * into_live) + hazard * alive * into_dead + to_dead)
        moves, scaled, weighted = norm * (t < len(y) - 1), 1 / (into_live + into_dead), splat(0.0)
        for v in range(_VECTORS):
            a, d, e = load(alpha, now_live + v), load(alpha, now_gone + v), load(alpha, emission + v)
            leaves, lands, next_live, next_gone = load(k, v), load(b, v), load(live, v), load(gone, v)
            _add(entries, v, (1 - hazard) * leaving * moves * load(w, v) * next_live)
            _add(exits, v, (1 - hazard) * into_live * moves * a * leaves)
            beta = (1 - hazard) * ((1 - leaves) * next_live + leaves * into_live) + hazard * into_dead
            chance = a * beta * norm
            store(first, v, chance)
            _add(live_frames, v, chance)
            weighted += chance * load(watched, v)
            store(live, v, beta * scaled * e)
            beta = (1 - drift) * next_gone + drift * into_dead
            _add(events, v, hazard * alive * moves * lands * next_gone)
            _add(dead_frames, v, d * beta * norm)
            # Where bleaching never lands, beta is not needed and could overflow.
            store(gone, v, if_greater(lands, 0.0, beta * scaled * (e + stray) + 1e-100, 0.0))
        out[0, t], out[1, t] = to_dead * norm, total(weighted)
    return log_likelihood


@kernel
def likeliest_stop(bleached: NDArray) -> int:
    """From the chance that each frame is bleached: the median time, moved if more chance lies within 3 frames."""
    count, most = len(bleached), 0.0
    median = count
    for t in range(count, -1, -1):
        most = max(most, _chance_near(bleached, t))
        if t < count and bleached[t] >= 0.5:
            median = t
    for distance in range(count + 1 if most > 0.3 else 0):
        for t in (median - distance, median + distance):
            if 0 <= t <= count and _chance_near(bleached, t) >= most - 0.03:
                return t
    return median
