"""netCDF-4 files of plain numbers and text, written and read straight through h5py.

A result has hundreds of small variables, and h5netcdf looks up the file's dimensions again for each. These are the
files that it would write. Whatever needs more of netCDF, such as dates or packed values, is left to xarray.
"""

import atexit
import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

_TEXT = h5py.string_dtype()
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # the format's own words
_STRUCTURE = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
_STRUCTURE |= {"_NCProperties"}
_CONVENTIONS = {"_FillValue", "dtype", "coordinates"}  # those that are followed here
_OTHER_CONVENTIONS = {"scale_factor", "add_offset", "missing_value", "_Unsigned", "_Encoding", "_nc3_strict"}


@atexit.register
def _wait_for_other_threads() -> None:
    """Python stops daemon threads wherever they are. One that then held h5py's lock would hang the exit for ever."""
    if (lock := getattr(getattr(h5py, "_objects", None), "phil", None)) is not None:
        lock.acquire()


class _NotPlain(Exception):
    """Only xarray can read this file."""


def write(tree: xr.DataTree, path: str | os.PathLike[str]) -> None:
    nodes = {node.path: node.to_dataset(inherit=False) for node in tree.subtree}
    root = nodes.pop("/")
    if root.variables or not all(map(_is_plain, nodes.values())):
        tree.to_netcdf(path, engine="h5netcdf")
        return
    xr.DataTree(root).to_netcdf(path, engine="h5netcdf")  # which marks the file as netCDF-4
    with h5py.File(path, "r+") as file:
        dimensions = 0
        for name, node in nodes.items():
            _write_node(file.create_group(name, track_order=True), node, dimensions)
            dimensions += len(node.sizes)


def _is_plain(node: xr.Dataset) -> bool:
    names = (*node.variables, *node.sizes)
    if node.encoding or not all(isinstance(name, str) and name.isidentifier() for name in names):
        return False
    for name, own in node.variables.items():
        is_text = own.dtype.kind in "UO" and all(isinstance(item, str) for item in own.values.flat)
        if own.encoding or not (is_text or _is_number(own.dtype) or own.dtype == bool):
            return False
        if name in node.sizes and own.dims != (name,):
            return False
    reserved = _STRUCTURE | _CONVENTIONS | _OTHER_CONVENTIONS
    attrs = [*node.attrs.items(), *(item for own in node.variables.values() for item in own.attrs.items())]
    return all(isinstance(key, str) and key not in reserved and _is_plain_attribute(value) for key, value in attrs)


def _is_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.isnative and (dtype.kind in "iu" or dtype in (np.float32, np.float64))


def _is_plain_attribute(value: Any) -> bool:
    if isinstance(value, str):
        return True
    values = np.asarray(value)
    return _is_number(values.dtype) and values.ndim < 2 and values.size > 0


def _write_node(group: h5py.Group, node: xr.Dataset, first_id: int) -> None:
    """A dimension is an HDF5 dimension scale, with a number that no other in the file has."""
    stored = {name: _write_variable(group, str(name), own) for name, own in node.variables.items()}
    ids = {name: first_id + place for place, name in enumerate(node.sizes)}
    for name, size in node.sizes.items():
        if name not in stored:
            stored[name] = group.create_dataset(name, (size,), ">f4", track_order=True, **_growing((size,)))
        stored[name].make_scale(str(name) if name in node.variables else f"{_BARE_DIMENSION}{size:10}")
        _set(stored[name], "_Netcdf4Dimid", np.array(ids[name], np.int32))
    for name, own in node.variables.items():
        if own.dims:
            _set(stored[name], "_Netcdf4Coordinates", np.array([ids[dim] for dim in own.dims], np.int32))
        for axis, dim in enumerate(own.dims if name not in ids else ()):
            h5py.h5ds.attach_scale(stored[name].id, stored[dim].id, axis)
    labels = " ".join(str(name) for name in node.coords if name not in ids)
    _set_all(group, node.attrs | ({"coordinates": labels} if labels else {}))


def _growing(shape: tuple[int, ...]) -> dict[str, Any]:
    """netCDF has no empty dimension, but for an unlimited one."""
    return {"maxshape": tuple(size or None for size in shape)} if 0 in shape else {}


def _write_variable(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, attrs, options = variable.values, dict(variable.attrs), _growing(variable.shape)
    if values.dtype.kind == "b":
        values, attrs["dtype"] = values.view(np.int8), "bool"
    elif values.dtype.kind == "f":
        attrs["_FillValue"] = options["fillvalue"] = values.dtype.type("nan")
    elif values.dtype.kind in "UO":
        values = np.array(list(map(str, values.flat)), _TEXT).reshape(values.shape)
    stored = group.create_dataset(name, data=values, track_order=True, **options)
    _set_all(stored, attrs)
    return stored


def _set_all(owner: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    for name, value in attrs.items():
        _set(owner, name, np.array(str(value), _TEXT) if isinstance(value, str) else np.atleast_1d(value))


def _set(owner: h5py.HLObject, name: str, value: np.ndarray) -> None:
    """Several times as fast as `owner.attrs`, which allows for an attribute that is there already."""
    kind, space = h5py.h5t.py_create(value.dtype, logical=True), h5py.h5s.create_simple(value.shape)
    h5py.h5a.create(owner.id, name.encode(), kind, space).write(np.require(value, requirements="C"))


def root_of(path: str | os.PathLike[str]) -> tuple[dict[str, Any], list[str]]:
    """A file's own attributes, and its groups, without reading any data."""
    with h5py.File(path, "r") as file:
        attrs = {name: file.attrs[name] for name in file.attrs}
        return attrs, [name for name in file if isinstance(file.get(name), h5py.Group)]


def read(path: str | os.PathLike[str]) -> xr.DataTree:
    """The whole file, in memory. Text variables hold Python strings."""
    nodes: dict[str, xr.Dataset] = {}
    try:
        with h5py.File(path, "r") as file:
            _read_group(file, {}, nodes)
        return xr.DataTree.from_dict(nodes)
    except _NotPlain:
        return _read_with_xarray(path)


def _read_group(group: h5py.Group, outer: Mapping[int, str], nodes: dict[str, xr.Dataset]) -> None:
    members, dimensions, variables = dict(group.items()), dict(outer), {}
    for name, stored in members.items():
        if isinstance(stored, h5py.Group):
            continue
        if not isinstance(stored, h5py.Dataset) or name.startswith("_nc4_"):
            raise _NotPlain
        attrs, names = stored.attrs, list(stored.attrs)
        if "_Netcdf4Dimid" in names and "CLASS" in names:
            dimensions[int(attrs["_Netcdf4Dimid"])] = name
            if attrs["NAME"].startswith(_BARE_DIMENSION.encode()):
                continue
        ids = attrs["_Netcdf4Coordinates"].tolist() if "_Netcdf4Coordinates" in names else []
        variables[name] = stored, ids, _attributes(attrs, names)
    own, found = _attributes(group.attrs, list(group.attrs)), {}
    labels = set(own.pop("coordinates", "").split())
    for name, (stored, ids, attrs) in variables.items():
        if len(ids) != stored.ndim or not set(ids) <= set(dimensions):
            raise _NotPlain
        labels |= set(attrs.pop("coordinates", "").split())
        found[name] = xr.Variable([dimensions[number] for number in ids], _values(stored, attrs), attrs)
    labels |= {name for name, variable in found.items() if variable.dims == (name,)}
    coords = {name: found.pop(name) for name in list(found) if name in labels}
    coords = {name: label.astype(str) if label.dtype == object else label for name, label in coords.items()}
    nodes[group.name] = xr.Dataset(found, coords, own)
    for child in members.values():
        if isinstance(child, h5py.Group):
            _read_group(child, dimensions, nodes)


def _attributes(attrs: h5py.AttributeManager, names: list[str]) -> dict[str, Any]:
    found = {}
    for name in names:
        if name not in _STRUCTURE:
            if name in _OTHER_CONVENTIONS or not _is_plain_attribute(value := attrs[name]):
                raise _NotPlain
            found[name] = value[0] if np.shape(value) == (1,) else value
    return found


def _values(stored: h5py.Dataset, attrs: dict[str, Any]) -> np.ndarray:
    """Takes the attributes that it has followed out of `attrs`."""
    fill, meant, dtype = attrs.pop("_FillValue", np.nan), attrs.pop("dtype", None), stored.dtype
    if fill == fill or meant not in (None, "bool"):  # only a fill of NaN needs no masking
        raise _NotPlain
    if h5py.check_vlen_dtype(dtype) is str:
        return np.asarray(stored.asstr()[...], object)
    if not _is_number(dtype) or dtype.metadata:
        raise _NotPlain
    return stored[...].astype(bool) if meant else stored[...]


def _read_with_xarray(path: str | os.PathLike[str]) -> xr.DataTree:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "phony_dims": "sort"}
    with xr.open_datatree(path, engine="h5netcdf", **options) as tree:
        tree.load()
    for node in tree.subtree:
        node.encoding = {}
        for stored in node.variables.values():
            stored.encoding = {}
        texts = {name: v.astype(object) for name, v in node.data_vars.items() if v.dtype.kind == "U"}
        node.update({name: text.variable for name, text in texts.items()})
    return tree
