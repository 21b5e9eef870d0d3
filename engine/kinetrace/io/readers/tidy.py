"""A long table with one row per frame and channel, in which a column of text says donor or acceptor."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading
from kinetrace.io.text.headers import meaning

_KEYS = ("time", "frame", "molecule", "condition")


def _rows_by_channel(content: Content) -> dict[str, NDArray] | None:
    for column in content.grid.columns if content.names else []:
        if column.dtype == object:
            codes, words = pd.factorize(column)
            roles = [str(meaning(word).role) for word in words[:7]]
            if len(words) < 7 and roles.count("donor") == roles.count("acceptor") == 1:
                wanted = [role for role in ("donor", "acceptor", "acceptor_direct") if role in roles]
                return {role: np.flatnonzero(codes == roles.index(role)) for role in wanted}
    return None


def _read(content: Content, options: Options) -> Reading:
    rows, columns, meanings = _rows_by_channel(content), content.grid.columns, content.meanings
    measured = [j for j in content.numbers if meanings and meanings[j].role in (None, "signal")]
    if rows is None or len(measured) != 1:
        raise InputError("it should have named columns: one that says donor or acceptor, and one of intensities.")
    keys = [j for j, one in enumerate(meanings) if one.role in _KEYS]
    first = rows["donor"]
    for own in rows.values():
        if len(own) != len(first) or not all(
            pd.Series(columns[j][own]).equals(pd.Series(columns[j][first])) for j in keys
        ):
            raise InputError("its donor and acceptor rows do not list the same molecules and times in the same order.")
    block = Block([columns[j][first] for j in keys] + [columns[measured[0]][own] for own in rows.values()])
    roles = [str(meanings[j].role) for j in keys]
    names = [(content.names or [])[j] for j in keys]
    unit = next((one.unit for one in meanings if one.role == "time"), None)
    return Reading([block], [*roles, *rows], [*names, *rows], time_unit=unit, notes=list(content.grid.notes))


READER = Reader(
    "tidy", "A table with one row per frame and channel", ("text",), lambda c: _rows_by_channel(c) is not None, _read
)
