"""SPARTAN's `.traces` and `.rawtraces`, versions 3 to 5."""

import struct

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading

_SIGNATURE = b"\0\0\0\0TRCS"
_DTYPES = {1: "u1", 2: "u2", 3: "u4", 4: "u8", 5: "i1", 6: "i2", 7: "i4", 8: "i8", 9: "f4", 10: "f8"}
_ROLES = {"donor": "donor", "acceptor": "acceptor", "acceptorDirect": "acceptor_direct"}


def clock(times: NDArray) -> tuple[str, str | None]:
    """The role and unit of a SPARTAN time axis, which is in milliseconds unless it numbers the frames from 1."""
    steps = np.diff(times)
    if not np.all(steps > 0):
        return "ignore", None
    if np.all(steps == 1):
        return ("frame", None) if times[0] == 1 else ("time", None)
    return "time", "ms"


def _read(content: Content, options: Options) -> Reading:
    data = content.data
    if not data.startswith(_SIGNATURE) or len(data) < 24:
        raise InputError("it is cut short, or is not a SPARTAN file.")
    order = "<" if data[9] == 0 else ">"
    version, code, channels, count, frames, size = struct.unpack_from(f"{order}HBBIII", data, 8)
    if version not in (3, 4, 5) or code not in _DTYPES:
        raise InputError(f"it has SPARTAN version {version} and sample type {code}; versions 3 to 5 can be read.")
    names, start = ["donor", "acceptor", "fret"], 20
    if version > 3:
        names, start = [name for name in data[24 : 24 + size].decode("latin-1").split("\x1f") if name], 24 + size
    total = frames * (1 + count * len(names))
    limits.check(count, limits.TRACES, "traces claimed")
    limits.check(total, limits.VALUES, "values claimed")
    dtype = np.dtype(order + _DTYPES[code])
    if start + total * dtype.itemsize > len(data) or (version > 3 and len(names) != channels) or not names:
        raise InputError(
            f"it is damaged or cut short: its header claims {count:,} traces of {frames:,} frames in {channels} "
            f"channels, and it has {len(data):,} bytes."
        )
    if frames == 0:
        raise InputError("it holds no frames.")
    samples = np.frombuffer(data, dtype, total, start)
    times, planes = samples[:frames].astype(float), samples[frames:].reshape(len(names), frames, count)
    role, unit = clock(times)
    roles = [_ROLES.get(name, "ignore") for name in names]
    lit = planes[names.index("fret")] != 0 if "fret" in names else None
    notes = []
    if not {"donor", "acceptor"} <= set(roles):
        roles = ["signal" if name in ("fret", "ch1") else "ignore" for name in names]
    if "acceptor2" in names or "donor2" in names:
        notes.append("Of the file's dyes, only the first donor and acceptor were read.")
    if unit == "ms" and frames > 1 and times[1] - times[0] < 1:
        notes.append("SPARTAN's times were read as milliseconds, though the step is below 1. If not, set time_unit.")
    if lit is not None and not lit.any():
        lit = None  # FRET was never computed
    if lit is not None and not lit.all():
        notes.append("Frames that SPARTAN marks as dark (FRET of exactly 0) are not used by fits.")
    blocks = [Block([times, *planes[:, :, i]], used=None if lit is None else lit[:, i]) for i in range(count)]
    kind = "fret" if "fret" in names else None
    return Reading(blocks, [role, *roles], ["time", *names], kind=kind, time_unit=unit, notes=notes)


READER = Reader(
    "spartan", "SPARTAN binary .traces and .rawtraces", ("binary",), lambda c: c.data.startswith(_SIGNATURE), _read
)
