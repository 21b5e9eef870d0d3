"""The Gibbs sampler's draw of parameters, given the statistics of a drawn path."""

import math

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel

_SWEEPS = 4


@kernel
def draw_parameters(
    rng: np.random.Generator, prior: NDArray, stats: NDArray, reversible: bool, flux: NDArray, theta: NDArray
) -> None:
    """Write the log-weights of a draw to theta (P,). `stats` (segments, P) are summed.

    A reversible matrix is T_ij = (1 − T_ii) · x_ij / Σ_k x_ik, with x symmetric and zero on the diagonal. Staying
    is then a Beta draw, and x, which `flux` (K, K) carries from call to call, has Gamma conditionals once each
    row's normaliser is replaced by a Gamma variable u_i.
    """
    K, s, u = len(flux), np.zeros(len(prior)), np.empty(len(flux))
    for n in range(len(stats)):
        for p in range(len(s)):
            s[p] += stats[n, p]
    for k in range(K):
        m, d, beta = prior[k], s[2 * K + k] - prior[k] * s[3 * K + k], prior[K + k] + s[3 * K + k]
        b = prior[3 * K + k] + 0.5 * max(s[K + k] - m * (s[2 * K + k] + d) - d * d / beta, 0.0)
        precision = rng.standard_gamma(prior[2 * K + k] + 0.5 * s[k]) / b
        level = m + d / beta + rng.standard_normal() / math.sqrt(beta * precision)
        theta[k], theta[K + k] = 0.5 * math.log(precision / (2 * math.pi)), -0.5 * precision
        theta[2 * K + k], theta[3 * K + k] = precision * level, -0.5 * precision * level * level
    for p in range(4 * K, len(s)):
        s[p] += prior[p]
        theta[p] = rng.standard_gamma(s[p]) + 1e-30
    for _ in range(_SWEEPS if reversible and K > 2 else 0):
        for i in range(K):
            exits, whole = 0.0, 0.0
            for j in range(K):
                if j != i:
                    exits, whole = exits + s[(4 + i) * K + j], whole + flux[i, j]
            u[i] = (rng.standard_gamma(exits) + 1e-30) / whole
        largest = 0.0
        for i in range(K):
            for j in range(i):
                flux[i, j] = (rng.standard_gamma(s[(4 + i) * K + j] + s[(4 + j) * K + i]) + 1e-30) / (u[i] + u[j])
                largest = max(largest, flux[i, j])
        for i in range(K):
            for j in range(i):
                flux[i, j] = flux[j, i] = max(flux[i, j] / largest, 1e-30)
    for i in range(K + 1):
        row, exits, whole, total = (4 + i) * K, 0.0, 0.0, 0.0
        for j in range(K):
            total += theta[row + j]
            if i < K and j != i:
                exits, whole = exits + theta[row + j], whole + flux[i, j]
        for j in range(K):
            weight = exits * flux[i, j] / whole if reversible and i < K and j != i else theta[row + j]
            theta[row + j] = math.log(weight / total)
