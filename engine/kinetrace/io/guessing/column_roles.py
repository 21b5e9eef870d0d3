"""What the numbers in an unnamed column look like."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.traces import efficiency

FEWEST_FRAMES = 30  # in fewer, chance makes any pattern


def finite(column: NDArray) -> NDArray:
    """The column's finite values; none, if it is text."""
    if column.dtype == object:
        return np.empty(0)
    seen = np.isfinite(column)
    return column if seen.all() else column[seen]


def is_whole(column: NDArray) -> bool:
    values = finite(column)
    return values.size > 0 and bool(np.all(values == np.round(values)))


def is_time(column: NDArray) -> bool:
    """Whether it rises in even steps, allowing for rounding, missing rows and a new start for each molecule."""
    steps = np.diff(finite(column[:100_000]))
    rising = steps[steps > 0]
    if rising.size < 2 or rising.size < 0.6 * steps.size or np.sum(steps < 0) > 0.2 * steps.size + 1:
        return False
    ratio = rising / np.median(rising)
    if steps.size < 20:
        ratio = rising / rising.min()
        exact = np.abs(ratio - np.round(ratio)) < 0.05
        return bool(exact.all() and np.sum(ratio < 1.5) >= max(0.6 * steps.size, 2))
    return bool(rising.size > 0.98 * steps.size or np.mean(np.abs(ratio - 1) < 0.4) * rising.size > 0.7 * steps.size)


def is_molecule(column: NDArray) -> bool:
    """Whether it holds whole numbers in constant runs."""
    values = finite(column)
    if values.size < 2 or not is_whole(values) or values.min() < 0:
        return False
    runs = values[np.concatenate([[True], np.diff(values) != 0])]
    if np.unique(runs).size == runs.size:
        return values.size >= 2 * runs.size
    return values.size >= 5 * runs.size and bool(np.mean(np.diff(runs) == 1) >= 2 / 3)


def leading_roles(
    columns: Sequence[NDArray], said: Sequence[str | None], names: Sequence[str] | None, is_force: bool
) -> list[str]:
    """Roles for the first columns, as far as they say which molecule or when. `said` is what their names say."""
    for clock, number in ((0, 1), (1, 0)) if len(columns) > 2 and not any(said[:2]) else ():
        if _is_by_frame(columns[clock], columns[number], columns[2]):
            return ["time" if j == clock else "molecule" for j in (0, 1)]
    roles: list[str] = []
    for j, column in enumerate(columns[:-1]):
        # A second clock that left only one column of counts is more likely a drifting donor.
        may_be_clock = j == 0 or j < len(columns) - 2 or is_force or column[0] == 0 or is_efficiency(columns[-1])
        if (role := said[j]) in ("molecule", "condition", "time", "frame") and role not in roles:
            roles.append(str(role))
        elif (
            not roles and is_molecule(column) and (len(columns) > 2 or np.nanmin(column) <= 1 or np.ptp(finite(column)))
        ) or (roles and _numbers_molecules(column, columns[j - 1], columns[j + 1 :])):
            roles.append("molecule")
        elif "time" not in roles and may_be_clock and is_time(column):
            counts_rows = names is not None and not names[j] and is_whole(column) and "frame" not in roles
            roles.append("frame" if counts_rows else "time")
        elif roles[-1:] == ["time"] and "frame" not in roles and may_be_clock and is_time(column):
            if not _counts(column) and not _counts(columns[j - 1]):
                break
            roles[-1:] = ["time", "frame"] if _counts(column) else ["frame", "time"]
        else:
            break
    return roles


def _numbers_molecules(column: NDArray, before: NDArray, after: Sequence[NDArray]) -> bool:
    """Whether a column after the first is a molecule's number, and not a dye beside the last column."""
    if len(column) < FEWEST_FRAMES or not is_molecule(column) or (len(after) > 1 and all(map(is_noiseless, after))):
        return False
    changes = np.diff(column) != 0
    starts_again = changes.any() and np.all(np.diff(before)[changes] < 0)
    return bool(len(after) > 1 or starts_again or (is_efficiency(after[0]) and not is_whole(after[0])))


def _is_by_frame(clock: NDArray, number: NDArray, values: NDArray) -> bool:
    """Whether the rows list all molecules for each frame, and not all frames for each molecule."""
    steps = np.diff(clock)
    if len(clock) < FEWEST_FRAMES or np.any(steps < 0) or np.mean(steps == 0) < 0.4 or not is_whole(number):
        return False
    if not np.all(np.diff(number)[steps == 0] > 0) or not is_time(np.unique(clock)):
        return False
    if not is_whole(clock) or np.unique(number).size <= 4:  # too few for frames
        return True
    along, across = (finite(np.abs(np.diff(own))) for own in (values, values[np.argsort(number, kind="stable")]))
    chance = 1 - 4 / np.sqrt(len(clock))  # four standard errors of this ratio
    return bool(along.size and across.size and across.mean() < min(chance, 0.9) * along.mean())


def _counts(column: NDArray) -> bool:
    return is_whole(column) and bool(np.median(np.diff(finite(column))) == 1)


def is_efficiency(column: NDArray) -> bool:
    """Whether it lies where FRET efficiencies do. Bleached frames scatter widely, so many may lie outside."""
    values = finite(column)
    values = values[:: 1 + values.size // 10_000]
    return values.size > 0 and -0.25 <= np.median(values) <= 1.25 and bool(np.mean(np.abs(values - 0.5) < 0.75) >= 0.4)


def is_ratio(column: NDArray, donor: NDArray, acceptor: NDArray) -> bool:
    """Whether it is A / (D + A) of those two, within rounding."""
    difference = finite(np.abs(column - efficiency(donor, acceptor)))
    return difference.size > 0 and bool(np.median(difference) < 0.006)


def is_stepped(column: NDArray) -> bool:
    """Whether it mostly stays at exactly one value, as an idealized path does."""
    values = finite(column)
    return values.size > 3 and bool(np.mean(np.diff(values) == 0) > 0.5)


def is_noiseless(column: NDArray) -> bool:
    """Whether it only ever holds a value for a while, as labels and idealized paths do and measurements do not."""
    values = finite(column[:20_000])
    if values.size < FEWEST_FRAMES:
        return False
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=values.size)[values[starts] != 0]  # darkness and sparse photons give runs of 0
    has_few_levels = np.unique(values).size <= 4 and not is_whole(values)
    return bool(has_few_levels or not lengths.size or np.mean(lengths > 1) > 0.5)


def are_intensities(columns: Sequence[NDArray]) -> bool:
    """Whether columns are donor and acceptor pairs, and not one efficiency each."""
    if not columns or len(columns) % 2:
        return False
    if np.mean([is_efficiency(column) and not is_whole(column) for column in columns]) < 0.75:
        return True
    correlations = []
    for donor, acceptor in zip(columns[:100:2], columns[1:100:2], strict=True):
        seen = np.isfinite(donor + acceptor)
        if seen.sum() > 2 and donor[seen].std() > 0 and acceptor[seen].std() > 0:
            correlations.append(np.corrcoef(donor[seen], acceptor[seen])[0, 1])
    return bool(correlations) and bool(np.median(correlations) < -0.5)


def memory(column: NDArray) -> float:
    """The correlation between successive values: 0 for noise, and near 1 for slow changes."""
    values = finite(column[:20_000])
    centred = values - values.mean() if values.size else values
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if centred.any() else 0.0
