"""The likelihood π · M(x₁) · M(x₂) ⋯ M(x_T) · 1 of traces whose values are rows of a table, and its gradient."""

import math

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel, unrolled
from kinetrace.kernels.simd import plain_loop


@unrolled
def _one_trace(
    K: int, _: int, x: NDArray, weight: float, M: NDArray, alpha: NDArray, beta: NDArray, slope: NDArray
) -> float:
    """All arrays are flat. alpha begins with π, and holds K + 1 numbers a step: the message and 1 / its norm."""
    u, total, product = np.uint64, 0.0, 1.0
    for t in range(len(x)):
        at, now, c = x[t] * K * K, t * (K + 1), 0.0
        for j in range(K):
            v = 0.0
            for i in range(K):
                plain_loop()
                v += alpha[u(now + i)] * M[u(at + i * K + j)]
            beta[j] = v
            c += v
        alpha[u(now + K)] = inverse = 1.0 / c
        for j in range(K):
            plain_loop()
            alpha[u(now + K + 1 + j)] = beta[j] * inverse
        product *= c
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    for j in range(K):
        beta[j] = weight
    for t in range(len(x) - 1 if weight else -1, -1, -1):
        at, now = x[t] * K * K, t * (K + 1)
        for j in range(K):
            plain_loop()
            beta[K + j] = beta[j] * alpha[u(now + K)]
        for i in range(K):
            a, v = alpha[u(now + i)], 0.0
            for j in range(K):
                plain_loop()
                v += M[u(at + i * K + j)] * beta[K + j]
                slope[u(at + i * K + j)] += a * beta[K + j]
            beta[i] = v
    return total + math.log(product)


@kernel
def log_likelihood(
    symbols: NDArray, spans: NDArray, weights: NDArray, table: NDArray, start: NDArray, slope: NDArray
) -> NDArray:
    """One value for each span (first step, steps). The weighted derivative in table (G, K, K) is added to `slope`."""
    K, longest, values = len(start), 0, np.empty(len(spans))
    for n in range(len(spans)):
        longest = max(longest, spans[n, 1])
    alpha, beta, M, flat = np.empty((longest + 1) * (K + 1)), np.empty(2 * K), table.ravel(), slope.ravel()
    for k in range(K):
        alpha[k] = start[k]
    for n in range(len(spans)):
        x, w = symbols[spans[n, 0] : spans[n, 0] + spans[n, 1]], weights[n]
        values[n] = _one_trace(K, np.int64(1), x, w, M, alpha, beta, flat)
    return values
