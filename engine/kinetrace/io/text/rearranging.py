"""A table as it was found in text, brought to one row per frame with its labels above."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.guessing import column_roles, orientation
from kinetrace.io.readings import CHANNELS, record
from kinetrace.io.text import headers
from kinetrace.io.text.grid import Grid, from_matrix


def rearranged(found: Grid, molecules_in: str | None, may_turn: bool) -> Grid:
    """`molecules_in` is the user's word. Without it, the table is turned only if it `may_turn`."""
    names = headers.column_names(found)
    is_text = [column.dtype == object for column in found.columns]
    if not names and not any(is_text) and _is_one_line_of_triples(found):
        found.columns = list(np.concatenate(found.columns).reshape(-1, 3).T)
        return found
    if any(is_text[1:]) or all(is_text):
        if molecules_in == "rows":
            raise InputError("it has text among its columns, so its rows cannot be molecules.")
    elif molecules_in or (may_turn and not _says_columns(names)):
        matrix = np.column_stack(found.columns[is_text[0] :])
        found.molecules_in, notes = orientation.molecules_in(matrix, molecules_in)
        found.notes += notes
        if found.molecules_in == "rows":
            labels = ["\t".join(label or "" for label in found.columns[0])] if is_text[0] else []
            found = Grid(from_matrix(matrix.T).columns, labels, notes=found.notes, molecules_in="rows")
            names, is_text = labels or None, [False]
    if found.uneven:
        raise InputError(found.uneven)
    return found if names or any(is_text) else _with_labels(found)


def _says_columns(names: list[str] | None) -> bool:
    meanings = [headers.meaning(name) for name in (names or [])[1:50]]
    return any(one.role in CHANNELS or headers.is_numbered_molecule(one) for one in meanings)


def _is_one_line_of_triples(found: Grid) -> bool:
    """SPARTAN writes HaMMy's time, donor and acceptor on one line."""
    width = len(found.columns)
    is_line = len(found.columns[0]) == 1 and width >= 9 and width % 3 == 0
    return is_line and column_roles.is_time(np.concatenate(found.columns[::3]))


def _with_labels(found: Grid) -> Grid:
    """Without a first row that only numbers the columns."""
    first = np.array([column[0] for column in found.columns])
    if len(found.columns[0]) > 2 and len(first) > 1 and _is_numbering(first, found.columns):
        found.above = ["\t".join("" if np.isnan(label) else f"{label:.15g}" for label in first)]
        found.columns, found.margin = [column[1:] for column in found.columns], 0
        found.breaks, found.blanks = ([row - 1 for row in rows] for rows in (found.breaks, found.blanks))
        line = "column" if found.molecules_in == "rows" else "row"
        found.notes.append(record(f"The first {line} holds only whole numbers, and was read as labels."))
    return found


def _is_numbering(first: NDArray, columns: list[NDArray]) -> bool:
    """Whether a first row is 0 1 2 … as pandas writes it, or labels such as 1 1 2 2 above donor and acceptor pairs."""
    labels = first[1:] if np.isnan(first[0]) else first
    if labels.size == 0 or not np.isfinite(labels).all() or not column_roles.is_whole(labels):
        return False
    counted = labels[0] in (0, 1) and bool(np.all(np.diff(labels) == 1))
    fractional = not any(column_roles.is_whole(column[1:]) for column in columns[-2:])
    if np.isnan(first[0]):
        return counted and column_roles.is_time(columns[0])
    if column_roles.is_molecule(columns[0]) and columns[0][1] == first[0]:
        return False
    if len(labels) < 4:
        return counted and labels[0] == 0 and not column_roles.is_whole(columns[-1][1:])
    paired = len(labels) % 2 == 0 and np.array_equal(labels[::2], labels[1::2])
    rising = paired and bool(np.all(np.diff(labels[::2]) > 0))
    return (
        counted
        or rising
        or (fractional and len(labels) % 2 == 0 and not column_roles.is_time(columns[0]) and bool(labels.any()))
    )
