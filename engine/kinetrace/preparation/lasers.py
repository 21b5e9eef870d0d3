"""A laser that is switched during the recording shows as a step at the same frame in most traces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.light import Light, brightness

_LONGEST_CHECK = 50  # frames
_JITTER = 2  # a laser is not switched at quite the same frame in every movie


def common_steps(lights: Sequence[Light | None], floor: float) -> list[tuple[int, int]]:
    """The short ranges of frames (first, last) in which more than half of the traces change brightness markedly."""
    edges = []
    for light in lights:
        if light is not None:
            large = np.abs(np.diff(light.steps.levels)) > 0.2 * brightness(light.steps, floor)
            frames = light.frames[light.steps.edges[1:-1][large]]
            edges.append(frames[np.diff(frames, prepend=-10) > 2 * _JITTER])
    if len(edges) < 8:
        return []
    frames, found = np.sort(np.concatenate(edges)), []
    while len(frames):
        ends = np.searchsorted(frames, frames + 2 * _JITTER, "right")
        best = int(np.argmax(ends - np.arange(len(frames))))
        near = frames[best : ends[best]]
        if len(near) <= max(0.5 * len(edges), 6):
            break
        found.append((int(near[len(near) // 10]), int(near[-1 - len(near) // 10])))
        frames = np.delete(frames, slice(best, ends[best]))
    return sorted(found)


def outside_checks(
    steps: list[tuple[int, int]], donors: Sequence[NDArray], acceptors: Sequence[NDArray]
) -> tuple[int, int | None]:
    """The frames between any brief checks with the acceptor's laser at the two ends of the recordings."""

    def is_check(during: slice, beside: slice) -> bool:
        """Whether only acceptors shine, or they alone are much brighter than in the frames beside."""
        donor, acceptor, usual_donor, usual_acceptor = (
            _mean(channel, frames) for frames in (during, beside) for channel in (donors, acceptors)
        )
        gain = acceptor - usual_acceptor
        return abs(donor) < 0.15 * acceptor or (gain > 0.2 * (donor + acceptor) and abs(donor - usual_donor) < gain / 5)

    late = max(map(len, donors)) - _LONGEST_CHECK
    starts = [b for a, b in steps if b <= _LONGEST_CHECK and is_check(slice(a), slice(b, b + 5))]
    stops = [a for a, b in steps if a >= max(late, 5) and is_check(slice(b, None), slice(a - 5, a))]
    return max(starts, default=0), min(stops, default=None)


def _mean(channel: Sequence[NDArray], frames: slice) -> float:
    values = np.concatenate([trace[frames] for trace in channel])
    return float(np.nansum(values) / max(np.isfinite(values).sum(), 1))
