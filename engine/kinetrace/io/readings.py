"""What passes between the readers and `load`.

A reader gives a `Reading`: blocks of columns, and a role for each column. The user's corrections replace the roles, and
`splitting` then makes `Trace`s in the same way for every format.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import NDArray

from kinetrace.errors import InputError

CHANNELS = ("donor", "acceptor", "acceptor_direct", "signal", "x", "y")
ROLES = ("time", "frame", "molecule", "condition", *CHANNELS, "used", "ignore")
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}


class NotTraces(InputError):
    """The file holds something else. In a folder it is skipped, where a damaged trace file counts as failed."""


@dataclass(frozen=True)
class Options:
    """The user's corrections for one file."""

    format: str | None = None
    columns: tuple[str, ...] | None = None
    frame_time: float | None = None
    time_unit: str | None = None
    kind: str | None = None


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
    kind: str | None = None
    units: str | None = None
    time_unit: str | None = None
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # notes that no longer hold once the user gives the roles
    doubt: str | None = None  # why this may not be a trace file at all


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
