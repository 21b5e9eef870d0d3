"""From the staircase of an intensity to the frames in which its dye shines."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.compiling import inlined, kernel

DARK_SHARE = 0.25  # of the trace's brightness; states that differ in brightness rarely differ fourfold


@inlined
def _weight(height: float, length: int, top: float) -> float:
    """A brief flash counts for no more than the brightest lasting plateau, if there is one."""
    return length * min(height / top, 1.0) ** 2 if top > 0 else length * height


@kernel
def usual_height(levels: NDArray, edges: NDArray, floor: float) -> float:
    """The median height of the plateaus above the floor, weighted so that darkness does not count."""
    top, whole, count = 0.0, 0.0, len(levels)
    for i in range(count):
        if edges[i + 1] - edges[i] >= 5:
            top = max(top, levels[i] - floor)
    for i in range(count):
        whole += _weight(max(levels[i] - floor, 0.0), edges[i + 1] - edges[i], top)
    low, high = -np.inf, np.inf  # less than half of the weight lies up to `low`, and at least half up to `high`
    for tried in range(count):
        pivot = max(levels[tried] - floor, 0.0)
        if low < pivot < high:
            below = 0.0
            for i in range(count):
                height = max(levels[i] - floor, 0.0)
                if height <= pivot:
                    below += _weight(height, edges[i + 1] - edges[i], top)
            low, high = (low, pivot) if below >= whole / 2 else (pivot, high)
    return high


@kernel
def dark_frames(
    values: NDArray, levels: NDArray, edges: NDArray, noise: float, floor: float, typical: float, dark: NDArray
) -> None:
    """Mark in `dark` the values at which the dye is off. `typical` is the height of a good molecule's light."""
    own, longest = usual_height(levels, edges, floor), 0
    empty = own <= DARK_SHARE * typical and own <= noise  # or nearly
    for i in range(len(levels)):
        if edges[i + 1] - edges[i] > edges[longest + 1] - edges[longest]:
            longest = i
    if levels[longest] - floor > DARK_SHARE * typical:
        own = min(own, 2 * typical)
    for i in range(len(levels)):
        length, height = edges[i + 1] - edges[i], levels[i] - floor
        error = noise / np.sqrt(length)
        if empty:
            off, limit = height <= 0.5 * typical or height < 4 * error, -np.inf
        else:
            # The error bar helps a short plateau only if it could be wholly dark and is clearly not at full brightness.
            off = (height < DARK_SHARE * own or height < min(0.4 * own, 2 * error)) and own - height > 3 * error
            # A blink of one frame is too brief to earn two steps.
            limit = min(DARK_SHARE * own, (own if length < 3 else height) - 4 * noise)
        for t in range(edges[i], edges[i + 1]):
            dark[t] = off or values[t] - floor < limit


@kernel
def lit_span(dark: NDArray) -> tuple[int, int]:
    """From the first light to the bleaching. Light that returns only briefly after a long darkness does not count."""
    first, start, run = -1, -1, 0
    for t in range(len(dark)):
        run = 0 if dark[t] else run + 1
        if run and first < 0:
            first = t
        if run == 5:
            start = t - 4  # the first light that is more than a flash
            break
    if first < 0:
        return 0, 0
    start, waited = max(start, first), 0
    for t in range(start):
        waited += dark[t]
    stop, score, best = start, 0.0, 0.0
    for t in range(start, len(dark)):
        score += -0.5 if dark[t] else 1.0
        if score > best:
            stop, best = t + 1, score
    return (start if waited > 5 else first), stop


@kernel
def count_falls(
    levels: NDArray,
    edges: NDArray,
    frames: NDArray,
    dark: NDArray,
    noise: float,
    floor: float,
    start: int,
    ignore: int,
    work: NDArray,
) -> int:
    """How often the light falls for good by a fair share of one dye, after `start` and not at frame `ignore`.

    Args:
        work: (3, plateaus): for each lasting, lit plateau its height, its first frame, and the highest from it on.
    """
    count, lit, off = 0, False, False
    for i in range(len(levels)):
        off = True
        for t in range(edges[i], edges[i + 1]):
            off = off and dark[t]
        lit = lit or not off
        if not off and edges[i + 1] - edges[i] >= 5 and frames[edges[i + 1] - 1] > start + 2:
            work[0, count], work[1, count] = levels[i] - floor, frames[edges[i]]
            count += 1
    highest, lowest, falls = -np.inf, np.inf, int(off and lit)
    for i in range(count - 1, -1, -1):
        work[2, i] = highest = max(highest, work[0, i])
    for i in range(1, count):
        lowest = min(lowest, work[0, i - 1])
        falls += lowest - work[2, i] > max(0.5 * work[0, count - 1], noise) and abs(work[1, i] - ignore) > 3
    return falls
