"""Whether two traces are one recording. Corrections move the values, but the noise still rises and falls alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_FRAMES = 200
_AT_ONCE = 1000
_ALIKE = 0.6  # the share of frames that agree less the share that do not: 0 for two molecules
_CLEAR = 6.5  # in standard errors, which leaves no match by chance among a million pairs


def originals(copies: Sequence[NDArray], signals: Sequence[NDArray]) -> list[int | None]:
    """For each copy, the place of the signal that it was computed from, if there is one."""
    theirs, found = _ups_and_downs(signals), list[int | None]()
    for start in range(0, len(copies), _AT_ONCE):
        own = _ups_and_downs(copies[start : start + _AT_ONCE])
        agreement, count = own @ theirs.T, np.abs(own) @ np.abs(theirs).T
        score = np.where(agreement > _ALIKE * count, agreement / np.sqrt(np.maximum(count, 1)), 0)
        found += [int(row.argmax()) if row.max() > _CLEAR else None for row in score]
    return found


def _ups_and_downs(signals: Sequence[NDArray]) -> NDArray:
    signs = np.zeros((len(signals), _FRAMES), np.float32)
    for row, signal in zip(signs, signals, strict=True):
        changes = np.nan_to_num(np.sign(np.diff(signal[: _FRAMES + 1])))
        row[: len(changes)] = changes
    return signs


def correlation(first: NDArray, second: NDArray) -> float:
    """Over the frames that both have, by rank, since the efficiencies of dark frames lie anywhere."""
    frames = min(len(first), len(second))
    pair = np.stack([first[:frames], second[:frames]])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 3 or not np.ptp(pair, axis=1).all():
        return 0.0
    ranks: NDArray = np.stack([np.searchsorted(np.sort(own), own) for own in pair])
    return float(np.corrcoef(ranks)[0, 1])
