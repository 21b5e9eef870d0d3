"""vbFRET's MAT files and its idealized paths. Its text input is read as `pairs` or `hammy`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.guessing import column_roles
from kinetrace.io.readers import bare
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def _cells(holder: Mapping[str, Any], depth: int = 0) -> tuple[list[Any], Any] | None:
    """The cell array of traces and its labels. A saved session keeps them inside a struct."""
    for name in ("data", "raw_data", "FRET"):
        found = holder.get(name)
        if isinstance(found, list) and found and all(isinstance(cell, np.ndarray) for cell in found):
            return found, holder.get("labels")
    if depth < 2 and (depth or "vbFRET_saved_session" in holder):
        inner = (_cells(value, depth + 1) for value in holder.values() if isinstance(value, dict))
        return next(filter(None, inner), None)
    return None


def _read_mat(content: Content, options: Options) -> Reading:
    found = _cells(content.mat)
    if found is None:
        raise InputError("it has no cell array of traces. In vbFRET, save the traces as a .mat file of data.")
    cells, labels = found
    labels = list(labels.ravel()) if isinstance(labels, np.ndarray) else coercion.items(labels)
    names = [coercion.text(label) for label in labels] if len(labels) == len(cells) else [None] * len(cells)
    shapes = [cell.shape for cell in cells if cell.size]
    width = 2 if all(2 in shape for shape in shapes) else 1
    if not all(len(shape) == 2 and width in shape for shape in shapes):
        raise InputError("each of its cells should hold frames × 2 values (donor, acceptor), or one efficiency.")
    blocks = [
        Block(list(cell.T if cell.shape[1] == width else cell), name, padded=True)
        for cell, name in zip(cells, names, strict=True)
        if cell.size
    ]
    return Reading(blocks, ["donor", "acceptor"] if width == 2 else ["signal"])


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
    lambda content: "vbFRET_saved_session" in content.mat or _cells(content.mat) is not None,
    _read_mat,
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
