"""Roles for the unnamed columns of one molecule, and for tables in which each molecule has a clock of its own."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, pairing

_MOST_COLUMNS = 6  # of one molecule: three channels, their sum, an efficiency and a path


def of_one_molecule(columns: Sequence[NDArray]) -> list[str]:
    """A donor and an acceptor, or else a signal. What was computed from them, and any more, is "ignore"."""
    found = by_efficiency(columns) or measured(columns)[:2]
    chosen = dict(zip(found, ["donor", "acceptor"] if len(found) == 2 else ["signal"], strict=False))
    return [chosen.get(j, "ignore") for j in range(len(columns))]


def by_efficiency(columns: Sequence[NDArray]) -> list[int] | None:
    """The places of the donor and the acceptor, if another column is their efficiency."""
    own = [column[:5000] for column in columns[:_MOST_COLUMNS]]
    shares = [k for k, column in enumerate(own) if column_roles.is_efficiency(column)] if len(own) > 2 else []
    for i, j in itertools.combinations(range(len(own)), 2):
        for pair in ([i, j], [j, i]):
            if any(column_roles.is_ratio(own[k], own[pair[0]], own[pair[1]]) for k in shares if k not in pair):
                return pair
    return None


def measured(columns: Sequence[NDArray]) -> list[int]:
    """The places of the columns that may be light or a signal: no sum, no path, and no efficiency beside counts."""
    own = columns[:_MOST_COLUMNS]
    left = [j for j, column in enumerate(own) if not _is_sum(column, [*own[:j], *own[j + 1 :]])]
    counts = [j for j in left if not column_roles.is_efficiency(own[j]) or column_roles.is_whole(own[j])]
    left = counts if len(counts) > 1 else left
    return left[:1] + [j for j in left[1:] if not _is_path(own[j], own[left[0]])] or [0]


def _is_sum(column: NDArray, others: Sequence[NDArray]) -> bool:
    for first, second in itertools.combinations(others, 2):
        rest, first, second = (column_roles.finite(np.abs(own)) for own in (column - first - second, first, second))
        if rest.size and rest.mean() < 0.01 * min(first.mean(), second.mean()):  # rounding
            return True
    return False


def _is_path(column: NDArray, signal: NDArray) -> bool:
    """Whether it idealizes an efficiency. Beside counts, it may as well be a dye that is broken."""
    is_stepped = column_roles.is_stepped(column) or column_roles.is_noiseless(column)
    return is_stepped and column_roles.is_efficiency(signal) and not column_roles.is_stepped(signal)


def with_own_clocks(columns: Sequence[NDArray], one_colour: bool) -> list[str] | None:
    """Roles for the columns after the first clock, if further clocks part them into like blocks."""
    width = next((j for j, column in enumerate(columns[: _MOST_COLUMNS + 1]) if column_roles.is_time(column)), 0)
    if not width or len(columns) % (width + 1) != width:
        return None
    clocks, count = columns[width :: width + 1], len(columns) // (width + 1) + 1
    if not all(map(column_roles.is_time, clocks)):
        return None
    if one_colour:
        return (["time", *["signal"] * width] * count)[1:] if width == 1 else None
    if width == 1 and count % 2 == 0 and pairing.side_by_side(columns[::2]) == "together":
        return (["time", "donor", "ignore", "acceptor"] * (count // 2))[1:]
    return (["time", *of_one_molecule(columns[:width])] * count)[1:]
