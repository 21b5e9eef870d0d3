"""The automatic preparation of FRET traces: backgrounds, then each dye's life, then correction factors and junk."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.notes import Note, proposing
from kinetrace.preparation import dyes, factors, outages, subtraction
from kinetrace.preparation import light as lights
from kinetrace.preparation.corrections import NEUTRAL, Channels, corrected_signal, subtracted, with_factors
from kinetrace.preparation.dyes import Spot
from kinetrace.preparation.excitation import strong_direct_excitation
from kinetrace.preparation.factors import Estimate
from kinetrace.preparation.findings import (
    DARK,
    GAP,
    WILD,
    Findings,
    Report,
    movies,
    spans,
    untouched,
    withheld,
    without,
)
from kinetrace.preparation.floors import Floors
from kinetrace.preparation.judging import judge
from kinetrace.preparation.lives import Lives, Scene, in_visits, until_bleaching
from kinetrace.preparation.outages import Outages
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.stairs import Stairs
from kinetrace.preparation.subtraction import Subtraction
from kinetrace.preparation.wild import is_efficiency
from kinetrace.traces import efficiency, offsets, variable
from kinetrace.words import plural


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Correct the traces, and find where each is bleached, dark or wild, and which are junk."""
    plain, left, thorough = subtracted(raw, s.typed_background, {}), Subtraction.none(raw), s.rules > 1
    direct, seeing = _direct(raw, plain, s)
    scene = _scene(raw, plain, direct, seeing, report)
    scene.notes[:0] = _missing_channels(scene.spots, s)
    scene.floor, floor_notes = dyes.shared_floor(scene.spots)
    checks = dyes.bright_checks(scene.spots, scene.floor)
    if thorough and "donor" in raw:
        report(0.3, "Finding each trace's background")
        if _set_aside_outages(scene, plain, checks, seeing):
            scene.floor, floor_notes = dyes.shared_floor(scene.spots)
            checks = (*checks[:2], dyes.bright_checks(scene.spots, scene.floor)[2])
        stairs = _stairs([spot.light for spot in scene.spots], raw, checks)
        others = None if scene.direct is None else _stairs(scene.direct, raw, checks)
        left = subtraction.find(raw, plain.without(scene.outages.frames), stairs, others, seeing)
    if np.isfinite(left.typical):
        scene.floor, floor_notes = np.zeros(2), []
    if left.changes:
        plain = subtracted(raw, left.levels(s), left.drifts)
        _subtract(scene, plain, left, seeing)
    floor_notes = floor_notes or subtraction.unproven_notes(left, s)
    scene.notes += [*floor_notes, *dyes.follow_lasers(scene.spots, checks, movies(raw), s)]
    _crop_outages(scene)
    stored = _has_own_efficiency(raw) & thorough
    for i in np.flatnonzero(stored & scene.scaled):
        dyes.follow_zeros(scene.spots[i])
    lives = in_visits(scene, left.typical) if left.binding else until_bleaching(scene, s, report)

    report(0.9, "Estimating correction factors")
    estimates: dict[str, Estimate] = {}
    if thorough and "donor" in raw:
        with np.errstate(all="ignore"):  # an estimate without frames is NaN
            left, estimates = judge(scene, lives, plain, left, s)
    found = _corrected(raw, left, estimates, stored, s)
    _settle(scene, lives, found, s)
    found.notes += [*scene.notes, *subtraction.notes(left, s), *factors.notes(s, estimates), *_falls_note(found, s)]
    if left.binding:
        found.variables["bound"] = variable("frame", lives.donor, "whether a dye is there")
        found.notes.append(_binding_note(s))
    return found


def _direct(raw: xr.Dataset, plain: Channels, s: Settings) -> tuple[list[lights.Light | None] | None, Settings]:
    """The staircases under the acceptor's own laser, and the settings with which a donor's light shows by itself."""
    if "acceptor_direct" not in raw:
        return None, s
    values, beta = plain.direct / s.typed_factors["beta"], s.typed_factors["beta"]
    direct = [lights.measure(values[span], 0.0 if s.rules == 1 else None) for span in spans(raw)]
    if s.rules == 1 or s.typed_factors["direct_excitation"]:
        return direct, s
    return direct, replace(s, direct_excitation=strong_direct_excitation(Stairs.of(direct, offsets(raw)), plain) / beta)


def _scene(
    raw: xr.Dataset, plain: Channels, direct: list[lights.Light | None] | None, s: Settings, report: Report
) -> Scene:
    """Each trace as the typed corrections leave it, with its staircases."""
    channels, hidden, parts = with_factors(plain, s.typed_factors, raw), withheld(raw), spans(raw)
    loaded, floor = raw["signal"].values, 0.0 if s.rules == 1 else None
    given = untouched(raw, corrected_signal(loaded, channels, s.typed_factors) if s.corrects else loaded)
    total, signal = (without(own, hidden) for own in (channels.donor + channels.acceptor, given.signal))
    spots, dark = [], np.zeros(len(total), bool)
    for i, (span, start, stop) in enumerate(zip(parts, given.start.tolist(), given.stop.tolist(), strict=True)):
        report(0.3 * i / len(parts), "Finding steps in the intensity")
        light = lights.measure(total[span], floor)
        spots.append(Spot(signal[span], channels[span], total[span], light, dark[span], start, stop))
    alone = [spot.signal[np.isfinite(spot.signal)][:20] for spot in spots if spot.light is None]
    scene = Scene(raw, spots, dark, direct, not alone or is_efficiency(np.concatenate(alone)), Outages(dark.copy()))
    if not scene.scaled:
        text = "The signal is mostly outside 0 to 1, so it was not searched for bleaching as FRET would be."
        scene.notes.append(Note(text))
    return scene


def _stairs(measured: list[lights.Light | None], raw: xr.Dataset, checks: dyes.Checks) -> Stairs:
    return Stairs.of(measured, offsets(raw)).within(checks[0], checks[1] or raw.sizes["frame"])


def _set_aside_outages(scene: Scene, plain: Channels, checks: dyes.Checks, s: Settings) -> bool:
    """Take padding and frames with the laser off out of the staircases. Returns whether there are any."""
    raw, parts, measured = scene.raw, spans(scene.raw), [spot.light for spot in scene.spots]

    def floors_without(frames: NDArray) -> Floors:
        stairs = _stairs(lights.leaving_out(frames, measured, parts), raw, checks)
        return subtraction.floors_of(raw, plain.without(frames), stairs, s)

    zero = (raw["donor"].values == 0) & (raw["acceptor"].values == 0)
    colours, window = [plain.donor, plain.acceptor], slice(*checks[:2])
    scene.outages = outages.find(colours, zero, offsets(raw), movies(raw), floors_without, window)
    if not (frames := scene.outages.frames).any():
        return False
    scene.dark |= frames
    for spot, light in zip(scene.spots, lights.leaving_out(frames, measured, parts), strict=True):
        spot.light = light or spot.light  # a trace of nothing but zeros has no light, and is rejected for that
    scene.direct = scene.direct and lights.leaving_out(frames, scene.direct, parts)
    return True


def _crop_outages(scene: Scene) -> None:
    if scene.outages.laser_off or scene.outages.unsure:
        scene.notes += scene.outages.notes(*scene.crops())
    for spot, span in zip(scene.spots, spans(scene.raw), strict=True) if scene.outages.frames.any() else []:
        start, stop = scene.outages.crop(span, spot.start, spot.stop)
        spot.end_at(stop, "no light")
        spot.start, spot.checked = start, max(spot.checked, start * (start > spot.start))


def _subtract(scene: Scene, plain: Channels, left: Subtraction, s: Settings) -> None:
    """Give the spots the `plain` channels, which have lost the backgrounds that were `left`."""
    channels = with_factors(plain, s.typed_factors, scene.raw)
    total = without(channels.donor + channels.acceptor, withheld(scene.raw))
    doubt = np.nan_to_num(left.channels["acceptor"].doubt / left.typical).clip(0, 0.3).tolist()
    for i, (spot, span) in enumerate(zip(scene.spots, spans(scene.raw), strict=True)):
        spot.channels, spot.total, spot.doubt = channels[span], total[span], doubt[i]
        if spot.light is not None and left.drifts:
            spot.light = lights.measure(without(spot.total, scene.outages.frames[span])) or spot.light
        elif spot.light is not None:
            spot.light = spot.light.less(spot.light.values[0] - spot.total[spot.light.frames[0]])
    if scene.direct is not None:
        levels = left.channels["acceptor_direct"].level / s.typed_factors["beta"]
        scene.direct = [light and light.less(level) for light, level in zip(scene.direct, levels, strict=True)]


def _has_own_efficiency(raw: xr.Dataset) -> NDArray[np.bool_]:
    """For each trace, whether its efficiency is the file's own, and not just that of its intensities."""
    if "donor" not in raw:
        return np.ones(raw.sizes["trace"], bool)
    loaded = raw["signal"].values
    with np.errstate(all="ignore"):
        apart = efficiency(raw["donor"].values, raw["acceptor"].values)
        apart -= loaded
    seen, edges = np.isfinite(loaded), offsets(raw)[:-1]
    differs = seen & ~((apart > -0.01) & (apart < 0.01))
    return np.add.reduceat(differs, edges, dtype=int) > 0.05 * np.add.reduceat(seen, edges, dtype=int)


def _corrected(
    raw: xr.Dataset, left: Subtraction, estimates: dict[str, Estimate], stored: NDArray, s: Settings
) -> Findings:
    """The signal, with the corrections that were asked for. A file's own efficiency has its background off already."""
    applied = factors.applied(s, estimates)
    used = left.worthwhile if s.background == AUTO else Subtraction.none(raw)
    channels = with_factors(subtracted(raw, used.levels(s), used.drifts), applied, raw)
    signal = raw["signal"].values
    if s.corrects or applied | {"beta": 1.0} != NEUTRAL:
        signal = corrected_signal(signal, channels, applied)
    elif used.changes:
        signal, own = corrected_signal(signal, channels, applied), np.repeat(stored, raw["length"].values)
        signal[own] = raw["signal"].values[own]
    found = untouched(raw, signal)
    found.attributes |= factors.attributes(estimates, applied) | {"binding": int(left.binding)}
    if "donor" in raw:
        found.variables |= subtraction.variables(used.levels(s), used.drifts)
        total = channels.donor + channels.acceptor
        found.variables["brightness"] = variable("frame", total, "corrected total intensity", "a.u.")
    return found


def _settle(scene: Scene, lives: Lives, found: Findings, s: Settings) -> None:
    """Write each spot's crop and masks into the findings. A class that is brought back gets the frames that it has."""
    signal, found.bleach_steps = without(found.signal, withheld(scene.raw)), lives.falls
    if scene.outages.frames.any():  # padding less a background is still no measurement
        found.masked[scene.outages.frames & np.isnan(scene.raw["signal"].values)] = GAP
    for i, (spot, span) in enumerate(zip(scene.spots, spans(scene.raw), strict=True)):
        spot.signal = signal[span]
        if spot.reason in s.include:
            lone = spot.reason == "no acceptor"
            spot.start, spot.stop = (lives.lit if lone else lives.window)[:, i]
            spot.dark = ~lives.donor[span] & lone | scene.outages.frames[span]
        if s.bleaching:
            found.start[i], found.stop[i], found.reason[i] = spot.start, spot.stop, spot.reason
        masked = found.masked[span]
        if s.dark:
            masked[spot.dark & (masked == 0)] = DARK
        if s.wild:
            masked[dyes.wild(spot, scene.scaled) & (masked == 0)] = WILD


def _falls_note(found: Findings, s: Settings) -> list[Note]:
    several = int(np.sum((found.bleach_steps > 1) & (found.reason == "")))
    if not several or s.max_bleach_steps is not None:
        return []
    text = f"The light falls in more than one step in {plural(several, 'kept trace')}: a dye dims, or there are two."
    return [Note(text, "record", proposing("Reject them too", "prepare", max_bleach_steps=1))]


def _missing_channels(spots: list[Spot], s: Settings) -> list[Note]:
    notes = []
    if alone := sum(spot.light is None and np.isfinite(spot.signal).any() for spot in spots):
        text = (
            f"Without intensities ({plural(alone, 'trace')}), donor blinks cannot be seen and bleaching is judged from "
            f"the efficiency alone{'; no background was subtracted there' * any(s.typed_background.values())}."
        )
        notes.append(Note(text, "record"))
    if s.typed_factors["direct_excitation"] and (
        lacking := sum(not np.isfinite(spot.channels.direct).any() for spot in spots)
    ):
        notes.append(Note(f"Direct excitation is not corrected in {plural(lacking, 'trace')} without that channel."))
    return notes


def _binding_note(s: Settings) -> Note:
    text = (
        "Dyes come and go, so nothing was cropped as bleached, and fits see the efficiency only while a dye is there. "
        "The times of binding are those given here: rates between efficiencies also count a change from one visit "
        "to the next. A dye that bleaches looks as if it had left."
    )
    proposal = proposing("Crop at bleaching instead", "prepare", binding=False)
    return Note(text, "decide" if s.binding == AUTO else "record", proposal)
