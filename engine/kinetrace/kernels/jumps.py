"""A continuous-time jump process, as a camera sees it."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel


@kernel
def expose(
    rng: np.random.Generator, rates: NDArray, state: int, exposure: float, values: NDArray, frames: int
) -> tuple[NDArray, NDArray]:
    """Run the process from `state` and average per-state values over the exposed start of each frame.

    rates (K, K) are per frame, with a zero diagonal; values is (K, C). Returns the averages (frames, C) and the
    state that each frame's exposure spent most time in (frames,).
    """
    K, C = values.shape
    means, path, share = np.zeros((frames, C)), np.zeros(frames, np.int8), np.zeros(K)
    exits = np.zeros(K)
    for i in range(K):
        for j in range(K):
            exits[i] += rates[i, j]
    exposure = max(exposure, 1e-9)
    wait = rng.standard_exponential() / exits[state]
    for t in range(frames):
        clock = 0.0
        while True:
            end = min(clock + wait, 1.0)
            share[state] += (min(end, exposure) - min(clock, exposure)) / exposure
            if clock + wait >= 1.0:
                wait -= 1.0 - clock
                break
            clock, pick, origin = end, rng.random() * exits[state], state
            for j in range(K):
                if rates[origin, j] > 0 and pick >= 0:
                    state = j
                    pick -= rates[origin, j]
            wait = rng.standard_exponential() / exits[state]
        most = 0.0
        for k in range(K):
            if share[k] > most:
                most, path[t] = share[k], k
            for c in range(C):
                means[t, c] += share[k] * values[k, c]
            share[k] = 0.0
    return means, path


@kernel
def wandering(rng: np.random.Generator, memory: float, frames: int) -> NDArray:
    """A stationary AR(1) process of variance 1."""
    values = np.zeros(frames)
    for t in range(frames):
        kick = rng.standard_normal()
        values[t] = memory * values[t - 1] + np.sqrt(1 - memory * memory) * kick if t else kick
    return values
