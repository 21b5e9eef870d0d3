"""All molecules together along time: the population contour, the rastergram and the post-synchronised histogram.

Time counts from each trace's `time_zero`, or without one from the start of its crop. It is in seconds, or in frames
unless every trace in use has a frame time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import signal_bins
from kinetrace.errors import InputError
from kinetrace.store import as_result, dataset_at, traces_of
from kinetrace.summary.densities import Span, centres_of, counted, edges_of
from kinetrace.summary.findings import shown_states
from kinetrace.summary.runs import runs_of
from kinetrace.traces import offsets, variable, visible

_EFFICIENCY_EDGES = -0.1 + 0.03 * np.arange(45)  # to 1.22, as is usual for a contour
_CONTOUR_COLUMNS, _RASTER_COLUMNS, _RASTER_ROWS = 150, 600, 500
_LONGEST_SHARE = 0.95  # of the traces end within the time shown, so that a few long ones do not squeeze the rest


class _Clock(NamedTuple):
    """The frames in use, in order."""

    frame: NDArray  # along all frames
    trace: NDArray
    time: NDArray
    lasts: NDArray  # the time that the frame stands for
    unit: str

    @classmethod
    def of(cls, traces: xr.Dataset, shown: NDArray) -> "_Clock":
        frame, begins = np.flatnonzero(shown), offsets(traces)
        if len(frame) == 0:
            raise InputError("No frames are in use, so there is nothing to show along time.")
        trace, frame_time = np.searchsorted(begins, frame, "right") - 1, traces["trace_frame_time"].values
        zero = traces["start"].values.astype(float)
        if "time_zero" in traces:
            given = traces["time_zero"].values / np.nan_to_num(frame_time, nan=1)
            zero = np.where(np.isfinite(given), given, zero)
        timed = np.isfinite(frame_time[trace]).all()
        tick = frame_time[trace] if timed else np.ones(len(frame))
        time = (frame - begins[trace] - zero[trace]) * tick
        return cls(frame, trace, time, tick * int(traces.attrs.get("stride", 1)), "s" if timed else "frames")

    def columns(self, most: int, until: float | None) -> tuple[NDArray, xr.Variable, float]:
        """Each frame's column, which may lie beyond the last; their middles; and their width, in whole frames."""
        if until is None:
            last = np.append(np.diff(self.trace) > 0, True)
            until = float(np.quantile((self.time + self.lasts)[last], _LONGEST_SHARE, method="higher"))
        begin, longest = min(self.time.min(), 0), self.lasts.max()
        if not (np.isfinite(until) and until > begin):
            raise InputError(f"until must be a time after {begin:g} {self.unit}; got {until!r}.")
        width = longest * np.ceil((until - begin) / longest / most - 1e-9)
        first, end = np.floor(begin / width + 1e-9), np.ceil(until / width - 1e-9)
        column = np.floor(self.time / width + 1e-9) - first  # the small terms undo rounding in whole frames
        return column.astype(int), variable("time", width * (np.arange(first, end) + 0.5), "time", self.unit), width


def _signal_edges(traces: xr.Dataset, bins: int | None, span: Span | None) -> NDArray:
    usual = _EFFICIENCY_EDGES if traces.attrs["kind"] == "fret" else signal_bins(traces)[::2]
    return edges_of(usual, bins, span)


def _path(result: xr.DataTree, states: int | None) -> tuple[NDArray, int]:
    if "fit" not in as_result(result).children:
        raise InputError("This needs each frame's state. Fit the traces first.")
    size = states or shown_states(result)
    if f"K{size}" not in result["fit"].children:
        raise InputError(f"There is no fit with {size} states.")
    return dataset_at(result, f"fit/K{size}")["path"].values, size


def population_contour(
    result: xr.DataTree | xr.Dataset, bins: int | None = None, span: Span | None = None, until: float | None = None
) -> xr.DataArray:
    """(time, bin): the share of the molecules whose signal is in each bin. It fades as they bleach.

    Args:
        until: the last time to show; by default that by which 95 % of the traces have ended.
    """
    traces = traces_of(result)
    clock, edges = _Clock.of(traces, visible(traces)), _signal_edges(traces, bins, span)
    column, time, width = clock.columns(_CONTOUR_COLUMNS, until)
    inside, molecules = column < len(time), 1 + int(np.count_nonzero(np.diff(clock.trace)))
    weights = clock.lasts[inside] / width / molecules
    shares = counted(traces["signal"].values[clock.frame[inside]], edges, column[inside], len(time), weights)
    attrs = {"long_name": "share of molecules", "units": "1", "molecules": molecules}
    return xr.DataArray(shares, {"time": time, "bin": centres_of(edges, traces)}, ("time", "bin"), attrs=attrs)


def rastergram(result: xr.DataTree, states: int | None = None, until: float | None = None) -> xr.DataArray:
    """(row, time): each molecule's state, or 0 where it is not seen. A column of several frames has their commonest.

    Rows are sorted by `first_event`, the time of the first change of state. Molecules without one come last, where it
    is NaN, from the shortest to the longest. `trace` is each row's index. Of more than 500 molecules, 500 are taken at
    even steps through that order; the attribute `molecules` counts them all.
    """
    traces, (path, size) = traces_of(result), _path(result, states)
    clock = _Clock.of(traces, visible(traces) & (path > 0))
    state, (column, time, _) = path[clock.frame], clock.columns(_RASTER_COLUMNS, until)
    seen, member = np.unique(clock.trace, return_inverse=True)
    changes = np.flatnonzero((np.diff(state) != 0) & (np.diff(member) == 0)) + 1
    first_event, end = np.full(len(seen), np.nan), np.full(len(seen), -np.inf)
    np.fmin.at(first_event, member[changes], clock.time[changes])
    np.maximum.at(end, member, clock.time)
    order = np.lexsort((end, first_event))
    order = order[np.linspace(0, len(order) - 1, min(len(order), _RASTER_ROWS)).round().astype(int)]
    row = np.full(len(seen), -1)
    row[order] = np.arange(len(order))
    drawn = (row[member] >= 0) & (column < len(time))
    cell = ((row[member] * len(time) + column) * (size + 1) + state)[drawn]
    counts = np.bincount(cell, minlength=len(order) * len(time) * (size + 1)).reshape(len(order), len(time), -1)
    coords = {"time": time, "trace": variable("row", seen[order], "index of the trace")}
    coords["first_event"] = variable("row", first_event[order], "time of the first change of state", clock.unit)
    attrs = {"long_name": "state", "units": "1", "states": size, "molecules": len(seen)}
    return xr.DataArray(counts.argmax(2).astype(np.int8), coords, ("row", "time"), attrs=attrs)


def transition_counts(result: xr.DataTree, states: int | None = None) -> dict[tuple[int, int], int]:
    """How often the path goes from one state to another, for each pair that occurs, the commonest first."""
    runs = runs_of(traces_of(result), _path(result, states)[0])
    leaves = np.flatnonzero(runs.followed)
    pairs, counts = np.unique(np.column_stack([runs.state[leaves], runs.state[leaves + 1]]), axis=0, return_counts=True)
    return {(int(pairs[i, 0]), int(pairs[i, 1])): int(counts[i]) for i in np.argsort(-counts, kind="stable")}


def synchronised_histogram(
    result: xr.DataTree,
    states: int | None = None,
    transition: Sequence[int] | None = None,
    bins: int | None = None,
    span: Span | None = None,
    before: int = 50,
    after: int = 100,
) -> xr.DataArray:
    """(time, bin): the share of the transitions whose trace has its signal in each bin, at each time from the jump.

    Time 0 is the first frame in the new state. It is in frames unless all these traces have the same frame time.

    Args:
        transition: the states left and entered, from 1; by default the commonest pair.
        before, after: the frames to show on either side, of those that the fit saw.
    """
    traces, (path, size) = traces_of(result), _path(result, states)
    if transition is None:
        transition = next(iter(transition_counts(result, size)), (1, 2))
    elif len(transition) != 2 or len(set(transition) & set(range(1, size + 1))) != 2:
        raise InputError(f"transition must be two different states from 1 to {size}; got {transition!r}.")
    if min(before, after) < 1:
        raise InputError(f"before and after must be 1 frame or more; got {before} and {after}.")
    runs, shown, begins = runs_of(traces, path), visible(traces), offsets(traces)
    leaves = np.flatnonzero(runs.followed)
    entered = leaves[(runs.state[leaves] == transition[0]) & (runs.state[leaves + 1] == transition[1])] + 1
    jump, trace, edges = runs.first[entered], runs.trace[entered], _signal_edges(traces, bins, span)
    lags, signal, counts = int(traces.attrs.get("stride", 1)) * np.arange(-before, after), traces["signal"].values, []
    for lag in lags:
        frames = (jump + lag)[(jump + lag >= begins[trace]) & (jump + lag < begins[trace + 1])]
        frames = frames[shown[frames]]
        counts.append(counted(signal[frames], edges, np.zeros(len(frames), int), 1)[0])
    ticks = np.unique(traces["trace_frame_time"].values[trace if len(trace) else slice(None)])
    tick, unit = (ticks[0], "s") if len(ticks) == 1 and np.isfinite(ticks[0]) else (1.0, "frames")
    coords = {"time": variable("time", tick * lags, "time from the transition", unit), "bin": centres_of(edges, traces)}
    attrs = {"long_name": "share of transitions", "units": "1", "states": size, "transitions": len(jump)}
    attrs["transition"] = [int(number) for number in transition]
    return xr.DataArray(np.array(counts) / max(len(jump), 1), coords, ("time", "bin"), attrs=attrs)
