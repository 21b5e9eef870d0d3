"""tMAVEN's HDF5 form of the single-molecule dataset."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers import coercion
from kinetrace.io.containers.hdf5 import Hdf5
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def _groups(content: Content) -> list[str]:
    file = content.hdf5
    return [name for name in file.children("") if file.nodes[f"/{name}"].attrs.get("format") == "SMD"]


def _per_trace(file: Hdf5, path: str, count: int, default: int) -> NDArray:
    found = file.array(path) if path in file.nodes else np.full(count, default)
    if found.shape != (count,):
        raise InputError(f"{path} has shape {found.shape}, but there are {count} molecules.")
    return found


def _read(content: Content, options: Options) -> Reading:
    file, groups = content.hdf5, _groups(content)
    blocks, colours, notes = [], set(), []
    for group in groups:
        raw = file.array(f"/{group}/data/raw")
        if raw.ndim != 3 or raw.dtype == object:
            raise InputError(f"/{group}/data/raw should be molecules × frames × colours, but has shape {raw.shape}.")
        count, frames, width = raw.shape
        limits.check(count, limits.TRACES, "traces")
        limits.check(width, limits.COLUMNS, "colours")
        colours.add(width)
        pre = _per_trace(file, f"/{group}/tMAVEN/pre_list", count, 0)
        post = _per_trace(file, f"/{group}/tMAVEN/post_list", count, frames)
        if np.unique(_per_trace(file, f"/{group}/tMAVEN/classes", count, 0)).size > 1:
            notes.append("The molecules are sorted into tMAVEN classes. All classes were loaded together.")
        for i in range(count):
            crop = coercion.crop(pre[i], post[i], frames, 0)
            blocks.append(Block(list(raw[i].T), condition=group if len(groups) > 1 else None, crop=crop, padded=True))
    if len(colours) != 1:
        raise InputError("it holds no SMD group, or groups that differ in their number of colours.")
    width = colours.pop()
    roles = ["signal"] if width == 1 else (["donor", "acceptor"] + ["ignore"] * width)[:width]
    guesses = [f"Of {width} colours, the first two were read as donor and acceptor."] if width > 2 else []
    names = [f"colour {j}" for j in range(1, width + 1)] if width > 2 else None
    return Reading(blocks, roles, names, kind_if_counts="intensity", notes=notes, guesses=guesses)


READER = Reader("tmaven", "tMAVEN HDF5, with its crops", ("hdf5",), lambda content: bool(_groups(content)), _read)
