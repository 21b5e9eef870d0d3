"""Arrays as tables with one row per frame."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers import channel_names
from kinetrace.io.guessing import column_roles, orientation, pairing
from kinetrace.io.readings import CHANNELS
from kinetrace.io.text.grid import Grid, from_matrix
from kinetrace.io.text.headers import meaning, says_intensity

_MOST_CHANNELS = 4


def as_grid(array: NDArray, molecules_in: str | None) -> Grid:
    """An array of frames, frames × columns (or the reverse), or molecules × frames × channels in any order."""
    if array.dtype.names:
        fields = [array[name].ravel() for name in array.dtype.names]
        if any(len(field) != array.size for field in fields):
            raise InputError("its fields are arrays themselves. Save one value per field and frame.")
        columns = [f.astype(float) if f.dtype.kind in "biuf" else f.astype(str).astype(object) for f in fields]
        return Grid(columns, ["\t".join(array.dtype.names)])
    array = np.asarray(array, dtype=float)
    if array.ndim > 3:
        array = array.squeeze()
    if array.ndim > 3:
        raise InputError(f"it has shape {array.shape}, and at most molecules × frames × channels can be read.")
    if array.ndim == 3:
        return _stack(array, molecules_in)
    matrix = array.reshape(len(array), -1)
    found, notes = _orientation(matrix, molecules_in)
    grid = from_matrix(matrix.T if found == "rows" else matrix)
    grid.notes, grid.molecules_in = notes, found
    return grid


def _orientation(matrix: NDArray, given: str | None) -> tuple[str, list[str]]:
    """An array has no habit of its own, so a very short side is never time."""
    height, width = matrix.shape
    is_small = min(height, width) <= _MOST_CHANNELS or max(height, width) <= orientation.NARROW
    usual = ("rows" if width > max(height, 3) else "columns") if is_small else None
    found, notes = orientation.molecules_in(matrix, given, usual)
    return found, list(notes)


def as_table(
    names: Sequence[str], values: Sequence[Sequence[NDArray]], molecules_in: str | None, labels: list[str] | None
) -> Grid:
    """Variables side by side. Each has one array, with any number of molecules, or an array for each molecule.

    `labels` are those of the channels along one side of the last.
    """
    if len({len(arrays) for arrays in values}) > 1:
        raise InputError(f"its variables {' and '.join(names)} differ in their number of molecules.")
    is_alone = len(values) == 1 or (len(values) == 2 and meaning(names[0]).role in ("time", "frame"))
    said = meaning(names[-1])
    is_one_channel = values[-1][0].ndim < 3 and (said.quantity or said.role not in (None, "signal"))
    labels = labels if is_alone and not is_one_channel else None
    if len(values[0]) > 1:
        return _below_each_other(names, values, labels)
    arrays = [own[0] for own in values]
    clock = (names[0], arrays[0].ravel()) if len(arrays) == 2 else None
    if arrays[-1].ndim == 3 and is_alone:
        return _stack(np.asarray(arrays[-1], dtype=float), molecules_in, clock, labels)
    if arrays[-1].ndim == 2 and labels:
        return _stack(np.asarray(arrays[-1], dtype=float)[None], "rows", clock, labels)
    if len(arrays) == 1 and (not _is_known(names[0]) or _is_own_table(names[0], arrays[0])):
        return as_grid(arrays[0], molecules_in)
    if any(sum(side > 1 for side in array.shape) > 2 for array in arrays):
        raise InputError(f"its variables {' and '.join(names)} cannot be read together. Set variable to one of them.")
    return _beside_each_other(names, arrays, molecules_in)


def _is_known(name: str) -> bool:
    return meaning(name).role in CHANNELS or says_intensity(name)


def _is_own_table(name: str, array: NDArray) -> bool:
    """Whether a lone variable's name cannot be that of each column, as with x for a bead's x and y."""
    if array.ndim != 2 or min(array.shape) == 1:
        return False
    first = array[:, 0] if len(array) > array.shape[1] else array[0]
    is_other = meaning(name).quantity == "fret" and not column_roles.is_efficiency(array.ravel())
    return is_other or says_intensity(name) or meaning(name).role == "x" or column_roles.is_time(first)


def _beside_each_other(names: Sequence[str], arrays: Sequence[NDArray], molecules_in: str | None) -> Grid:
    main = max(arrays, key=np.size)
    main = main.reshape(len(main), -1)
    times = [array.size for name, array in zip(names, arrays, strict=True) if meaning(name).role == "time"]
    if molecules_in is None and main.shape[0] != main.shape[1] and set(times) & set(main.shape):
        molecules_in = "columns" if len(main) in times else "rows"
    is_vector = min(main.shape) == 1
    found, notes = _orientation(main, None if is_vector else molecules_in)
    frames, columns, headings = main.shape[found == "rows"], [], []
    for name, array in zip(names, arrays, strict=True):
        if array.shape == main.shape and not is_vector:
            own = from_matrix(array.T if found == "rows" else array).columns
        elif array.size == max(array.shape) == frames:
            own = [array.ravel().astype(float)]
        elif array.size == max(array.shape) and meaning(name).label[-1:].isdigit():  # one of several molecules
            own = [np.concatenate([array.ravel(), np.full(max(frames - array.size, 0), np.nan)])[:frames]]
        else:
            raise InputError(f"its variable {name} has shape {array.shape}, but the others have {frames} frames.")
        columns += own
        headings += [name] if len(own) == 1 else [_numbered(name, i) for i in range(1, len(own) + 1)]
    headings = [name if _is_known(name) or meaning(name).role in ("time", "frame") else "" for name in headings]
    return Grid(columns, ["\t".join(headings)], notes=notes, molecules_in=None if is_vector else found)


def _numbered(name: str, number: int) -> str:
    word, bracket, unit = name.partition(" (")
    return f"{word} {number}{bracket}{unit}"


def _below_each_other(names: Sequence[str], values: Sequence[Sequence[NDArray]], labels: list[str] | None) -> Grid:
    """Each array is one molecule, with time along its longer side."""
    limits.check(len(values[0]), limits.TRACES, "traces")
    columns, headings, lengths = [], [], set()
    for name, arrays in zip(names, values, strict=True):
        tall = [own if len(own) >= own.shape[1] else own.T for own in (a.reshape(len(a), -1) for a in arrays)]
        if len({own.shape[1] for own in tall}) > 1:
            raise InputError(f"the arrays in its variable {name} differ in their number of columns.")
        lengths.add(tuple(map(len, tall)))
        own_columns = from_matrix(np.concatenate(tall)).columns
        columns += own_columns
        is_named = len(own_columns) == 1 and (_is_known(name) or meaning(name).role in ("time", "frame"))
        headings += [name] if is_named else [""] * len(own_columns)
    if len(lengths) > 1:
        raise InputError(f"its variables {' and '.join(names)} differ in the lengths of their traces.")
    molecule = np.repeat(np.arange(1.0, len(values[0]) + 1), lengths.pop())
    guesses: list[str] = []
    if labels and len(labels) == len(own_columns):
        headings[-len(labels) :], guesses = channel_names.from_labels(labels) or (labels, [])
    return Grid([molecule, *columns], ["\t".join(["molecule", *headings])], guesses=guesses)


def _channel_axis(array: NDArray, labels: list[str] | None) -> int:
    """Few molecules make a short side too, but only along the channels' do neighbours change together."""
    short = [axis for most in (3, _MOST_CHANNELS) for axis in (2, 1, 0) if array.shape[axis] <= most]
    axes = [axis for axis in (2, 1, 0) if array.shape[axis] == len(labels)] if labels else list(dict.fromkeys(short))
    if not axes:
        raise InputError(
            f"it has shape {array.shape}, but one side should count the channels, of which there are 1 to 4."
        )
    for axis in axes if len(axes) == 2 and array.shape[axes[0]] > 1 else ():
        other = axes[axis == axes[0]]
        planes = np.moveaxis(array, (axis, other), (0, 1))
        if any(pairing.overall(pairing.tally(zip(*two, strict=True))) == "together" for two in pairwise(planes)):
            return axis
    return axes[0]


def _stack(
    array: NDArray, molecules_in: str | None, clock: tuple[str, NDArray] | None = None, labels: list[str] | None = None
) -> Grid:
    """With the channels' axis left aside, "rows" means that molecules come before frames."""
    axis = _channel_axis(array, labels)
    array = np.moveaxis(array, axis, 2)
    height, width = array.shape[:2]
    if molecules_in is None and clock is not None and height != width:
        molecules_in = "rows" if len(clock[1]) == width else "columns"
    found, notes = orientation.molecules_in(array[..., 0], molecules_in, "columns" if width <= 4 < height else "rows")
    array = array if found == "rows" else array.transpose(1, 0, 2)
    count, frames, channels = array.shape
    limits.check(count, limits.TRACES, "traces")
    present = np.isfinite(array).any(axis=2)
    within = (np.arange(frames) < frames - np.argmax(present[:, ::-1], axis=1)[:, None]).ravel()
    columns = [np.repeat(np.arange(1.0, count + 1), frames), *array.reshape(-1, channels).T]
    labelled = channel_names.from_labels(labels) if labels else None
    names, guesses = labelled or channel_names.from_values(columns[1:], labels)
    if clock is not None and len(clock[1]) == frames:
        names, columns = [*names, clock[0]], [*columns, np.tile(clock[1], count)]
    above = ["\t".join(["molecule", *names])]
    grid = Grid([column[within] for column in columns], above, notes=list(notes), guesses=guesses)
    grid.molecules_in, grid.by_place = found, labelled is None
    return grid
