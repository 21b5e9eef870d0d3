"""Tables of bare numbers that belong to no one program: signals or positions, with or without a time column."""

import numpy as np

from kinetrace.io.guessing import column_roles, layouts, pairing
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Choice, NotTraces, Options, Question, Reading, record
from kinetrace.io.text import headers

TABLES = ("text", "array")
ONE_SIGNAL = [
    Choice("The intensity of one dye", {"kind": "intensity"}),
    Choice("A force or another signal", {"kind": "force"}),
]


def table(content: Content, roles: list[str], *guesses: str) -> Reading:
    """A reading whose roles come from the pattern of the numbers, with any column of text as the molecule's name."""
    reading = content.table(roles, *guesses)
    reading.by_place = True
    for j, column in enumerate(content.grid.columns):
        said = content.meanings[j].role if content.names else None
        if column.dtype == object and said in ("molecule", "condition") and said not in reading.roles:
            reading.roles[j] = said
        elif column.dtype == object and j == 0 and "molecule" not in reading.roles:
            reading.roles[j] = "molecule" if 2 * len(set(column)) <= len(column) else "ignore"
    if len(content.grid.columns[0]) < 3 and len(reading.roles) > len(content.numbers) and not content.names:
        raise NotTraces("it holds no table of numbers.")
    if content.names and any(content.names[j] for j, role in enumerate(reading.roles) if role in CHANNELS):
        reading.labels = content.names
        dyes = [j for j, role in enumerate(reading.roles) if role in ("donor", "acceptor")]
        if len(dyes) == 2 and (order := headers.by_wavelength([content.names[j] for j in dyes])):
            reading.roles[dyes[order[0]]], reading.roles[dyes[order[1]]] = "donor", "acceptor"
        held = [
            name for name, role in zip(content.names, reading.roles, strict=True) if role in ("donor", "signal", "x")
        ]
        numbered = all(any(map(str.isdigit, name)) or headers.says_intensity(name) for name in held)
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


def _with_own_clocks(content: Content) -> list[str] | None:
    roles, rest = content.leading
    one_colour = content.options.kind in ("force", "intensity") or content.options.format == "signal"
    return layouts.with_own_clocks(rest, one_colour) if roles[-1:] == ["time"] else None


def _matches_signal(content: Content) -> bool:
    _, rest = content.leading
    if content.options.kind == "tpm" or not rest:
        return False
    if content.names and content.meanings[max(content.numbers)].role in ("time", "frame", "molecule", "ignore"):
        return False
    if len(rest) == 1 or content.options.kind in ("force", "intensity"):
        return True
    if repeated := _with_own_clocks(content):
        return "signal" in repeated
    own = [content.meanings[j] for j in content.numbers][-len(rest) :] if content.names else []
    if len({one.label for one in own}) == len(rest) and all(map(headers.is_numbered_molecule, own)):
        return True
    is_fraction = all(map(column_roles.is_efficiency, rest)) and not column_roles.is_whole(rest[0])
    unpaired = np.isnan(rest[0][-2:]).all() != np.isnan(rest[1][-2:]).all()
    if not is_fraction or column_roles.are_intensities(rest):
        return False
    found = pairing.side_by_side(rest)
    return unpaired or found == "apart" or len(rest) > 2


def _read_signal(content: Content, options: Options) -> Reading:
    roles, rest = content.leading
    each = record("Each column was read as the signal of its own molecule. If not, set columns.")
    own, guesses = _with_own_clocks(content) or ["signal"] * len(rest), list[str]([each] * (len(rest) > 1))
    paths = [j for j, role in enumerate(own) if role == "signal" and column_roles.is_noiseless(rest[j])]
    if paths and paths[0] > 0 and len(paths) >= own.count("signal") / 2:  # each molecule has one, so it is not junk
        own = ["ignore" if j in paths else role for j, role in enumerate(own)]
        guesses.append("Columns without noise were read as idealized paths, and left out. To use them, set columns.")
    reading = table(content, roles + own, *guesses)
    is_open = options.kind not in ("force", "intensity") and len(rest) == 1 and not column_roles.is_efficiency(rest[0])
    has_empty_third = content.grid.trailing + len(content.grid.columns) == 3 and len(content.numbers) == 2
    if is_open and has_empty_third and "time" in roles and not (content.names or options.columns or options.format):
        raise Question(
            "its third column holds no values, so it has a time and a donor but no acceptor.",
            "If the second column is all there is to read, set kind to 'intensity' or 'force'.",
            ONE_SIGNAL,
        )
    if not roles and is_open:
        reading.doubt = "it is one column of numbers that are not FRET efficiencies."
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
    roles, rest = content.leading
    if options.columns is None and len(rest) > 2 and (other := pairing.other_order(rest)):
        return table(content, roles + other, "By how they change together, each molecule was read from three columns.")
    return reading


SIGNAL = Reader(
    "signal", "One column of signal per molecule, after any time column", TABLES, _matches_signal, _read_signal
)
POSITIONS = Reader(
    "positions", "x and y of tethered beads, after any time column", TABLES, _matches_positions, _read_positions
)
UNKNOWN = Reader("table", "Any other table, with the roles given in columns", TABLES, lambda _: True, _read_unknown)
