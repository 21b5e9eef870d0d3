"""Following the two dyes of each spot: the lasers first, then the donor, then the acceptor, then wild values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.shining import lit_span
from kinetrace.notes import Note
from kinetrace.preparation import light as lights
from kinetrace.preparation.acceptor import Verdict, find_bleaching
from kinetrace.preparation.corrections import Channels
from kinetrace.preparation.findings import Report
from kinetrace.preparation.lasers import common_steps, outside_checks, outside_dark_donors
from kinetrace.preparation.light import Light
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.steps import noise_of, ranked, running_mean
from kinetrace.preparation.wild import blanked, flashes, glitches, wild_efficiencies
from kinetrace.words import plural

# The frames between checks with the acceptor's laser, and the ranges of frames in which most traces step.
Checks = tuple[int, int | None, list[tuple[int, int]]]


@dataclass
class Spot:
    """One molecule while it is examined. `start:stop` narrows and `dark` grows as dyes are found to be off."""

    signal: NDArray
    channels: Channels
    total: NDArray
    light: Light | None
    dark: NDArray
    start: int
    stop: int
    reason: str = ""
    acceptor_on: NDArray | None = None  # for each frame, if its own laser shows it
    doubt: float = 0.0  # how far an unknown background may move the efficiency of a donor alone
    acceptor_stop: int = -10
    checked: int = 0  # frames at the start in which the acceptor is under its own laser
    blanked: bool = False  # the file marks darkness, and light after a long gap may be the next molecule

    def live(self) -> NDArray:
        """The frames of the crop that have a measurement and are not dark."""
        crop = slice(self.start, self.stop)
        good = np.isfinite((self.signal if self.light is None else self.total)[crop]) & ~self.dark[crop]
        return self.start + good.nonzero()[0]

    def end_at(self, stop: int, reason: str) -> None:
        if stop <= self.start < self.stop:
            self.reason = reason
        self.stop = max(self.start, min(self.stop, stop))


def shared_floor(traces: list[Spot]) -> tuple[NDArray, list[Note]]:
    """What the donor and acceptor channels read without light, if that is the same in all traces."""
    traces = traces[:: 1 + len(traces) // 300]  # a few hundred are enough to show it
    pairs = [(trace.channels.donor, trace.channels.acceptor) for trace in traces]
    floor = lights.background_left([trace.light for trace in traces], pairs)
    if floor is not None:
        text = (
            f"After bleaching the channels read about {floor[0]:.3g} (donor) and {floor[1]:.3g} (acceptor), not 0. "
            "Efficiencies are biased until that is subtracted with the background setting."
        )
        return floor, [Note(text, "wrong")]
    resting = [lights.rests_on_baseline(t.light, pair) for t, pair in zip(traces, pairs, strict=True) if t.light]
    text = (
        "Many traces rest at a steady intensity and rise above it in bursts. If that is the camera's "
        "background, subtract it with the background setting: until then, frames without a dye are kept."
    )
    return np.zeros(2), [Note(text)] * (sum(resting) > 0.3 * len(resting))


def bright_checks(traces: list[Spot], floor: NDArray) -> Checks:
    """The frames between checks with the acceptor's laser that change the brightness, and all common steps."""
    steps = common_steps([trace.light for trace in traces], floor.sum())
    if not steps:
        return 0, None, []
    donors, acceptors = [t.channels.donor - floor[0] for t in traces], [t.channels.acceptor - floor[1] for t in traces]
    return *outside_checks(steps, donors, acceptors), steps


def follow_lasers(traces: list[Spot], checks: Checks, movies: NDArray, s: Settings) -> list[Note]:
    """Crop away checks with the acceptor's laser, and point out any other step that most traces share."""
    start, stop, steps = checks if s.bleaching else (0, None, checks[2])
    windows = [(traces, start, stop)]
    if s.bleaching and s.rules > 1:
        # Movies may differ in how long their checks are.
        large = np.flatnonzero((np.bincount(movies) >= 4) & movies.any())
        for own in [traces, *([traces[i] for i in np.flatnonzero(movies == movie)] for movie in large)]:
            windows.append(
                (own, *outside_dark_donors([t.channels.donor for t in own], [t.channels.acceptor for t in own]))
            )
    for own, first, last in windows:
        for trace in own if first or last is not None else []:
            trace.start, trace.checked = min(max(trace.start, first), trace.stop), max(trace.checked, first)
            trace.end_at(trace.stop if last is None else last, "no light")
    start = max(first for _, first, _ in windows)
    stop = min((last for _, _, last in windows if last is not None), default=None)
    notes = []
    if start or stop is not None:
        ends = [f"before frame {start}"] * bool(start) + [f"from frame {stop}"] * (stop is not None)
        text = f"The acceptor's own laser seems to be on {' and '.join(ends)}. That was cropped away."
        notes.append(Note(text, "record"))
    if others := [first for first, last in steps if start < first and last < (stop or np.inf)]:
        text = f"Most traces change brightness at frame {others[0]}. If a laser was switched there, crop it away."
        notes.append(Note(text))
    return notes


def follow_zeros(trace: Spot) -> None:
    """Where a file gives the efficiency itself, runs of exact zeros are dark, and cropped at the ends."""
    dark = blanked(trace.signal)
    if dark.any():
        trace.dark |= dark
        trace.blanked, live = True, trace.live()
        trace.end_at(int(live[-1]) + 1 if len(live) else 0, "no light")
        trace.start = int(live[0]) if len(live) else trace.start


def trim(trace: Spot) -> None:
    """Once both dyes have had their say, the crop may begin or end in darkness, or hold little else."""
    if not trace.blanked and trace.dark[trace.start : trace.stop].any():
        frames = np.flatnonzero(np.isfinite(trace.signal) | trace.dark)
        _crop_to_light(trace, frames, trace.dark[frames], "no acceptor")


def follow_donor(trace: Spot, floor: NDArray, typical: float, scaled: bool) -> NDArray:
    """Crop to where the donor shines and mark its blinks. Returns the darkness of each measured frame."""
    if trace.light is None:
        if scaled:
            stop = _end_of_ratio(trace)
            trace.dark[stop : trace.stop] = True
            trace.end_at(stop, "no light")
        return np.zeros(0, bool)
    frames, dark = trace.light.frames, lights.darkness(trace.light, floor.sum(), typical)
    trace.dark[frames[dark]] = True
    _crop_to_light(trace, frames, dark, "no light")
    live = trace.live()
    for resumed in (live[1:] - live[:-1] > 20).nonzero()[0][-20:] + 1:
        # If the donor itself never returns from a long darkness, later light is the acceptor under another laser.
        before, after = (
            np.sum(trace.channels.donor[part] - floor[0]) / max(np.sum(trace.total[part] - floor.sum()), 1e-100)
            for part in (live[:resumed], live[resumed:])
        )
        if after < 0.05 and before > 0.15 and trace.dark[live[resumed - 1] + 1]:
            trace.end_at(int(live[resumed - 1]) + 1, "no light")
            break
    return dark


def _crop_to_light(trace: Spot, frames: NDArray, dark: NDArray, reason: str) -> None:
    inside = slice(*frames.searchsorted((trace.start, trace.stop)))
    frames, dark = frames[inside], dark[inside]
    if dark.any():
        first, last = lit_span(dark)
        if last < len(frames):
            trace.end_at(int(frames[last]) if last else 0, reason)
        if first:
            trace.start = int(frames[first])


def _end_of_ratio(trace: Spot) -> int:
    """Without intensities, a bleached donor shows as a ratio of noise to noise: a tail that scatters far and wide."""
    frames = trace.live()
    values = np.clip(trace.signal[frames], -10, 10)
    if len(values) < 10 or np.sum(np.abs(values - 0.5) > 1) < 2:
        return trace.stop
    jumps = np.abs(np.diff(values))
    noise = max(min(noise_of(values[: max(10, len(values) // n)]) for n in (1, 4, 16, 64)), 0.02)
    # Log odds for each difference: Cauchy as for a ratio of noise, against the trace's noise with a few real jumps.
    live = 0.9 * np.exp(-((jumps / noise) ** 2) / 4) / (noise * 2 * np.pi**0.5) + 0.1 * np.exp(-jumps / 0.35) / 0.7
    odds = np.cumsum((-np.log(np.pi * (1 + jumps**2)) - np.log(live))[::-1])[::-1]
    first = int(np.argmax(odds)) + 1
    tail = values[first:]
    outside = np.abs(tail - 0.5) > 1  # 30 % of a ratio of noise
    if odds[first - 1] < 10 or outside.sum() < 2 or outside.mean() < 0.15:
        return trace.stop
    return int(frames[first])


def follow_direct(traces: list[Spot], measured: list[Light | None], floor: NDArray, s: Settings) -> list[Note]:
    """Where the acceptor was excited directly, the light `measured` in that channel says when it is off."""
    left = lights.background_left(measured, [[trace.channels.direct] for trace in traces])
    level = 0.0 if left is None else float(left[0])
    typical = lights.typical_brightness(measured, level, only_lit=s.rules > 1)
    offered = [(trace, light) for trace, light in zip(traces, measured, strict=True) if light and trace.light]
    strong = [
        (t, light) for t, light in offered if typical > 1.5 * light.noise and len(light.frames) > 0.3 * len(t.dark)
    ]
    believed = []
    for trace, light in strong:
        dark = lights.darkness(light, level, typical)
        off = dark[np.maximum(np.searchsorted(light.frames, np.arange(len(trace.total)), "right") - 1, 0)]
        if not _transfers(trace, off, floor):
            believed.append((trace, light, dark, off))
    if len(believed) < 0.8 * len(strong):
        believed = []  # FRET goes on in many, so it is the laser that is off
    for trace, light, dark, off in believed:
        stop, trace.acceptor_on = trace.stop, ~off
        _crop_to_light(trace, light.frames, dark, "no acceptor")
        trace.dark[trace.start : trace.stop] |= off[trace.start : trace.stop]
        trace.acceptor_stop = trace.stop if trace.stop < stop else trace.acceptor_stop
    if not (unused := len(offered) - len(believed)):
        return []
    text = (
        f"The acceptor-excitation channel of {plural(unused, 'trace')} is too weak or too often off to show "
        "bleaching, which was judged from the efficiency instead."
    )
    return [Note(text, "record")]


def _transfers(trace: Spot, off: NDArray, floor: NDArray) -> bool:
    """Whether FRET goes on where the acceptor is said to be off: in all of those frames, or in the first of them."""
    live = trace.live()
    without = live[off[live]]
    acceptor, total = trace.channels.acceptor[without] - floor[1], trace.total[without] - floor.sum()
    return len(without) >= 10 and any(acceptor[:n].sum() > 0.3 * total[:n].sum() for n in (20, len(without)))


def follow_acceptor(traces: list[Spot], kept: NDArray, floor: NDArray, s: Settings, report: Report) -> Verdict:
    frames = [trace.live() for trace in traces]
    series = [_steady_efficiency(trace, live, floor) for trace, live in zip(traces, frames, strict=True)]
    doubts = [trace.doubt for trace in traces] if s.rules > 1 else None
    corrected = s.typed_factors["leakage"] > 0
    verdict = find_bleaching(
        series, kept.tolist(), doubts, corrected, lambda done, text: report(0.4 + 0.5 * done, text)
    )
    for trace, live, stop, blinks in zip(traces, frames, verdict.stops, verdict.blinks, strict=True):
        trace.dark[live[:stop][blinks[:stop]]] = True
        if stop < len(live):
            trace.end_at(int(live[stop]) if stop else 0, "no acceptor")
            trace.acceptor_stop = trace.stop
    return verdict


def _steady_efficiency(trace: Spot, live: NDArray, floor: NDArray) -> NDArray:
    """The efficiency against a smoothed total. It has no wild tails, and the donor's rise counts as evidence too."""
    if trace.light is None or len(live) == 0:
        return trace.signal[live]
    frames = trace.light.frames
    smooth = running_mean(trace.total[frames], 50, trace.light.steps)[frames.searchsorted(live)] - floor.sum()
    smooth = np.maximum(smooth, max(0.2 * ranked(smooth, 0.5), 1e-100))
    gain = (trace.channels.acceptor[live] - floor[1]) / smooth
    loss = 1 - (trace.channels.donor[live] - floor[0]) / smooth
    # The mix of the two estimates with the least noise, from var(a − b) = var(a) + var(b) − 2 cov(a, b).
    a, b, apart = (noise_of(own) ** 2 for own in np.array([gain, loss, gain - loss]).clip(-10, 10))
    weight = min(max(0.5 + (b - a) / (2 * apart), 0.5), 1.0) if apart > 1e-12 else 1.0
    return weight * gain + (1 - weight) * loss


def wild(trace: Spot, scaled: bool) -> NDArray:
    good = np.zeros(len(trace.signal), bool)
    good[trace.live()] = True
    good &= np.isfinite(trace.signal)
    if trace.light is None:
        return wild_efficiencies(trace.signal, good) if scaled else glitches(trace.signal, good)
    return wild_efficiencies(trace.signal, good) | flashes(trace.total, good) | np.isnan(trace.total)
