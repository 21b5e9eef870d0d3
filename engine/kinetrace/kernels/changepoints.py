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
    log_likelihood, leaving, alive, dead, norm = 0.0, 0.0, 0.0, 0.0, 1.0
    for t in range(len(y)):
        for g in range(size):
            e = 1 / (1 + (y[t] - model[0, g]) ** 2 * width)
            e *= e
            e *= e
            alpha[t, 2, g] = e * e + 1e-12
        if t == 0:
            for g in range(size):
                alpha[0, 0, g], alpha[0, 1, g] = model[4, g], model[5, g]
        else:
            for g in range(size):
                alpha[t, 0, g] = (1 - hazard) * (alpha[t - 1, 0, g] * (1 - model[2, g]) + leaving * model[1, g]) * norm
                alpha[t, 1, g] = (
                    alpha[t - 1, 1, g] * (1 - drift) + (hazard * alive + drift * dead) * model[3, g]
                ) * norm
        leaving, alive, dead = 0.0, 0.0, 0.0
        for g in range(size):
            # The floor keeps "still live" within reach of later frames, however long the molecule has looked bleached.
            alpha[t, 0, g] = alpha[t, 0, g] * alpha[t, 2, g] + 1e-100
            alpha[t, 1, g] *= alpha[t, 2, g] + stray
            leaving += alpha[t, 0, g] * model[2, g]
            alive += alpha[t, 0, g]
            dead += alpha[t, 1, g]
        norm = 1 / (alive + dead)
        log_likelihood -= np.log(norm)

    # Rows 6 and 7 hold beta × emission of frame t + 1, live and bleached.
    for t in range(len(y) - 1, -1, -1):
        last = t == len(y) - 1
        into_live, into_dead, leaving, alive, total = 0.0, 0.0, 0.0, 0.0, 0.0
        for g in range(size):
            into_live += model[1, g] * sums[6, g]
            into_dead += model[3, g] * sums[7, g]
            leaving += alpha[t, 0, g] * model[2, g]
            alive += alpha[t, 0, g]
        for g in range(size):
            live = (1 - hazard) * ((1 - model[2, g]) * sums[6, g] + model[2, g] * into_live) + hazard * into_dead
            gone = (1 - drift) * sums[7, g] + drift * into_dead
            total += alpha[t, 0, g] * (live + last) + alpha[t, 1, g] * (gone + last)
        norm = 1 / total
        scaled = 1 / (into_live + into_dead + last + 1e-150)
        bleached, weighted = 0.0, 0.0
        for g in range(size):
            live = (1 - hazard) * ((1 - model[2, g]) * sums[6, g] + model[2, g] * into_live) + hazard * into_dead + last
            gone = (1 - drift) * sums[7, g] + drift * into_dead + last
            p_live, p_dead = alpha[t, 0, g] * live * norm, alpha[t, 1, g] * gone * norm
            sums[0, g] += (1 - hazard) * leaving * model[1, g] * sums[6, g] * norm
            sums[1, g] += (1 - hazard) * alpha[t, 0, g] * model[2, g] * into_live * norm
            sums[2, g] += p_live
            sums[3, g] += hazard * alive * model[3, g] * sums[7, g] * norm
            sums[4, g] += p_dead
            sums[5, g] = p_live
            bleached += p_dead
            weighted += p_live * model[6, g]
            sums[6, g] = live * scaled * alpha[t, 2, g]
            sums[7, g] = gone * scaled * (alpha[t, 2, g] + stray) + 1e-100
        out[0, t], out[1, t] = bleached, weighted
    return log_likelihood
