"""Steps in a noisy series. Both kernels work on a fixed grid of levels, so their time is linear in the length."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel


@kernel
def best_steps(y: NDArray, levels: NDArray, penalty: float, began: NDArray, cost: NDArray, since: NDArray) -> None:
    """Minimise Σ (y − level)² / 2 + penalty × steps over all staircases on the grid.

    Args:
        y: (T,) in units of the noise, as are `levels` (G,).
        began: (T,) out: where the last plateau of the best staircase through frame t begins.
        cost, since: (G,) zeroed work space.
    """
    best = 0.0
    for t in range(len(y)):
        step, best = best + penalty, np.inf
        for g in range(len(levels)):
            if cost[g] > step:
                cost[g], since[g] = step, t
            cost[g] += 0.5 * (y[t] - levels[g]) ** 2
            if cost[g] < best:
                best, began[t] = cost[g], since[g]


@kernel
def absorption(
    y: NDArray, scale: float, model: NDArray, hazard: float, alpha: NDArray, sums: NDArray, out: NDArray
) -> float:
    """Forward-backward pass for a molecule that jumps between levels until it falls into one for good.

    A live molecule leaves level g with probability k[g] a frame, for a level drawn from w. With probability `hazard`
    it bleaches instead, to a level drawn from b, and stays bleached. Noise is Student's t with 15 degrees of freedom.

    Args:
        y: (T,) efficiencies with noise `scale`.
        model: (7, G) rows: levels, w, k, b, first-frame probabilities live and bleached, and weights for `out[1]`.
        alpha: (T, 3, G) work space.
        sums: (8, G) zeroed; out: expected entries, exits, live frames, bleaching events, bleached frames and
            first frames live, at each level. The last two rows are work space.
        out: (2, T) zeroed; out: the probability of being bleached, and of being live at a weighted level.

    Returns:
        The log likelihood, up to a constant that does not depend on the model.
    """
    size, width = model.shape[1], 1 / (15 * scale * scale)
    drift = 1e-3  # the chance per frame that a bleached level shifts with the background
    stray = 3e-4  # lets a bleached trace hold a stray frame without coming back to life
    levels, w, k, b, watched = model[0], model[1], model[2], model[3], model[6]
    low = size  # no level from here up can be bleached
    while low > 0 and b[low - 1] == 0:
        low -= 1
    log_likelihood, leaving, alive, dead = 0.0, 0.0, 0.0, 0.0
    live, gone = sums[6], sums[7]  # the prediction for the next frame
    for g in range(size):
        live[g], gone[g] = model[4, g], model[5, g]
    for t in range(len(y)):
        value, now_live, now_gone, emission = y[t], alpha[t, 0], alpha[t, 1], alpha[t, 2]
        for g in range(size):
            e = 1 / (1 + (value - levels[g]) ** 2 * width)
            e *= e
            e *= e
            emission[g] = e * e + 1e-12
        leaving, alive, dead = 0.0, 0.0, 0.0
        for g in range(size):
            # The floor keeps "still live" within reach of later frames, however long the molecule has looked bleached.
            a = live[g] * emission[g] + 1e-100
            now_live[g] = a
            leaving += a * k[g]
            alive += a
        for g in range(low):
            a = gone[g] * (emission[g] + stray)
            now_gone[g] = a
            dead += a
        norm = 1 / (alive + dead)
        log_likelihood -= np.log(norm)
        out[0, t], out[1, t] = leaving, alive
        for g in range(size):
            live[g] = (now_live[g] * (1 - k[g]) + leaving * w[g]) * ((1 - hazard) * norm)
        for g in range(low):
            gone[g] = (now_gone[g] * (1 - drift) + (hazard * alive + drift * dead) * b[g]) * norm

    # From here on, `live` and `gone` hold beta × emission of frame t + 1.
    entries, exits, live_frames, events, dead_frames, first = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    for g in range(size):
        live[g], gone[g] = 1.0, 1.0
    for t in range(len(y) - 1, -1, -1):
        now_live, now_gone, emission = alpha[t, 0], alpha[t, 1], alpha[t, 2]
        leaving, alive = out[0, t], out[1, t]
        into_live, into_dead, stay_live, stay_dead, dead = 0.0, 0.0, 0.0, 0.0, 0.0
        for g in range(size):
            into_live += w[g] * live[g]
            stay_live += now_live[g] * (1 - k[g]) * live[g]
        for g in range(low):
            into_dead += b[g] * gone[g]
            stay_dead += now_gone[g] * gone[g]
            dead += now_gone[g]
        to_dead = (1 - drift) * stay_dead + drift * dead * into_dead
        norm = 1 / ((1 - hazard) * (stay_live + leaving * into_live) + hazard * alive * into_dead + to_dead)
        moves, scaled = norm * (t < len(y) - 1), 1 / (into_live + into_dead)
        for g in range(size):
            entries[g] += (1 - hazard) * leaving * moves * w[g] * live[g]
            exits[g] += (1 - hazard) * into_live * moves * now_live[g] * k[g]
        weighted = 0.0
        for g in range(size):
            beta = (1 - hazard) * ((1 - k[g]) * live[g] + k[g] * into_live) + hazard * into_dead
            chance = now_live[g] * beta * norm
            first[g] = chance
            live_frames[g] += chance
            weighted += chance * watched[g]
            live[g] = beta * scaled * emission[g]
        for g in range(low):
            beta = (1 - drift) * gone[g] + drift * into_dead
            events[g] += hazard * alive * moves * b[g] * gone[g]
            dead_frames[g] += now_gone[g] * beta * norm
            gone[g] = beta * scaled * (emission[g] + stray) + 1e-100
        out[0, t], out[1, t] = to_dead * norm, weighted
    return log_likelihood
