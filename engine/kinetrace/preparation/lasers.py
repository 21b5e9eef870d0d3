"""A laser that is switched during the recording shows as a step at the same frame in most traces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.light import Light, brightness
from kinetrace.preparation.steps import noise_of

_LONGEST_CHECK = 50  # frames
_JITTER = 2  # a laser is not switched at quite the same frame in every movie


def common_steps(lights: Sequence[Light | None], floor: float) -> list[tuple[int, int]]:
    """The short ranges of frames (first, last) in which more than half of the traces change brightness markedly."""
    edges = []
    for light in lights:
        if light is not None:
            large = np.abs(light.steps.levels[1:] - light.steps.levels[:-1]) > 0.2 * brightness(light.steps, floor)
            frames = light.frames[light.steps.edges[1:-1][large]]
            edges.append(frames if len(frames) < 2 else frames[np.diff(frames, prepend=-10) > 2 * _JITTER])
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


def outside_dark_donors(donors: Sequence[NDArray], acceptors: Sequence[NDArray]) -> tuple[int, int | None]:
    """The same for a check that is as bright as the rest: acceptors shine, and all donors are dark until one frame."""
    start = _check_length(donors, acceptors)
    longest = max(map(len, donors))
    whole = [i for i, donor in enumerate(donors) if len(donor) == longest]
    if 2 * len(whole) <= len(donors):
        return start, None
    end = _check_length([donors[i][::-1] for i in whole], [acceptors[i][::-1] for i in whole])
    return start, longest - end if end else None


def _check_length(donors: Sequence[NDArray], acceptors: Sequence[NDArray]) -> int:
    reach = _LONGEST_CHECK + 5
    pairs = [(d[:reach], a[:reach]) for d, a in zip(donors, acceptors, strict=True) if len(d) >= reach]
    pairs = [pair for pair in pairs[:: 1 + len(pairs) // 300] if np.isfinite(pair).all()]
    if not pairs:
        return 0
    each = np.array(pairs)  # trace, channel, frame
    donor, acceptor = each.mean(axis=0)
    noise = noise_of(donor)
    for end in 2 + np.flatnonzero(np.diff(donor)[1:_LONGEST_CHECK] > 0):
        after, check = donor[end : end + 5].mean(), slice(max(end - _JITTER, 1))
        usual = after + acceptor[end : end + 5].mean()
        sudden = donor[end - 1] < 0.5 * after < donor[end] and donor[check].max() < 0.25 * after
        lit = acceptor[check].mean()
        shines = lit > max(0.25 * usual, 3 * noise)  # where all is dark, noise alone could meet the proportions
        if not (sudden and after > 0.1 * usual and shines and donor[check].mean() < 0.04 * lit):
            continue
        # One molecule may leave a very high efficiency at any time. Many do not at once, nor one through darkness.
        own = each[:, 0, end : end + 3].mean(axis=1) - each[:, 0, check].mean(axis=1)
        together = np.sum(own > 0.25 * after) >= max(4, 0.3 * len(each))
        if together or donor[end - 1] + acceptor[end - 1] < 0.25 * min(usual, lit):
            return int(end) + int(donor[end] < 0.8 * after)
    return 0


def _mean(channel: Sequence[NDArray], frames: slice) -> float:
    values = np.concatenate([trace[frames] for trace in channel])
    return float(np.nansum(values) / max(np.isfinite(values).sum(), 1))
