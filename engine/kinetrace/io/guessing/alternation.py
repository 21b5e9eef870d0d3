"""Whether the rows of a trace repeat a pattern, as under lasers that take turns. No molecule keeps such time."""

import numpy as np
from numpy.typing import NDArray

_MOST_FRAMES = 5000
_LONGEST = 40  # rows in a cycle: twenty under each laser
_FEWEST_CYCLES = 10
# Light may last for only a part of a trace, so it is tested in stretches of these many cycles.
_STRETCHES = (25, 100)
# In standard errors. Chance gives this once in a billion stretches, and in the longer one it takes a step as large as
# the noise, which the slight flicker of some cameras does not reach.
_CLEAR = 10.0


def period(column: NDArray) -> int | None:
    """The rows in one cycle, if it rises at one place in each cycle and falls at another."""
    changes = np.nan_to_num(np.diff(column[:_MOST_FRAMES]), posinf=0, neginf=0)
    longest = min(_LONGEST, len(changes) // _FEWEST_CYCLES)
    if longest < 2:
        return None
    likeness = np.correlate(changes, changes[:-longest], "valid")[2:]
    for rows in dict.fromkeys([2, 2 + int(np.argmax(likeness >= 0.7 * likeness.max()))]):  # multiples are as like
        cycles = changes[: len(changes) // rows * rows].reshape(-1, rows)
        for length in {min(own, len(cycles)) for own in _STRETCHES}:
            stretches = cycles[: len(cycles) // length * length].reshape(-1, length, rows)
            mean, error = stretches.mean(axis=1), stretches.std(axis=1, ddof=1) / np.sqrt(length)
            if np.any((mean > _CLEAR * error).any(axis=1) & (mean < -_CLEAR * error).any(axis=1)):
                return _whole_cycle(changes, rows)
    return None


def _whole_cycle(changes: NDArray, rows: int) -> int:
    """Twice the rows if every other cycle differs, as when four lasers take turns."""
    if len(changes) < 4 * rows * _FEWEST_CYCLES:
        return rows
    two = changes[: len(changes) // (2 * rows) * 2 * rows].reshape(-1, 2, rows)
    difference = two[:, 0] - two[:, 1]
    is_unlike = np.abs(difference.mean(axis=0)) > _CLEAR * difference.std(axis=0) / np.sqrt(len(two))
    return 2 * rows if is_unlike.any() else rows


def brighter_row(column: NDArray) -> int:
    """0 if the even rows hold more light, and 1 if the odd ones do."""
    return int(np.nansum(column[1::2] - column[:-1:2]) > 0)
