"""The Ha lab's binary `.traces`, and SPARTAN's oldest format, which appends the times."""

import struct

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readers import spartan
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def _header(data: bytes) -> tuple[int, int]:
    """Frames, and channel traces (two per molecule)."""
    return struct.unpack_from("<iH", data) if len(data) >= 6 else (0, 0)


def _matches(content: Content) -> bool:
    frames, channels = _header(content.data)
    return frames > 0 and channels > 0 and len(content.data) - 6 - 2 * frames * channels in (0, 4 * frames)


def _read(content: Content, options: Options) -> Reading:
    data = content.data
    frames, channels = _header(data)
    end = 6 + 2 * frames * channels
    if not _matches(content):
        raise InputError(
            f"it is cut short, or not a Ha-lab file: its header claims {frames:,} frames of {channels:,} channels, "
            f"which is {end:,} bytes, and it has {len(data):,}."
        )
    if channels % 2:
        raise InputError(f"it has {channels} channels, which are not donor and acceptor pairs.")
    limits.check(frames * channels, limits.VALUES, "values")
    counts = np.frombuffer(data, "<i2", frames * channels, 6).reshape(frames, channels).T
    times = [np.frombuffer(data, "<i4", frames, end).astype(float)] if len(data) > end else []
    role, unit = spartan.clock(times[0]) if times else ("ignore", None)
    blocks = [Block([*times, counts[j], counts[j + 1]]) for j in range(0, channels, 2)]
    note = "Ha-lab files hold every detected spot, often with its background, and do not mark alternating lasers."
    return Reading(blocks, [role] * len(times) + ["donor", "acceptor"], time_unit=unit, notes=[note])


READER = Reader("halab", "Ha-lab binary .traces", ("binary",), _matches, _read)
