"""The files that hold a workspace's results. Each is written once, however many of its moments name it.

A step is a netCDF file. Its long arrays are files of their own, named by their content, so that rejecting one trace
does not store the intensities of all of them again.
"""

import hashlib
import os
import secrets
import threading
from collections.abc import Collection, Hashable, Iterable, Mapping
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.store import branch, read_tree, replacing, write_tree

Names = Mapping[str, str]  # a result's file for each of its steps
_LONG_BYTES = 50_000  # a step's file is about this large with no data in it


class Shelf:
    """`arrays` gives, for each step's file that is there already, the files of its long arrays."""

    def __init__(self, folder: Path, arrays: Mapping[str, list[str]] | None = None) -> None:
        self.folder, self.arrays = folder, dict(arrays or {})
        self._steps: dict[str, xr.DataTree] = {}  # those in memory, by file; holding them keeps their identities true
        self._names: dict[Hashable, str] = {}
        self._long = WeakValueDictionary[str, NDArray]()
        self._lock = threading.Lock()

    def put(self, result: xr.DataTree) -> Names:
        names = {}
        for step in result.children:
            with self._lock:
                name = self._names.get(_identity(result, step))
            if name is None:
                name = f"step-{secrets.token_hex(6)}.nc"
                nodes, arrays = {"/": result.to_dataset(), **branch(result, step)}, list[str]()
                slim = {path: self._without_long_arrays(node, arrays) for path, node in nodes.items()}
                write_tree(xr.DataTree.from_dict(slim), self.folder / name)
                self.arrays[name] = arrays
                self._remember(name, xr.DataTree.from_dict(nodes), step)
            names[step] = name
        return names

    def get(self, names: Names) -> xr.DataTree:
        nodes: dict[str, xr.Dataset] = {}
        for step, name in names.items():
            if (tree := self._steps.get(name)) is None:
                tree = read_tree(self.folder / name, step).map_over_datasets(self._with_long_arrays)
                self._remember(name, tree, step)
            nodes |= {"/": tree.to_dataset(), **branch(tree, step)}
        return xr.DataTree.from_dict(nodes)

    def files(self, steps: Iterable[str]) -> set[str]:
        """These steps' files, and those of their arrays."""
        return {file for name in steps for file in (name, *self.arrays.get(name, ()))}

    def keep_only(self, on_disk: Collection[str], in_memory: Collection[str]) -> None:
        with self._lock:
            self._steps = {name: tree for name, tree in self._steps.items() if name in in_memory}
            self._names = {identity: name for identity, name in self._names.items() if name in self._steps}
        self.arrays = {name: arrays for name, arrays in self.arrays.items() if name in on_disk}
        wanted = self.files(on_disk)
        for pattern in ("step-*.nc", "array-*.npz", ".*.tmp"):
            for path in self.folder.glob(pattern):
                if path.name not in wanted:
                    discard(path)

    def _remember(self, name: str, tree: xr.DataTree, step: str) -> None:
        with self._lock:
            self._names = {identity: own for identity, own in self._names.items() if own != name}
            self._steps[name], self._names[_identity(tree, step)] = tree, name

    def _without_long_arrays(self, node: xr.Dataset, files: list[str]) -> xr.Dataset:
        """Each leaves a scalar in its place, which names its file and its dimensions."""
        stubs = {}
        for name, own in node.data_vars.variables.items():
            if "frame" in own.dims and own.dtype.kind in "biuf" and own.nbytes > _LONG_BYTES:
                files.append(self._put_array(own.values))
                where = {"array_file": files[-1], "array_dims": " ".join(map(str, own.dims))}
                stubs[name] = xr.Variable((), 0, own.attrs | where)
        return node.assign(stubs)

    def _with_long_arrays(self, node: xr.Dataset) -> xr.Dataset:
        whole = {}
        for name, own in node.data_vars.variables.items():
            if "array_file" in (attrs := dict(own.attrs)):
                whole[name] = xr.Variable(
                    attrs.pop("array_dims").split(), self._get_array(attrs.pop("array_file")), attrs
                )
        return node.assign(whole)

    def _put_array(self, values: NDArray) -> str:
        with self._lock:
            name = next((name for name, own in self._long.items() if own is values), None)
        if name is None:
            digest = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
            digest.update(np.ascontiguousarray(values).data)
            name = f"array-{digest.hexdigest()[:24]}.npz"
            with self._lock:
                self._long[name] = values
        if not (self.folder / name).is_file():
            with replacing(self.folder / name) as draft, draft.open("wb") as file:
                # Masks and paths shrink a hundredfold; noisy intensities hardly at all.
                (np.savez_compressed if values.itemsize == 1 else np.savez)(file, values=values)
        return name

    def _get_array(self, name: str) -> NDArray:
        if (values := self._long.get(name)) is None:
            with np.load(self.folder / name) as stored:
                values = stored["values"]
            with self._lock:
                self._long[name] = values
        return values


def _identity(result: xr.DataTree, step: str) -> Hashable:
    """Equal for two results that hold the very same branch. Arrays are never changed, so their addresses tell."""
    return tuple(
        (
            node.path,
            repr(node.attrs),
            tuple(
                (name, repr(own.attrs), tuple(own.values.tolist()) if name in node.xindexes else id(own.data))
                for name, own in node.variables.items()
            ),
        )
        for node in result.children[step].subtree
    )


def discard(path: Path) -> None:
    """A file that a virus scanner holds is left for the next time."""
    try:
        os.unlink(path)
    except (PermissionError, FileNotFoundError):
        return
