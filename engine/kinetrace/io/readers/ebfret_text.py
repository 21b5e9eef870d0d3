"""ebFRET's tables: stacked (molecule, donor, acceptor), unstacked (donor and acceptor pairs) and its trace export."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, layouts, pairing
from kinetrace.io.readers import bare
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Options, Reading, decide, record


def export_roles(columns: Sequence[NDArray]) -> list[str]:
    """Roles for the columns after the molecule number: whichever of D, A, E, state and state mean were ticked."""
    count = len(columns)
    while count > 1 and column_roles.is_stepped(columns[count - 1]) and not column_roles.is_stepped(columns[0]):
        last = columns[count - 1]
        is_state = column_roles.is_whole(last) and np.nanmin(last) >= 1 and np.nanmax(last) <= 20
        if not (is_state or (column_roles.is_efficiency(last) and not column_roles.is_whole(last))):
            break
        count -= 1
    if count == 1:
        roles = ["signal"]
    elif count == 2 and np.nanmedian(np.abs(columns[0])) > 5 and _is_fraction(columns[1]):
        roles = ["ignore", "signal"]
    elif count == 3 and not (np.nan_to_num(columns[0]).any() or np.nan_to_num(columns[1]).any()):
        roles = ["ignore", "ignore", "signal"]  # imported as efficiencies, with zeros for the intensities
    else:
        roles = ["donor", "acceptor"]
    return roles + ["ignore"] * (len(columns) - len(roles))


def _is_fraction(column: NDArray) -> bool:
    return bool(np.mean(np.abs(column_roles.finite(column) - 0.5) < 1) > 0.95) and not column_roles.is_whole(column)


def _after_molecule(content: Content) -> list[NDArray]:
    roles, rest = content.leading
    return rest if roles == ["molecule"] and content.options.kind in (None, "fret") else []


def _matches_stacked(content: Content) -> bool:
    rest = _after_molecule(content)
    return len(rest) == 2 and export_roles(rest) == ["donor", "acceptor"]


def _read_stacked(content: Content, options: Options) -> Reading:
    reading = bare.table(content, ["molecule", "donor", "acceptor"][: len(content.numbers)])
    if len(content.numbers) != 3:
        return reading
    molecule, donor, acceptor = content.numbers.values()
    first = np.concatenate([[True], np.diff(molecule) != 0])
    labelled = first.sum() > 2 and column_roles.is_whole(donor[first]) and np.unique(donor[first]).size == first.sum()
    plain = np.array_equal(acceptor[first], donor[first]) or not np.nan_to_num(acceptor[first]).any()
    if labelled and (not column_roles.is_whole(donor[~first]) or (plain and first.sum() > 5)):
        reading.blocks[0].used = ~first
        reading.notes.append(
            record("The first row of each trace holds a label, as ebFRET expects. Fits do not use it.")
        )
    else:
        reading.guesses.append(
            record("The first row of each trace was read as a frame. ebFRET takes it as a label and drops it.")
        )
    return reading


def _read_export(content: Content, options: Options) -> Reading:
    roles = ["molecule", *export_roles(list(content.numbers.values())[1:])]
    used = " and ".join(f"column {j} as the {role}" for j, role in enumerate(roles, 1) if j > 1 and role != "ignore")
    return bare.table(content, roles, f"The file does not name its columns, and was read with {used}.")


def _matches_unstacked(content: Content) -> bool:
    rest = content.leading[1]
    derived = len(rest) == 3 and column_roles.is_ratio(rest[2], rest[0], rest[1])
    return content.options.kind in (None, "fret") and bool(rest) and (len(rest) % 2 == 0 or derived)


def _read_unstacked(content: Content, options: Options) -> Reading:
    roles, rest = content.leading
    if options.format is not None and len(rest) % 2 and len(content.numbers) % 2 == 0:
        roles, rest = [], list(content.numbers.values())
    if len(rest) > 2 and column_roles.is_ratio(rest[2], rest[0], rest[1]):
        triples = len(rest) % 3 == 0 and all(
            column_roles.is_ratio(rest[j + 2], *rest[j : j + 2]) for j in range(0, len(rest), 3)
        )
        return bare.table(content, roles + ["donor", "acceptor", "ignore"] * (len(rest) // 3 if triples else 1))
    if options.format is None and len(rest) <= 6 and layouts.by_efficiency(rest):
        text = "One column is the efficiency of two others, so those were read as the donor and the acceptor."
        return bare.table(content, roles + layouts.of_one_molecule(rest), text)
    if options.format is None and (other := pairing.other_order(rest)):
        order = (
            "in threes: donor, acceptor and one that was left out" if "ignore" in other else "as donors, then acceptors"
        )
        return bare.table(content, roles + other, f"By how they change together, the columns were read {order}.")
    note = record("The columns were read as donor, then acceptor, for each molecule. If they are not, set columns.")
    reading = bare.table(content, roles + ["donor", "acceptor"] * (len(rest) // 2), note)
    if len(rest) == 2 and not column_roles.are_intensities(rest):
        text = "Both columns lie within 0 to 1. If each is an efficiency, set format to 'signal'."
        reading.guesses.append(decide(text, "Read each column as a molecule", format="signal"))
    if reading.names and len(rest) > 2 and reading.names[-1] == reading.names[-2]:
        reading.doubt, reading.guesses = None, [note]
    elif len(rest) and len(rest[0]) < 3:
        reading.doubt = "it holds only a few rows."
    return reading


STACKED = Reader(
    "ebfret-stacked", "ebFRET stacked: molecule number, donor, acceptor", bare.TABLES, _matches_stacked, _read_stacked
)
EXPORT = Reader(
    "ebfret-export",
    "ebFRET trace export as text: molecule number, then any of donor, acceptor, FRET, state, state mean",
    bare.TABLES,
    lambda content: len(_after_molecule(content)) in range(2, 6),
    _read_export,
)
UNSTACKED = Reader(
    "pairs",
    "Donor and acceptor pairs side by side: ebFRET unstacked, vbFRET text",
    bare.TABLES,
    _matches_unstacked,
    _read_unstacked,
)
