"""The backgrounds of two-colour traces, in all their channels."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.notes import Note, proposing
from kinetrace.preparation import background
from kinetrace.preparation.background import Background
from kinetrace.preparation.corrections import CHANNELS, NEUTRAL, Channels, filled, with_factors
from kinetrace.preparation.findings import movies
from kinetrace.preparation.floors import Floors, find_floors
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.stairs import Stairs
from kinetrace.traces import variable
from kinetrace.words import figure, plural

_WORDS = dict(zip(CHANNELS, ("donor", "acceptor", "acceptor under its own laser"), strict=True))


@dataclass(frozen=True)
class Subtraction:
    """What is left in each channel beyond any background that was typed, and what the darkness showed."""

    channels: dict[str, Background]
    drifts: dict[str, NDArray] = field(default_factory=dict)
    typical: float = np.nan  # the light of one dye
    binding: bool = False
    clean: bool = True  # whether the acceptor's background is free of direct excitation
    unproven: tuple[int, float, float] | None = None  # so many traces fall to these levels, which may be darkness

    @classmethod
    def none(cls, raw: xr.Dataset) -> "Subtraction":
        return cls({name: Background.none(raw.sizes["trace"]) for name in CHANNELS if name in raw})

    def levels(self, s: Settings) -> dict[str, NDArray]:
        """With the typed ones."""
        return {name: own.level + s.typed_background.get(name, 0.0) for name, own in self.channels.items()}

    @property
    def worthwhile(self) -> "Subtraction":
        return replace(self, channels={k: replace(v, level=v.level * v.worth + 0.0) for k, v in self.channels.items()})

    @property
    def changes(self) -> bool:
        return bool(self.drifts) or any(own.level.any() for own in self.channels.values())


def floors_of(raw: xr.Dataset, plain: Channels, stairs: Stairs, s: Settings) -> Floors:
    """Where no donor shines. An acceptor may, by direct excitation, which is taken off as it is in the `stairs`."""
    acceptor = with_factors(plain, NEUTRAL | {"direct_excitation": s.typed_factors["direct_excitation"]}, raw).acceptor
    visited = None if s.binding == AUTO else s.binding
    return find_floors(stairs, plain.donor + acceptor, [plain.donor, acceptor], movies(raw), visited)


def find(raw: xr.Dataset, plain: Channels, stairs: Stairs, direct: Stairs | None, s: Settings) -> Subtraction:
    """From the `plain` channels, the staircases of their total, and those of any `direct` channel."""
    groups, lengths, floors = movies(raw), np.diff(stairs.edges), floors_of(raw, plain, stairs, s)
    binding = floors.binding if s.binding == AUTO else s.binding
    found = Subtraction.none(raw).channels
    found["donor"] = background.estimate(stairs.moments(plain.donor, floors.low), floors.dark, groups, floors.typical)
    acceptor, dark, clean = plain.acceptor, floors.low, True
    if direct is not None:
        off = find_floors(direct, plain.direct, [plain.direct], groups, binding)
        found["acceptor_direct"] = background.estimate(
            direct.moments(plain.direct, off.low), off.dark, groups, off.typical
        )
        # The donor's laser excites a live acceptor a little, so its channel is dark only once both dyes are.
        both = dark & off.low & np.repeat(off.dark, lengths)
        if both.any() or not found["donor"].worth.all():
            dark = both
        else:
            acceptor, clean = acceptor - s.typed_factors["direct_excitation"] * filled(plain.direct, raw), False
    found["acceptor"] = background.estimate(stairs.moments(acceptor, dark), floors.dark, groups, floors.typical)
    drifts = {}
    if binding:  # most frames are dark, so the background can be followed through the recording
        dark = floors.low & np.repeat(floors.dark, lengths)
        drifts = {name: background.drift(getattr(plain, name), dark, stairs.edges) for name in CHANNELS[:2]}
    drifts = {name: own for name, own in drifts.items() if own.any()}
    return Subtraction(found, drifts, floors.typical, binding, clean, _unproven(floors, stairs, plain))


def _unproven(floors: Floors, stairs: Stairs, plain: Channels) -> tuple[int, float, float] | None:
    if not floors.unproven.any():
        return None
    donor, acceptor = (stairs.moments(own, floors.low).mean[floors.unproven] for own in (plain.donor, plain.acceptor))
    return len(donor), float(np.median(donor)), float(np.median(acceptor))


def with_lone_donors(found: Subtraction, excess: NDArray, error: NDArray) -> Subtraction:
    """Where a trace has no dark frames, the acceptor's `excess` over leakage beside a lone donor is its background."""
    acceptor = found.channels["acceptor"]
    known = ~acceptor.own & (acceptor.doubt > 0) & np.isfinite(excess + error)
    trust = np.where(known, acceptor.doubt**2 / (acceptor.doubt**2 + error**2), 0.0)
    better = replace(acceptor, level=acceptor.level + trust * np.where(known, excess, 0.0))
    return replace(found, channels=found.channels | {"acceptor": better})


def variables(levels: dict[str, NDArray], drifts: dict[str, NDArray]) -> dict[str, xr.Variable]:
    stored = {}
    for name, level in levels.items():
        stored[f"{name}_background"] = variable("trace", level, f"background taken from the {_WORDS[name]}", "a.u.")
    for name, drift in drifts.items():
        stored[f"{name}_drift"] = variable("frame", drift, f"drift of the {_WORDS[name]}'s background", "a.u.")
    return stored


def unproven_notes(found: Subtraction, s: Settings) -> list[Note]:
    if found.unproven is None or s.background != AUTO:
        return []
    count, donor, acceptor = found.unproven
    levels = [round(own, 3 - int(np.log10(abs(donor) + abs(acceptor)))) for own in (donor, acceptor)]
    text = (
        f"In {plural(count, 'trace')} the light falls to about {levels[0]:g} (donor) and {levels[1]:g} (acceptor). "
        "That may be the background or a dye that dims, so nothing was subtracted. If it is the background, the "
        "efficiencies and crops are wrong until you subtract it, or set binding if dyes come and go."
    )
    return [Note(text, "decide", proposing("Subtract that background", "prepare", background=levels))]


def notes(found: Subtraction, s: Settings) -> list[Note]:
    found = found.worthwhile
    if not found.changes:
        return []
    donor, acceptor = found.channels["donor"], found.channels["acceptor"]
    sizes = " and ".join(
        f"{figure(np.median(own.level), 3 if abs(np.median(own.level)) > 10 else 1)} ± {figure(own.level.std(), 2)} "
        f"({name})"
        for name, own in (("donor", donor), ("acceptor", acceptor))
    )
    if s.background != AUTO:
        if np.median(np.abs(donor.level) + np.abs(acceptor.level)) < 0.05 * found.typical:
            return []
        text = f"Where no dye shines the channels still read {sizes}, not 0. That biases the efficiencies."
        return [Note(text, "wrong", proposing("Subtract each trace's own background", "prepare", background=AUTO))]
    if not (donor.worth.all() or acceptor.worth.all()):
        rest = plural(int(np.sum(donor.worth | acceptor.worth)), "trace")
        return [Note(f"The background had been subtracted already. What was left of it in {rest} was too.", "record")]
    text = f"Each trace's background was subtracted: {sizes}."
    if borrowed := int(np.sum(~donor.own)):
        text += f" {plural(borrowed, 'trace')} without dark frames took that of the neighbours."
    if donor.own.sum() < 5:
        text += " So few traces cannot tell darkness from a dye that dims, so check that it is darkness."
        return [Note(text, proposal=proposing("Subtract nothing", "prepare", background=[0, 0]))]
    if borrowed and np.median(np.hypot(donor.doubt, acceptor.doubt)[~donor.own]) > 0.25 * found.typical:
        text += " Backgrounds differ so much that their efficiencies are unsure: record until the donors bleach."
        return [Note(text)]
    return [Note(text, "record")]
