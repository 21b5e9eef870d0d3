"""Plots of one trace."""

import holoviews as hv
import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace_dashboard.colours import ACCENT, NEUTRAL
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Series, caption, figure, of_state
from kinetrace_dashboard.plots.states import Figures

_CHANNELS = {"donor": "#2E9E8F", "acceptor": "#D1497F", "x_filtered": "#2E9E8F", "y_filtered": "#D1497F"}


def trace_figures(
    result: xr.DataTree | xr.Dataset, index: int, node: str | None = None, window: tuple[float, float] | None = None
) -> Figures:
    """A trace's channels, if it has any; its signal, coloured by the states of `node`; and its histogram."""
    view = kt.summary.trace_view(result, index, node, window)
    time, signal, state, used = (view[name].values for name in ("time", "signal", "state", "used"))
    x, (low, high) = caption(view["time"]), view.attrs["signal_range"]
    span = {"xlim": window or (0, view.attrs["duration"]), "legend_cols": 4}
    figures = {}
    if channels := [name for name in _CHANNELS if name in view]:
        names = [name.removesuffix("_filtered") for name in channels]
        curves = [
            marks.lines([Series(time, view[name], label, _CHANNELS[name])], label, width=1)
            for name, label in zip(channels, names, strict=True)
        ]
        values = np.nan_to_num(view[channels].to_array().values)
        bottom, top = values.min(initial=0), values.max(initial=1e-9)
        limits = (bottom - 0.05 * (top - bottom), top + 0.3 * (top - bottom))
        label = "intensity (a.u.)" if "donor" in view else "position (nm)"
        figures["channels"] = figure("", x, label, *curves, ylim=limits, height=170, **span)
    numbers = range(1, view.sizes["number"])
    start, stop = view.attrs["crop"]
    outside = [(0, start), (stop, view.attrs["duration"])]
    ceiling, moved = high + 0.18 * (high - low), view["moved"].values
    shade = [
        Series([a, b, b, a], [low, low, ceiling, ceiling], "outside the crop", "#B0B4BA") for a, b in outside if b > a
    ]
    shapes: list[hv.Element] = [
        marks.areas(shade),
        marks.lines([Series(time, view["idealized"], "idealized", "#E04040")], "idealized" * bool(node), width=2.5),
        marks.lines([Series(time, np.where(used, signal, np.nan), "used", NEUTRAL)], width=0.8),
        marks.points([of_state(k, time[state == k], signal[state == k]) for k in numbers], size=3),
        marks.points([Series(time[~used], signal[~used], "not used", "#B0B4BA")], "not used", 2.5),
    ]
    if isinstance(result, xr.DataTree) and "blur" in result.children:
        shapes.append(marks.points([Series(time[moved], signal[moved], "moved", ACCENT)], "moved by cleanup", 9, "x"))
    figures["signal"] = figure("", x, caption(view["signal"]), *shapes, ylim=(low, ceiling), height=230, **span)
    counts, centres = view["histogram"].values, np.repeat(view["bin"].values, 2)
    centres = np.pad(centres + np.tile([-0.5, 0.5], len(counts)) * (high - low) / len(counts), 1, "edge")
    sides = [of_state(k, np.pad(np.repeat(counts[:, k], 2), 1), centres) for k in range(counts.shape[1])]
    reach = {"ylim": (low, ceiling), "xlim": (0, 1.05 * max(counts.max(), 1))}
    figures["histogram"] = figure(
        "", "frames", caption(view["signal"]), marks.areas(sides), height=230, xticks=2, **reach
    )
    return figures
