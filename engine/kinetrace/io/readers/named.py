"""Any table whose columns are named, with molecules below each other (long) or side by side (wide)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.guessing import column_roles, efficiency, pairing, timing
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Options, Reading, decide, record
from kinetrace.io.text.headers import Meaning, meaning, says_intensity, words


def _matches(content: Content) -> bool:
    return any(m.role in CHANNELS and j in content.numbers for j, m in enumerate(content.meanings)) or bool(
        _one_colour(content)
    )


def _one_colour(content: Content) -> list[int]:
    """The columns named as intensities, if they are all the data, and are molecules and not the channels of one."""
    names, meanings = content.names or [], content.meanings
    data = [j for j in content.numbers if names and names[j] and meanings[j].role in (None, *CHANNELS)]
    if not data or not all(says_intensity(names[j]) for j in data) or content.options.kind not in (None, "intensity"):
        return []
    found = pairing.side_by_side([content.numbers[j] for j in data])
    are_many = len({names[j] for j in data}) == len(data) > 3
    return (
        data if len(data) == 1 or content.options.kind or found == "apart" or (are_many and found != "together") else []
    )


def roles_from(meanings: list[Meaning], wanted: str | None) -> tuple[list[str], list[str]]:
    """A role for each named column, such that each molecule is read once, and notes on the choices made."""
    roles, notes = [meaning.role or "ignore" for meaning in meanings], []

    def drop(*unwanted: str) -> None:
        roles[:] = ["ignore" if role in unwanted else role for role in roles]

    paired = {"donor", "acceptor"} <= set(roles)
    has_signal = "signal" in roles
    if paired and not (wanted in ("force", "intensity") and has_signal) and not (wanted == "tpm" and "x" in roles):
        drop("signal", "x", "y")
    elif {"x", "y"} <= set(roles) and (wanted == "tpm" or not has_signal):
        drop("signal", "donor", "acceptor", "acceptor_direct")
    elif has_signal:
        drop("donor", "acceptor", "acceptor_direct", "x", "y")
    elif ("x" in roles) != ("y" in roles):
        roles = ["signal" if role in ("x", "y") else role for role in roles]
    elif ("donor" in roles) != ("acceptor" in roles) and (wanted == "intensity" or all(m.role for m in meanings)):
        drop("acceptor_direct")
        roles = ["signal" if role in ("donor", "acceptor") else role for role in roles]  # one colour
    for role in CHANNELS:
        found = [j for j in range(len(roles)) if roles[j] == role]
        if not found:
            continue
        preferred = {"fret": "fret", "force": "force"}.get(wanted or "")
        chosen = meanings[next((j for j in found if meanings[j].quantity == preferred), found[0])]
        has_plain = any(meanings[j].label == "" for j in found)
        for j in found:
            other = meanings[j]
            is_variant = has_plain and other.label and not any(map(str.isdigit, other.label))
            if is_variant or (other.quantity, other.version) != (chosen.quantity, chosen.version):
                roles[j] = "ignore"
                notes.append(f"Several columns could be the {role}, and one was chosen. To use another, set columns.")
            elif other.quantity == "dye" and role != "signal":
                notes.append(record("Green or Cy3 was read as the donor, and red or Cy5 as the acceptor."))
    count = max(roles.count(role) for role in ("donor", "x", "signal"))
    if roles.count("signal") > 1:
        notes.append(record("Each signal column was read as its own molecule. If they are not, set columns."))
    if roles.count("acceptor_direct") != count:
        drop("acceptor_direct")
    if "time" in roles:
        drop("frame")
    for role in ("time", "frame", "used"):
        if roles.count(role) not in (1, count):
            for j in [j for j in range(len(roles)) if roles[j] == role][1:]:
                roles[j] = "ignore"
    return roles, notes


def read(content: Content, options: Options) -> Reading:
    """The grid with the roles that its names give."""
    columns = content.grid.columns
    spelled = [j for j, m in enumerate(content.meanings) if m.role == "time" and columns[j].dtype == object]
    for j in spelled[:1] if sum(m.role == "time" for m in content.meanings) == len(spelled) else []:
        seconds = timing.from_text(columns[j])
        if seconds is None or not column_roles.is_time(seconds):
            content.grid.notes.append("The time column holds text that is not a rising time, and was left out.")
        else:
            columns[j] = content.numbers[j] = seconds
            content.meanings[j] = Meaning("time", unit="s")
    meanings = [_as_held(content, j) for j in range(len(columns))] if content.names else [Meaning(None)] * len(columns)
    for j in _one_colour(content):
        meanings[j] = Meaning("signal", "intensity", (content.names or [])[j])
    meanings, guesses = _height_or_plane(columns, meanings, options.kind)
    roles, chosen = roles_from(meanings, options.kind)
    guesses += chosen
    if "signal" in roles and options.columns is None and options.kind is None:
        _refuse_empty_partner(content, meanings)
    if not {"time", "frame"} & set(roles) and meanings[0].role is None and column_roles.is_time(columns[0]):
        roles[0] = "frame"
    guesses += _find_molecules(content, meanings, roles)
    reading = content.table(roles, *guesses)
    reading.labels = [meaning.label for meaning in meanings]
    reading.kind = kind_from(meanings, options.columns or roles)
    reading.guesses += stored_fret_note(columns, meanings, roles)
    return reading


def kind_from(meanings: Sequence[Meaning], roles: Sequence[str]) -> str | None:
    """The kind that the names of the signal columns give."""
    signals = [meaning for meaning, role in zip(meanings, roles, strict=False) if role == "signal"]
    quantities = {meaning.quantity for meaning in signals}
    if "fret" in quantities:
        return "fret"
    if quantities & {"force", "length", "height"}:
        return "force"
    is_light = "intensity" in quantities or any(meaning.role in ("donor", "acceptor") for meaning in signals)
    return "intensity" if is_light else None


def _height_or_plane(columns: Sequence[NDArray], meanings: list[Meaning], kind: str | None) -> tuple[list, list[str]]:
    """Of x, y and z, a bead in magnetic tweezers hops in z, while one on a free tether shows its state in x and y."""
    heights = [j for j, meaning in enumerate(meanings) if meaning.quantity == "height"]
    if not heights:
        return meanings, []
    plane = [j for j, meaning in enumerate(meanings) if meaning.role in ("x", "y")]
    has_other = any(m.role in ("donor", "signal") for j, m in enumerate(meanings) if j not in heights)
    without = [Meaning(None) if j in heights else meaning for j, meaning in enumerate(meanings)]
    if has_other or not plane or kind is not None:
        return without if has_other or kind == "tpm" else meanings, []
    slowest = [max(column_roles.memory(columns[j]) for j in own) for own in (heights, plane)]
    if slowest[0] > slowest[1] + 0.1:
        text = (
            "The height z changes more slowly than x and y, and was read as the signal. For x and y, set kind to 'tpm'."
        )
        return meanings, [decide(text, "Use x and y", kind="tpm")]
    text = "x and y were read as a tethered bead, and z was left out. For z, set kind to 'force'."
    return without, [decide(text, "Use z", kind="force")]


def _refuse_empty_partner(content: Content, meanings: Sequence[Meaning]) -> None:
    """A dye that is named above a column with no values was lost, which does not make a one-colour recording."""
    roles = {meaning.role for meaning in meanings}
    named = [meaning(cell) for line in content.grid.above[-2:] for cell in content.grid.dialect.split(line)]
    for lost in {"donor", "acceptor"} - roles if roles & {"donor", "acceptor"} and "signal" not in roles else ():
        if any(one.role == lost for one in named):
            raise InputError(
                f"its {lost} column holds no values. To read the other dye alone, set kind to 'intensity'."
            )


def stored_fret_note(columns: Sequence[NDArray], meanings: Sequence[Meaning], roles: list[str]) -> list[str]:
    """A note if the file has a FRET column that its intensities do not give."""
    stored = next((j for j, meaning in enumerate(meanings) if meaning.quantity == "fret"), None)
    if stored is None or "donor" not in roles or "acceptor" not in roles:
        return []
    trio = [columns[stored], columns[roles.index("donor")], columns[roles.index("acceptor")]]
    if any(column.dtype == object for column in trio):
        return []
    signals = [meaning.quantity == "fret" and meaning.version == meanings[stored].version for meaning in meanings]
    instead = [
        "signal" if is_it else "ignore" if role in CHANNELS else role
        for is_it, role in zip(signals, roles, strict=True)
    ]
    return efficiency.disagreement(trio[0], trio[1], trio[2], {"columns": instead})


def _as_held(content: Content, j: int) -> Meaning:
    """What a column's name means, given what the column holds."""
    meaning, column = content.meanings[j], content.grid.columns[j]
    name, others = words((content.names or [])[j]), [other.role for other in content.meanings]
    if name == "id" and others.count("acceptor") > others.count("donor"):
        return Meaning("donor")
    if name == "label" and (column.dtype != object or not _in_runs(column)):
        return Meaning("ignore")  # a class for each frame
    if column.dtype == object:
        return meaning if meaning.role in ("molecule", "condition", "donor", "acceptor") else Meaning(None)
    if meaning.role in ("molecule", "condition") and len(column) > 3 and np.all(np.diff(column) > 0):
        return Meaning(None)  # it counts the rows
    if meaning.role == "molecule" and j in content.numbers and not column_roles.is_whole(column):
        return meaning if column_roles.is_stepped(column) else Meaning(None)
    if meaning.quantity == "height" and not np.diff(column_roles.finite(column)).any():
        return Meaning("ignore")
    if meaning.role == "signal" and _is_set_value(content, j):
        return Meaning("ignore")
    is_needed = meaning.role in ("donor", "acceptor", "x", "y", "signal") and content.options.kind != "intensity"
    if j not in content.numbers and not is_needed:
        return Meaning("ignore")
    return meaning


def _is_set_value(content: Content, j: int) -> bool:
    """Whether it has no noise while another quantity has, as the force of a clamp beside the extension."""
    own, meanings = content.meanings[j].quantity, content.meanings
    others = (c for k, c in content.numbers.items() if meanings[k].role == "signal" and meanings[k].quantity != own)
    return column_roles.is_noiseless(content.grid.columns[j]) and not all(map(column_roles.is_noiseless, others))


def _in_runs(column: NDArray) -> bool:
    """Whether each value fills one run of rows."""
    return 1 + int(np.sum(column[1:] != column[:-1])) == len(pd.unique(column)) <= len(column) / 2


def _find_molecules(content: Content, meanings: list[Meaning], roles: list[str]) -> list[str]:
    """Give the molecule role to a leading column with an unknown name, if each of its values fills one run of rows."""
    first_channel, notes = min((j for j, role in enumerate(roles) if role in CHANNELS), default=0), []
    for j, column in enumerate(content.grid.columns[:50]):
        if meanings[j].role is not None or roles[j] != "ignore" or not _in_runs(column) or column[0] == column[-1]:
            continue
        if j < first_channel and (column.dtype == object or column_roles.is_whole(column)):
            roles[j] = "molecule"
            notes.append(f"Column {j + 1} was read as telling molecules apart. If it does not, set columns.")
        elif not {"time", "frame", "molecule"} & set(roles):
            notes.append(f"Column {j + 1} was left out. If it tells molecules apart, give it the role 'molecule'.")
    return notes


READER = Reader(
    "named", "Any table with named columns, long or wide: CSV, TSV, xlsx", ("text", "array"), _matches, read
)
