"""Plots of one trace."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace.store import as_result, dataset_at, traces_of
from kinetrace_dashboard.colours import ACCENT, ACCEPTOR, DONOR, FAINT, NEUTRAL, PATH, SHADOW
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.axes import usual_limits
from kinetrace_dashboard.plots.marks import Figures, Series, States, dimension, figure, of_state

_CHANNELS = {"donor": DONOR, "acceptor": ACCEPTOR, "x_filtered": DONOR, "y_filtered": ACCEPTOR}
_DENSE = 1500  # frames in view, beyond which there are several to a pixel
_CHANNELS_SHARE, _SIDE_WIDTH = 0.36, 90


def trace_figure(
    result: xr.DataTree | xr.Dataset,
    index: int,
    node: str | None = None,
    window: tuple[float, float] | None = None,
    *,
    raw: bool = False,
    moved: bool = False,
    height: int = 330,
) -> hv.Layout:
    """The plots of `trace_figures` as one figure, `height` pixels high: donor and acceptor over efficiency."""
    panels = _panels(result, index, node, window, raw, moved, height)
    side = panels.pop("histogram")
    layout = marks.stacked(*panels.values(), side=side)
    layout.source = {"index": int(index), "node": node, "raw": raw, "moved": moved}
    layout.windowed = partial(trace_figure, result, index, node, raw=raw, moved=moved, height=height)
    return layout


def trace_figures(
    result: xr.DataTree | xr.Dataset,
    index: int,
    node: str | None = None,
    window: tuple[float, float] | None = None,
    *,
    raw: bool = False,
    moved: bool = False,
) -> Figures:
    """A trace's channels, if it has any; its signal, with the path of `node`; and its histogram.

    Args:
        index: of the trace, from 0.
        node: whose path to show, such as "fit/K3".
        window: the times to show; by default all.
        raw: the intensities as they were loaded, without corrections.
        moved: cross the frames that blur cleanup would move. Where it has been applied, they always are.
    """
    return _panels(result, index, node, window, raw, moved, None)


def _panels(
    result: xr.DataTree | xr.Dataset,
    index: int,
    node: str | None,
    window: tuple[float, float] | None,
    raw: bool,
    moved: bool,
    height: int | None,
) -> Figures:
    """With a `height`, they are to be stacked."""
    view = kt.summary.trace_view(result, index, node, window, raw=raw)
    time, signal = dimension(view["time"]), dimension(view["signal"])
    low, high = view.attrs["signal_range"]
    limits = usual_limits(signal, view["bin"].values, view["histogram"].values.sum(1))
    span, figures = {"xlim": window or (0, view.attrs["duration"]), "legend_cols": 4}, {}
    if channels := [name for name in _CHANNELS if name in view]:
        upper = round(_CHANNELS_SHARE * height) if height else 170
        figures["channels"] = _channels(view, channels, height=upper, **span)
        height = height and height - upper
    series = of_state
    if node is not None and "posterior_m" in (own := dataset_at(as_result(result), node)):
        series = States(as_result(result), own.sizes["state"]).series
    shapes = [_outside_crop(view, limits), *_signal(view), *_path(view, series)]
    if moved or "uncleaned_signal" in traces_of(result):
        crossed = view["moved"].values
        crosses = Series(view["time"].values[crossed], view["signal"].values[crossed], "moved by cleanup", ACCENT)
        shapes.append(marks.points([crosses], crosses.name, 9, "x"))
    figures["signal"] = figure("", time, signal, *shapes, ylim=limits, height=height or 230, **span)
    counts, centres = view["histogram"].values, np.repeat(view["bin"].values, 2)
    edges = np.pad(centres + np.tile([-0.5, 0.5], len(counts)) * (high - low) / len(counts), 1, "edge")
    outlines = [np.pad(np.repeat(column, 2), 1) for column in counts.T]
    sides = [
        series(k, outline, edges) if k else Series(outline, edges, "signal", NEUTRAL)
        for k, outline in enumerate(outlines)
        if outline.any()
    ]
    reach: dict[str, Any] = {"ylim": limits, "xlim": (0, 1.05 * max(counts.max(), 1)), "xticks": 2}
    reach |= {"height": height, "width": _SIDE_WIDTH, "yaxis": "bare"} if height else {"height": 230}
    figures["histogram"] = figure("", "frames", signal, marks.areas(sides), **reach)
    return figures


def _channels(view: xr.Dataset, channels: list[str], **options: Any) -> hv.Overlay:
    """Paler outside the crop, where they still show why it ends there."""
    values, time = np.nan_to_num(view[channels].to_array().values, posinf=0, neginf=0), view["time"].values
    bottom, top = values.min(initial=0), values.max(initial=1e-9)
    limits = (bottom - 0.05 * (top - bottom), top + 0.05 * (top - bottom))
    start, stop = np.subtract(view.attrs["crop"], view.attrs["tick"] / 2)
    inside = (time > start) & (time < stop)
    beyond = ~inside | np.append(False, ~inside[:-1]) | np.append(~inside[1:], False)  # one frame more, to join up

    def curves(shown: np.ndarray) -> list[Series]:
        return [
            Series(time, np.where(shown, view[name], np.nan), name.removesuffix("_filtered"), _CHANNELS[name])
            for name in channels
            if shown.any()
        ]

    pale, full = marks.lines(curves(beyond), width=1, alpha=0.4), curves(np.ones(len(time), bool))
    named = [marks.lines([own._replace(y=np.where(inside, own.y, np.nan))], own.name, width=1) for own in full]
    label = "intensity (a.u.)" if "donor" in view else "position (nm)"
    shapes = _outside_crop(view, limits), pale, *named
    return figure("", dimension(view["time"]), label, *shapes, ylim=limits, yticks=3, **options)


def _outside_crop(view: xr.Dataset, limits: tuple[float, float]) -> marks.Mark:
    (start, stop), heights = view.attrs["crop"], np.repeat(limits, 2)
    stretches = [(a, b) for a, b in [(0, start), (stop, view.attrs["duration"])] if b > a]
    shades = [Series([a, b, b, a], heights, "outside the crop", SHADOW) for a, b in stretches]
    return marks.areas(shades, alpha=0.07, outlined=False)


def _signal(view: xr.Dataset) -> list[marks.Mark]:
    """A line that is paler where it is dense, and dots that recede for the frames that are not used."""
    time, signal, used = (view[name].values for name in ("time", "signal", "used"))
    alone = used & ~np.append(False, used[:-1]) & ~np.append(used[1:], False)  # which no line would reach
    line = Series(time, np.where(used, signal, np.nan), "signal", NEUTRAL)
    return [
        marks.points([Series(time[~used], signal[~used], "not used", FAINT)], "not used", 2.5),
        marks.lines([line], width=1, alpha=0.55 if used.sum() > _DENSE else 0.85),
        marks.points([Series(time[alone], signal[alone], "signal", NEUTRAL)], size=2.5),
    ]


def _path(view: xr.Dataset, series: Any) -> list[marks.Mark]:
    """Over the data: a bar in the state's colour for each dwell, and a thin line that joins the bars."""
    time, state, level = (view[name].values for name in ("time", "state", "idealized"))
    first = np.flatnonzero(np.diff(state, prepend=-1))
    half = np.diff(time).min(initial=view.attrs["duration"]) / 2 if len(time) > 1 else view.attrs["tick"] / 2
    cuts = np.concatenate([time[:1] - half, (time[first[1:] - 1] + time[first[1:]]) / 2, time[-1:] + half])
    ends, heights = np.column_stack([cuts[:-1], cuts[1:]]), np.repeat(level[first, None], 2, 1)
    bars = []
    for k in np.unique(state[state > 0]):
        x, y = (np.pad(own[state[first] == k], [(0, 0), (0, 1)], constant_values=np.nan) for own in (ends, heights))
        bars.append(series(int(k), x.ravel()[:-1], y.ravel()[:-1]))
    joins = [Series(ends.ravel(), heights.ravel(), "path", PATH)] * bool(bars)
    return [marks.lines(joins, "path", width=1, alpha=0.9 if len(first) < 200 else 0.35), marks.lines(bars, width=3.5)]
