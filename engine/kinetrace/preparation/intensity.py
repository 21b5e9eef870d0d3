"""One-colour traces. Each spot has its own baseline and brightness, and is put on the scale of a typical spot."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.kernels.shining import lit_span
from kinetrace.notes import Note, proposing
from kinetrace.preparation import background, outages
from kinetrace.preparation import light as lights
from kinetrace.preparation.corrections import LARGEST
from kinetrace.preparation.findings import DARK, WILD, Findings, Report, movies, spans, untouched, without
from kinetrace.preparation.floors import Floors, find_floors, from_neighbours
from kinetrace.preparation.scaling import relative_brightness
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.stairs import Stairs, marked, robust_spread
from kinetrace.preparation.wild import glitches
from kinetrace.traces import offsets, variable


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Take out each spot's baseline and brightness. Where the dye stays, crop at its bleaching."""
    found, parts, edges = untouched(raw, raw["signal"].values), spans(raw), offsets(raw)
    values = np.where((found.masked == 0) & (np.abs(found.signal) < LARGEST), found.signal, np.nan)
    measured = []
    for i, span in enumerate(parts):
        report(0.6 * i / len(parts), "Finding steps in the intensity")
        if s.wild:
            wild = glitches(found.signal[span], found.masked[span] == 0) & (found.masked[span] == 0)
            found.masked[span][wild], values[span][wild] = WILD, np.nan
        if s.bleaching and (padding := _padding(values[span])):
            values[span][-padding:] = np.nan
            found.stop[i] = max(found.start[i], min(found.stop[i], span.stop - span.start - padding))
        measured.append(lights.measure(values[span], None))
    groups = movies(raw)

    def floors_without(frames: NDArray) -> Floors:
        seen = without(values, frames)
        return find_floors(Stairs.of(lights.leaving_out(frames, measured, parts), edges), seen, [seen], groups)

    unseen = outages.find([values], np.zeros(len(values), bool), edges, groups, floors_without)
    if unseen.frames.any():
        measured, values = lights.leaving_out(unseen.frames, measured, parts), without(values, unseen.frames)
    _set_aside(found, unseen, parts, s)
    stairs = Stairs.of(measured, edges)
    floors = find_floors(stairs, values, [values], groups)
    stays = floors.bleaches if s.binding == AUTO else not s.binding
    report(0.7, "Matching the spots' brightness")
    if stays:
        left = background.estimate(stairs.moments(values, floors.low), floors.dark, groups, floors.typical)
        baseline = left.level * left.worth
        height = values - np.repeat(baseline, np.diff(edges))
        lit = _follow_dyes(found, parts, [own and own.less(b) for own, b in zip(measured, baseline, strict=True)], s)
        usual = 0.0
    else:
        baseline, own = _baselines(floors, stairs, values, groups)
        dark = floors.low & np.repeat(own, np.diff(edges))
        height = values - np.repeat(baseline, np.diff(edges))
        if floors.binding:
            height -= background.drift(values, dark, edges)
        lit, usual = ~dark, float(np.median(baseline[own])) if own.any() else 0.0
        lit &= np.repeat(own.any() & (floors.stepped | ~own), np.diff(edges))
    scale = relative_brightness(
        height, lit & marked(edges[:-1] + found.start, edges[:-1] + found.stop, len(lit)), stairs
    )
    found.signal = usual + height / np.repeat(scale, np.diff(edges))
    units = raw["signal"].attrs.get("units", "a.u.")
    found.variables |= {
        "baseline": variable("trace", baseline, "the spot's own baseline", units),
        "relative_brightness": variable("trace", scale, "the spot's brightness over that of a typical spot"),
    }
    found.attributes |= {"binding": int(not stays), "auto_finding": _finding(stays, s, baseline, scale)}
    found.notes += _notes(stays, s)
    return found


def _padding(values: NDArray) -> int:
    """How many exact zeros end a trace that has no others: they were written where the recording or the dye ended."""
    zeros = int(np.count_nonzero(values == 0))
    return zeros if 3 <= zeros < len(values) and not values[-zeros:].any() else 0


def _set_aside(found: Findings, unseen: outages.Outages, parts: list[slice], s: Settings) -> None:
    found.notes += unseen.notes(found.start, found.stop, "dyes")
    if s.dark:
        found.masked[unseen.frames & (found.masked == 0)] = DARK
    for i, span in enumerate(parts if s.bleaching and unseen.laser_off else []):
        found.start[i], found.stop[i] = unseen.crop(span, found.start[i], found.stop[i])


def _baselines(floors: Floors, stairs: Stairs, values: NDArray, groups: NDArray) -> tuple[NDArray, NDArray]:
    """Where darkness may be a state: each spot's baseline, and whether that is its own lowest level."""
    if not (floors.stepped | floors.dark).any():
        return np.zeros(len(groups)), floors.dark
    inner = stairs.moments(values, floors.low & np.roll(floors.low, 1) & np.roll(floors.low, -1))
    level = np.where(inner.count >= 3, inner.mean, floors.level)  # the frames next to a step may hold part of it
    known = floors.dark if floors.dark.any() else floors.stepped
    above = level - from_neighbours(level, known, groups)
    step = np.median(floors.height[floors.stepped]) if floors.stepped.any() else np.inf
    # A spot that switches has been to the lowest level, unless it lies far higher than baselines do. One that never
    # changes is there if it is nearer to that level than to the next.
    own = np.where(floors.stepped, above < max(5 * robust_spread(above[known]), 0.5 * step), above < 0.5 * step)
    own = floors.dark | (own & (floors.stepped | ~floors.dark.any()))
    return np.where(own, level, from_neighbours(level, own, groups)), own


def _follow_dyes(found: Findings, parts: list[slice], measured: list[lights.Light | None], s: Settings) -> NDArray:
    """Crop each trace to its light and mask its blinks. Returns the frames with light."""
    typical, lit = lights.typical_brightness(measured, 0.0, only_lit=True), np.zeros(len(found.signal), bool)
    for i, (span, light) in enumerate(zip(parts, measured, strict=True)):
        if light is None:
            continue
        dark = lights.darkness(light, 0.0, typical)
        lit[span][light.frames[~dark]] = True
        if s.dark:
            found.masked[span][light.frames[dark]] = DARK
        first, last = lit_span(dark)
        if not s.bleaching or not dark.any():
            continue
        if last == 0 and "no light" in s.include:
            found.masked[span][light.frames] = 0
        else:
            found.start[i] = max(found.start[i], min(light.frames[first], found.stop[i]))
            found.stop[i] = max(found.start[i], min(found.stop[i], light.frames[last - 1] + 1 if last else 0))
        found.reason[i] = "" if last else "no light"
    return lit


def _finding(stays: bool, s: Settings, baseline: NDArray, scale: NDArray) -> str:
    course = "The dye stays" + ", and is cropped where it bleaches" * s.bleaching if stays else "Nothing is cropped"
    if len(scale) == 1 or (np.ptp(scale) == 0 and np.ptp(baseline) == 0):
        return course
    spread = 100 * np.std(np.log(scale[scale != 1])) if np.any(scale != 1) else 0
    return f"{course}. Spots differ in brightness by {spread:.0f} %, and are shown on the scale of a typical one"


def _notes(stays: bool, s: Settings) -> list[Note]:
    if s.binding != AUTO:
        return []
    if stays:
        text = "Darkness is mostly final, so it was taken for bleaching. If the dye leaves instead, it is a state."
        return [Note(text, "record", proposing("Treat darkness as a state", "prepare", binding=True))]
    text = (
        "The lowest level is kept as a state, as when dyes come and go. A dye that bleaches then looks as if it had "
        "left: give Rates the bleaching rate, if you know it."
    )
    return [Note(text, "record", proposing("Crop at bleaching instead", "prepare", binding=False))]
