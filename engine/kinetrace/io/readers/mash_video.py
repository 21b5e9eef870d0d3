"""MASH-FRET's video export: settings, then time, frame and each channel, with lasers on alternate rows."""

import re

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record

_INTENSITY = re.compile(r"i_?(\d+)(\(.*)?")


def _lasers(content: Content) -> list[float]:
    """In the order in which they take turns."""
    line = re.search(r"excitation\swavelengths?:(.*)", content.text[:20_000], re.IGNORECASE)
    return (
        [float(nm.replace(",", ".")) for nm in re.findall(r"(\d+(?:[.,]\d+)?)\s?nm", line[1].lower())] if line else []
    )


def _channels(content: Content) -> dict[int, int]:
    """The number of the channel in each column of intensities."""
    names = ("".join(name.lower().split()) for name in content.names or [])
    return {j: int(match[1]) for j, name in enumerate(names) if (match := _INTENSITY.fullmatch(name))}


def _read(content: Content, options: Options) -> Reading:
    lasers, channels, columns = _lasers(content), _channels(content), content.grid.columns
    count, light = max(channels.values(), default=0), list(channels)
    if not lasers or not count or list(channels.values()) != [*range(1, count + 1)] * (len(light) // count):
        raise InputError("it lacks the wavelengths or the columns I_1, I_2 … of MASH-FRET's video export.")
    where = {str(one.role): j for j, one in enumerate(content.meanings)}
    frames = columns[where["frame"]] - 1 if "frame" in where else np.arange(len(columns[0]))
    order = np.argsort(lasers)  # the donor is excited at the shortest wavelength
    rows = [np.flatnonzero(frames % len(lasers) == turn) for turn in order]
    cycles = [frames[own] // len(lasers) for own in rows]
    names = ["time (s)", *(f"I_{c} at {lasers[turn]:g}nm" for turn in order for c in range(1, count + 1))]
    roles = ["time" if "time" in where else "frame", *["ignore"] * (len(names) - 1)]
    roles[1 : 1 + min(count, 2)] = ["donor", "acceptor"] if count > 1 else ["signal"]
    if count > 1 and len(lasers) > 1:
        roles[count + 2] = "acceptor_direct"
    blocks = []
    for first in range(0, len(light), count):
        own = [columns[where["time"]][rows[0]] if "time" in where else cycles[0]]
        for lit, cycle in zip(rows, cycles, strict=True):
            for j in light[first : first + count]:
                own.append(np.full(len(rows[0]), np.nan))  # the last cycle may be incomplete
                own[-1][np.isin(cycles[0], cycle)] = columns[j][lit][np.isin(cycle, cycles[0])]
        blocks.append(Block(own))
    reading = Reading(blocks, roles, names, kind_if_counts="intensity", time_unit="s", notes=list(content.grid.notes))
    if len(lasers) > 1:
        text = f"The lasers take turns by row. Those at {min(lasers):g} nm were read as exciting the donor."
        reading.guesses.append(record(text) if len(lasers) == 2 else text)
    return reading


READER = Reader(
    "mash-fret-video",
    "MASH-FRET's text export from its video module",
    ("text",),
    lambda content: bool(_channels(content) and (_lasers(content) or "MASH-FRET version" in content.text[:2000])),
    _read,
)
