"""The result tree: adding nodes without touching the input, and saving and opening it as one netCDF-4 file."""

import json
import os
import secrets
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from kinetrace.errors import InputError
from kinetrace.notes import stored_notes
from kinetrace.version import __version__

FORMAT_VERSION = 1
_WAITS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)  # seconds between tries to replace a file that is held


def as_result(source: xr.Dataset | xr.DataTree) -> xr.DataTree:
    """A result tree as it is, or a new one that holds only these traces."""
    if isinstance(source, xr.DataTree) and "traces" in source.children:
        return source
    if isinstance(source, xr.DataTree) and "length" in source.data_vars:
        source = source.to_dataset()
    if not isinstance(source, xr.Dataset) or not {"length", "signal", "used"} <= set(source.data_vars):
        raise InputError(
            f"Expected traces from kinetrace.load or kinetrace.from_arrays, or a result; got {type(source).__name__}."
        )
    root = xr.Dataset(attrs={"format_version": FORMAT_VERSION, "kinetrace_version": __version__})
    return xr.DataTree.from_dict({"/": root, "traces": source})


def dataset_at(result: xr.DataTree, path: str) -> xr.Dataset:
    """One node's own variables and attributes."""
    return cast(xr.DataTree, result[path]).to_dataset(inherit=False)


def traces_of(source: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """The traces of a result, or the traces themselves."""
    return dataset_at(as_result(source), "traces")


def with_nodes(source: xr.Dataset | xr.DataTree, nodes: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """A new tree in which these nodes replace any of the same path, along with what lay below those."""
    return xr.DataTree.from_dict(
        {**_nodes_outside(source, nodes), **{f"/{path}": node for path, node in nodes.items()}}
    )


def without_nodes(source: xr.Dataset | xr.DataTree, paths: Collection[str]) -> xr.DataTree:
    return xr.DataTree.from_dict(_nodes_outside(source, paths))


def branch(result: xr.DataTree, path: str, under: str | None = None) -> dict[str, xr.Dataset]:
    """A node and those below it, by path, as `with_nodes` takes them. `under` gives the branch another path."""
    return {
        (under or path) + node.path[len(path) + 1 :]: node.to_dataset(inherit=False)
        for node in cast(xr.DataTree, result[path]).subtree
    }


def _nodes_outside(source: xr.Dataset | xr.DataTree, paths: Collection[str]) -> dict[str, xr.Dataset]:
    return {
        node.path: node.to_dataset(inherit=False)
        for node in as_result(source).subtree
        if not any(f"{node.path}/".startswith(f"/{path}/") for path in paths)
    }


def described(settings: Mapping[str, Any], finding: str, notes: Iterable[str] = ()) -> dict[str, str]:
    """The attributes of a step's node: its arguments as JSON, its finding in a sentence, and one caveat per line."""
    text = json.dumps(settings, default=lambda value: np.asarray(value).tolist())
    return {"settings": text, "finding": finding, **stored_notes(notes)}


def save(result: xr.DataTree | xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result, or bare traces, to a netCDF-4 file. An existing file is replaced whole or not at all."""
    write_tree(as_result(result), path)


def write_tree(tree: xr.DataTree, path: str | os.PathLike[str]) -> None:
    from kinetrace import netcdf  # h5py is slow to import, and the first page has no need of it

    with replacing(path) as draft:
        netcdf.write(tree, draft)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a draft to write to, which then takes the place of `path`, whole or not at all."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")  # short, since the target's path may be at the limit
    try:
        draft.touch()
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        move_over(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}).") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def move_over(source: Path, target: Path) -> None:
    """`os.replace`, with patience: Windows refuses it for as long as a virus scanner or an indexer has either file."""
    for wait in _WAITS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(wait)
    os.replace(source, target)


def open_result(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a saved result into memory."""
    return read_tree(path, "traces")


def read_tree(path: str | os.PathLike[str], child: str) -> xr.DataTree:
    """A saved tree that must have this child."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    from kinetrace import netcdf

    try:
        _check_version(*netcdf.root_of(path), path, child)
        return netcdf.read(path)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through many exception types
        raise InputError(f"{path}: not a saved kinetrace result, or damaged ({error}).") from error


def _check_version(attrs: Mapping[str, Any], children: list[str], path: str | os.PathLike[str], child: str) -> None:
    version = int(np.ravel(attrs["format_version"])[0]) if "format_version" in attrs else None
    if version is not None and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved in format version {version} by a newer kinetrace ({attrs.get('kinetrace_version')}). "
            f"This one reads up to version {FORMAT_VERSION}; upgrade kinetrace to open it."
        )
    if version is None or child not in children:
        raise InputError(f"{path}: not a saved kinetrace result. To read traces from it, use load.")
