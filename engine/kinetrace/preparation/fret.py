"""The automatic preparation of FRET traces: the donor first, then the acceptor, then wild values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.preparation import light as lights
from kinetrace.preparation.acceptor import ZERO, Verdict, find_bleaching
from kinetrace.preparation.corrections import Channels, corrected_channels, corrected_signal
from kinetrace.preparation.findings import DARK, WILD, Findings, Report, spans, untouched, withheld
from kinetrace.preparation.lasers import common_steps, outside_checks
from kinetrace.preparation.light import Light
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.steps import noise_of, ranked, running_mean
from kinetrace.preparation.wild import flashes, glitches, is_efficiency, wild_efficiencies
from kinetrace.words import plural


@dataclass
class _Trace:
    """One molecule while it is examined. `start:stop` narrows and `dark` grows as dyes are found to be off."""

    signal: NDArray
    channels: Channels
    total: NDArray
    light: Light | None
    dark: NDArray
    start: int
    stop: int
    reason: str = ""
    acceptor_known: bool = False
    acceptor_stop: int = -10

    def live(self) -> NDArray:
        """The frames of the crop that have a measurement and are not dark."""
        good = np.isfinite(self.signal if self.light is None else self.total) & ~self.dark
        return self.start + np.flatnonzero(good[self.start : self.stop])

    def end_at(self, stop: int, reason: str) -> None:
        if stop <= self.start < self.stop:
            self.reason = reason
        self.stop = max(self.start, min(self.stop, stop))


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Correct the traces, and find where each is bleached, dark or wild."""
    channels = corrected_channels(raw, s)
    found = untouched(raw, corrected_signal(raw, channels, s))
    parts, hidden, traces = spans(raw), withheld(raw), []
    for i, span in enumerate(parts):
        report(0.3 * i / len(parts), "Finding steps in the intensity")
        own = channels[span]
        total = np.where(hidden[span], np.nan, own.donor + own.acceptor)
        signal = np.where(hidden[span], np.nan, found.signal[span])
        crop = int(found.start[i]), int(found.stop[i])
        traces.append(_Trace(signal, own, total, lights.measure(total), np.zeros(len(total), bool), *crop))
    _note_missing_channels(traces, s, found.notes)
    floor = _floor(traces, found.notes)
    typical = lights.typical_brightness([trace.light for trace in traces], floor.sum())
    alone = [trace.signal[np.isfinite(trace.signal)][:20] for trace in traces if trace.light is None]
    scaled = not alone or is_efficiency(np.concatenate(alone))
    if not scaled:
        found.notes.append(
            "The signal is mostly outside 0 to 1, so it was not searched for bleaching as FRET would be."
        )
    _follow_lasers(traces, floor, s, found.notes)
    donor_dark = [_follow_donor(trace, floor, typical, scaled) for trace in traces]
    if s.bleaching or s.dark:
        if "acceptor_direct" in raw:
            _follow_direct(traces, floor, found.notes)
        rest = [i for i, t in enumerate(traces) if not t.acceptor_known and (scaled or t.light is not None)]
        verdict = _follow_acceptor([traces[i] for i in rest], raw["keep"].values[rest], floor, s, report)
        found.notes += _acceptor_notes(verdict, s)
    for i, (trace, span) in enumerate(zip(traces, parts, strict=True)):
        if trace.light is not None:
            found.bleach_steps[i] = lights.lasting_falls(
                trace.light, floor.sum(), donor_dark[i], trace.start, trace.acceptor_stop
            )
        if s.bleaching:
            _trim(trace)
            found.start[i], found.stop[i], found.reason[i] = trace.start, trace.stop, trace.reason
        masked = found.masked[span]
        if s.dark:
            masked[trace.dark & (masked == 0)] = DARK
        if s.wild:
            masked[_wild(trace, scaled) & (masked == 0)] = WILD
    if several := int(np.sum(found.bleach_steps > 1)):
        found.notes.append(
            f"The intensity of {plural(several, 'trace')} falls in more than one step, as when a spot holds two "
            "molecules. max_bleach_steps=1 rejects such traces."
        )
    return found


def _floor(traces: list[_Trace], notes: list[str]) -> NDArray:
    """What the donor and acceptor channels read without light."""
    traces = traces[:: 1 + len(traces) // 300]  # a few hundred are enough to show it
    pairs = [(trace.channels.donor, trace.channels.acceptor) for trace in traces]
    floor = lights.background_left([trace.light for trace in traces], pairs)
    if floor is None:
        resting = [lights.rests_on_baseline(t.light, pair) for t, pair in zip(traces, pairs, strict=True) if t.light]
        if sum(resting) > 0.3 * len(resting):
            notes.append(
                "Many traces rest at a steady intensity and rise above it in bursts. If that is the camera's "
                "background, subtract it with the background setting: until then, frames without a dye are kept."
            )
        return np.zeros(2)
    notes.append(
        f"After bleaching the channels read about {floor[0]:.3g} (donor) and {floor[1]:.3g} (acceptor), not 0. "
        "Efficiencies are biased until that is subtracted with the background setting."
    )
    return floor


def _follow_lasers(traces: list[_Trace], floor: NDArray, s: Settings, notes: list[str]) -> None:
    """Crop away checks with the acceptor's laser, and point out any other step that most traces share."""
    steps = common_steps([trace.light for trace in traces], floor.sum())
    if not steps:
        return
    donors, acceptors = [t.channels.donor - floor[0] for t in traces], [t.channels.acceptor - floor[1] for t in traces]
    start, stop = outside_checks(steps, donors, acceptors) if s.bleaching else (0, None)
    for trace in traces:
        trace.start = min(max(trace.start, start), trace.stop)
        trace.end_at(trace.stop if stop is None else stop, "no light")
    if start or stop is not None:
        ends = [f"before frame {start}"] * bool(start) + [f"from frame {stop}"] * (stop is not None)
        notes.append(f"The acceptor's own laser seems to be on {' and '.join(ends)}. That was cropped away.")
    if others := [first for first, last in steps if start < first and last < (stop or np.inf)]:
        notes.append(
            f"Most traces change brightness at frame {others[0]}. If a laser was switched there, crop it away."
        )


def _trim(trace: _Trace) -> None:
    """Once both dyes have had their say, the crop may begin or end in darkness, or hold little else."""
    if trace.dark[trace.start : trace.stop].any():
        frames = np.flatnonzero(np.isfinite(trace.signal) | trace.dark)
        _crop_to_light(trace, frames, trace.dark[frames], "no acceptor")


def _follow_donor(trace: _Trace, floor: NDArray, typical: float, scaled: bool) -> NDArray:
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
    for resumed in np.flatnonzero(np.diff(live) > 20)[-20:] + 1:
        # If the donor itself never returns from a long darkness, later light is the acceptor under another laser.
        before, after = (
            np.sum(trace.channels.donor[part] - floor[0]) / max(np.sum(trace.total[part] - floor.sum()), 1e-100)
            for part in (live[:resumed], live[resumed:])
        )
        if after < 0.05 and before > 0.15 and trace.dark[live[resumed - 1] + 1]:
            trace.end_at(int(live[resumed - 1]) + 1, "no light")
            break
    return dark


def _crop_to_light(trace: _Trace, frames: NDArray, dark: NDArray, reason: str) -> None:
    inside = (frames >= trace.start) & (frames < trace.stop)
    frames, dark = frames[inside], dark[inside]
    if dark.any():
        first, last = lights.lit_span(dark)
        if last < len(frames):
            trace.end_at(int(frames[last]) if last else 0, reason)
        if first:
            trace.start = int(frames[first])


def _end_of_ratio(trace: _Trace) -> int:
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


def _follow_direct(traces: list[_Trace], floor: NDArray, notes: list[str]) -> None:
    """Where the acceptor was excited directly, that channel says when it is off."""
    measured = [lights.measure(trace.channels.direct) for trace in traces]
    left = lights.background_left(measured, [[trace.channels.direct] for trace in traces])
    level = 0.0 if left is None else float(left[0])
    typical = lights.typical_brightness(measured, level)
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
        stop = trace.stop
        _crop_to_light(trace, light.frames, dark, "no acceptor")
        trace.dark[trace.start : trace.stop] |= off[trace.start : trace.stop]
        trace.acceptor_known, trace.acceptor_stop = True, trace.stop if trace.stop < stop else trace.acceptor_stop
    if unused := len(offered) - len(believed):
        notes.append(
            f"The acceptor-excitation channel of {plural(unused, 'trace')} is too weak or too often off to show "
            "bleaching, which was judged from the efficiency instead."
        )


def _transfers(trace: _Trace, off: NDArray, floor: NDArray) -> bool:
    """Whether FRET goes on where the acceptor is said to be off: in all of those frames, or in the first of them."""
    live = trace.live()
    without = live[off[live]]
    acceptor, total = trace.channels.acceptor[without] - floor[1], trace.total[without] - floor.sum()
    return len(without) >= 10 and any(acceptor[:n].sum() > 0.3 * total[:n].sum() for n in (20, len(without)))


def _follow_acceptor(traces: list[_Trace], kept: NDArray, floor: NDArray, s: Settings, report: Report) -> Verdict:
    frames = [trace.live() for trace in traces]
    series = [_steady_efficiency(trace, live, floor) for trace, live in zip(traces, frames, strict=True)]
    verdict = find_bleaching(series, kept.tolist(), s.leakage > 0, lambda done, text: report(0.35 + 0.6 * done, text))
    for trace, live, stop, blinks in zip(traces, frames, verdict.stops, verdict.blinks, strict=True):
        trace.dark[live[:stop][blinks[:stop]]] = True
        if stop < len(live):
            trace.end_at(int(live[stop]) if stop else 0, "no acceptor")
            trace.acceptor_stop = trace.stop
    return verdict


def _steady_efficiency(trace: _Trace, live: NDArray, floor: NDArray) -> NDArray:
    """The efficiency against a smoothed total. It has no wild tails, and the donor's rise counts as evidence too."""
    if trace.light is None or len(live) == 0:
        return trace.signal[live]
    frames = trace.light.frames
    smooth = running_mean(trace.total[frames], 50, trace.light.steps)[np.searchsorted(frames, live)] - floor.sum()
    smooth = np.maximum(smooth, max(0.2 * ranked(smooth, 0.5), 1e-100))
    gain = (trace.channels.acceptor[live] - floor[1]) / smooth
    loss = 1 - (trace.channels.donor[live] - floor[0]) / smooth
    # The mix of the two estimates with the least noise, from var(a − b) = var(a) + var(b) − 2 cov(a, b).
    a, b, apart = (noise_of(values.clip(-10, 10)) ** 2 for values in (gain, loss, gain - loss))
    weight = min(max(0.5 + (b - a) / (2 * apart), 0.5), 1.0) if apart > 1e-12 else 1.0
    return weight * gain + (1 - weight) * loss


def _wild(trace: _Trace, scaled: bool) -> NDArray:
    good = np.zeros(len(trace.signal), bool)
    good[trace.live()] = True
    good &= np.isfinite(trace.signal)
    if trace.light is None:
        return wild_efficiencies(trace.signal, good) if scaled else glitches(trace.signal, good)
    return wild_efficiencies(trace.signal, good) | flashes(trace.total, good) | np.isnan(trace.total)


def _note_missing_channels(traces: list[_Trace], s: Settings, notes: list[str]) -> None:
    alone = sum(trace.light is None and np.isfinite(trace.signal).any() for trace in traces)
    if alone:
        notes.append(
            f"Without intensities ({plural(alone, 'trace')}), donor blinks cannot be seen and bleaching is judged "
            f"from the efficiency alone{'; no background was subtracted there' if any(s.background) else ''}."
        )
    lacking = sum(not np.isfinite(trace.channels.direct).any() for trace in traces) if s.direct_excitation else 0
    if lacking:
        notes.append(f"Direct excitation is not corrected in {plural(lacking, 'trace')} without that channel.")


def _acceptor_notes(verdict: Verdict, s: Settings) -> list[str]:
    notes = []
    if verdict.level is not None and verdict.level > ZERO and s.bleaching:
        leakage = s.leakage + s.gamma * verdict.level / (1 - verdict.level)
        notes.append(
            f"Molecules that reach an efficiency near {verdict.level:.2f} stay there, which was taken for acceptor "
            f"bleaching with a leakage of about {leakage:.2f}. If it is a real final state, turn bleaching off."
        )
    if verdict.doubted is not None:
        notes.append(
            f"A last dwell near an efficiency of {verdict.doubted:.2f} was kept: there are too few to tell a state "
            "from a bleached acceptor with leakage. Check those traces, or set leakage."
        )
    if verdict.shared:
        notes.append(
            "Molecules also come back from efficiencies close to that of a bleached acceptor. Those visits were kept: "
            "a state there may be real or a blinking acceptor, and crops next to it are less exact."
        )
    if any(blinks[:stop].any() for blinks, stop in zip(verdict.blinks, verdict.stops, strict=True)) and s.dark:
        notes.append(
            "Rare visits to the efficiency of a bleached acceptor were masked as blinks. If they are a real state, "
            "turn dark off."
        )
    return notes
