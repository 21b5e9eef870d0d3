"""The most probable path, and the dwells in a path."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel
from kinetrace.kernels.forward_backward import LOG_TRANSITION_FLOOR


@kernel
def viterbi(data: NDArray, jitter: float, spans: NDArray, theta: NDArray, K: int, path: NDArray) -> None:
    """Write states, from 0, to `path` (steps,). A row of `spans` is (first step, steps, row of theta)."""
    longest = 0
    for n in range(len(spans)):
        longest = max(longest, spans[n, 1])
    origin, score, fresh, A = np.empty((longest, K), np.int8), np.empty(K), np.empty(K), np.empty((K + 1, K))
    for n in range(len(spans)):
        first, T, w = spans[n, 0], spans[n, 1], theta[spans[n, 2]]
        for i in range(K + 1):
            for j in range(K):
                A[i, j] = max(w[(4 + i) * K + j], LOG_TRANSITION_FLOOR)
        for t in range(T):
            x = data[first + t, 0] * 1.0
            if data.shape[1] == 4:
                count, yy, yu, uu = x, data[first + t, 1] * 1.0, data[first + t, 2] * 1.0, data[first + t, 3] * 1.0
            elif x == x:
                count, yy, yu, uu = 1.0, x * x + jitter, x, 1.0
            else:
                count, yy, yu, uu = 0.0, 0.0, 0.0, 0.0
            for j in range(K):
                best, source = A[K, j] if t == 0 else -np.inf, 0
                for i in range(K if t else 0):
                    if score[i] + A[i, j] > best:
                        best, source = score[i] + A[i, j], i
                fresh[j] = best + count * w[j] + yy * w[K + j] + yu * w[2 * K + j] + uu * w[3 * K + j]
                origin[t, j] = source
            for j in range(K):
                score[j] = fresh[j]
        state = 0
        for j in range(K):
            if score[j] > score[state]:
                state = j
        for t in range(T - 1, -1, -1):
            path[first + t] = state
            state = origin[t, state]
