"""Tables of bare numbers that belong to no one program: signals or positions, with or without a time column."""

from numpy.typing import NDArray

from kinetrace.io import patterns
from kinetrace.io.content import Content
from kinetrace.io.model import Options, Reader, Reading

TABLES = ("text", "array")


def leading(content: Content) -> tuple[list[str], list[NDArray]]:
    """The roles of the first columns of numbers, as far as they say which molecule or when, and the other columns."""
    roles: list[str] = []
    columns = list(content.numbers.values())
    for j, column in list(content.numbers.items())[:-1]:
        said = content.meanings[j].role if content.names else None
        if said in ("molecule", "condition", "time", "frame") and said not in roles:
            roles.append(said)
        elif not roles and patterns.is_molecule(column):
            roles.append("molecule")
        elif "time" not in roles and patterns.is_time(column):
            counts_rows = content.names is not None and not content.names[j] and patterns.is_whole(column)
            roles.append("frame" if counts_rows and "frame" not in roles else "time")
        elif roles[-1:] == ["time"] and "frame" not in roles and patterns.is_time(column):
            counter_first = patterns.is_whole(columns[len(roles) - 1]) and column[-1] != columns[len(roles) - 1][-1]
            roles[-1:] = ["frame", "time"] if counter_first and not _counts(column) else ["time", "frame"]
        else:
            break
    return roles, columns[len(roles) :]


def _counts(column: NDArray) -> bool:
    return patterns.is_whole(column) and column[1] - column[0] == 1


def table(content: Content, roles: list[str], *guesses: str) -> Reading:
    """A reading whose roles come from the pattern of the numbers, with any column of text as the molecule's name."""
    reading = content.table(roles, *guesses)
    for j, column in enumerate(content.grid.columns):
        said = content.meanings[j].role if content.names else None
        if column.dtype == object and said in ("molecule", "condition") and said not in reading.roles:
            reading.roles[j] = said
        elif column.dtype == object and j == 0 and "molecule" not in reading.roles:
            reading.roles[j] = "molecule" if 2 * len(set(column)) <= len(column) else "ignore"
    if content.names:
        reading.labels = content.names
        held = [
            name for name, role in zip(content.names, reading.roles, strict=True) if role in ("donor", "signal", "x")
        ]
        numbered = all(any(map(str.isdigit, name)) for name in held)
        if not numbered and not {"time", "frame"} & set(reading.roles):
            reading.doubt = "its column names are not those of a trace."
        if not numbered:
            used = ", ".join(dict.fromkeys(role for role in reading.roles if role != "ignore"))
            reading.guesses.append(f"The column names are not known ones, so the columns were read by place: {used}.")
    if any(
        column.dtype == object and role == "ignore"
        for column, role in zip(content.grid.columns, reading.roles, strict=True)
    ):
        reading.doubt = reading.doubt or "it holds text among its numbers."
    return reading


def _matches_signal(content: Content) -> bool:
    _, rest = leading(content)
    if content.options.kind == "tpm" or not rest:
        return False
    if len(rest) == 1 or content.options.kind == "force":
        return True
    names = (content.names or [])[-len(rest) :]
    numbered = len(set(names)) == len(rest) and all(
        m.label.startswith(("mol", "trace")) for m in content.meanings[-len(rest) :]
    )
    if len(rest) == 2 and not numbered:
        return False
    return (
        all(map(patterns.is_efficiency, rest)) and not patterns.are_intensities(rest) and not patterns.is_whole(rest[0])
    )


def _read_signal(content: Content, options: Options) -> Reading:
    roles, rest = leading(content)
    guesses = ["Each column was read as the signal of its own molecule. If not, set columns."] if len(rest) > 1 else []
    reading = table(content, roles + ["signal"] * len(rest), *guesses)
    if not roles and len(rest) == 1 and options.kind != "force" and not patterns.is_efficiency(rest[0]):
        reading.doubt = "it is one column of numbers that are not FRET efficiencies."
    if len(rest[0]) < 3:
        reading.doubt = "it holds only a few numbers."
    return reading


def _matches_positions(content: Content) -> bool:
    return content.options.kind == "tpm" and len(leading(content)[1]) % 2 == 0


def _read_positions(content: Content, options: Options) -> Reading:
    roles, rest = leading(content)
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
