"""The empirical Bayes step: raise the weighted sum of `conjugate.evidence` over the prior, by damped Newton steps.

The sum splits into blocks: a Normal-Gamma for each state, in the coordinates (m, ln β, ln a, ln b/a), and a
Dirichlet for each row of transitions and for the first state, in ln α. `bounds` (2, P) are in those coordinates.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel, shared
from kinetrace.kernels.conjugate import updated
from kinetrace.kernels.lanes import gammas, scratch
from kinetrace.kernels.simd import LANES, load, log, splat, store, total

_LONGEST_STEP = 1.5


@shared
def _dirichlet(x: NDArray, s: NDArray, G: int, g: NDArray, H: NDArray) -> float:
    """Value, gradient and Hessian. `s` holds G vectors of weights, then G vectors for each count."""
    K, whole, value, slope, curve = len(x), 0.0, 0.0, 0.0, 0.0
    for j in range(K + 1):
        alpha = math.exp(x[j]) if j < K else whole
        base = gammas(splat(alpha))
        f, f1, f2 = splat(0.0), splat(0.0), splat(0.0)
        for n in range(G):
            terms, w = gammas(load(s, (j + 1) * G + n) + alpha), load(s, n)
            f, f1, f2 = f + w * (terms[0] - base[0]), f1 + w * (terms[1] - base[1]), f2 + w * (terms[2] - base[2])
        if j < K:
            whole += alpha
            value, g[j], H[j, j] = value + total(f), total(f1), total(f2)
        else:
            value, slope, curve = value - total(f), total(f1), total(f2)
    for i in range(K):
        alpha = math.exp(x[i])
        g[i] = alpha * (g[i] - slope)
        own = alpha * alpha * H[i, i] + g[i]
        for j in range(K):
            H[i, j] = -curve * math.exp(x[i] + x[j])
        H[i, i] += own
    return value


@shared
def _normal_gamma(x: NDArray, s: NDArray, G: int, g: NDArray, H: NDArray, sums: NDArray) -> float:
    """Likewise; `s` holds the weights, then n, yy, yu and uu."""
    m, beta, a, b = x[0], math.exp(x[1]), math.exp(x[2]), math.exp(x[2] + x[3])
    base, ln_b = gammas(splat(a)), x[2] + x[3]
    for i in range(15):
        store(sums, i, 0.0)
    for n in range(G):
        uu = load(s, 4 * G + n)
        shift, beta1, a1, b1 = updated(m, beta, a, b, load(s, G + n), load(s, 2 * G + n), load(s, 3 * G + n), uu)
        terms, ln_b1, over_b1, share = gammas(a1), log(b1), 1.0 / b1, beta / beta1
        # The derivatives of b′ in m, ln β, ln a and ln b/a are q0, q1, b and b.
        q0, q1, p = (0.0 - beta) * shift, 0.5 * beta * shift * shift, a1 * over_b1
        h = p * over_b1
        in_a, in_b = a * (ln_b - ln_b1 + terms[1] - base[1]), a - b * p
        ab, bb = a - a * b * over_b1, b * b * h - b * p
        parts = (
            0.5 * log(share) + a * ln_b - a1 * ln_b1 + terms[0] - base[0],
            0.0 - p * q0,
            0.5 * (1.0 - share) - p * q1,
            in_a + in_b,
            in_b,
            h * q0 * q0 - p * uu * share,
            h * q0 * q1 - p * q0 * (1.0 - share),
            q0 * (b * h - a * over_b1),
            q0 * b * h,
            h * q1 * q1 - p * q1 * (1.0 - 2.0 * share) - 0.5 * share * (1.0 - share),
            q1 * (b * h - a * over_b1),
            q1 * b * h,
            in_a + a * a * (terms[2] - base[2]) + 2.0 * ab + bb,
            ab + bb,
            bb,
        )
        for i in range(15):
            store(sums, i, load(sums, i) + load(s, n) * parts[i])
    place = 5
    for i in range(4):
        g[i] = total(load(sums, 1 + i))
        for j in range(i, 4):
            H[i, j] = H[j, i] = total(load(sums, place))
            place += 1
    return total(load(sums, 0))


@shared
def _direction(g: NDArray, H: NDArray, free: NDArray, step: NDArray, M: NDArray) -> None:
    """Solve (−H + damping) step = g over the free coordinates, with the least damping that keeps it uphill."""
    D, damping = len(step), 0.0
    for _ in range(12):
        for i in range(D):
            for j in range(D):
                M[i, j] = -H[i, j] * free[i] * free[j]
            M[i, i] += damping * (abs(H[i, i]) + abs(g[i])) + 1e-9 + (1.0 - free[i])
            step[i] = g[i] * free[i]
        definite = True
        for i in range(D):
            if not M[i, i] > 0.0:
                definite = False
                break
            for r in range(D):
                if r != i:
                    ratio = M[r, i] / M[i, i]
                    step[r] -= ratio * step[i]
                    for j in range(i, D):
                        M[r, j] -= ratio * M[i, j]
        if definite:
            longest = _LONGEST_STEP
            for i in range(D):
                step[i] /= M[i, i]
                longest = max(longest, abs(step[i]))
            if longest <= 2.0 * _LONGEST_STEP:
                return
        damping = max(5.0 * damping, 1e-3)
    for i in range(D):
        step[i] = 0.0


@kernel
def improve(
    prior: NDArray, stats: NDArray, weights: NDArray, K: int, bounds: NDArray, steps: int, begin: int, end: int
) -> NDArray:
    """A better prior (P,) for the statistics (N, P or wider) with these weights (N,), after at most `steps` steps.

    Only the blocks begin:end change, of the K for emissions, K for transitions and one for the first state.
    """
    N, size = len(stats), max(K, 4)
    G = (N + LANES - 1) // LANES
    better, s, sums = prior.copy(), scratch((size + 2) * G), scratch(15)
    vectors, H, M = np.empty((5, size)), np.empty((size, size)), np.empty((size, size))
    for i in range(len(s)):
        s[i] = weights[i] if i < N else 0.0
    for block in range(begin, end):
        normal = block < K
        D, first, stride = (4, block, K) if normal else (K, (block - K + 4) * K, 1)
        x, trial, g, free, step = vectors[0, :D], vectors[1, :D], vectors[2, :D], vectors[3, :D], vectors[4, :D]
        for n in range(N):
            whole = 0.0
            for i in range(D):
                s[np.uint64((i + 1) * G * LANES + n)] = count = stats[np.uint64(n), np.uint64(first + i * stride)]
                whole += count
            s[np.uint64((D + 1) * G * LANES + n)] = whole
        for i in range(D):
            p = first + i * stride
            x[i] = prior[p] if normal and i == 0 else math.log(prior[p] / (prior[p - K] if normal and i == 3 else 1.0))
            step[i] = 0.0
        best, taken = -np.inf, 0
        for _ in range(4 * steps + 2):
            for i in range(D):
                trial[i] = min(max(x[i] + step[i], bounds[0, first + i * stride]), bounds[1, first + i * stride])
            value = _normal_gamma(trial, s, G, g, H, sums) if normal else _dirichlet(trial, s, G, g, H)
            if not value > best:
                for i in range(D):
                    step[i] *= 0.3
                continue
            best, taken, promise = value, taken + 1, 0.0
            for i in range(D):
                x[i] = trial[i]
                low, high = bounds[0, first + i * stride], bounds[1, first + i * stride]
                free[i] = 0.0 if (x[i] <= low and g[i] <= 0.0) or (x[i] >= high and g[i] >= 0.0) else 1.0
            if taken > steps:
                break
            _direction(g, H, free, step, M)
            for i in range(D):
                promise += g[i] * step[i]
            if promise < 1e-5:
                break
        for i in range(D):
            better[first + i * stride] = x[i] if normal and i == 0 else math.exp(x[i])
        if normal:
            better[3 * K + block] *= better[2 * K + block]
    return better
