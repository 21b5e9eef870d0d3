"""A result that kinetrace saved. Given alone to `load` it comes back whole; this reader serves it among other files."""

import itertools
import mmap
import os

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.readers.opened_file import HDF5_SIGNATURE, Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading
from kinetrace.store import FORMAT_VERSION

_MARK = "kinetrace_version"


def is_saved_result(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a result written by `kinetrace.save`. It is looked at, not opened as HDF5."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            head = 1 << 20  # the root's attributes are written first
            marks = (data.find(name.encode() + b"\0", 0, head) for name in (_MARK, "format_version"))
            return data[:8] == HDF5_SIGNATURE and min(marks) >= 0
    except (OSError, ValueError):
        return False


def _read(content: Content, options: Options) -> Reading:
    file = content.hdf5
    if (coercion.number(file.nodes[""].attrs.get("format_version")) or 0) > FORMAT_VERSION:
        raise InputError("it was saved by a newer kinetrace. Upgrade kinetrace to open it.")
    roles = [role for role in (*CHANNELS, "used") if f"/traces/{role}" in file.nodes]
    columns = [file.array(f"/traces/{role}").astype(float) for role in roles]
    keys = ("length", "name", "condition", "trace_frame_time", "keep", "start", "stop")
    length, name, condition, seconds, keep, start, stop = (file.array(f"/traces/{key}") for key in keys)
    if length.min() < 1 or any(len(column) != length.sum() for column in columns):
        raise InputError("the saved result is damaged: its lengths do not add up to its frames.")
    blocks = [
        Block(
            [column[begin:end] for column in columns],
            name=str(name[i]),
            condition=str(condition[i]),
            frame_time=coercion.seconds(seconds[i]),
            keep=bool(keep[i]),
            crop=(int(start[i]), int(stop[i])),
        )
        for i, (begin, end) in enumerate(itertools.pairwise([0, *np.cumsum(length)]))
    ]
    kind = coercion.text(file.nodes["/traces"].attrs.get("kind"))
    units = coercion.text(file.nodes["/traces/signal"].attrs.get("units")) if kind in ("force", "intensity") else None
    doubt = "it is a saved result, whose traces may repeat those beside it."
    return Reading(blocks, roles, roles, kind=kind, units=units, doubt=doubt)


READER = Reader("kinetrace", "A saved kinetrace result", ("hdf5",), lambda c: _MARK in c.hdf5.nodes[""].attrs, _read)
