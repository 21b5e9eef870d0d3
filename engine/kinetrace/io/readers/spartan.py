"""SPARTAN's `.traces` and `.rawtraces`, versions 3 to 5."""

import struct

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.guessing import efficiency
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record

_SIGNATURE = b"\0\0\0\0TRCS"
_DTYPES = {1: "u1", 2: "u2", 3: "u4", 4: "u8", 5: "i1", 6: "i2", 7: "i4", 8: "i8", 9: "f4", 10: "f8"}
_ROLES = {"donor": "donor", "acceptor": "acceptor", "acceptorDirect": "acceptor_direct"}


def clock(times: NDArray, options: Options) -> tuple[str, str | None, list[str]]:
    """The role and unit of a SPARTAN time axis, and a note. It is in milliseconds, unless it starts at 1."""
    if not np.all(np.diff(times) > 0):
        return "ignore", None, []
    if times[0] != 1:
        return "time", "ms", []
    if options.time_unit:
        return "time", None, []
    note = "SPARTAN stored frame numbers in place of times, so rates are per frame. Set frame_time."
    return "frame", None, [] if options.frame_time else [note]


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
    role, unit, notes = clock(times, options)
    roles = [_ROLES.get(name, "ignore") for name in names]
    lit = planes[names.index("fret")] != 0 if "fret" in names else None
    if lit is not None and not lit.any():
        lit = None  # FRET was never computed
    filled = [name for name, plane in zip(names, planes, strict=True) if plane.any()] or names
    is_paired = {"donor", "acceptor"} <= set(roles) and ("acceptor" in filled or "donor" not in filled)
    signal = "fret" if lit is not None else filled[0]
    if not is_paired:
        roles = ["signal" if name == signal else "ignore" for name in names]
    elif lit is not None:
        stored, donor, acceptor = (planes[names.index(name)][:, :50] for name in ("fret", "donor", "acceptor"))
        instead = [role, *("signal" if name == "fret" else "ignore" for name in names)]
        notes += [] if options.columns else efficiency.disagreement(stored, donor, acceptor, {"columns": instead})
    if is_paired and ("acceptor2" in names or "donor2" in names):
        notes.append("Of the file's dyes, only the first donor and acceptor were read.")
    if unit == "ms" and frames > 1 and times[1] - times[0] < 1:
        notes.append("SPARTAN's times were read as milliseconds, though the step is below 1. If not, set time_unit.")
    if lit is not None and not lit.all():
        notes.append(record("Frames that SPARTAN marks as dark (FRET of exactly 0) are not used by fits."))
    blocks = [Block([times, *planes[:, :, i]], used=None if lit is None else lit[:, i]) for i in range(count)]
    chosen = [
        name for name, own in zip(names, (options.columns or [role, *roles])[1:], strict=False) if own == "signal"
    ]
    kind = "intensity" if chosen and not chosen[0].startswith("fret") else "fret"
    return Reading(blocks, [role, *roles], ["time", *names], kind=kind, time_unit=unit, notes=notes)


READER = Reader(
    "spartan", "SPARTAN binary .traces and .rawtraces", ("binary",), lambda c: c.data.startswith(_SIGNATURE), _read
)
