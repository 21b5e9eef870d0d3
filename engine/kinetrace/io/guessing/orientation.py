"""Along which axis of a matrix time runs. Neighbouring frames are alike, while the order of molecules means nothing."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import Choice, Question, decide, record
from kinetrace.notes import Note

NARROW = 12  # a table up to this wide is as likely to hold a column for each quantity
_FEWEST_FRAMES = 8
_MOST_VALUES = 250_000
_CHOICES = [
    Choice("Each row is a molecule", {"molecules_in": "rows"}),
    Choice("Each column is a molecule", {"molecules_in": "columns"}),
]


def molecules_in(matrix: NDArray, given: str | None, usual: str | None = None) -> tuple[str, list[Note]]:
    """Either "rows" or "columns", and a note. Where nothing tells and the format has no `usual` way, it asks."""
    height, width = matrix.shape
    if given is not None:
        return given, []
    if min(height, width) <= 4 or max(height, width) <= NARROW:
        return usual or ("rows" if width > max(height, NARROW) else "columns"), []
    found = _by_clock(matrix) or _by_likeness(matrix[1:, 1:])  # the first row or column may hold labels
    if found is not None and (width if found == "rows" else height) >= _FEWEST_FRAMES:
        note = record("The values run along the rows, so each row was read as a column.")
        return found, [note] if found == "rows" != usual else []
    if usual is not None:
        return usual, []
    if found is None and column_roles.is_time(matrix[:, 0]) != column_roles.is_time(matrix[0]):
        return "rows" if column_roles.is_time(matrix[0]) else "columns", []
    longer, other = ("rows", "columns") if width > height else ("columns", "rows")
    if longer == "columns" and width <= NARROW and found is None:
        return longer, []
    if max(height, width) >= 3 * min(height, width) and (found is None or longer == "columns"):
        text = (
            f"The values do not show which way time runs, so the longer side was taken: {max(height, width)} frames. "
            f"If that is the number of molecules, set molecules_in to '{other}'."
        )
        return longer, [decide(text, "Transpose", molecules_in=other)]
    raise Question(
        f"its {height} rows of {width} values do not show which way time runs.",
        "Set molecules_in to 'rows' or 'columns'.",
        _CHOICES,
    )


def _by_clock(matrix: NDArray) -> str | None:
    """Times that are not whole numbers cannot be the numbers of molecules, and nor can long runs of one number."""
    for edge, found in ((matrix[:, 0], "columns"), (matrix[0], "rows")):
        if column_roles.is_time(edge) and not column_roles.is_whole(edge) and len(edge) > NARROW:
            return found
    first = matrix[:, 0]
    is_stacked = column_roles.is_molecule(first) and len(first) > 4 * np.unique(first).size
    return "columns" if is_stacked and matrix.shape[1] <= NARROW else None


def _by_likeness(matrix: NDArray) -> str | None:
    corner = matrix[:, : max(500, _MOST_VALUES // len(matrix))][: max(500, _MOST_VALUES // matrix.shape[1])]
    # Runs of zeros stand for padding or darkness, and ranks keep a few wild values from deciding.
    seen = np.isfinite(corner) & ((corner != 0) | column_roles.is_whole(corner))
    _, inverse, counts = np.unique(corner[seen], return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return None
    ranks = np.full(corner.shape, np.nan)
    ranks[seen] = (np.cumsum(counts) - counts / 2)[inverse]
    (across, across_far), (down, down_far) = _differences(ranks), _differences(ranks.T)
    chance = 1 - 4 / np.sqrt(seen.sum())  # four standard errors of these ratios
    along_rows, along_columns = across < chance * across_far, down < chance * down_far
    # Molecules that were sorted look like memory too, but they still differ more than successive frames do.
    if across < down and ((along_rows and not along_columns) or across < min(chance, 0.9) * down):
        # Still molecules repeat one order in every frame, so here only their number says what chance gives.
        return "rows" if along_rows or down > (1 - 3 / np.sqrt(len(ranks))) * down_far else None
    if down < across and ((along_columns and not along_rows) or down < min(chance, 0.9) * across):
        return "columns"
    return None


def _differences(ranks: NDArray) -> tuple[float, float]:
    """How far apart neighbours in a row are, and any two values of a row."""
    order = np.argsort(np.random.default_rng(0).random(ranks.shape) + np.isnan(ranks), axis=1)
    near, far = (
        column_roles.finite(np.abs(np.diff(own)).ravel()) for own in (ranks, np.take_along_axis(ranks, order, 1))
    )
    return (float(near.mean()), float(far.mean())) if near.size else (np.inf, np.inf)
