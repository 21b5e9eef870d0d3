"""Numbers at the ends of traces that are no frames: padding, and what a row says about its molecule."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles

_LONG_RUN = 5  # frames; noise does not repeat a value so often
_MOST_LEADING = 8


def padding(channels: Sequence[NDArray]) -> int:
    """The last frames in which all channels hold one whole number such as -1, which the trace has not held before."""
    filler = channels[0][-1]
    if len(channels[0]) < _LONG_RUN or filler == 0 or not all(np.all(own[-_LONG_RUN:] == filler) for own in channels):
        return 0
    count = int(np.argmin(np.all([own[::-1] == filler for own in channels], axis=0)))
    before = column_roles.finite(np.concatenate([own[:-count] for own in channels])) if count else np.empty(0)
    if before.size < column_roles.FEWEST_FRAMES or column_roles.is_noiseless(before) or filler in before:
        return 0
    return count if filler == round(filler) else 0


def leading(signals: Sequence[NDArray]) -> int:
    """The first frames that are far outside the later ones in most traces, as a spot's coordinates are."""
    long = [own for own in signals[:200] if column_roles.finite(own[_MOST_LEADING:]).size >= column_roles.FEWEST_FRAMES]
    if len(long) < 3:
        return 0
    far = []
    for own in long:
        low, high = np.quantile(column_roles.finite(own[_MOST_LEADING:]), [0.05, 0.95])
        # Five times the range of a molecule's states is beyond any state that it has not visited.
        far.append(np.abs(own[:_MOST_LEADING] - (low + high) / 2) > 5 * (high - low))
    odd = np.flatnonzero(np.mean(far, axis=0) > 0.75)
    return int(odd[-1]) + 1 if odd.size else 0
