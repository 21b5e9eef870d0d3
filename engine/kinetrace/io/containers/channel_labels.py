"""The names that a MAT, HDF5 or netCDF file gives to the channels along one side of an array."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.containers.hdf5 import Hdf5
from kinetrace.io.containers.variables import Variable, open_netcdf3
from kinetrace.io.readings import CHANNELS
from kinetrace.io.text.headers import meaning, says_channel

Lists = Iterator[tuple[str, Any]]  # a name, and a value that may list labels
_MOST_LABELS = 12


def chosen(lists: Lists, variable: Variable) -> list[str] | None:
    """The first list that is as long as a side of the variable, and by its name or its words is one of channels."""
    for name, value in lists:
        labels = _as_labels(value)
        if not 1 < len(labels) <= _MOST_LABELS or not all(len(labels) in shape for shape in variable.shapes):
            continue
        roles = [meaning(label).role for label in labels]
        are_plain = {"donor", "acceptor"} <= set(roles) or (all(roles) and any(role in CHANNELS for role in roles))
        is_counted = labels in ([str(i + first) for i in range(len(labels))] for first in (0, 1))
        if are_plain or (says_channel(name) and not is_counted):
            return labels
    return None


def _as_labels(value: Any) -> list[str]:
    if isinstance(value, str | bytes):
        text = _text(value)
        value = re.split(r"[\t,;]", text) if re.search(r"[\t,;]", text) else text.split()
    if isinstance(value, np.ndarray):
        value = _rows(value) if value.size <= 100 * _MOST_LABELS else []
    is_flat = isinstance(value, list) and all(isinstance(one, str | bytes | int | float) for one in value)
    return [" ".join(_text(one).split()) for one in value] if is_flat else []


def _rows(array: NDArray) -> list[Any]:
    """netCDF-3 keeps each text as a row of characters."""
    if array.ndim == 2 and min(array.shape) > 1:
        return ["".join(map(_text, row)) for row in array] if array.dtype.kind in "SO" else []
    return array.ravel().tolist()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:g}" if isinstance(value, float) else str(value)


def in_hdf5(file: Hdf5, variable: Variable) -> Lists:
    """The attributes of the dataset, and then of each group above it, with the short datasets in that group."""
    path = "/" + (variable.members or [variable.path])[0]
    while True:
        yield from file.nodes[path].attrs.items() if path in file.nodes else ()
        for name in file.children(path):
            node = file.nodes[f"{path}/{name}"]
            if node.shape and not node.fields and node.shape[0] in variable.shapes[0] and _is_short(node.shape):
                is_bare = "not a netCDF variable" in str(node.attrs.get("NAME"))
                if not is_bare and (not node.numeric or says_channel(name)):
                    yield name, file.array(f"{path}/{name}")
        if not path:
            return
        path = path.rpartition("/")[0]


def _is_short(shape: Sequence[int]) -> bool:
    return len(shape) <= 2 and shape[0] <= _MOST_LABELS and shape[-1] <= 100


def in_netcdf3(data: bytes, variable: Variable) -> Lists:
    file = open_netcdf3(data)
    own = file.variables[variable.path]
    yield from ((name, file.variables[name].data) for name in own.dimensions if name in file.variables)
    yield from own._attributes.items()
    yield from ((name, other.data) for name, other in file.variables.items())
    yield from file._attributes.items()


def in_mat(top: Mapping[str, Any], variable: Variable) -> Lists:
    """The fields of each struct above the variable, the nearest first."""
    structs = [top]
    for name in variable.path.split(".")[:-1]:
        inner = structs[-1].get(name.partition("(")[0])
        inner = inner[0] if isinstance(inner, list) and inner else inner
        structs += [inner] if isinstance(inner, dict) else []
    return (item for struct in reversed(structs) for item in struct.items())
