"""The few kinds of mark that every plot is made of.

Each mark is one HoloViews element, however many series it holds, which keeps plots quick to draw and to update.
"""

import threading
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace_dashboard.colours import NEUTRAL, state_colour

_PLAIN = ["dictionary"]
_PLACE, _NAMED = ([hv.Dimension(name) for name in names] for names in (("x", "y"), ("series", "colour")))
_BOUNDED = [*_NAMED, hv.Dimension("low"), hv.Dimension("high")]
_styling = threading.Lock()  # HoloViews numbers its styles, and would give two threads the same number


class Series(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    name: str
    colour: str
    low: ArrayLike = np.nan  # of y: the base of an area, or the ends of an interval
    high: ArrayLike = np.nan


def of_state(number: int, x: ArrayLike, y: ArrayLike, *ends: ArrayLike) -> Series:
    return Series(x, y, f"state {number}", state_colour(number), *ends)


def caption(values: xr.DataArray | xr.Variable, name: str | None = None) -> str:
    """An axis label with its unit."""
    name, units = name or values.attrs.get("long_name", ""), values.attrs.get("units", "1")
    return str(name if units == "1" else f"{name} ({units})")


@cache
def _styled(kind: type, **style: Any) -> Any:
    """An empty element with this style. Marks take its `id`, which is several times quicker than styling each."""
    with _styling:
        return kind([]).opts(backend="bokeh", **style)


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
    dash = "dashed" if dashed else "solid"
    like = _styled(hv.Contours, color="colour", line_width=width, line_dash=dash, show_legend=bool(label))
    return hv.Contours(_paths(series), _PLACE, _NAMED, label=label, id=like.id)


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
    like = _styled(hv.Polygons, color="colour", line_color="colour", fill_alpha=0.45, show_legend=bool(label))
    return hv.Polygons(_paths(series), _PLACE, _NAMED, label=label, id=like.id)


def points(series: Sequence[Series], label: str = "", size: float = 8, marker: str = "circle") -> hv.Points:
    like = _styled(hv.Points, color="colour", size=size, marker=marker, show_legend=bool(label))
    return hv.Points(_stacked(series), _PLACE, _BOUNDED, label=label, datatype=_PLAIN, id=like.id)


def intervals(series: Sequence[Series]) -> hv.Segments:
    """A vertical line from `low` to `high` at each point where both are finite."""
    data = _stacked(series)
    data = {name: column[np.isfinite(data["low"] + data["high"])] for name, column in data.items()}
    columns = (data["x"], data["low"], data["x"], data["high"], data["colour"])
    like = _styled(hv.Segments, color="colour", line_width=2)
    return hv.Segments(columns, ["x", "y", "x1", "y1"], "colour", datatype=_PLAIN, id=like.id)


def texts(series: Sequence[Series], size: int = 10, baseline: str = "middle") -> hv.Labels:
    """Each series' name, written at its place."""
    like = _styled(hv.Labels, text_color="colour", text_font_size=f"{size}pt", text_baseline=baseline)
    return hv.Labels(_stacked(series), _PLACE, _NAMED, datatype=_PLAIN, id=like.id)


def heat(x: ArrayLike, y: ArrayLike, counts: NDArray, name: str) -> hv.Image:
    """counts is (x, y). Colours follow the square root, so that rare events show, and empty cells stay clear."""
    roots, like = np.where(counts > 0, np.sqrt(counts), np.nan), _styled(hv.Image, cmap="viridis", colorbar=False)
    colours = hv.Dimension(f"√{name}", range=(0, np.sqrt(max(counts.max(), 1))))
    return hv.Image((x, y, roots.T), _PLACE, colours, rtol=0.01, id=like.id)


def figure(title: str, x: str, y: str, *marks: Any, **options: Any) -> hv.Overlay:
    """Marks on one pair of axes. `options` are HoloViews' own, such as `logy` or `yticks`."""
    options = {"responsive": True, "height": 270, "legend_position": "top_right", "padding": 0.04} | options
    with _styling:
        return hv.Overlay(marks).opts(backend="bokeh", title=title, xlabel=x, ylabel=y, **options)
