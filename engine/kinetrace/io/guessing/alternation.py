"""Whether the rows of a trace repeat a pattern, as under lasers that take turns. No molecule keeps such time."""

import numpy as np
from numpy.typing import NDArray

_MOST_FRAMES = 5000
_LONGEST = 40  # rows in a cycle: twenty under each laser
_FEWEST_CYCLES = 15  # through which noise zigzags in one trace of a million
# Light may last for only a part of a trace, so it is tested in stretches: of so many cycles, this share must agree.
# Chance gives either once in ten billion, and the slight flicker of some cameras, which is below the noise, neither.
_STRETCHES = ((25, 1.0), (100, 0.8))


def period(column: NDArray) -> int | None:
    """The rows in one cycle, if it rises at one place in each cycle and falls at another."""
    changes = np.nan_to_num(np.diff(column[:_MOST_FRAMES]), posinf=0, neginf=0)
    longest = min(_LONGEST, len(changes) // _FEWEST_CYCLES)
    if longest < 2:
        return None
    likeness = np.correlate(changes, changes[:-longest], "valid")[2:]
    for rows in dict.fromkeys([2, 2 + int(np.argmax(likeness >= 0.7 * likeness.max()))]):  # multiples are as like
        cycles = _folded(changes, rows)
        if _agree(cycles > 0, cycles < 0):
            return 2 * rows if _alternate(cycles) else rows
    return None


def _folded(changes: NDArray, rows: int) -> NDArray:
    return changes[: len(changes) // rows * rows].reshape(-1, rows)


def _alternate(cycles: NDArray) -> bool:
    """Whether every other cycle differs, as when four lasers take turns."""
    difference = cycles[1::2] - cycles[:-1:2]
    return len(difference) >= _FEWEST_CYCLES and any(_agree(own, own) for own in (difference > 0, difference < 0))


def _agree(rises: NDArray, falls: NDArray) -> bool:
    """Whether both, as cycles × rows, hold at some row throughout one stretch."""
    sums = np.zeros((2, len(rises) + 1, rises.shape[1]))
    sums[:, 1:] = np.cumsum([rises, falls], axis=1)
    for length, share in _STRETCHES:
        own = min(length, len(rises))
        needed = min(own, own / 2 + (share - 0.5) * np.sqrt(own * length))  # as many standard errors, in fewer cycles
        if (sums[:, own:] - sums[:, :-own] >= needed).any(axis=2).all(axis=0).any():
            return True
    return False


def brighter_row(column: NDArray) -> int:
    """0 if the even rows hold more light, and 1 if the odd ones do."""
    return int(np.nansum(column[1::2] - column[:-1:2]) > 0)
