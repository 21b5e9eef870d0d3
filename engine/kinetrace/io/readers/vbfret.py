"""vbFRET's MAT files and its idealized paths. Its text input is read as `pairs` or `hammy`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.guessing import column_roles, efficiency
from kinetrace.io.readers import bare
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading

_NAMES = ("data", "raw", "raw_data", "FRET")  # in order of preference; a saved session calls its intensities raw


def _holder(holder: Mapping[str, Any], path: str = "") -> tuple[Mapping[str, Any], str, str] | None:
    """The struct with the cell array of traces, its path and that array's name. A saved session keeps them inside."""
    for name in _NAMES:
        if _width(holder.get(name)):
            return holder, path, name
    if path.count(".") < 2 and (path or "vbFRET_saved_session" in holder):
        inner = (_holder(value, f"{path}{key}.") for key, value in holder.items() if isinstance(value, dict))
        return next(filter(None, inner), None)
    return None


def _width(cells: Any) -> int | None:
    """2 if each cell holds donor and acceptor, and 1 if each holds an efficiency."""
    if not isinstance(cells, list) or not all(isinstance(cell, np.ndarray) for cell in cells):
        return None
    shapes = [cell.shape for cell in cells if cell.size]
    return next((n for n in (2, 1) if shapes and all(len(shape) == 2 and n in shape for shape in shapes)), None)


def _takes(content: Content, path: str) -> bool:
    found = _holder(content.mat)
    return found is not None and any(path == found[1] + name and _width(found[0].get(name)) for name in _NAMES)


def _read_mat(content: Content, options: Options) -> Reading:
    found = _holder(content.mat)
    if found is None:
        raise InputError("it has no cell array of traces. In vbFRET, save the traces as a .mat file of data.")
    holder, path, name = found
    name = content.picked[0].name if content.picked else name
    cells, width, labels = holder[name], _width(holder[name]), holder.get("labels")
    labels = list(labels.ravel()) if isinstance(labels, np.ndarray) else coercion.items(labels)
    names = [coercion.text(label) for label in labels] if len(labels) == len(cells) else [None] * len(cells)
    blocks = [
        Block(list(cell.T if cell.shape[1] == width else cell), label, padded=True)
        for cell, label in zip(cells, names, strict=True)
        if cell.size
    ]
    reading = Reading(blocks, ["donor", "acceptor"] if width == 2 else ["signal"], by_place=len(holder) == 1)
    reading.unused = content.besides(path + name, f"{path}labels")
    if width == 2 and _width(holder.get("FRET")) == 1:
        stored = np.concatenate([cell.ravel() for cell in holder["FRET"]])
        donor, acceptor = np.concatenate([block.columns for block in blocks], axis=1)
        if len(stored) == len(donor):
            reading.guesses += efficiency.disagreement(stored, donor, acceptor, {"variable": f"{path}FRET"})
    return reading


def _matches_path(content: Content) -> bool:
    columns = list(content.numbers.values())
    if len(columns) != 5 or content.names or np.any(np.diff(columns[0]) != 1):
        return False
    return column_roles.is_ratio(columns[3], columns[1], columns[2]) and np.unique(columns[4]).size <= 20


def _matches_joined(content: Content) -> bool:
    roles, rest = content.leading
    is_path = len(rest) == 1 and column_roles.is_stepped(rest[0]) and not column_roles.is_whole(rest[0])
    return roles == ["molecule"] and is_path and not content.names


def _read_joined(content: Content, options: Options) -> Reading:
    reading = content.table(["molecule", "signal"])
    reading.notes.append("The file holds idealized paths, not measurements, so a fit only finds those paths again.")
    reading.doubt = "it holds idealized paths, not measurements."
    return reading


MAT = Reader(
    "vbfret",
    "vbFRET data or output (.mat)",
    ("mat",),
    lambda content: _holder(content.mat) is not None,
    _read_mat,
    _takes,
)
PATH = Reader(
    "vbfret-path",
    "vbFRET path of one trace: frame, donor, acceptor, FRET, idealized FRET",
    bare.TABLES,
    _matches_path,
    lambda content, _: content.table(["frame", "donor", "acceptor", "ignore", "ignore"]),
)
JOINED = Reader(
    "vbfret-joined", "vbFRET joined paths: trace number, idealized FRET", bare.TABLES, _matches_joined, _read_joined
)
