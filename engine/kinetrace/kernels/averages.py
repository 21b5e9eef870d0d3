"""The distribution of a Markov chain's level, averaged over one exposure, together with the state that it ends in.

By uniformisation (Sericola 2000, Stochastic Models 16:479). Between two neighbouring levels, the chance that the
average exceeds x is a Poisson mixture of polynomials in x, whose Bernstein coefficients follow a recursion in the
number of steps. That recursion only takes weighted means, so it is stable at any rate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel, shared


@shared
def _raised(P: NDArray, old: NDArray, new: NDArray, power: NDArray, rank: NDArray, level: NDArray, n: int) -> None:
    """The coefficients (gap, n + 1, K, K) for n steps, from those for n − 1. `power` is Pⁿ."""
    K, gaps = len(rank), len(level) - 1
    for i in range(K):
        own = level[rank[i]]
        for j in range(K):
            value = power[i, j]  # upwards from the lowest level, which every average reaches
            for h in range(rank[i]):
                share = (level[h + 1] - level[h]) / (own - level[h])
                new[h, 0, i, j] = value
                for k in range(1, n + 1):
                    step = 0.0
                    for m in range(K):
                        step += P[i, m] * old[h, k - 1, m, j]
                    new[h, k, i, j] = value = value + share * (step - value)
            value = 0.0  # downwards from the highest, which none exceeds
            for h in range(gaps - 1, rank[i] - 1, -1):
                share = (level[h + 1] - level[h]) / (level[h + 1] - own)
                new[h, n, i, j] = value
                for k in range(n - 1, -1, -1):
                    step = 0.0
                    for m in range(K):
                        step += P[i, m] * old[h, k, m, j]
                    new[h, k, i, j] = value = value + share * (step - value)


@kernel
def average_shares(steps: NDArray, mean: float, rank: NDArray, level: NDArray, parts: int) -> NDArray:
    """(D, 1 + gaps · parts, K, K): the chance of going from i to j with an average in each part of each gap.

    The first of these is the chance of never leaving i's level. `steps` (D, K, K) are transition matrices that are
    each applied a Poisson number of times, with this mean. `level` rises strictly, and `rank` (K,) indexes it.
    """
    K, gaps, most = len(rank), len(level) - 1, int(mean + 6 * math.sqrt(mean)) + 6
    out = np.zeros((len(steps), 1 + gaps * parts, K, K))
    old, new = np.zeros((gaps, most + 1, K, K)), np.zeros((gaps, most + 1, K, K))
    power, before, basis = np.zeros((K, K)), np.zeros((K, K)), np.zeros((parts + 1, most + 2))
    for d in range(len(steps)):
        chance = math.exp(-mean)
        for n in range(most + 1):
            power, before, old, new = before, power, new, old
            for i in range(K):
                for j in range(K):
                    value = 1.0 if n == 0 and i == j else 0.0
                    for m in range(K if n else 0):
                        value += steps[d, i, m] * before[m, j]
                    power[i, j] = value
                    out[d, 0, i, j] += chance * value
            _raised(steps[d], old, new, power, rank, level, n)
            for edge in range(parts + 1):  # Bernstein's polynomials of degree n, at each edge of a part
                x = edge / parts
                basis[edge, n] = 0.0 if n else 1.0
                for k in range(n if n else -1, -1, -1):
                    basis[edge, k] = (1 - x) * basis[edge, k] + (x * basis[edge, k - 1] if k else 0.0)
            for h in range(gaps):
                for part in range(parts):
                    for k in range(n + 1):
                        weight = chance * (basis[part, k] - basis[part + 1, k])
                        for i in range(K):
                            for j in range(K):
                                out[d, 1 + h * parts + part, i, j] += weight * new[h, k, i, j]
                                out[d, 0, i, j] -= weight * new[h, k, i, j]
            chance *= mean / (n + 1)
    return out
