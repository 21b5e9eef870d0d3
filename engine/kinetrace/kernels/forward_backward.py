"""Forward-backward on eight segments of traces at once.

A step is four numbers (n, yy, yu, uu). A scalar x stands for (1, x² + jitter, x, 1), and NaN for a gap. Both the
log-weights `theta` and the statistics are rows of P = K² + 5K numbers, such that their dot product is the expected
log-weight of a path:

    n (K) | yy (K) | yu (K) | uu (K) | transitions (K × K) | first state (K)

A row of `segments` is (first step, steps, row of theta, whether it continues the segment before it). `order` lists
the segments from long to short, so that a vector holds like lengths. A long trace is cut into segments that pass
messages: `before` holds the filtered distribution at the step before each segment, `after` the backward message
at its last step.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, kernel, shared, unrolled
from kinetrace.kernels.lanes import gather, interleave, scatter, scratch
from kinetrace.kernels.simd import LANES, exp, if_greater, load, log, maximum, splat, store

# These floors keep every product far from the slow subnormal range.
LOG_TRANSITION_FLOOR = -92.0
_LOG_EMISSION_FLOOR = -200.0


@shared
def workspace(K: int, steps: int, channels: int) -> tuple:
    """Steps, theta, transition weights, emissions, forward messages, 1 / normalisers, sums, lengths and links."""
    P = K * K + 5 * K
    return (
        scratch(steps * channels),
        scratch(P),
        scratch(K * K + 2 * K),
        scratch(steps * K),
        scratch((steps + 1) * K),
        scratch(steps),
        scratch(P + 1),
        scratch(2),
    )


@unrolled
def _filter(K: int, C: int, T: int, work: tuple) -> Any:
    """alpha[t + 1] ∝ (alpha[t] · A) ∘ e[t]. Returns ln Z."""
    y, w, A, e, alpha, scale, _, shape = work
    remaining, ln_z, product = load(shape, 0), splat(0.0), splat(1.0)
    for t in range(T):
        top, x = splat(-np.inf), load(y, t * C)
        for k in range(K):
            if C == 1:
                v = load(A, K * K + K + k) + x * (load(w, 2 * K + k) + x * load(w, K + k))
                v = if_greater(x, -np.inf, v, 0.0)
            else:
                v = x * load(w, k) + load(y, 4 * t + 1) * load(w, K + k)
                v += load(y, 4 * t + 2) * load(w, 2 * K + k) + load(y, 4 * t + 3) * load(w, 3 * K + k)
            store(e, t * K + k, v)
            top = maximum(top, v)
        c = splat(0.0)
        for j in range(K):
            v = load(alpha, t * K) * load(A, j)
            for i in range(1, K):
                v += load(alpha, t * K + i) * load(A, i * K + j)
            if t == 0:
                v = if_greater(load(shape, 1), 0.0, v, load(A, K * K + j))
            emission = exp(maximum(load(e, t * K + j) - top, _LOG_EMISSION_FLOOR))
            store(e, t * K + j, emission)
            store(alpha, (t + 1) * K + j, v * emission)
            c += v * emission
        inverse = 1.0 / c
        store(scale, t, inverse)
        for j in range(K):
            store(alpha, (t + 1) * K + j, load(alpha, (t + 1) * K + j) * inverse)
        ln_z += if_greater(remaining, 0.0, top, 0.0)
        product *= if_greater(remaining, 0.0, c, 1.0)
        remaining -= 1.0
        if t % 7 == 6:
            ln_z += log(product)
            product = splat(1.0)
    return ln_z + log(product)


@shared
def forward(
    data: NDArray, jitter: float, segments: NDArray, group: NDArray, theta: NDArray, before: NDArray, work: tuple
) -> Any:
    """Filter the segments in `group`, repeating the last to fill the lanes. Returns ln Z and clears the sums."""
    y, w, A, _, alpha, _, sums, shape = work
    K, C, T = before.shape[1], data.shape[1], segments[group[0], 1]
    for lane in range(LANES):
        s = group[min(lane, len(group) - 1)]
        gather(theta, segments[s, 2], w, lane)
        gather(before, s, alpha, lane)
        interleave(data, segments[s, 0] * C, segments[s, 1] * C, T * C, y, lane)
        shape[lane], shape[LANES + lane] = segments[s, 1], segments[s, 3]
    for p in range(K * K + K):
        store(w, 4 * K + p, maximum(load(w, 4 * K + p), LOG_TRANSITION_FLOOR))
        store(A, p, exp(load(w, 4 * K + p)))
    for k in range(K):
        store(A, K * K + K + k, load(w, k) + jitter * load(w, K + k) + load(w, 3 * K + k))
    for p in range(K * K + 5 * K):
        store(sums, p, 0.0)
    return _filter(K, C, T, work)


@inlined
def observe(sums: NDArray, y: NDArray, C: int, K: int, t: int, k: int, gamma: Any) -> None:
    """Add step t to state k's sums, with weight gamma."""
    if C == 1:
        x = load(y, t)
        gamma, x = if_greater(x, -np.inf, gamma, 0.0), if_greater(x, -np.inf, x, 0.0)
        store(sums, k, load(sums, k) + gamma)
        store(sums, K + k, load(sums, K + k) + gamma * (x * x))
        store(sums, 2 * K + k, load(sums, 2 * K + k) + gamma * x)
    else:
        for c in range(4):
            store(sums, c * K + k, load(sums, c * K + k) + gamma * load(y, 4 * t + c))


@inlined
def complete(sums: NDArray, C: int, K: int, jitter: float) -> None:
    """Fill in the sums that scalar steps leave out."""
    if C == 1:
        for k in range(K):
            store(sums, K + k, load(sums, K + k) + jitter * load(sums, k))
            store(sums, 3 * K + k, load(sums, k))


@unrolled
def _backward(K: int, C: int, T: int, work: tuple, beta: NDArray) -> None:
    """The backward recursion and the sums. `beta` holds the message, its value at the last step, and beta ∘ e."""
    y, _, A, e, alpha, scale, sums, shape = work
    remaining, linked = load(shape, 0) - T, load(shape, 1)
    for t in range(T - 1, -1, -1):
        remaining += 1.0
        for j in range(K):
            b = if_greater(remaining, 1.0, load(beta, j), if_greater(remaining, 0.0, load(beta, K + j), 0.0))
            gamma = b * load(alpha, (t + 1) * K + j)
            observe(sums, y, C, K, t, j, gamma)
            b *= load(e, t * K + j) * load(scale, t)
            if t == 0:
                store(sums, K * K + 4 * K + j, if_greater(linked, 0.0, 0.0, gamma))
                b *= linked
            store(beta, 2 * K + j, b)
        for i in range(K):
            a, b = load(alpha, t * K + i), splat(0.0)
            for j in range(K):
                v = load(beta, 2 * K + j)
                b += load(A, i * K + j) * v
                store(sums, (4 + i) * K + j, load(sums, (4 + i) * K + j) + a * v)
            store(beta, i, b)


@kernel
def smooth(
    data: NDArray,
    jitter: float,
    segments: NDArray,
    order: NDArray,
    theta: NDArray,
    before: NDArray,
    after: NDArray,
    next_before: NDArray,
    next_after: NDArray,
    out: NDArray,
) -> None:
    """Write each segment's expected statistics, and then the entropy of its paths, to `out` (segments, P + 1).

    data is (steps, 1) or (steps, 4); theta is (rows, P); the messages are (segments, K). What the segments tell
    their neighbours goes to `next_before` and `next_after`, for the next pass.
    """
    K, C = before.shape[1], data.shape[1]
    P = K * K + 5 * K
    work = workspace(K, segments[order[0], 1], C)
    _, w, A, _, alpha, _, sums, _ = work
    beta = scratch(3 * K)
    for g in range(0, len(order), LANES):
        group = order[g : g + LANES]
        entropy = forward(data, jitter, segments, group, theta, before, work)
        for lane in range(LANES):
            s = group[min(lane, len(group) - 1)]
            end, overlap = segments[s, 1] * K * LANES + lane, 0.0
            for k in range(K):
                overlap += alpha[end + k * LANES] * after[s, k]
            for k in range(K):
                beta[(K + k) * LANES + lane] = after[s, k] / overlap
                if s + 1 < len(segments) and segments[s + 1, 3]:
                    next_before[s + 1, k] = alpha[end + k * LANES]
        _backward(K, C, segments[group[0], 1], work, beta)
        for p in range(K * K):
            store(sums, 4 * K + p, load(sums, 4 * K + p) * load(A, p))
        complete(sums, C, K, jitter)
        for p in range(P):
            entropy -= load(sums, p) * load(w, p)
        store(sums, P, entropy)
        for lane in range(len(group)):
            s = group[lane]
            scatter(sums, lane, out, s)
            if segments[s, 3]:
                norm = 0.0
                for k in range(K):
                    norm += beta[k * LANES + lane]
                for k in range(K):
                    next_after[s - 1, k] = beta[k * LANES + lane] / norm
