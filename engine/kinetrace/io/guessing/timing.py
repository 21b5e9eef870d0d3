"""From a column of times to a frame time, and to the place of each row among evenly spaced frames."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readings import SECONDS, record


@dataclass
class Clock:
    """`step` is in the column's own unit, and None if the column has no one step."""

    frame: NDArray  # of each row, from 0
    step: float | None
    jitter: float = 0.0
    note: str | None = None


def read_clock(times: NDArray) -> Clock:
    """Place rows in time. `times` are finite and never fall."""
    rows = np.arange(len(times))
    if len(times) < 2:
        return Clock(rows, None)
    steps = np.diff(times)
    mean = float(times[-1] - times[0]) / len(steps)
    if not 0 < mean < np.inf:
        raise InputError("its time column does not advance. Set columns, with that one as 'ignore'.")
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    single = np.abs(steps / usual - 1) < 0.5
    if len(steps) >= 30 and single.mean() < 0.9 and (rounded := _rounded_step(times, steps)):
        note = (
            "The times look rounded too coarsely to show each step, so the rows were taken as evenly spaced. If rows "
            "are missing at regular intervals instead, write NaN for them."
        )
        return Clock(rows, _tidy(rounded), float(np.ptp(steps)), note)
    if np.any(steps == 0):
        raise InputError(
            f"the time {times[np.argmax(steps == 0)]:g} stands in more than one row of a trace. "
            "If the rows belong to different molecules, set columns to say which column names the molecule."
        )
    step = float(steps[single].mean())
    counts = np.maximum(np.round(steps / step), 1)
    limits.check(counts.sum() - len(counts), limits.MISSING_FRAMES, "frames missing from the time column")
    frame = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    if np.mean(np.abs(steps / step - counts) > 0.3) > 0.1:
        note = "The times are not evenly spaced, so they give no frame time. Rates need even frames."
        return Clock(frame, None, note=note)
    note = "Some steps of the time column are less than half the usual one; each still counts as one frame."
    return Clock(frame, _tidy(step), float(np.ptp(steps[single])), note if np.any(steps < 0.5 * step) else None)


def _rounded_step(times: NDArray, steps: NDArray) -> float | None:
    """The step, if the times are a straight line that was rounded to a power of ten."""
    digit = float(np.ptp(steps))
    if abs(np.log10(digit) - np.round(np.log10(digit))) > 1e-3:
        return None
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    slope = float(rows @ (times - times[0]) / (rows @ rows))
    return slope if np.ptp(times - slope * rows) <= 1.05 * digit else None


def from_text(cells: NDArray) -> NDArray | None:
    """Seconds from times such as `0.05 s`, `00:01:02.5` or `2024-01-31 12:00:00.1`, or None for any other text."""
    try:
        spans = pd.to_timedelta(pd.Series(cells))
    except (ValueError, OverflowError):
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
        if stamps.isna().any():
            return None
        spans = stamps - stamps.iloc[0]
    return spans.dt.total_seconds().to_numpy(dtype=float)


def unit_of(step: float, stated: str | None) -> tuple[float | None, str, str | None]:
    """Seconds per unit of a time column (None if that cannot be told), how it is known, and a note.

    A step below 1 is read as seconds, since cameras do not run faster than 1 ms. From 1 up, seconds, milliseconds and
    frame numbers are all in use.
    """
    if stated in SECONDS:
        return SECONDS[stated], f"time column, in {stated}", None
    if stated is not None:
        return _multiple(step, stated)
    if step < 0.999:
        text = "The time column has no unit and was read as seconds. If it is not, set time_unit."
        return 1.0, "time column, taken as seconds", record(text)
    choices = "frame numbers, milliseconds (ms) or seconds" if step < 1.001 else "milliseconds (ms) or seconds"
    note = (
        f"The time column has no unit and rises in steps of {step:.3g}, which may be {choices}. No frame time was "
        "taken from it, so rates are per frame. Set time_unit or frame_time."
    )
    return None, "time column of unknown unit", note


def _multiple(step: float, stated: str) -> tuple[float | None, str, str | None]:
    """`10 ms` above a column may be its unit or the length of a frame. Only for steps of 1 is that the same."""
    factor, _, unit = stated.partition(" ")
    if unit in SECONDS and factor.replace(".", "", 1).isdecimal() and float(factor) > 0 and abs(step - 1) < 0.001:
        return float(factor) * SECONDS[unit], f"time column, in steps of {stated}", None
    note = (
        f"The time column is marked {stated!r} and rises in steps of {step:.3g}, which can be read in more than one "
        "way. No frame time was taken from it, so rates are per frame. Set time_unit or frame_time."
    )
    return None, "time column of unknown unit", note


def _tidy(step: float) -> float:
    return float(f"{step:.9g}")
