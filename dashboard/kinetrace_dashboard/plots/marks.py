"""The few kinds of mark that every plot is made of.

Each mark is one HoloViews element, however many series it holds, which keeps plots quick to draw and to update.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_STATE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#A89F00", "#7F7F7F")
_GROUP_COLOURS = ("#8866CC", "#44AA99", "#AA4499", "#999933", "#CC6677", "#6699CC", "#A0694B", "#888888")
_PLAIN = ["dictionary"]
NEUTRAL, ACCENT = "#7D8590", "#AA4499"


class Series(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    name: str
    colour: str
    low: ArrayLike = np.nan  # of y: the base of an area, or the ends of an interval
    high: ArrayLike = np.nan


def state_colour(number: int) -> str:
    return _STATE_COLOURS[(int(number) - 1) % len(_STATE_COLOURS)] if number else NEUTRAL


def group_colour(index: int) -> str:
    return _GROUP_COLOURS[index % len(_GROUP_COLOURS)]


def of_state(number: int, x: ArrayLike, y: ArrayLike, *ends: ArrayLike) -> Series:
    return Series(x, y, f"state {number}", state_colour(number), *ends)


def caption(values: xr.DataArray | xr.Variable, name: str | None = None) -> str:
    """An axis label with its unit."""
    name, units = name or values.attrs.get("long_name", ""), values.attrs.get("units", "1")
    return str(name if units == "1" else f"{name} ({units})")


def _styled(element: Any, **options: Any) -> Any:
    return element.opts(backend="bokeh", **options)


def _paths(series: Iterable[Series]) -> list[dict[str, Any]]:
    return [
        {"x": np.asarray(own.x, float), "y": np.asarray(own.y, float), "series": own.name, "colour": own.colour}
        for own in series
    ]


def _stacked(series: Sequence[Series]) -> dict[str, NDArray]:
    rows = [np.broadcast_arrays(*map(np.atleast_1d, own)) for own in series or [Series([], [], "", NEUTRAL)]]
    names = ("x", "y", "series", "colour", "low", "high")
    return {name: np.concatenate(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}


def lines(series: Iterable[Series], label: str = "", dashed: bool = False, width: float = 2) -> hv.Contours:
    element = hv.Contours(_paths(series), vdims=["series", "colour"], label=label)
    dash = "dashed" if dashed else "solid"
    return _styled(element, color="colour", line_width=width, line_dash=dash, show_legend=bool(label))


def histograms(series: Iterable[Series], label: str = "") -> hv.Polygons:
    """Counts `y` at evenly spaced bin centres `x`, standing on `low`."""
    outlines = []
    for own in series:
        x, base = np.asarray(own.x, float), np.nan_to_num(np.asarray(own.low, float))
        half = (x[1] - x[0]) / 2 if len(x) > 1 else 0.5
        edges = np.repeat(np.append(x - half, x[-1] + half), 2)
        outlines.append(own._replace(x=edges, y=base + np.pad(np.repeat(own.y, 2), 1)))
    return areas(outlines, label)


def areas(series: Iterable[Series], label: str = "") -> hv.Polygons:
    element = hv.Polygons(_paths(series), vdims=["series", "colour"], label=label)
    return _styled(element, color="colour", line_color="colour", fill_alpha=0.45, show_legend=bool(label))


def points(series: Sequence[Series], label: str = "", size: float = 8, marker: str = "circle") -> hv.Points:
    element = hv.Points(_stacked(series), vdims=["series", "colour", "low", "high"], label=label, datatype=_PLAIN)
    return _styled(element, color="colour", size=size, marker=marker, show_legend=bool(label))


def intervals(series: Sequence[Series]) -> hv.Segments:
    """A vertical line from `low` to `high` at each point where both are finite."""
    data = _stacked(series)
    data = {name: column[np.isfinite(data["low"] + data["high"])] for name, column in data.items()}
    columns = (data["x"], data["low"], data["x"], data["high"], data["colour"])
    return _styled(
        hv.Segments(columns, ["x", "y", "x1", "y1"], "colour", datatype=_PLAIN), color="colour", line_width=2
    )


def texts(series: Sequence[Series], size: int = 10, baseline: str = "middle") -> hv.Labels:
    """Each series' name, written at its place."""
    element = hv.Labels(_stacked(series), vdims=["series", "colour"], datatype=_PLAIN)
    return _styled(element, text_color="colour", text_font_size=f"{size}pt", text_baseline=baseline)


def heat(x: ArrayLike, y: ArrayLike, counts: NDArray, name: str) -> hv.Image:
    """counts is (x, y). Colours follow the square root, so that rare events show, and empty cells stay clear."""
    element = hv.Image((x, y, np.where(counts > 0, np.sqrt(counts), np.nan).T), vdims=f"√{name}", rtol=0.01)
    return _styled(element, cmap="viridis", clim=(0, np.sqrt(max(counts.max(), 1))), colorbar=False)


def figure(title: str, x: str, y: str, *marks: Any, **options: Any) -> hv.Overlay:
    """Marks on one pair of axes. `options` are HoloViews' own, such as `logy` or `yticks`."""
    defaults = {"responsive": True, "height": 270, "legend_position": "top_right", "padding": 0.04}
    return _styled(hv.Overlay(marks), title=title, xlabel=x, ylabel=y, **defaults | options)
