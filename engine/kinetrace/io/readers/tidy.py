"""A long table with one row per frame and channel, in which a column names or numbers the channel."""

import numpy as np
import pandas as pd
from natsort import index_natsorted
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, decide
from kinetrace.io.text.headers import by_wavelength, meaning, says_channel

_KEYS = ("time", "frame", "molecule", "condition")
_MOST_CHANNELS = 6


def _named(content: Content) -> dict[str, NDArray] | None:
    """The rows of each channel by its role, where a column of text gives the roles."""
    for column in content.grid.columns if content.names else []:
        if column.dtype == object:
            codes, words = pd.factorize(column)
            roles = [str(meaning(word).role) for word in words[: _MOST_CHANNELS + 1]]
            if len(words) <= _MOST_CHANNELS and roles.count("donor") == roles.count("acceptor") == 1:
                wanted = [role for role in ("donor", "acceptor", "acceptor_direct") if role in roles]
                return {role: np.flatnonzero(codes == roles.index(role)) for role in wanted}
    return None


def _numbered(content: Content) -> dict[str, NDArray] | None:
    """The rows of each channel by its label, from the lowest, where a column such as `channel` holds other labels."""
    for name, column in zip(content.names or [], content.grid.columns, strict=False):
        if says_channel(name) and len(measured := _measured(content)) == 1:
            codes, values = pd.factorize(column)
            if not 1 < len(values) <= _MOST_CHANNELS or codes.min() < 0 or content.meanings[measured[0]].quantity:
                continue
            labels = [f"{name} {value:g}" if isinstance(value, float) else str(value) for value in values]
            rows = {labels[i]: np.flatnonzero(codes == i) for i in by_wavelength(labels) or index_natsorted(labels)}
            if _are_aligned(content, rows):
                return rows
    return None


def _measured(content: Content) -> list[int]:
    own = [j for j in content.numbers if content.names and content.meanings[j].role in (None, "signal")]
    return [j for j in own if len(own) == 1 or not says_channel((content.names or [])[j])]


def _keys(content: Content) -> list[int]:
    return [j for j, one in enumerate(content.meanings) if one.role in _KEYS]


def _are_aligned(content: Content, rows: dict[str, NDArray]) -> bool:
    first, *others = rows.values()
    keys = [content.grid.columns[j] for j in _keys(content)]
    return all(
        len(own) == len(first) and all(pd.Series(key[own]).equals(pd.Series(key[first])) for key in keys)
        for own in others
    )


def _read(content: Content, options: Options) -> Reading:
    named, columns, meanings = _named(content), content.grid.columns, content.meanings
    rows, measured, keys = named or _numbered(content), _measured(content), _keys(content)
    if rows is None or len(measured) != 1:
        raise InputError("it should have named columns: one that says donor or acceptor, and one of intensities.")
    if not _are_aligned(content, rows):
        raise InputError("its donor and acceptor rows do not list the same molecules and times in the same order.")
    first, labels = next(iter(rows.values())), list(rows)
    block = Block([columns[j][first] for j in keys] + [columns[measured[0]][own] for own in rows.values()])
    roles = [str(meanings[j].role) for j in keys]
    names = [(content.names or [])[j] for j in keys]
    unit = next((one.unit for one in meanings if one.role == "time"), None)
    reading = Reading([block], roles, [*names, *labels], time_unit=unit, notes=list(content.grid.notes))
    others = (j for j in range(len(columns)) if j not in (*keys, *measured) and columns[j].dtype != object)
    reading.unused = [name for j in others if not says_channel(name := (content.names or [])[j])]
    if named:
        reading.roles += labels
    elif options.kind in ("force", "intensity"):
        reading.roles += ["signal"] * len(labels)
        reading.labels = reading.names
    else:
        reading.roles += ["donor", "acceptor", *["ignore"] * (len(labels) - 2)]
        text = f"The rows of {labels[0]} were read as the donor, and those of {labels[1]} as the acceptor."
        reading.guesses += [] if options.swap else [decide(f"{text} If not, set swap.", "Swap them", swap=True)]
        reading.by_place = True
    return reading


READER = Reader(
    "tidy",
    "A table with one row per frame and channel",
    ("text",),
    lambda content: bool(_named(content) or _numbered(content)),
    _read,
)
