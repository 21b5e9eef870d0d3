"""The Ha lab's binary `.traces`, and SPARTAN's versions 1 and 2, which add times and then names."""

import struct

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readers import spartan
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record


def _header(data: bytes) -> tuple[int, int]:
    """Frames, and channel traces (two per molecule)."""
    return struct.unpack_from("<iH", data) if len(data) >= 6 else (0, 0)


def _names(data: bytes) -> list[str] | None:
    """The names between the header and the counts, each ending in "-". None, if the file's size fits no layout."""
    frames, channels = _header(data)
    spare = len(data) - 6 - 2 * frames * channels
    if frames <= 0 or channels <= 0 or spare in (0, 4 * frames):
        return [] if frames > 0 and channels > 0 else None
    for size in (spare - 4 * frames, spare):
        names = data[6 : 6 + max(size, 0)].decode("latin-1").split("-")
        if len(names) - 1 == channels / 2 and not names[-1] and "".join(names).isprintable():
            return names[:-1]
    return None


def _read(content: Content, options: Options) -> Reading:
    data = content.data
    frames, channels = _header(data)
    names = _names(data)
    start = 6 + sum(len(name) + 1 for name in names or [])
    end = start + 2 * frames * channels
    if names is None:
        raise InputError(
            f"it is cut short, or not a Ha-lab file: its header claims {frames:,} frames of {channels:,} channels, "
            f"which is {end:,} bytes, and it has {len(data):,}."
        )
    if channels % 2:
        raise InputError(f"it has {channels} channels, which are not donor and acceptor pairs.")
    limits.check(frames * channels, limits.VALUES, "values")
    counts = np.frombuffer(data, "<i2", frames * channels, start).reshape(frames, channels).T
    times = [np.frombuffer(data, "<i4", frames, end).astype(float)] if len(data) > end else []
    role, unit, notes = spartan.clock(times[0], options) if times else ("ignore", None, [])
    blocks = [Block([*times, *counts[j : j + 2]], names[j // 2] if names else None) for j in range(0, channels, 2)]
    note = "Ha-lab files hold every detected spot, often with its background, and do not mark alternating lasers."
    notes.append(record("SPARTAN's old files hold the counts before any correction." if names else note))
    return Reading(blocks, [role] * len(times) + ["donor", "acceptor"], time_unit=unit, notes=notes)


READER = Reader(
    "halab",
    "Ha-lab binary .traces, and SPARTAN's versions 1 and 2",
    ("binary",),
    lambda content: _names(content.data) is not None,
    _read,
)
