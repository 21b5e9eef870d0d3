"""When each dye of each spot shines, for the whole data set."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.notes import Note, Weight, proposing
from kinetrace.preparation import dyes
from kinetrace.preparation import light as lights
from kinetrace.preparation.acceptor import ZERO, Verdict
from kinetrace.preparation.binding import is_bound
from kinetrace.preparation.dyes import Spot
from kinetrace.preparation.findings import Report
from kinetrace.preparation.outages import Outages
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.stairs import marked
from kinetrace.traces import offsets


@dataclass
class Scene:
    """All spots while they are examined. Their `dark` are parts of the one here, which runs along `frame`."""

    raw: xr.Dataset
    spots: list[Spot]
    dark: NDArray
    direct: list[lights.Light | None] | None  # under the acceptor's own laser
    scaled: bool  # whether a signal without intensities is an efficiency
    outages: Outages  # they are dark, and the staircases leave them out
    floor: NDArray = field(default_factory=lambda: np.zeros(2))  # a background that all traces share
    notes: list[Note] = field(default_factory=list)

    def crops(self) -> NDArray:
        """Each spot's start and stop, as they stand: (2, trace)."""
        return np.array([(spot.start, spot.stop) for spot in self.spots]).T

    def within(self, crops: NDArray) -> NDArray[np.bool_]:
        first, last = offsets(self.raw)[:-1] + crops
        return marked(first, last, len(self.dark))


@dataclass(frozen=True)
class Lives:
    """For each trace, as (2, trace): the `window` between the lasers' checks, and the first and last of the light.

    The masks along `frame` say which dyes shine. A lone acceptor shows only with a second laser.
    """

    window: NDArray
    lit: NDArray
    falls: NDArray  # lasting ones, in each trace's total
    donor: NDArray
    pair: NDArray
    lone_donor: NDArray
    lone_acceptor: NDArray


def until_bleaching(scene: Scene, s: Settings, report: Report) -> Lives:
    """Follow dyes that stay until they bleach, and crop each spot to the life of both."""
    spots, floor, window = scene.spots, scene.floor, scene.crops()
    typical = lights.typical_brightness([spot.light for spot in spots], floor.sum(), only_lit=s.rules > 1)
    donor_dark = [dyes.follow_donor(spot, floor, typical, scene.scaled) for spot in spots]
    lit, shines = scene.crops(), ~scene.dark
    if s.bleaching or s.dark:
        if scene.direct is not None:
            scene.notes += dyes.follow_direct(spots, scene.direct, floor, s)
        rest = [i for i, t in enumerate(spots) if t.acceptor_on is None and (scene.scaled or t.light is not None)]
        verdict = dyes.follow_acceptor([spots[i] for i in rest], scene.raw["keep"].values[rest], floor, s, report)
        scene.notes += _acceptor_notes(verdict, s)
        for i in rest if verdict.shared and s.rules > 1 else []:
            _trust_check(spots[i], int(lit[1, i]), typical)
    falls, acceptor_on = np.zeros(len(spots), np.int64), np.zeros(len(shines), bool)
    for i, (spot, first) in enumerate(zip(spots, offsets(scene.raw).tolist(), strict=False)):
        if spot.light is not None:
            falls[i] = lights.lasting_falls(spot.light, floor.sum(), donor_dark[i], spot.start, spot.acceptor_stop)
        if spot.acceptor_on is not None:
            acceptor_on[first : first + len(spot.total)] = spot.acceptor_on
        if s.bleaching:
            dyes.trim(spot)
    # The frames next to a step may hold part of it.
    bleached = np.array([spot.acceptor_stop for spot in spots])
    after = scene.within(np.array([np.where(bleached < 0, lit[1], np.minimum(bleached + 1, lit[1])), lit[1]]))
    lone_acceptor = acceptor_on & np.roll(acceptor_on, -1) & ~(shines | np.roll(shines, 1) | np.roll(shines, -1))
    lone_acceptor &= ~scene.outages.frames
    donor, pair = shines & scene.within(lit), ~scene.dark & scene.within(scene.crops())
    return Lives(window, lit, falls, donor, pair, donor & after & ~acceptor_on, lone_acceptor)


def in_visits(scene: Scene, typical: float) -> Lives:
    """Follow dyes that come and go. The time between their visits is dark, and nothing is cropped."""
    if np.isnan(typical):
        typical = lights.typical_brightness([spot.light for spot in scene.spots], 0.0, only_lit=True)
    for spot in scene.spots:
        if spot.light is not None:
            spot.dark[spot.light.frames] = ~is_bound(spot.light, typical)
            if spot.start < spot.stop and spot.dark[spot.start : spot.stop].all():
                spot.reason = "no light"
    window, never = scene.crops(), np.zeros(len(scene.dark), bool)
    bound = ~scene.dark & np.isfinite(np.concatenate([spot.total for spot in scene.spots]))
    falls = np.zeros(len(scene.spots), np.int64)
    pair, unseen = bound & scene.within(window), np.flatnonzero(scene.outages.frames & scene.within(window))
    if len(unseen):  # a dye does not leave because the laser goes off
        begins = np.diff(unseen, prepend=-2) > 1
        bound[unseen] = bound[unseen[begins] - 1][np.cumsum(begins) - 1]
    return Lives(window, window, falls, bound, pair, never, never)


def _trust_check(spot: Spot, stop: int, typical: float) -> None:
    """Where a state lies at a lone donor's efficiency, a spot whose acceptor shone under its own laser is in it."""
    check = spot.channels.acceptor[: spot.checked]
    if spot.reason == "no acceptor" and len(check) and np.median(check) > 0.25 * typical:
        spot.reason, spot.stop, spot.acceptor_stop = "", stop, -10


def _acceptor_notes(verdict: Verdict, s: Settings) -> list[Note]:
    notes, typed = [], s.typed_factors
    if verdict.level is not None and verdict.level > ZERO and s.bleaching:
        leakage = typed["leakage"] + typed["gamma"] * verdict.level / (1 - verdict.level)
        text = (
            f"Molecules that reach an efficiency near {verdict.level:.2f} stay there, which was taken for acceptor "
            f"bleaching with a leakage of about {leakage:.2f}. If it is a real final state, turn off cropping at "
            "bleaching."
        )
        weight: Weight = "decide" if leakage > 0.15 else "record"  # filters seldom let more through
        notes.append(Note(text, weight, proposing("Keep that state", "prepare", bleaching=False)))
    if verdict.doubted is not None:
        text = (
            f"A last dwell near an efficiency of {verdict.doubted:.2f} was kept: there are too few to tell a state "
            "from a bleached acceptor with leakage. Check those traces, or set the leakage."
        )
        notes.append(Note(text))
    if verdict.shared:
        text = (
            "Molecules also come back from efficiencies close to that of a bleached acceptor. Those visits were kept: "
            "a state there may be real or a blinking acceptor, and crops next to it are less exact."
        )
        notes.append(Note(text, "record"))
    if any(blinks[:stop].any() for blinks, stop in zip(verdict.blinks, verdict.stops, strict=True)) and s.dark:
        text = "Rare visits to the efficiency of a bleached acceptor were masked as blinks. They could be a real state."
        notes.append(Note(text, "record", proposing("Keep dark frames", "prepare", dark=False)))
    return notes
