"""Tethered particles: the drift filter of vbTPM, and the running RMS that is shown."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.preparation.corrections import LARGEST
from kinetrace.preparation.findings import Findings, Report, spans, untouched
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.steps import running_mean
from kinetrace.traces import variable
from kinetrace.words import plural

_WINDOW_SECONDS = 2.0
_WINDOW_FRAMES = 60  # when the frame time is unknown


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Remove drift from each bead's positions."""
    positions = np.stack([raw["x"].values, raw["y"].values])
    filtered, signal = np.full(positions.shape, np.nan), np.full(positions.shape[1], np.nan)
    times, off_centre = raw["trace_frame_time"].values, 0
    for i, span in enumerate(spans(raw)):
        report(i / len(times), "Removing drift")
        seen = span.start + np.flatnonzero((np.abs(positions[:, span]) < LARGEST).all(axis=0))
        if len(seen) == 0:
            continue
        own, timed = positions[:, seen], bool(np.isfinite(times[i]))
        if s.drift_cutoff and timed:
            moved = high_pass(own, s.drift_cutoff, times[i])
            settling = max(2, int(1 / (2 * np.pi * s.drift_cutoff * times[i])))
            radius = np.hypot(*moved)
            off_centre += bool(np.hypot(*own[:, :settling].mean(axis=1)) > 2 * np.median(radius))
        else:
            moved = own - own.mean(axis=1, keepdims=True)
        filtered[:, seen] = moved
        window = _WINDOW_SECONDS / times[i] if timed else _WINDOW_FRAMES
        reach = int(np.clip(round(window / 2), 1, len(seen)))
        signal[seen] = np.sqrt(np.maximum(running_mean((moved**2).sum(axis=0), reach), 0))
    found = untouched(raw, signal)
    for name, values in zip("xy", filtered, strict=True):
        units = raw[name].attrs.get("units", "nm")
        found.variables[f"{name}_filtered"] = variable("frame", values, f"{name} position without drift", units)
    if s.drift_cutoff and (untimed := int(np.isnan(times).sum())):
        found.notes.append(
            f"Drift was not removed from {plural(untimed, 'trace')}, only the mean position: the filter's cutoff is "
            "in Hz and the frame time is unknown. Set the frame time."
        )
    if off_centre:
        found.notes.append(
            f"The positions of {plural(off_centre, 'trace')} begin far from 0, so the RMS is too high until the "
            f"drift filter settles. Crop the first {1 / (s.drift_cutoff or 1):.3g} s, or subtract the anchor position."
        )
    return found


def high_pass(positions: NDArray, cutoff: float, frame_time: float) -> NDArray:
    """A first-order Butterworth high-pass along the last axis, run once, forwards, from a zero state."""
    from scipy.signal import lfilter

    if cutoff * frame_time >= 0.5:
        raise InputError(
            f"drift_cutoff must be below half the frame rate, {0.5 / frame_time:g} Hz; got {cutoff:g} Hz. "
            "Check the frame time, which is in seconds."
        )
    warped = np.tan(np.pi * cutoff * frame_time)
    return lfilter(np.array([1.0, -1.0]) / (1 + warped), [1.0, (warped - 1) / (1 + warped)], positions)
