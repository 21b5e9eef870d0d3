"""LUMICKS Bluelake exports. Each channel is a column, and only those given a role are read."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.containers.hdf5 import Hdf5
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading

_UNITS = {"Force HF": "pN", "Force LF": "pN", "Distance": "µm"}  # in order of preference
_GROUPS = (*_UNITS, "Photon count", "Trap position")


def _channels(file: Hdf5) -> list[str]:
    """Those that are sampled in time, which leaves out lists of events."""
    paths = [f"{group}/{name}" for group in _GROUPS for name in sorted(file.children(f"/{group}"))]
    nodes = [file.nodes[f"/{path}"] for path in paths]
    return [
        path
        for path, node in zip(paths, nodes, strict=True)
        if node.shape and node.shape[0] and (node.fields or "Sample rate (Hz)" in node.attrs)
    ]


def _channel(file: Hdf5, name: str) -> tuple[NDArray, NDArray | None, float | None]:
    """A channel's values, with either its times in nanoseconds from its start or its step in seconds."""
    node = file.nodes[f"/{name}"]
    if node.fields:
        stamps = file.array(f"/{name}", "Timestamp").astype(np.int64)
        return coercion.vector(file.array(f"/{name}", "Value"), name), (stamps - stamps[0]).astype(float), None
    rate = coercion.seconds(node.attrs["Sample rate (Hz)"])
    if rate is None or not 1e-6 < rate <= 1e9:
        raise InputError(f"{name} has no usable sample rate.")
    return coercion.vector(file.array(f"/{name}"), name), None, round(1e9 / rate) / 1e9


def _read(content: Content, options: Options) -> Reading:
    names = _channels(content.hdf5)
    if not names or (options.columns is None and names[0].partition("/")[0] not in _UNITS):
        raise InputError("this Bluelake file has no force or distance channel.")
    roles = ["time", "signal"] + ["ignore"] * (len(names) - 1)
    final = options.columns if options.columns and len(options.columns) == len(roles) else roles
    chosen = [name for name, role in zip(names, final[1:], strict=True) if role in CHANNELS] or names[:1]
    found = {name: _channel(content.hdf5, name) for name in chosen}
    if len({(len(samples), step) for samples, _, step in found.values()}) > 1:
        raise InputError(f"{' and '.join(chosen)} are not sampled alike, so they cannot be read together.")
    units = {_UNITS.get(name.partition("/")[0]) for name in chosen}
    if len(units) > 1:
        raise InputError(f"{' and '.join(chosen)} are in different units, so they cannot be read together.")
    samples, times, step = found[chosen[0]]
    unread = np.broadcast_to(np.nan, len(samples))
    columns = [unread if times is None else times, *(found[name][0] if name in found else unread for name in names)]
    guesses = [f"Of the file's channels, {names[0]} was read. To read another, set columns."] if len(names) > 1 else []
    headings = ["time", *names]
    block = Block(columns, frame_time=step)
    return Reading([block], roles, headings, headings, kind="force", units=units.pop(), time_unit="ns", guesses=guesses)


def _matches(content: Content) -> bool:
    return "Bluelake version" in content.hdf5.nodes[""].attrs


READER = Reader("bluelake", "LUMICKS Bluelake HDF5: one force or distance channel", ("hdf5",), _matches, _read)
