"""NumPy files, and plain arrays as tables. Pickled objects are never opened."""

import io
import math
import tokenize
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import CHANNELS
from kinetrace.io.text.grid import Grid, from_matrix
from kinetrace.io.text.headers import meaning


def from_npy(data: bytes) -> NDArray:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the header's spelling
            first = np.lib.format.read_magic(stream) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = read(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("the header of this NumPy file is damaged.") from None
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never opened. Save one array, padded with NaN.")
    if not dtype.names and dtype.kind not in "biuf":
        raise InputError(f"it holds {dtype.name} values, not real numbers.")
    count = math.prod(shape)
    limits.check(count, limits.VALUES, "values claimed")
    if min(shape, default=0) <= 0:
        raise InputError("it holds no frames.")
    if count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"it is cut short: its header claims shape {shape}, which needs more bytes than it has.")
    return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if fortran else "C")


def as_grid(array: NDArray) -> Grid:
    """An array of frames, frames × columns (or the reverse), or molecules × frames × channels."""
    if array.dtype.names:
        fields = [array[name].ravel() for name in array.dtype.names]
        if any(len(field) != array.size for field in fields):
            raise InputError("its fields are arrays themselves. Save one value per field and frame.")
        columns = [f.astype(float) if f.dtype.kind in "biuf" else f.astype(str).astype(object) for f in fields]
        return Grid(columns, ["\t".join(array.dtype.names)])
    array = np.asarray(array, dtype=float)
    if array.ndim == 3:
        return _stack(array)
    if array.ndim > 3:
        raise InputError(f"it has shape {array.shape}, and at most molecules × frames × channels can be read.")
    matrix = array.reshape(len(array), -1)
    rows, width = matrix.shape
    if min(rows, width) <= 3:
        turn = width > max(rows, 3)
    else:
        down = column_roles.runs_along_rows(matrix.T) or column_roles.is_time(matrix[:, 0])
        turn = not down and (width > rows or (width > 12 and column_roles.runs_along_rows(matrix)))
    grid = from_matrix(matrix.T if turn else matrix)
    if min(rows, width) > 3:
        grid.notes.append(f"Time was taken to run along the array's {'second' if turn else 'first'} axis.")
    return grid


def named(variables: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """Of several variables, those whose names give a role, provided that one of them holds data."""
    roles = {name: meaning(name).role for name in variables}
    known = {name: variables[name] for name, role in roles.items() if role in (*CHANNELS, "time", "frame")}
    has_data = any(
        roles[name] in CHANNELS and (roles[name] != "x" or 2 not in array.shape) for name, array in known.items()
    )
    return known if has_data and len(variables) > 1 else {}


def named_grid(variables: Mapping[str, NDArray]) -> Grid:
    """Variables such as time, donor and acceptor side by side. A matrix holds one molecule per row or column."""
    vectors = {array.size for array in variables.values() if array.size == max(array.shape)}
    columns, names, notes, frames = [], [], [], min(vectors, default=None)
    for name, array in variables.items():
        if frames is None:
            frames = len(as_grid(array).columns[0])
            notes.append(f"Time was taken to run along the axis of length {frames}.")
        if array.ndim != 2 or frames not in array.shape:
            raise InputError(f"its variable {name} has shape {array.shape}, but the others have {frames} frames.")
        own = from_matrix(array if len(array) == frames else array.T).columns
        columns += own
        names += [name] if len(own) == 1 else [f"{name} {i}" for i in range(1, len(own) + 1)]
    return Grid(columns, ["\t".join(names)], notes=notes)


def _stack(array: NDArray) -> Grid:
    if array.shape[2] > 3 >= array.shape[1]:
        array = array.transpose(0, 2, 1)
    count, frames, channels = array.shape
    if channels > 3:
        raise InputError(f"it has shape {array.shape}, but molecules × frames × channels has 1 to 3 channels.")
    limits.check(count, limits.TRACES, "traces")
    present = np.isfinite(array).any(axis=2)
    within = (np.arange(frames) < frames - np.argmax(present[:, ::-1], axis=1)[:, None]).ravel()
    molecule = np.repeat(np.arange(1.0, count + 1), frames)
    names = ["molecule", *(["signal"] if channels == 1 else ["donor", "acceptor", "acceptor_direct"][:channels])]
    return Grid([molecule[within], *array.reshape(-1, channels)[within].T], ["\t".join(names)])
