"""netCDF files with a variable `force`, as bhmm's examples are."""

import io
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, NotTraces, Options, Reading
from kinetrace.io.text.headers import meaning

_UNWRITTEN = 9.9e36  # netCDF's default fill value for floats lies just above this
_ATTRIBUTES = ("units", "_FillValue", "missing_value", "scale_factor", "add_offset")
Stored = dict[str, tuple[NDArray, dict[str, Any]]]


def _version4(content: Content) -> Stored:
    file = content.hdf5
    nodes = {name: file.nodes[f"/{name}"] for name in ("force", "time") if f"/{name}" in file.nodes}
    return {
        name: (file.array(f"/{name}"), node.attrs)
        for name, node in nodes.items()
        if "not a netCDF variable" not in str(node.attrs.get("NAME"))  # a bare dimension, which reads as zeros
    }


def _version3(content: Content) -> Stored:
    from scipy.io import netcdf_file

    def plain(value: Any) -> Any:
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stream = io.BytesIO(content.data)
        try:
            file = netcdf_file(stream, mmap=False)
        except (ValueError, TypeError, LookupError, OverflowError, SyntaxError):
            raise InputError("the netCDF file is damaged or cut short.") from None
        finally:
            stream.close()
        return {
            name: (np.array(stored.data), {key: plain(getattr(stored, key, None)) for key in _ATTRIBUTES})
            for name, stored in file.variables.items()
            if name in ("force", "time")
        }


def _decoded(name: str, stored: NDArray, attrs: dict[str, Any]) -> NDArray:
    data = coercion.vector(stored, name)
    missing = np.abs(data) > _UNWRITTEN
    for key in ("_FillValue", "missing_value"):
        missing |= data == coercion.number(attrs.get(key))
    scale, offset = coercion.number(attrs.get("scale_factor")) or 1.0, coercion.number(attrs.get("add_offset")) or 0.0
    return np.where(missing, np.nan, data * scale + offset)


def _read(content: Content, options: Options) -> Reading:
    stored = _version4(content) if content.container == "hdf5" else _version3(content)
    if "force" not in stored:
        raise NotTraces("it has no variable named force.")
    names = sorted(stored, reverse=True)
    block = Block(coercion.same_length([_decoded(name, *stored[name]) for name in names], "the file"))
    units = coercion.text(stored["force"][1].get("units"))
    time_unit = meaning(f"time ({stored['time'][1].get('units')})").unit if "time" in stored else None
    notes = (
        [] if units else ["The file gives no unit, so the force is labelled pN, as in bhmm. If it is not, set units."]
    )
    roles = ["signal" if name == "force" else name for name in names]
    return Reading([block], roles, names, kind="force", units=units or "pN", time_unit=time_unit, notes=notes)


def _matches(content: Content) -> bool:
    return content.container == "netcdf3" or "/force" in content.hdf5.nodes


READER = Reader("netcdf", "netCDF with a variable force, as for bhmm", ("hdf5", "netcdf3"), _matches, _read)
