"""MASH-FRET's text traces: for each laser, time, frame and the intensity in each channel; then FRET."""

import re

from kinetrace.errors import InputError
from kinetrace.io.readers import named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import NotTraces, Options, Reading

_TIME = re.compile(r"timeat(\d+)nm")
_INTENSITY = re.compile(r"i_?(\d+)at(\d+)nm")
_FRET = re.compile(r"fret_?(\d+)>(\d+)")


def _names(content: Content) -> list[str]:
    return ["".join(name.lower().split()) for name in content.names or []]


def _matches(content: Content) -> bool:
    return any(_TIME.match(name) or _INTENSITY.match(name) for name in _names(content))


def _read(content: Content, options: Options) -> Reading:
    names = _names(content)
    times = {j: int(match[1]) for j, name in enumerate(names) if (match := _TIME.match(name))}
    light = {(int(m[1]), int(m[2])): j for j, name in enumerate(names) if (m := _INTENSITY.match(name))}
    frets = [(j, int(m[1]), int(m[2])) for j, name in enumerate(names) if (m := _FRET.match(name))]
    if not light and not frets:
        if any(re.match(r"s_?\d", name) for name in names):
            raise NotTraces("it holds only MASH-FRET's stoichiometry.")
        raise InputError("it has no intensity or FRET column named as MASH-FRET names them.")
    lasers = sorted({laser for _, laser in light} or set(times.values()))
    stored, donor, acceptor = frets[0] if frets else (None, 1, 2)
    # The time column before FRET is that of the laser which excites the donor.
    before = [laser for j, laser in times.items() if stored is not None and j < stored]
    laser = (
        before[-1]
        if before and stored is not None and stored - max(j for j in times if j < stored) <= 2
        else min(lasers, default=0)
    )
    roles, guesses = ["ignore"] * len(names), []
    if (donor, laser) in light and (acceptor, laser) in light:
        roles[light[donor, laser]], roles[light[acceptor, laser]] = "donor", "acceptor"
        if len(lasers) == 2 and laser < lasers[1] and (acceptor, lasers[1]) in light:
            roles[light[acceptor, lasers[1]]] = "acceptor_direct"
        if stored is not None:
            guesses += named.stored_fret_note(content.grid.columns, content.meanings, roles)
    else:
        roles[next(iter(light.values())) if stored is None else stored] = "signal"
    if len(frets) > 1 or max((channel for channel, _ in light), default=0) > 2 or len(lasers) > 2:
        guesses.append(
            f"Channel {donor} at {laser} nm was read as the donor, and channel {acceptor} as the acceptor. Any third "
            "channel or laser was left out."
        )
    if own := [j for j, wavelength in times.items() if wavelength == laser]:
        roles[own[0]] = "time"
    reading = content.table(roles, *guesses)
    reading.time_unit, reading.kind = "s", "intensity" if "signal" in roles and stored is None else "fret"
    return reading


READER = Reader("mash-fret", "MASH-FRET text traces", ("text",), _matches, _read)
