"""The autocorrelation of a fast recording, and the subsampling interval that it suggests."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.preparation.corrections import LARGEST
from kinetrace.preparation.findings import spans
from kinetrace.preparation.originals import given_traces
from kinetrace.preparation.settings import whole
from kinetrace.preparation.steps import spread_of
from kinetrace.traces import in_crop, variable, visible

_MOST_PAIRS = 150_000
_FEWEST_PAIRS = 100
_LARGEST_BLOCK = 64  # frames; what shows only in longer means is drift
_LEFT = 0.2  # the correlation of the noise that a suggested lag may leave
_SLOWER = 0.3  # the noise leaves a correlation of up to 0.2 at the suggested lag, so more than this is switching


def autocorrelation(traces: xr.Dataset | xr.DataTree, max_lag: int | None = None) -> xr.Dataset:
    """The signal's autocorrelation over `lag` in frames, pooled over the kept crops, before any subsampling.

    The attribute `suggested` is the shortest `subsample` at which the noise within a state is about uncorrelated.
    `max_lag` limits only the curve; by default it is ten times the suggestion, and at least 50 frames. Where frame
    times differ, only the traces with the shortest are pooled.
    """
    given = given_traces(traces)
    if given.attrs["kind"] == "tpm":
        raise InputError("Tethered-particle fits model the correlation between frames, and are not subsampled.")
    good = in_crop(given) & (given["masked"].values == 0) if "masked" in given else visible(given)
    parts, signal = spans(given), given["signal"].values
    groups = [(own, varying_series(signal, good, [parts[i] for i in own])) for own in by_frame_time(given)]
    groups = [group for group in groups if group[1]]
    if not groups:
        raise InputError("No kept trace has a signal that varies, so there is no autocorrelation to show.")
    members, series = groups[0]
    frame_time = float(given["trace_frame_time"].values[members[0]])
    suggested, finding = _suggestion(series)
    if (part := _slower_part(series, suggested)) > suggested:
        suggested = part
        finding = (
            f"Part of the noise within a state is correlated over about {part} frames, or is switching too small to "
            f"see. Using 1 frame in {part} removes it."
        )
    reach = max(50, 10 * suggested) if max_lag is None else whole("max_lag", max_lag, 1)
    reach = min(reach, max(map(len, series)) - 1)
    if suggested > 1 and np.isfinite(frame_time):
        finding += f" That is one frame every {suggested * frame_time:.3g} s."
    curve = _curve(series, max(reach, suggested))
    if suggested > 1 and curve[suggested] < _SLOWER:
        finding += " No slower switching shows, so this may be fast switching, which subsampling would erase."
    if len(groups) > 1:
        finding += " The frame times differ, and this is for the traces with the shortest."
    return xr.Dataset(
        {"autocorrelation": variable("lag", curve[: reach + 1], "autocorrelation of the signal")},
        coords={"lag": variable("lag", np.arange(reach + 1), "lag", "frames")},
        attrs={"suggested": suggested, "finding": finding, "frame_time": frame_time},
    )


def by_frame_time(traces: xr.Dataset) -> list[NDArray]:
    """The traces of each frame time, to within a tenth: the shortest first, and those without one last."""
    times = np.nan_to_num(traces["trace_frame_time"].values, nan=LARGEST)
    order = np.argsort(times, kind="stable")
    return np.split(order, np.flatnonzero(times[order][1:] > 1.1 * times[order][:-1]) + 1)


def varying_series(signal: NDArray, good: NDArray, parts: list[slice]) -> list[NDArray]:
    """Each trace that varies, less its mean, from its first `good` frame to its last, and NaN in the others."""
    good, series = good & (np.abs(signal) < LARGEST), []
    for span in parts:
        frames = span.start + np.flatnonzero(good[span])
        if len(frames) > 1 and np.ptp(signal[frames]) > 0:
            crop = slice(frames[0], frames[-1] + 1)
            series.append(np.where(good[crop], signal[crop] - signal[frames].mean(), np.nan))
    return series


def oversampling(series: list[NDArray]) -> tuple[int, int, int]:
    """The frames over which each is correlated: what is surely noise, the fast part, and any part of the noise.

    The fast part is noise, and not switching, if something slower shows beyond it, or else if the values are normal,
    as a bead's in a trap are.
    """
    lag = _suggestion(series)[0]
    part = _slower_part(series, lag)
    if lag == 1:
        return 1, 1, part
    values = np.concatenate([own[np.isfinite(own)] / np.nanstd(own) for own in series])
    chance = 3 * np.sqrt(lag / len(values))
    normal = abs(np.mean(values**3)) < 0.05 + 2 * chance and abs(np.mean(values**4) - 3) < 0.1 + 4 * chance
    return lag if normal or _curve(series, lag)[lag] >= _SLOWER else 1, lag, part


def _slower_part(series: list[NDArray], lag: int) -> int:
    """The lag at which a slower part of the noise has lost its memory too, or else the `lag` of the fastest.

    White noise hides a bead's slow motion from one frame to the next. Averaging takes the white noise away: the
    motion then shows as a wide central peak of the differences, and switching as jumps outside that peak.
    """
    blocks, size = [values[::lag] for values in series], 1
    if len(differences := _differences(blocks, 1)) < _FEWEST_PAIRS:
        return lag
    white = _central_variance(differences)
    while size < _LARGEST_BLOCK and white > 0:
        blocks, size = [(own[:-1:2] + own[1::2]) / 2 for own in blocks], 2 * size
        if len(differences := _differences(blocks, 1)) < 4 * _FEWEST_PAIRS:
            break
        central = _central_variance(differences)
        if np.mean(differences**2 > 9 * central) > 0.05:  # in longer blocks the jumps would merge into a peak
            break
        if central > 2 * white / size:
            slower = lag * size * _suggestion(blocks)[0]
            left = _differences(series, slower)
            return slower if slower > lag * size and white < (1 - _LEFT) * _central_variance(left) else lag
    return lag


def _curve(series: list[NDArray], reach: int) -> NDArray:
    """The mean product of the pairs at each lag, relative to lag 0; NaN where there is no pair."""
    from scipy import fft

    sums = np.zeros((2, reach + 1))
    for values in series:
        seen, lags = np.isfinite(values), min(reach + 1, len(values))
        size = fft.next_fast_len(len(values) + lags, real=True)
        for row, part in zip(sums, (np.where(seen, values, 0.0), seen.astype(float)), strict=True):
            row[:lags] += fft.irfft(np.abs(fft.rfft(part, size)) ** 2, size)[:lags]
    with np.errstate(all="ignore"):
        covariance = np.where(sums[1] > 0.5, sums[0] / sums[1], np.nan)
        return covariance / covariance[0]


def _suggestion(series: list[NDArray]) -> tuple[int, str]:
    """The first lag at which the variance of differences, leaving out jumps, has stopped climbing.

    Correlated noise makes that variance rise and then level off. Switching too small to leave out adds a nearly
    straight line, which is measured between 2 and 4 times the lag and taken away.
    """
    lag = 1
    while True:
        differences = [_differences(series, lag * multiple) for multiple in (1, 2, 4)]
        if len(differences[2]) < _FEWEST_PAIRS:
            return (
                1,
                "The traces are too short to show when the noise loses its memory, so no subsampling is suggested.",
            )
        near, middle, far = (_central_variance(values) for values in differences)
        slope = max(far - middle, 0) / 2
        remaining = middle - slope - near  # the noise covariance that is left at this lag
        error = 2 * np.sqrt(lag / sum(map(len, series)))
        # Jumps give heavy tails. Without them, a variance that still climbs is noise with a long memory.
        squares = differences[0] ** 2 / max(np.mean(differences[0] ** 2), 1e-300)
        jumps = np.mean(squares**2) > 3.05 + 4 * np.sqrt(24 / len(squares))
        if remaining <= (0.06 + error) * (middle - 2 * slope) and far <= (1.8 if jumps else 1.25 + error) * near:
            break
        if far == 0:
            break
        lag = max(lag + 1, round(1.15 * lag))
    if lag == 1:
        return 1, "The noise is about uncorrelated from one frame to the next, so every frame can be used."
    return lag, f"The noise within a state is correlated over about {lag} frames, so use 1 frame in {lag}."


def _central_variance(differences: NDArray) -> float:
    """The variance of the central peak alone: weighting a normal distribution by its own shape halves its variance."""
    squares, variance = differences**2, spread_of(differences) ** 2
    for _ in range(6):
        if variance == 0:
            break
        weights = np.exp(-np.minimum(squares / (2 * variance), 50))
        narrowed = np.sum(weights * squares) / weights.sum()
        variance = float(1 / max(1 / max(narrowed, 1e-300) - 1 / variance, 0.5 / variance))
    return variance


def _differences(series: list[NDArray], lag: int) -> NDArray:
    step = 1 + sum(map(len, series)) // _MOST_PAIRS
    differences = np.concatenate([values[lag::step] - values[:-lag:step] for values in series])
    return differences[np.isfinite(differences)]
