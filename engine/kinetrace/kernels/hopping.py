"""The log-likelihood of each trace, if its level is drawn anew, from a fine grid, at every jump."""

import math

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel
from kinetrace.kernels.recording import TAIL_WIDTH
from kinetrace.kernels.simd import LANES, exp, load, maximum, splat, square_root, store, total


@kernel
def hopping(
    y: NDArray,
    factor: NDArray,
    edges: NDArray,
    level: NDArray,
    variance: NDArray,
    share: NDArray,
    hop: float,
    tails: float,
    flat: float,
) -> NDArray:
    """`level` and `variance` describe the grid, in whole vectors, and each trace draws from it by its row of `share`.
    A step's variance is multiplied by its `factor`, and `hop` is its chance of a jump. The noise is that of
    `kernels.recording`, where stray values add the density `flat`."""
    normal, student = (1 - tails) / math.sqrt(2 * math.pi), tails * 2 / (math.pi * TAIL_WIDTH)
    alpha, logs = np.zeros(len(level)), np.zeros(len(edges) - 1)
    for n in range(len(edges) - 1):
        stay, fresh, drawn = 0.0, 1.0, share[n]
        for t in range(edges[n], edges[n + 1]):
            weight = splat(0.0)
            for v in range(len(level) // LANES):
                own = stay * load(alpha, v) + fresh * load(drawn, v)
                if y[t] == y[t]:
                    precision, r = 1.0 / (factor[t] * load(variance, v)), y[t] - load(level, v)
                    z2 = r * r * precision
                    q = 1.0 / (1.0 + z2 * TAIL_WIDTH**-2)
                    own *= (normal * exp(maximum(-0.5 * z2, -200.0)) + student * q * q) * square_root(precision) + flat
                store(alpha, v, own)
                weight += own
            logs[n] += math.log(total(weight))
            stay, fresh = (1 - hop) / total(weight), hop
    return logs
