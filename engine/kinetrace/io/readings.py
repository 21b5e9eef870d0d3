"""What passes between the readers and `load`.

A reader gives a `Reading`: blocks of columns, and a role for each column. The user's corrections replace the roles, and
`splitting` then makes `Trace`s in the same way for every format.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.notes import Note, proposing

CHANNELS = ("donor", "acceptor", "acceptor_direct", "signal", "x", "y")
ROLES = ("time", "frame", "molecule", "condition", *CHANNELS, "used", "ignore")
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}


class NotTraces(InputError):
    """The file holds something else. In a folder it is skipped, where a damaged trace file counts as failed."""


class Choice(NamedTuple):
    """One answer to a question, as arguments of `load`."""

    label: str
    settings: dict[str, Any]


class Question(InputError):
    """The data does not settle how a file is to be read. A `stray` one may also hold no traces at all."""

    def __init__(self, cause: str, advice: str, choices: Sequence[Choice], stray: bool = False) -> None:
        super().__init__(f"{cause} {advice}")
        self.cause, self.choices, self.stray = cause, choices, stray


class Unsettled(InputError):
    """Nothing was loaded, but answers would help. Each of `questions` has a "file", a "text" and "choices"."""

    def __init__(self, message: str, questions: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.questions = list(questions)


def record(text: str) -> Note:
    """A note for the record. One that is plain text is for the user to decide on."""
    return Note(text, "record")


def decide(text: str, label: str, **settings: Any) -> Note:
    """A note on a choice that was made, with the arguments of `load` that make the other."""
    return Note(text, "decide", proposing(label, "load", **settings))


@dataclass(frozen=True)
class Options:
    """The user's corrections for one file."""

    format: str | None = None
    columns: tuple[str, ...] | None = None
    frame_time: float | None = None
    time_unit: str | None = None
    kind: str | None = None
    variable: str | None = None
    molecules_in: str | None = None
    swap: bool | None = None
    trace_length: int | None = None


@dataclass
class Block:
    """Columns of one length, which hold one molecule or several. Columns of text have dtype object."""

    columns: Sequence[NDArray]
    name: str | None = None
    condition: str | None = None
    frame_time: float | None = None  # seconds, where the file states it
    keep: bool = True
    crop: tuple[int, int] | None = None  # a slice into the rows
    used: NDArray | None = None
    breaks: Sequence[int] = ()  # rows that follow a line of text in the middle of a table
    padded: bool = False  # whether missing values at the end only fill the block to a common length


@dataclass
class Reading:
    """A file's content as its reader understood it."""

    blocks: list[Block]
    roles: list[str]
    names: Sequence[str] | None = None  # of the columns, as the file gives them
    labels: Sequence[str] | None = None  # of the molecule that each column belongs to
    conditions: Sequence[str] | None = None  # of each column
    kind: str | None = None
    kind_if_counts: str | None = None  # of a signal that does not lie where efficiencies do
    units: str | None = None
    time_unit: str | None = None
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # notes that no longer hold once the user gives the roles
    doubt: str | None = None  # why this may not be a trace file at all
    unused: list[str] = field(default_factory=list)  # what the file holds besides its columns
    applied: list[int] = field(default_factory=list)  # columns without a role that were used, such as backgrounds
    molecules_in: str | None = None  # "rows" or "columns", if the file could be read either way
    by_place: bool = False  # whether only their order says what the columns hold


@dataclass
class Trace:
    """One molecule, with its frames evenly spaced."""

    channels: dict[str, NDArray]
    name: str | None = None
    condition: str | None = None
    frame_time: float | None = None
    frame_time_from: str = "not in the file"
    jitter: float = 0.0  # the spread of a time column's steps, in seconds
    keep: bool = True
    crop: tuple[int, int] | None = None
    used: NDArray | None = None

    def __len__(self) -> int:
        return len(next(iter(self.channels.values())))
