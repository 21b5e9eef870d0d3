"""What a table may be instead of a recording: an axis with counts, a list of one number, or an idealized path."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles

IDEALIZED = "it holds no noise, as an idealized path or a list of states does."


def why_not(columns: Sequence[NDArray], axis: NDArray | None) -> str | None:
    """Why a table's data are no traces. `axis` is the column that was taken for time, if nothing named it so."""
    values = column_roles.finite(columns[0])
    if values.size < 5:
        return None
    if axis is not None and all(_is_histogram(column_roles.finite(own), column_roles.finite(axis)) for own in columns):
        return "it looks like a histogram of efficiencies."
    if len(columns) == 1 and np.ptp(values) == 0:
        return "all its values are the same."
    if all(map(column_roles.is_noiseless, columns)):
        return IDEALIZED
    if len(columns) == 1 and np.all(np.diff(values) > 0) and column_roles.is_time(values):
        return "its values rise steadily, as times or the bins of a histogram do."
    return None


def _is_histogram(counts: NDArray, axis: NDArray) -> bool:
    """Humps that fall to nothing at both ends of an axis which spans the efficiencies, and little more."""
    if axis.size != counts.size or counts.min() < 0 or not (-1.01 <= axis[0] <= 0.2 and 0.8 <= axis[-1] <= 2.01):
        return False
    is_low = max(counts[0], counts[-1]) < 0.1 * counts.max()
    return bool(is_low or (axis[0] < 0 and column_roles.is_whole(counts))) and column_roles.memory(counts) > 0.5
