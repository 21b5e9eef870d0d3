"""Forward and backward passes under the model of a recording.

The hidden chain is a state at the start of each frame, and a wander on eight points, which fill the lanes of a
vector. K states switch, and L more, one on each level, may follow that never do. A frame shows one of the L levels,

    (1 − stray) · [(1 − tails) · Normal + tails · Student₃] + stray · flat,

or, if it holds a jump, an average that lies in one of B parts of the gaps between them. Those are broad, so they
count the wander as noise, and then the parts can fill the lanes instead.

Each step has a row of vectors in `room`, whose places `Rows` names. Sums for the slopes are kept in `work`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, kernel, shared
from kinetrace.kernels.lanes import scratch
from kinetrace.kernels.simd import LANES, exp, load, maximum, mixed, plain_loop, splat, square_root, store, total

TAIL_WIDTH = 2.0  # the SD of the Student part, over that of the normal one
SUMS = 6  # of a block: the slopes in the power and in the wander's pace; frames that are tails, levels, stray and seen
_CHUNK = 512  # steps whose rows are held at once; a longer trace is run again from checkpoints
_POINTS, _CHANCES, _STEP, _STEP_BACK, _FLIPS_BACK = 0, 1, 2, 10, 18  # rows of `Tables.wander`


class Tables(NamedTuple):
    """V vectors hold the B parts, and Q vectors the K² pairs of states. Both are padded with zeros."""

    stay: NDArray  # (K, K), the chance of going from i to j with the whole exposure on i's level
    jump: NDArray  # (B, Q · 8), and with the average in each part
    jump_by_pair: NDArray  # (K², V · 8), the same transposed
    start: NDArray  # (K,) or (K + L,)
    level_of: NDArray  # (K + L,)
    amplitude: NDArray  # (L,) of the wander
    variance: NDArray  # (L,) of the noise at typical brightness
    width: NDArray  # (L,) the variance that does not follow the brightness
    part_variance: NDArray  # (V · 8,) the same two for each part
    part_width: NDArray
    wander: NDArray  # (26, 8)
    tails: float
    stray: float
    flat: float  # the density of a stray value
    memory: float  # of the wander, over one step
    exposure: float
    leave: float  # the highest rate of leaving a state, per step


class Rows(NamedTuple):
    """Where things lie in a step's row, in vectors. It begins with alpha."""

    level: int  # for each level: its density, the slopes in its mean and in half its variance, and its Student part
    part: int  # for each vector of parts: the density, and the slopes in the mean and in half the variance
    jump: int  # the density of each pair of states by way of any part
    scale: int  # what alpha was multiplied by after the step
    width: int


@inlined
def _rows(m: Tables) -> Rows:
    part = len(m.start) + 4 * len(m.amplitude)
    jump = part + 3 * len(m.part_width) // LANES
    scale = jump + m.jump.shape[1] // LANES
    return Rows(len(m.start), part, jump, scale, scale + 1)


@shared
def _densities(m: Tables, y: NDArray, factor: NDArray, level: NDArray, part: NDArray, room: NDArray) -> None:
    """A step where nothing was seen has a density of 1 in every component."""
    at, points, flat = _rows(m), load(m.wander, _POINTS), m.stray * m.flat
    normal, student = (1 - m.stray) / math.sqrt(2 * math.pi), (1 - m.stray) * m.tails * 2 / (math.pi * TAIL_WIDTH)
    for k in range(len(level)):
        mean, variance, plain = level[k] + m.amplitude[k] * points, m.variance[k], (1 - m.tails) * normal
        for t in range(len(y)):
            plain_loop()
            here, precision = t * at.width + at.level + 4 * k, 1 / (factor[t] * variance + m.width[k])
            r, root = np.float64(y[t]) - mean, math.sqrt(precision)
            z2 = r * r * precision
            q = 1.0 / (1.0 + z2 * TAIL_WIDTH**-2)
            core, tail = exp(maximum(-0.5 * z2, -200.0)) * (plain * root), q * q * (student * root)
            pull = core + tail * q * (4 * TAIL_WIDTH**-2)
            store(room, here, core + tail + flat if y[t] == y[t] else splat(1.0))
            store(room, here + 1, pull * r * precision)
            store(room, here + 2, (pull * z2 - core - tail) * precision)
            store(room, here + 3, tail)
    for v in range(len(part) // LANES):
        means, variances, widths = load(part, v), load(m.part_variance, v), load(m.part_width, v)
        for t in range(len(y)):
            plain_loop()
            here, precisions = t * at.width + at.part + 3 * v, 1.0 / (np.float64(factor[t]) * variances + widths)
            pulls = (np.float64(y[t]) - means) * precisions
            squares = pulls * (np.float64(y[t]) - means)
            density = exp(maximum(-0.5 * squares, -200.0)) * square_root(precisions) * normal
            store(room, here, density + flat if y[t] == y[t] else splat(1.0))
            store(room, here + 1, density * pulls)
            store(room, here + 2, density * (squares - 1.0) * precisions)
    pairs = at.scale - at.jump
    for t in range(len(y)):
        for n in range(pairs):
            pair = splat(0.0)
            for b in range(len(m.jump)):
                place = (t * at.width + at.part + 3 * (b >> 3)) * LANES + (b & 7)
                pair += room[np.uint64(place)] * load(m.jump, b * pairs + n)
            store(room, t * at.width + at.jump + n, pair)


@shared
def _forward(m: Tables, steps: int, left: int, S: int, room: NDArray) -> tuple[float, int]:
    """The log-likelihood of these steps, and how many states are still alive. `left` steps remain of the trace."""
    at, K, u, logs, product = _rows(m), len(m.stay), np.uint64, 0.0, 1.0
    for t in range(steps):
        now, after = t * at.width, (t + 1) * at.width
        jump, moving, still = (now + at.jump) * LANES, splat(1e-300), splat(0.0)
        for j in range(K):
            flow = splat(0.0)
            for i in range(K):
                plain_loop()
                density = load(room, now + at.level + 4 * m.level_of[u(i)])
                flow += load(room, now + i) * (density * m.stay[u(i), u(j)] + room[u(jump + i * K + j)])
            moving += flow
            store(room, after + j, mixed(m.wander, _STEP, flow))
        for j in range(K, S):  # the floor keeps a state that has died out from becoming a slow, denormal number
            flow = load(room, now + j) * load(room, now + at.level + 4 * (j - K)) + 1e-200
            still += flow
            store(room, after + j, mixed(m.wander, _STEP, flow))
        room[u((now + at.scale) * LANES)] = 1.0
        if t & 3 == 3 or t == steps - 1:  # scaling at every step would keep the processor waiting
            norm = total(moving + still)
            room[u((now + at.scale) * LANES)] = inverse = 1 / norm
            for j in range(S):
                store(room, after + j, load(room, after + j) * inverse)
            product *= norm
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
            # Staying put costs a molecule that switches at most `leave` a step, so from here none can catch up.
            if S > K and t & 15 == 15 and math.log(total(still) * inverse) < -min(25 + m.leave * (left - t), 400):
                S = K
    return logs + math.log(product), S


@inlined
def _add_slopes(work: NDArray, at: int, mean: Any, variance: Any, factor: float) -> None:
    """In a component's mean, in half the variance that follows the brightness, and in half of that which does not."""
    store(work, at, load(work, at) + mean)
    store(work, at + 1, load(work, at + 1) + variance * factor)
    store(work, at + 2, load(work, at + 2) + variance)


@inlined
def _backward(m: Tables, room: NDArray, t: int, seen: bool, factor: float, light: float, S: int, work: NDArray) -> None:
    """One step. `work` holds beta, beta after the wander's step, each level's, part's and pair's weight, and sums."""
    at, K, L, V, u = _rows(m), len(m.stay), len(m.amplitude), len(m.part_width) // LANES, np.uint64
    now, Q, ahead = t * at.width, at.scale - at.jump, at.level
    wanted, pairs = 2 * ahead, 2 * ahead + L
    stays = pairs + Q
    jumps = stays + K * K
    levels = jumps + len(m.jump) * Q
    parts, sums = levels + 3 * L, levels + 3 * (L + V)
    inverse, pace = room[u((now + at.scale) * LANES)], load(work, sums + 1)
    for k in range(L):
        store(work, wanted + k, 0.0)
    for j in range(S):
        beta = load(work, j)
        pace += load(room, now + at.width + j) * mixed(m.wander, _FLIPS_BACK, beta)
        beta = mixed(m.wander, _STEP_BACK, beta) * inverse
        store(work, ahead + j, beta)
        if j >= K:
            store(work, wanted + j - K, load(room, now + j) * beta)
            store(work, j, load(room, now + at.level + 4 * (j - K)) * beta)
    store(work, sums + 1, pace)
    for i in range(K):
        alpha, density = load(room, now + i), load(room, now + at.level + 4 * m.level_of[u(i)])
        by_staying, by_jumping = splat(0.0), splat(0.0)
        for j in range(K):
            plain_loop()
            beta, pair = load(work, ahead + j), i * K + j
            by_staying += beta * m.stay[u(i), u(j)]
            by_jumping += beta * room[u((now + at.jump) * LANES + pair)]
            store(work, stays + pair, load(work, stays + pair) + alpha * beta * density)
            if V:
                work[u(pairs * LANES + pair)] = total(alpha * beta)
        store(work, i, by_staying * density + by_jumping)
        store(work, wanted + m.level_of[u(i)], load(work, wanted + m.level_of[u(i)]) + alpha * by_staying)
    noise, tail, level, stray = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for k in range(L * seen):
        weight, here = load(work, wanted + k), now + at.level + 4 * k
        own = weight * load(room, here + 2)
        _add_slopes(work, levels + 3 * k, weight * load(room, here + 1), own, factor)
        noise, stray = noise + own * m.variance[k], stray + weight
        level, tail = level + weight * (load(room, here) - m.stray * m.flat), tail + weight * load(room, here + 3)
    for v in range(V * seen):
        weight, here = splat(0.0), now + at.part + 3 * v
        for pair in range(K * K):
            weight += work[u(pairs * LANES + pair)] * load(m.jump_by_pair, pair * V + v)
        own = weight * load(room, here + 2)
        _add_slopes(work, parts + 3 * v, weight * load(room, here + 1), own, factor)
        noise, stray = noise + own * load(m.part_variance, v), stray + weight
    if seen:
        store(work, sums, load(work, sums) - light * factor * noise)
        store(work, sums + 2, load(work, sums + 2) + tail)
        store(work, sums + 3, load(work, sums + 3) + level)
        store(work, sums + 4, load(work, sums + 4) + stray * (m.stray * m.flat))
        store(work, sums + 5, load(work, sums + 5) + 1 / LANES)
    for n in range(Q):
        weights = load(work, pairs + n)
        for b in range(len(m.jump)):
            density = room[u((now + at.part + 3 * (b >> 3)) * LANES + (b & 7))]
            store(work, jumps + b * Q + n, load(work, jumps + b * Q + n) + weights * density)


@inlined
def _flush(m: Tables, work: NDArray, out: NDArray) -> None:
    """The slopes in `stay` and `jump`, the three of each level and then part, those in the amplitudes, and SUMS."""
    at, K, L, B = _rows(m), len(m.stay), len(m.amplitude), len(m.jump)
    Q = at.scale - at.jump
    stays = 2 * at.level + L + Q
    levels = stays + K * K + B * Q
    sums, place = levels + 3 * L + at.jump - at.part, (1 + B) * K * K
    for pair in range(K * K):
        out[pair] = total(load(work, stays + pair))
        for b in range(B):
            out[(1 + b) * K * K + pair] = work[(stays + K * K + b * Q) * LANES + pair]
    for n in range(3):
        for k in range(L):
            out[place + n * (L + B) + k] = total(load(work, levels + 3 * k + n))
        for b in range(B):
            out[place + n * (L + B) + L + b] = work[(levels + 3 * (L + (b >> 3)) + n) * LANES + (b & 7)]
    for k in range(L):
        out[place + 3 * (L + B) + k] = total(load(work, levels + 3 * k) * load(m.wander, _POINTS))
    for n in range(SUMS):
        out[place + 4 * L + 3 * B + n] = total(load(work, sums + n))
    for v in range(stays, sums + SUMS):
        store(work, v, 0.0)


@inlined
def _levels_now(m: Tables, room: NDArray, now: int, S: int, work: NDArray, own: NDArray) -> float:
    """Put each level's probability at this step's start in own[0], after the last in own[1]. Gives the wander."""
    drift, u = splat(0.0), np.uint64
    for k in range(len(m.amplitude)):
        plain_loop()
        own[1, u(k)], own[0, u(k)] = own[0, u(k)], 0.0
    for j in range(S):
        both = load(room, now + j) * load(work, j)
        own[0, m.level_of[u(j)]] += total(both)
        drift += both
    return total(drift * load(m.wander, _POINTS))


@inlined
def _describe(m: Tables, x: float, factor: float, level: NDArray, drift: float, own: NDArray, out: NDArray) -> int:
    """Add a frame to the information about a molecule's levels, out[:L], to its time at each, out[L], and to its
    wander summed over that time, out[L + 1].

    That information is Γᵀ V⁻¹ Γ, for expected shares Γ and V = noise + wander, by a Kalman filter on Γ's columns.
    The rows of `own` are the shares at the frame's start and end, the filter's means, its surprises and its variance.
    Returns the frame's level: the nearer of those that it begins and ends on.
    """
    u: Any = np.uint64
    L, begins, ends, amplitude, spread, seen = u(len(level)), u(0), u(0), 0.0, 0.0, 1.0 if x == x else 0.0
    late = m.exposure / (1 + m.exposure)
    for k in range(L):
        plain_loop()
        own[3, k] = share = own[0, k] + late * (own[1, k] - own[0, k])
        amplitude, spread = amplitude + share * m.amplitude[k], spread + share * (factor * m.variance[k] + m.width[k])
        begins, ends = k if own[0, k] > own[0, begins] else begins, k if own[1, k] > own[1, ends] else ends
        out[L, k] += share * seen
        out[L + u(1), k] += share * seen * drift
    weight = seen / (amplitude**2 * own[4, 0] + spread)
    gain = own[4, 0] * amplitude * weight
    for k in range(L):
        share = own[3, k]
        out[k, k] += 0.5 * weight * share * (1 - share)  # between what a sure level would tell, and nothing
        own[3, k] -= amplitude * own[2, k]
        own[2, k] = m.memory * (own[2, k] + gain * own[3, k])
        for n in range(k + u(1)):
            plain_loop()
            out[k, n] += weight * own[3, k] * own[3, n]
    own[4, 0] = 1 + m.memory**2 * (own[4, 0] * (1 - gain * amplitude) - 1)
    if begins == ends or m.exposure < 0.25:
        return begins
    nearer = abs(x - level[ends] - m.amplitude[ends] * drift) < abs(x - level[begins] - m.amplitude[begins] * drift)
    return ends if nearer else begins


@kernel
def passes(
    m: Tables,
    y: NDArray,
    light: NDArray,
    power: float,
    runs: NDArray,
    scales: NDArray,
    levels: NDArray,
    parts: NDArray,
    block: int,
    scores: NDArray,
    firsts: NDArray,
    described: NDArray,
    path: NDArray,
) -> NDArray:
    """The log-likelihood of each run (first step, steps, first block), which has its own ln(noise), levels and parts.

    A step's noise is multiplied by exp(scale − power · light). Unless `scores` is empty, it gets a row for each
    `block` steps (a power of 2), `firsts` the slopes in `start`, `described` what `_describe` says, and `path`
    each step's level.
    """
    at, K, L, longest, values = _rows(m), len(m.stay), len(m.amplitude), 1, np.zeros(len(runs))
    for n in range(len(runs)):
        longest = max(longest, runs[n, 1])
    room, marks = scratch((min(longest, _CHUNK) + 1) * at.width), scratch((longest // _CHUNK + 2) * at.level)
    work = scratch(2 * at.level + 4 * L + K * K + (len(m.jump) + 1) * (at.scale - at.jump) + at.jump - at.part + SUMS)
    own, factor = np.zeros((5, L)), scratch(_CHUNK // LANES)
    for n in range(len(runs)):
        first, count, S = runs[n, 0], runs[n, 1], len(m.start)
        chunks, level, told = (count - 1) // _CHUNK + 1, levels[n], described[n if len(scores) else 0]
        for j in range(S):
            store(marks, j, m.start[j] * load(m.wander, _CHANCES))
        for v in range(len(work) // LANES):
            store(work, v, 1.0 if v < S else 0.0)
        for k in range(L):
            own[2, k], own[4, k] = 0.0, 1.0
        for turn in range(2 * chunks - 1 if len(scores) else chunks):  # out along the trace, and back
            chunk = turn if turn < chunks else 2 * chunks - 2 - turn
            left = min((chunks - chunk) * _CHUNK, count)  # the short chunk comes first, since the last is run only once
            begin, steps = first + count - left, left - (chunks - chunk - 1) * _CHUNK
            for t in range(-(-steps // LANES) * LANES):
                factor[t] = 2 * (scales[n] - power * light[begin + min(t, steps - 1)])
            for v in range(-(-steps // LANES)):
                store(factor, v, exp(load(factor, v)))
            for j in range(S):
                store(room, j, load(marks, chunk * at.level + j))
            _densities(m, y[begin : begin + steps], factor, level, parts[n], room)
            value, S = _forward(m, steps, left if turn < chunks else 10**9, S, room)
            if turn < chunks:
                values[n] += value
                for j in range(S):
                    store(marks, (chunk + 1) * at.level + j, load(room, steps * at.width + j))
            if turn < chunks - 1 or len(scores) == 0:
                continue
            both = splat(0.0)  # static states may have taken a share on the way out, and have died since
            for j in range(S):
                both += load(room, steps * at.width + j) * load(work, j)
            for j in range(S):
                store(work, j, load(work, j) / total(both))
            _levels_now(m, room, steps * at.width, S, work, own)
            for t in range(steps - 1, -1, -1):
                x = y[begin + t]
                _backward(m, room, t, x == x, factor[t], light[begin + t], S, work)
                drift = _levels_now(m, room, t * at.width, S, work, own)
                path[begin + t] = _describe(m, x, factor[t], level, drift, own, told)
                if (begin + t - first) & (block - 1) == 0:
                    _flush(m, work, scores[runs[n, 2] + (begin + t - first) // block])
        for j in range(S if len(scores) else 0):
            firsts[n, j] = total(load(work, j) * load(m.wander, _CHANCES))
    return values
