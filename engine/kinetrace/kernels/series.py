"""Statistics of one series, or of many stretches of one. On short traces NumPy's overhead would outweigh the work."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import kernel


@kernel
def select(work: NDArray, rank: int) -> float:
    """The value of this rank, from 0, among finite values. Reorders `work`."""
    low, high = 0, len(work)
    while high - low > 1:
        a, b, c = work[low], work[(low + high) // 2], work[high - 1]
        pivot, below = max(min(a, b), min(max(a, b), c)), low
        for i in range(low, high):  # swapping always, and counting only sometimes, leaves no branch to mispredict
            value = work[i]
            work[i], work[below] = work[below], value
            below += value < pivot
        if rank < below:
            high = below
            continue
        low = below
        for i in range(below, high):
            value = work[i]
            work[i], work[low] = work[low], value
            low += not value > pivot
        if rank < low:
            return pivot
    return work[rank]


@kernel
def trimmed_rms(values: NDArray, lag: int, work: NDArray) -> float:
    """The RMS of the values (`lag` 0) or of their differences (1), within 3 standard deviations if they are normal.

    Args:
        work: (len(values) − lag,) work space, not empty.
    """
    for t in range(len(work)):
        deviation = values[t + 1] - values[t] if lag else values[t]
        work[t] = deviation * deviation
    limit = (3 / 1.15) ** 2 * select(work, int(0.75 * (len(work) - 1) + 0.5))
    total, count = 0.0, 0
    for square in work:
        total += square if square <= limit else 0.0
        count += square <= limit
    return np.sqrt(total / count) / 0.987


@kernel
def window_means(values: NDArray, reach: int, edges: NDArray, out: NDArray) -> None:
    """The mean over `reach` frames to either side, never across one of the `edges`, which include both ends."""
    for piece in range(len(edges) - 1):
        first, last = edges[piece], edges[piece + 1]
        low, high, total = first, first, 0.0
        for t in range(first, last):
            while high < min(t + reach + 1, last):
                total += values[high]
                high += 1
            while low < t - reach:
                total -= values[low]
                low += 1
            out[t] = total / (high - low)


@kernel
def stretch_moments(values: NDArray, use: NDArray, first: NDArray, last: NDArray, out: NDArray) -> None:
    """Of the finite values that `use` marks in each stretch `first:last`, without those beyond 5 standard deviations.

    Args:
        out: (4, stretches): count, mean, variance, and the noise's variance from differences between neighbours.
    """
    for i in range(len(first)):
        centre, limit, count, variance, jumps, pairs = 0.0, np.inf, 0, 0.0, 0.0, 0
        for _ in range(2):
            count, total, squares, jumps, pairs, previous, low, high = 0, 0.0, 0.0, 0.0, 0, 0.0, np.inf, -np.inf
            for t in range(first[i], last[i]):
                deviation = values[t] - centre
                if use[t] and abs(deviation) < limit:
                    if count:
                        jumps += (deviation - previous) ** 2
                        pairs += 1
                    count, total, squares, previous = count + 1, total + deviation, squares + deviation**2, deviation
                    low, high = min(low, deviation), max(high, deviation)
            variance = max(squares / count - (total / count) ** 2, 0.0) if count else np.nan
            centre += total / count
            limit = 5 * np.sqrt(variance)
            if not variance > 0 or max(high - centre, centre - low) < limit:
                break
        out[0, i], out[1, i], out[2, i], out[3, i] = count, centre, variance, jumps / (2 * pairs)
