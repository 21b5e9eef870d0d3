"""Any table whose columns are named, with molecules below each other (long) or side by side (wide)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io import patterns
from kinetrace.io.content import Content
from kinetrace.io.headers import Meaning
from kinetrace.io.model import CHANNELS, Options, Reader, Reading


def _matches(content: Content) -> bool:
    return any(m.role in CHANNELS and j in content.numbers for j, m in enumerate(content.meanings))


def roles_from(meanings: list[Meaning], wanted: str | None) -> tuple[list[str], list[str]]:
    """A role for each named column, such that each molecule is read once, and notes on the choices made."""
    roles, notes = [meaning.role or "ignore" for meaning in meanings], []

    def drop(*unwanted: str) -> None:
        roles[:] = ["ignore" if role in unwanted else role for role in roles]

    paired = {"donor", "acceptor"} <= set(roles)
    has_signal = "signal" in roles
    if paired and not (wanted == "force" and has_signal) and not (wanted == "tpm" and "x" in roles):
        drop("signal", "x", "y")
    elif {"x", "y"} <= set(roles) and (wanted == "tpm" or not has_signal):
        drop("signal", "donor", "acceptor", "acceptor_direct")
    elif has_signal:
        drop("donor", "acceptor", "acceptor_direct", "x", "y")
    elif ("x" in roles) != ("y" in roles):
        roles = ["signal" if role in ("x", "y") else role for role in roles]
    for role in CHANNELS:
        found = [j for j in range(len(roles)) if roles[j] == role]
        if not found:
            continue
        preferred = {"fret": "fret", "force": "force"}.get(wanted or "")
        chosen = meanings[next((j for j in found if meanings[j].quantity == preferred), found[0])]
        for j in found:
            other = meanings[j]
            if (other.quantity, other.version) != (chosen.quantity, chosen.version):
                roles[j] = "ignore"
                notes.append(f"Several columns could be the {role}, and one was chosen. To use another, set columns.")
            elif other.quantity == "dye":
                notes.append("Green or Cy3 was read as the donor, and red or Cy5 as the acceptor.")
    count = max(roles.count(role) for role in ("donor", "x", "signal"))
    if roles.count("acceptor_direct") != count:
        drop("acceptor_direct")
    if "time" in roles:
        drop("frame")
    for role in ("time", "frame", "molecule", "condition", "used"):
        if roles.count(role) not in (1, count):
            for j in [j for j in range(len(roles)) if roles[j] == role][1:]:
                roles[j] = "ignore"
    return roles, notes


def read(content: Content, options: Options) -> Reading:
    """The grid with the roles that its names give."""
    columns = content.grid.columns
    meanings = [_as_held(content, j) for j in range(len(columns))] if content.names else [Meaning(None)] * len(columns)
    roles, guesses = roles_from(meanings, options.kind)
    if not {"time", "frame"} & set(roles) and meanings[0].role is None and patterns.is_time(columns[0]):
        roles[0] = "frame"
    if "molecule" not in roles:
        guesses += _find_molecules(content, meanings, roles)
    reading = content.table(roles, *guesses)
    reading.labels = [meaning.label for meaning in meanings]
    quantities = {m.quantity for m, role in zip(meanings, options.columns or roles, strict=False) if role == "signal"}
    reading.kind = "fret" if "fret" in quantities else "force" if quantities & {"force", "length"} else None
    reading.guesses += stored_fret_note(columns, meanings, roles)
    return reading


def stored_fret_note(columns: Sequence[NDArray], meanings: Sequence[Meaning], roles: list[str]) -> list[str]:
    """A note if the file has a FRET column that its intensities do not give."""
    stored = next((j for j, meaning in enumerate(meanings) if meaning.quantity == "fret"), None)
    if stored is None or "donor" not in roles or "acceptor" not in roles:
        return []
    trio = [columns[stored], columns[roles.index("donor")], columns[roles.index("acceptor")]]
    if any(column.dtype == object for column in trio) or patterns.is_ratio(*trio):
        return []
    return [
        "The file's FRET column is not acceptor / (donor + acceptor), so it may hold corrections. The intensities "
        "were used. To use the column, give it the role 'signal'."
    ]


def _as_held(content: Content, j: int) -> Meaning:
    """What a column's name means, given what the column holds."""
    meaning, column = content.meanings[j], content.grid.columns[j]
    if column.dtype == object:
        return meaning if meaning.role in ("molecule", "condition", "donor", "acceptor") else Meaning(None)
    if meaning.role in ("molecule", "condition") and len(column) > 3 and np.all(np.diff(column) > 0):
        return Meaning(None)  # it counts the rows
    if meaning.role == "molecule" and j in content.numbers and not patterns.is_whole(column):
        steady = patterns.is_stepped(column)
        return meaning if steady else Meaning(None)
    if meaning.role == "donor" and meaning.label == "" and (content.names or [""])[j].strip() == "Id":
        others = [other.role for other in content.meanings]
        return Meaning("molecule") if others.count("donor") > others.count("acceptor") else meaning
    if j not in content.numbers and meaning.role not in ("donor", "acceptor", "x", "y", "signal"):
        return Meaning("ignore")
    return meaning


def _find_molecules(content: Content, meanings: list[Meaning], roles: list[str]) -> list[str]:
    """Give the molecule role to a column with an unknown name, if its runs of one value can be nothing else."""
    for j, column in enumerate(content.grid.columns):
        if meanings[j].role is not None or roles[j] != "ignore" or len(column) < 2:
            continue
        if column.dtype == object:
            runs = 1 + int(np.sum(column[1:] != column[:-1]))
            found = 1 < runs == len(set(column)) <= len(column) / 2 and all(cell is not None for cell in column)
        else:
            found = patterns.is_molecule(column) and np.unique(patterns.finite(column)).size > 1
        if found and j < min((k for k, role in enumerate(roles) if role in CHANNELS), default=0):
            roles[j] = "molecule"
            return [f"Column {j + 1} was read as telling the molecules apart. If it does not, set columns."]
    return []


READER = Reader(
    "named", "Any table with named columns, long or wide: CSV, TSV, xlsx", ("text", "array"), _matches, read
)
