"""The numeric variables of a MAT, HDF5 or netCDF file, as one flat list with their paths and shapes."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.containers.hdf5 import Hdf5

_UNWRITTEN = 9.9e36  # netCDF's default fill value for floats lies just above this
_ATTRIBUTES = ("units", "_FillValue", "missing_value", "scale_factor", "add_offset")
_NUMBER = re.compile(r"\d+(?=\D*$)")
_MOST_LISTED = 20


@dataclass
class Variable:
    """One array, or one for each molecule: the items of a cell or struct array, or of numbered groups."""

    path: str
    shapes: list[tuple[int, ...]]
    fetchers: list[Callable[[], NDArray]]
    units: str | None = None
    members: list[str] = field(default_factory=list)  # the path of each array, if there are several

    @cached_property
    def arrays(self) -> list[NDArray]:
        return [fetch() for fetch in self.fetchers]

    @property
    def parent(self) -> str:
        return self.path[: max(len(self.path) - len(self.name) - 1, 0)]

    @property
    def name(self) -> str:
        return re.split(r"/" if "/" in self.path else r"\.", self.path)[-1]

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def shape(self) -> str:
        """As in `400 × 2`, or `12 of 100–400 × 1`."""
        sides = [(min(own), max(own)) for own in zip(*self.shapes, strict=False)]
        one = " × ".join(str(low) if low == high else f"{low}–{high}" for low, high in sides)
        return f"{len(self.shapes)} of {one}" if len(self.shapes) > 1 else one


def listing(variables: Sequence[Variable]) -> str:
    """The largest variables, for a message."""
    shown = sorted(variables, key=lambda variable: -variable.size)[:_MOST_LISTED]
    more = f", and {len(variables) - len(shown)} smaller ones" if len(variables) > len(shown) else ""
    return ", ".join(f"{variable.path} ({variable.shape})" for variable in shown) + more


def matching(variables: Sequence[Variable], wanted: str) -> list[Variable]:
    """Those with this path, or else inside it, or else with this ending. Either of . and / parts a path."""
    if exact := [variable for variable in variables if variable.path == wanted]:
        return exact
    key = _key(wanted)
    for variable in variables:
        for i in [i for i, member in enumerate(variable.members) if _key(member) == key][:1]:
            return [Variable(variable.members[i], variable.shapes[i : i + 1], [variable.fetchers[i]], variable.units)]
    tests: list[Callable[[str], bool]] = [
        key.__eq__,
        lambda own: own.startswith(f"{key}/"),
        lambda own: own.endswith(f"/{key}"),
        lambda own: f"/{own}".lower().endswith(f"/{key}".lower()),
    ]
    return next((found for test in tests if (found := [v for v in variables if test(_key(v.path))])), [])


def _key(path: str) -> str:
    path = re.sub(r"[({]([:a-zA-Z]|:,:)[)}]", "", path.strip())  # as in rois(i) or data{:}
    return re.sub(r"\{([\d:,]+)\}", r"(\1)", path).replace(".", "/").strip("/")


def of_mat(top: Mapping[str, Any]) -> list[Variable]:
    return [found for name, value in top.items() for found in _gathered(name, [(name, value)])]


def _gathered(path: str, items: list[tuple[str, Any]]) -> Iterator[Variable]:
    """The variables under a path, from its value in each item of the cells and struct arrays above it."""
    height, width = getattr(items[0][1], "shape", (1, 1))[:2] if isinstance(items[0][1], list) else (1, 1)
    if len(items) == 1 and 1 < width < height and not all(isinstance(one, dict) for one in items[0][1]):
        for j in range(width):  # a table of cells, with a row for each molecule
            column = f"{path}(:,{j + 1})"
            yield from _gathered(column, [(column, items[0][1][j * height : (j + 1) * height])])
        return
    arrays = [(own, value) for own, value in items if isinstance(value, np.ndarray) and value.size > 2]
    if arrays:
        fetchers: list[Callable[[], NDArray]] = [partial(np.asarray, value) for _, value in arrays]
        members = [own for own, _ in arrays if own != path]
        yield Variable(path, [value.shape for _, value in arrays], fetchers, members=members)
    inner = [(f"{own}({i})", one) for own, value in items if isinstance(value, list) for i, one in enumerate(value, 1)]
    if inner:
        yield from _gathered(path, inner)
    fields: dict[str, list[tuple[str, Any]]] = {}
    for own, value in items:
        for name, one in value.items() if isinstance(value, dict) else ():
            fields.setdefault(name, []).append((f"{own}.{name}", one))
    for name, values in fields.items():
        yield from _gathered(f"{path}.{name}", values)


def of_hdf5(file: Hdf5) -> list[Variable]:
    """Datasets whose paths differ in one number, such as `trace 1/fret` and `trace 2/fret`, are one variable."""
    families: dict[str, list[Variable]] = {}
    for path, node in file.nodes.items():
        # A bare netCDF dimension reads as zeros.
        if not node.shape or math.prod(node.shape) <= 2 or "not a netCDF variable" in str(node.attrs.get("NAME")):
            continue
        for name in node.numeric:
            fetch = partial(_decoded, partial(file.array, path, name or None), node.attrs)
            own = Variable(f"{path}/{name}".strip("/"), [tuple(node.shape)], [fetch], _units(node.attrs))
            parts = own.path.split("/")
            at = next((i for i, part in enumerate(parts) if _NUMBER.search(part)), 0)
            parts[at] = _NUMBER.sub("*", parts[at])
            families.setdefault("/".join(parts), []).append(own)
    found = []
    for pattern, family in families.items():
        family = natsorted(family, key=lambda variable: variable.path)
        # Two or three numbered datasets are as likely to be channels.
        if len(family) < (4 if "*" in pattern.rpartition("/")[2] else 2):
            found += family
        else:
            shapes, fetchers = [own.shapes[0] for own in family], [own.fetchers[0] for own in family]
            found.append(Variable(pattern, shapes, fetchers, family[0].units, [own.path for own in family]))
    return found


def open_netcdf3(data: bytes) -> Any:
    from scipy.io import netcdf_file

    with warnings.catch_warnings(), io.BytesIO(data) as stream:
        warnings.simplefilter("ignore")
        try:
            return netcdf_file(stream, mmap=False)
        except (ValueError, TypeError, LookupError, OverflowError, SyntaxError):
            raise InputError("the netCDF file is damaged or cut short.") from None


def of_netcdf3(data: bytes) -> list[Variable]:
    found = []
    for name, own in open_netcdf3(data).variables.items():
        if own.data.dtype.kind in "biuf" and own.data.size > 2:
            attrs = {key: getattr(own, key, None) for key in _ATTRIBUTES}
            fetch = partial(_decoded, partial(np.array, own.data), attrs)
            found.append(Variable(name, [own.data.shape], [fetch], _units(attrs)))
    return found


def _units(attrs: Mapping[str, Any]) -> str | None:
    units = attrs.get("units", attrs.get("unit"))
    return coercion.text(units.decode(errors="replace") if isinstance(units, bytes) else units)


def _decoded(fetch: Callable[[], NDArray], attrs: Mapping[str, Any]) -> NDArray:
    """Floats, by netCDF's conventions for missing and packed values."""
    data = fetch().astype(float)
    missing = np.abs(data) > _UNWRITTEN
    for key in ("_FillValue", "missing_value"):
        missing |= data == coercion.number(attrs.get(key))
    scale, offset = coercion.number(attrs.get("scale_factor")) or 1.0, coercion.number(attrs.get("add_offset")) or 0.0
    return np.where(missing, np.nan, data * scale + offset)
