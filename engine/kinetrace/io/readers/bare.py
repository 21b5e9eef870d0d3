"""Tables of bare numbers that belong to no one program: signals or positions, with or without a time column."""

import numpy as np

from kinetrace.io.guessing import column_roles
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import NotTraces, Options, Reading
from kinetrace.io.text import headers

TABLES = ("text", "array")


def table(content: Content, roles: list[str], *guesses: str) -> Reading:
    """A reading whose roles come from the pattern of the numbers, with any column of text as the molecule's name."""
    reading = content.table(roles, *guesses)
    for j, column in enumerate(content.grid.columns):
        said = content.meanings[j].role if content.names else None
        if column.dtype == object and said in ("molecule", "condition") and said not in reading.roles:
            reading.roles[j] = said
        elif column.dtype == object and j == 0 and "molecule" not in reading.roles:
            reading.roles[j] = "molecule" if 2 * len(set(column)) <= len(column) else "ignore"
    if len(content.grid.columns[0]) < 3 and len(reading.roles) > len(content.numbers) and not content.names:
        raise NotTraces("it holds no table of numbers.")
    if content.names:
        reading.labels = content.names
        held = [
            name for name, role in zip(content.names, reading.roles, strict=True) if role in ("donor", "signal", "x")
        ]
        numbered = all(any(map(str.isdigit, name)) for name in held)
        if not numbered and not {"time", "frame"} & set(reading.roles):
            reading.doubt = "its column names are not those of a trace."
        if not numbered or "donor" in reading.roles:
            used = ", ".join(dict.fromkeys(role for role in reading.roles if role != "ignore"))
            reading.guesses.append(f"The column names are not known ones, so the columns were read by place: {used}.")
    if any(
        column.dtype == object and role == "ignore"
        for column, role in zip(content.grid.columns, reading.roles, strict=True)
    ):
        reading.doubt = reading.doubt or "it holds text among its numbers."
    return reading


def _matches_signal(content: Content) -> bool:
    _, rest = content.leading
    if content.options.kind == "tpm" or not rest:
        return False
    if content.names and content.meanings[max(content.numbers)].role in ("time", "frame", "molecule", "ignore"):
        return False
    if len(rest) == 1 or content.options.kind == "force":
        return True
    own = [content.meanings[j] for j in content.numbers][-len(rest) :] if content.names else []
    if len({one.label for one in own}) == len(rest) and all(map(headers.is_numbered_molecule, own)):
        return True
    is_fraction = all(map(column_roles.is_efficiency, rest)) and not column_roles.is_whole(rest[0])
    unpaired = np.isnan(rest[0][-2:]).all() != np.isnan(rest[1][-2:]).all()
    return (len(rest) > 2 or unpaired) and is_fraction and not column_roles.are_intensities(rest)


def _read_signal(content: Content, options: Options) -> Reading:
    roles, rest = content.leading
    guesses = ["Each column was read as the signal of its own molecule. If not, set columns."] if len(rest) > 1 else []
    reading = table(content, roles + ["signal"] * len(rest), *guesses)
    if not roles and len(rest) == 1 and options.kind != "force" and not column_roles.is_efficiency(rest[0]):
        reading.doubt = "it is one column of numbers that are not FRET efficiencies."
    if column_roles.is_time(rest[0]):
        reading.doubt = "its values rise steadily, as times do."
    if len(rest[0]) < 3:
        reading.doubt = "it holds only a few numbers."
    return reading


def _matches_positions(content: Content) -> bool:
    return content.options.kind == "tpm" and len(content.leading[1]) % 2 == 0


def _read_positions(content: Content, options: Options) -> Reading:
    roles, rest = content.leading
    return table(content, roles + ["x", "y"] * (len(rest) // 2))


def _read_unknown(content: Content, options: Options) -> Reading:
    reading = content.table(["ignore"] * len(content.grid.columns))
    if options.columns is None and (content.names or len(content.numbers) < len(reading.roles)):
        reading.doubt = "its columns are not those of a trace."
    return reading


SIGNAL = Reader(
    "signal", "One column of signal per molecule, after any time column", TABLES, _matches_signal, _read_signal
)
POSITIONS = Reader(
    "positions", "x and y of tethered beads, after any time column", TABLES, _matches_positions, _read_positions
)
UNKNOWN = Reader("table", "Any other table, with the roles given in columns", TABLES, lambda _: True, _read_unknown)
