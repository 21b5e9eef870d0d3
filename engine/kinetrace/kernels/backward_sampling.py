"""Forward filtering and backward sampling, on the segments that `forward_backward` describes."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel, unrolled
from kinetrace.kernels.forward_backward import complete, forward, observe, workspace
from kinetrace.kernels.lanes import scatter, scratch
from kinetrace.kernels.simd import LANES, if_greater, load, plain_loop, splat, store


@unrolled
def _draw_back(K: int, C: int, T: int, work: tuple, draws: NDArray, chosen: NDArray) -> None:
    """Turn the uniform `draws` into states, and add up their statistics.

    `chosen` holds the state last drawn as K zeros and ones, K vectors of room, and the anchor's state or −1.
    """
    y, _, A, _, alpha, _, sums, shape = work
    remaining, anchor = load(shape, 0) - T, load(chosen, 2 * K)
    for k in range(K):
        store(chosen, k, 0.0)
    for t in range(T - 1, -1, -1):
        remaining += 1.0
        running = splat(0.0)
        for i in range(K):
            v = if_greater(remaining, 1.0, 0.0, 1.0)
            for j in range(K):
                v += load(A, i * K + j) * load(chosen, j)
            running += v * load(alpha, (t + 1) * K + i)
            store(chosen, K + i, running)
        pick, state = running * load(draws, t), splat(0.0)
        for i in range(K - 1):
            state += if_greater(load(chosen, K + i), pick, 0.0, 1.0)
        state = if_greater(remaining, 1.0, state, if_greater(anchor, -1.0, anchor, state))
        state = if_greater(remaining, 0.0, state, -1.0)
        store(draws, t, state)
        for i in range(K):
            here = if_greater(state, i, 0.0, if_greater(i, state, 0.0, 1.0))
            store(chosen, K + i, here)
            observe(sums, y, C, K, t, i, here)
            for j in range(K):
                store(sums, (4 + i) * K + j, load(sums, (4 + i) * K + j) + here * load(chosen, j))
        for i in range(K):
            store(chosen, i, load(chosen, K + i))


@kernel
def draw_paths(
    data: NDArray,
    jitter: float,
    segments: NDArray,
    order: NDArray,
    theta: NDArray,
    K: int,
    seed: int,
    path: NDArray,
    out: NDArray,
) -> None:
    """Redraw `path` (steps,) within each segment, and write the statistics of the draw to `out` (segments, P).

    A segment that continues another starts from the state that `path` holds just before it, and the other ends in
    the state that it already has. That is a Gibbs step on all but those anchors, so the caller moves the cuts.
    """
    C, P, most = data.shape[1], K * K + 5 * K, segments[order[0], 1]
    work = workspace(K, most, C)
    _, _, _, _, alpha, _, sums, shape = work
    before = np.zeros((len(segments), K))
    for s in range(len(segments)):
        before[s, path[segments[s, 0] - 1] if segments[s, 3] else 0] = 1.0
    uniform, chosen = scratch(most), scratch(2 * K + 1)
    counter = np.uint64(seed)
    for g in range(0, len(order), LANES):
        group = order[g : g + LANES]
        T = segments[group[0], 1]
        forward(data, jitter, segments, group, theta, before, work)
        for i in range(T * LANES):  # SplitMix64
            z = counter + np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            uniform[i] = np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
        counter += np.uint64(T * LANES) * np.uint64(0x9E3779B97F4A7C15)
        for lane in range(LANES):
            s = group[min(lane, len(group) - 1)]
            anchored = s + 1 < len(segments) and segments[s + 1, 3]
            chosen[2 * K * LANES + lane] = path[segments[s + 1, 0] - 1] if anchored else -1
        _draw_back(K, C, T, work, uniform, chosen)
        linked = load(shape, 1)
        for j in range(K):
            store(sums, P - K + j, (1.0 - linked) * load(chosen, j))
            for i in range(K):
                store(sums, (4 + i) * K + j, load(sums, (4 + i) * K + j) + linked * load(alpha, i) * load(chosen, j))
        complete(sums, C, K, jitter)
        for lane in range(len(group)):
            s = group[lane]
            scatter(sums, lane, out, s)
            first = segments[s, 0]
            for t in range(segments[s, 1]):
                plain_loop()
                path[np.uint64(first + t)] = uniform[np.uint64(t * LANES + lane)]
