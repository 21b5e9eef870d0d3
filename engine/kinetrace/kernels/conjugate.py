"""What follows in closed form from a conjugate prior and a row of statistics.

A prior is a row laid out like the statistics (see `forward_backward`): m | β | a | b | α (K × K) | ρ.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, kernel, shared
from kinetrace.kernels.lanes import gammas, gather, scatter, scratch
from kinetrace.kernels.simd import LANES, if_greater, load, log, maximum, splat, store

LN_2PI = math.log(2 * math.pi)


@inlined
def updated(m: Any, beta: Any, a: Any, b: Any, n: Any, yy: Any, yu: Any, uu: Any) -> tuple[Any, Any, Any, Any]:
    """The Normal-Gamma posterior as (m′ − m, β′, a′, b′)."""
    d, beta = yu - m * uu, beta + uu
    shift = d / beta
    return shift, beta, a + 0.5 * n, b + 0.5 * maximum(yy - m * (yu + d) - d * shift, 0.0)


@inlined
def _posterior(prior: NDArray, s: NDArray, K: int, k: int) -> tuple[Any, Any, Any, Any]:
    return updated(
        load(prior, k),
        load(prior, K + k),
        load(prior, 2 * K + k),
        load(prior, 3 * K + k),
        load(s, k),
        load(s, K + k),
        load(s, 2 * K + k),
        load(s, 3 * K + k),
    )


@kernel
def expectations(prior: NDArray, stats: NDArray, K: int) -> NDArray:
    """theta (N, P): the expected log-weights under each posterior. prior is (P,); stats is (N, P) or wider."""
    N, P = len(stats), len(prior)
    theta, h, s, w = np.empty((N, P)), scratch(P), scratch(stats.shape[1]), scratch(P)
    for p in range(P):
        store(h, p, prior[p])
    for g in range(0, N, LANES):
        for lane in range(LANES):
            gather(stats, min(g + lane, N - 1), s, lane)
        for k in range(K):
            shift, beta, a, b = _posterior(h, s, K, k)
            m, precision = shift + prior[k], a / b
            store(w, k, 0.5 * (gammas(a)[1] - log(b) - LN_2PI))
            store(w, K + k, -0.5 * precision)
            store(w, 2 * K + k, precision * m)
            store(w, 3 * K + k, -0.5 * (precision * m * m + 1.0 / beta))
        for row in range(4 * K, P, K):
            whole = splat(0.0)
            for p in range(row, row + K):
                whole += load(s, p) + prior[p]
            whole = gammas(whole)[1]
            for p in range(row, row + K):
                store(w, p, gammas(load(s, p) + prior[p])[1] - whole)
        for lane in range(min(LANES, N - g)):
            scatter(w, lane, theta, g + lane)
    return theta


@shared
def _log_normaliser(h: NDArray, s: NDArray, K: int) -> Any:
    value = splat(0.0)
    for k in range(K):
        _, beta, a, b = _posterior(h, s, K, k)
        value += gammas(a)[0] - a * log(b) - 0.5 * (log(beta) + LN_2PI * load(s, k))
    for row in range(4 * K, K * K + 5 * K, K):
        whole = splat(0.0)
        for p in range(row, row + K):
            whole += load(s, p) + load(h, p)
            value += gammas(load(s, p) + load(h, p))[0]
        value -= gammas(whole)[0]
    return value


@kernel
def evidence(prior: NDArray, stats: NDArray, K: int) -> NDArray:
    """(N,): the log marginal likelihood of each row of statistics. With the entropy of the paths, it is the ELBO."""
    N, P = len(stats), len(prior)
    out, h, s = np.empty(N + LANES), scratch(P), scratch(stats.shape[1])
    for p in range(P):
        store(h, p, prior[p])
    empty = splat(0.0)
    for g in range(-LANES, N, LANES):  # the first round, on no data, gives the prior's normaliser
        for p in range(P):
            store(s, p, 0.0)
        for lane in range(LANES if g >= 0 else 0):
            gather(stats, min(g + lane, N - 1), s, lane)
        value = _log_normaliser(h, s, K)
        if g < 0:
            empty = value
        else:
            store(out, g // LANES, value - empty)
    return out[:N]


@kernel
def swap_labels(prior: NDArray, stats: NDArray, K: int, only: int) -> NDArray:
    """The statistics with each pair of states swapped, in turn, in the rows whose evidence that raises.

    With `only` of 0 or more, just the pairs that include that state are tried.
    """
    N, P = len(stats), len(prior)
    out, h, s, trial = np.empty(stats.shape), scratch(P), scratch(stats.shape[1]), scratch(P)
    for p in range(P):
        store(h, p, prior[p])
    for g in range(0, N, LANES):
        for lane in range(LANES):
            gather(stats, min(g + lane, N - 1), s, lane)
        best = _log_normaliser(h, s, K)
        for i in range(K):
            for j in range(i):
                if only >= 0 and only != i and only != j:
                    continue
                for row in range(K + 5):
                    source = j + 4 if row == i + 4 else i + 4 if row == j + 4 else row
                    for k in range(K):
                        store(trial, row * K + k, load(s, source * K + (j if k == i else i if k == j else k)))
                value = _log_normaliser(h, trial, K) - 1e-7
                for p in range(P):
                    store(s, p, if_greater(value, best, load(trial, p), load(s, p)))
                best = maximum(value + if_greater(value, best, 1e-7, 0.0), best)
        for lane in range(min(LANES, N - g)):
            scatter(s, lane, out, g + lane)
    return out
