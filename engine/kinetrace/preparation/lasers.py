"""A laser that is switched during the recording shows as a step at the same frame in most traces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.light import Light, brightness

_LONGEST_CHECK = 50  # frames


def common_steps(lights: Sequence[Light | None], floor: float) -> list[int]:
    """The frames at which more than half of the traces change brightness by a fair share."""
    edges = []
    for light in lights:
        if light is not None:
            large = np.abs(np.diff(light.steps.levels)) > 0.2 * brightness(light.steps, floor)
            edges.append(light.frames[light.steps.edges[1:-1][large]])
    if len(edges) < 8:
        return []
    frames, counts = np.unique(np.concatenate(edges), return_counts=True)
    return frames[counts > 0.5 * len(edges)].tolist()


def outside_checks(steps: list[int], donors: Sequence[NDArray], totals: Sequence[NDArray]) -> tuple[int, int | None]:
    """The frames between any brief checks with the acceptor's laser at the two ends, when only the acceptor shines."""

    def acceptor_only(frames: slice) -> bool:
        donor, total = (sum(np.nansum(values[frames]) for values in channel) for channel in (donors, totals))
        return bool(abs(donor) < 0.15 * total)

    length = max(map(len, totals))
    starts = [step for step in steps if step <= _LONGEST_CHECK and acceptor_only(slice(step))]
    stops = [step for step in steps if step >= length - _LONGEST_CHECK and acceptor_only(slice(step, None))]
    return max(starts, default=0), min(stops, default=None)
