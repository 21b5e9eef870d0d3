"""What plots are written with: marks, and `figure`, which puts them on a pair of axes.

Each mark becomes one HoloViews element, however many series it holds, which keeps plots quick to draw and to update.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, wraps
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace.naming import state_names
from kinetrace_dashboard.colours import FAINT, NEUTRAL, state_colour
from kinetrace_dashboard.plots.axes import Axis, arranged, caption, dimension, options_of, with_options

__all__ = ["caption", "dimension"]  # so that a plot needs this module alone

Mark = Callable[[hv.Dimension, hv.Dimension], hv.Element]  # awaits the dimensions of its figure
Figures = dict[str, hv.Overlay]

_PLAIN = ["dictionary"]
_NAMED = [hv.Dimension("series"), hv.Dimension("colour")]
_BOUNDED = [*_NAMED, hv.Dimension("low"), hv.Dimension("high")]
_POINTS_PER_PIXEL = 0.6  # print is seen from nearer than a screen
_CELLS = {"interpolation": "none"}
MARKERS = {"circle": "o", "triangle": "^", "square": "s", "x": "X"}


class Series(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    name: Any  # text; points may have one each
    colour: str
    low: ArrayLike = np.nan  # of y: the base of an area, or the ends of an interval
    high: ArrayLike = np.nan


def of_state(number: int, x: ArrayLike, y: ArrayLike, *ends: ArrayLike) -> Series:
    return Series(x, y, f"state {number}", state_colour(number), *ends)


class States:
    """The states of the fit with this many, under the names that the user gave them. They are numbered from 1."""

    def __init__(self, result: xr.DataTree, count: int) -> None:
        self._names, self.numbers = state_names(result, count), range(1, count + 1)

    def name(self, number: int) -> str:
        return self._names[number - 1]

    def name_at(self, value: float) -> str:
        """For a dimension whose values are states. Between them and in gaps there is no name."""
        return self.name(int(value)) if value in self.numbers else ""

    def short(self, number: int) -> str:
        """Its own name, or else its number."""
        return str(number) if self.name(number) == f"state {number}" else self.name(number)

    def pair(self, left: int, entered: int) -> str:
        return f"{self.short(left)}→{self.short(entered)}"

    def series(self, number: int, x: ArrayLike, y: ArrayLike, *ends: ArrayLike) -> Series:
        return Series(x, y, self.name(number), state_colour(number), *ends)


@cache
def _style(kind: type, on_screen: tuple, in_print: tuple) -> Any:
    """An empty element with this style. Marks take its `id`, which is several times quicker than styling each."""
    both = ({name: list(v) if isinstance(v, tuple) else v for name, v in own} for own in (on_screen, in_print))
    return with_options(kind([]), *both)


def _element(kind: type, on_screen: dict, in_print: dict, label: str = "", **both: Any) -> Callable[..., hv.Element]:
    both |= {} if kind in (hv.Labels, hv.Segments) else {"show_legend": bool(label)}
    like = _style(kind, tuple((on_screen | both).items()), tuple((in_print | both).items()))
    return partial(kind, label=label, id=like.id)


def _coloured(series: Sequence[Series]) -> str:
    """The dimension that has the colours. In a layout HoloViews fails on that of an empty element."""
    return "colour" if any(np.size(own.x) for own in series) else NEUTRAL


def _opacity(series: Sequence[Series], alpha: float) -> float:
    return round(alpha * (0.4 if series and all(own.colour == FAINT for own in series) else 1), 2)


def _paths(make: Callable[..., hv.Element], series: Sequence[Series]) -> Mark:
    def mark(x: hv.Dimension, y: hv.Dimension) -> hv.Element:
        places = [{x.name: np.asarray(own.x, float), y.name: np.asarray(own.y, float)} for own in series]
        parts = [place | {"series": own.name, "colour": own.colour} for place, own in zip(places, series, strict=True)]
        return make([part for part in parts if len(part[x.name])], [x, y], _NAMED)

    return mark


def _rows(make: Callable[..., hv.Element], series: Sequence[Series], values: list[hv.Dimension]) -> Mark:
    return lambda x, y: make(tuple(_stacked(series)[: 2 + len(values)]), [x, y], values, datatype=_PLAIN)


def _stacked(series: Sequence[Series]) -> list[NDArray]:
    """One column for each field of a series."""
    rows = [np.broadcast_arrays(*map(np.atleast_1d, own)) for own in series or [Series([], [], "", NEUTRAL)]]
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def lines(series: Iterable[Series], label: str = "", dashed: bool = False, width: float = 2, alpha: float = 1) -> Mark:
    series, dash = list(series), "dashed" if dashed else "solid"
    on_screen = {"line_width": width, "line_dash": dash}
    in_print = {"linewidth": _POINTS_PER_PIXEL * width, "linestyle": dash}
    make = _element(hv.Contours, on_screen, in_print, label, color=_coloured(series), alpha=_opacity(series, alpha))
    return _paths(make, series)


def histograms(series: Iterable[Series], label: str = "", alpha: float = 0.45) -> Mark:
    """Counts `y` at evenly spaced bin centres `x`, standing on `low`."""
    outlines = []
    for own in series:
        x, base = np.asarray(own.x, float), np.nan_to_num(np.asarray(own.low, float))
        half = (x[1] - x[0]) / 2 if len(x) > 1 else 0.5
        edges = np.repeat(np.append(x - half, x[-1] + half), 2)
        outlines.append(own._replace(x=edges, y=base + np.pad(np.repeat(own.y, 2), 1)))
    return areas(outlines, label, alpha)


def areas(series: Iterable[Series], label: str = "", alpha: float = 0.45, outlined: bool = True) -> Mark:
    colour = _coloured(series := list(series))
    fill, edge = _opacity(series, alpha), _opacity(series, outlined)
    on_screen = {"color": colour, "line_color": colour, "fill_alpha": fill, "line_alpha": edge}
    # Without a `color`, Matplotlib's backend would shade the areas by their first value dimension.
    in_print = {"color": "none", "facecolor": colour, "edgecolor": "face", "alpha": fill, "linewidth": 0.6 * outlined}
    return _paths(_element(hv.Polygons, on_screen, in_print, label), series)


def points(
    series: Sequence[Series], label: str = "", size: float = 8, marker: str = "circle", alpha: float = 1
) -> Mark:
    on_screen = {"size": size, "marker": marker, "line_width": 2 * (marker == "x")}
    in_print = {"s": (_POINTS_PER_PIXEL * size) ** 2, "marker": MARKERS[marker], "linewidth": 0}
    make = _element(hv.Points, on_screen, in_print, label, color=_coloured(series), alpha=_opacity(series, alpha))
    return _rows(make, series, _BOUNDED)


def intervals(series: Sequence[Series]) -> Mark:
    """A vertical line from `low` to `high` at each point where both are finite."""
    at, _, _, colour, low, high = _stacked(series)
    columns = tuple(column[np.isfinite(low + high)] for column in (at, low, at, high, colour))
    make = _element(hv.Segments, {"line_width": 2}, {"linewidth": 2 * _POINTS_PER_PIXEL}, color="colour")

    def mark(x: hv.Dimension, y: hv.Dimension) -> hv.Element:
        ends = [dimension(own, f"{own.name}, to") for own in (x, y)]
        return make(columns, [x, y, *ends], _NAMED[1:], datatype=_PLAIN)

    return mark


def texts(series: Sequence[Series], size: int = 10, baseline: str = "middle") -> Mark:
    """Each series' name, written at its place."""
    on_screen = {"text_color": "colour", "text_font_size": f"{size}pt", "text_baseline": baseline}
    in_print = {"color": "colour", "size": 0.75 * size, "verticalalignment": baseline.replace("middle", "center")}
    return _rows(_element(hv.Labels, on_screen, in_print), series, _NAMED)


def heat(x: ArrayLike, y: ArrayLike, counts: NDArray, name: str, log: bool = True) -> Mark:
    """counts is (x, y). With `log` colours, rare events show beside common ones, and empty cells stay clear."""
    log = log and bool(np.any(counts > 0))  # nothing at all has no logarithm
    shown = np.where(counts > 0, counts, np.nan if log else 0.0)
    least = float(np.min(counts[counts > 0], initial=1)) if log else 0.0
    most = float(np.max(counts[counts > 0], initial=0))
    colours = hv.Dimension(name, range=(least, most if most > least else least + 1))
    scale: dict[str, Any] = {"cmap": "viridis", "colorbar": True, "cnorm": "log" if log else "linear", "clabel": name}
    return _image(_element(hv.Image, {}, _CELLS, **scale), x, y, shown, colours)


def state_map(x: ArrayLike, y: ArrayLike, states: NDArray, named: States) -> Mark:
    """states is (x, y), each cell in its state's colour. Those with 0 stay clear."""
    scale: dict[str, Any] = {"cmap": tuple(map(state_colour, named.numbers)), "colorbar": False, "cnorm": "linear"}
    colours = hv.Dimension("state", range=(0.5, len(named.numbers) + 0.5), value_format=named.name_at)
    return _image(_element(hv.Image, {}, _CELLS, **scale), x, y, np.where(states > 0, states, np.nan), colours)


def restyled(image: hv.Image, **changes: Any) -> hv.Image:
    """A copy of an image that a mark made, with another `cmap`, or without its `colorbar`."""
    colours = options_of(image, "style")["cmap"]
    scale = {name: value for name, value in options_of(image).items() if name != "show_legend"}
    scale |= {"cmap": colours if isinstance(colours, str) else tuple(colours)} | changes
    return _element(hv.Image, {}, _CELLS, **scale)(image.data, image.kdims, image.vdims, bounds=image.bounds)


def _image(make: Callable[..., hv.Element], x: ArrayLike, y: ArrayLike, values: NDArray, colours: hv.Dimension) -> Mark:
    """`x` and `y` are evenly spaced centres. A lone cell is one unit wide."""
    centres = [np.asarray(own, float) for own in (x, y)]
    half_x, half_y = ((own[-1] - own[0]) / (len(own) - 1) / 2 if len(own) > 1 else 0.5 for own in centres)
    bounds = centres[0][0] - half_x, centres[1][0] - half_y, centres[0][-1] + half_x, centres[1][-1] + half_y
    return lambda *axes: make(values.T[::-1], list(axes), colours, bounds=bounds)


def figure(title: str, x: Axis, y: Axis, *marks: Mark | hv.Element, **options: Any) -> hv.Overlay:
    """Marks, and any other HoloViews elements, on one pair of axes.

    `options` are HoloViews' own for Bokeh, such as `logy` or `yticks`, and `square`. Matplotlib gets their like.
    """
    across, up = dimension(x), dimension(y)
    if up.name == across.name:  # an element's dimensions need names of their own
        up = dimension(up, f"{up.name} ")
    elements = [own if isinstance(own, hv.Element) else own(across, up) for own in marks]
    usual: dict[str, Any] = {"responsive": "width" not in options, "height": 270, "padding": 0.04}
    # Matplotlib's backend takes the labels from the first element, and none if that is empty.
    labels = {} if len(elements[0]) else {"xlabel": across.pprint_label, "ylabel": up.pprint_label}
    return arranged(hv.Overlay(elements), title=title, in_print=labels, **usual | options)


def stacked(*panels: hv.Overlay, side: hv.Overlay | None = None) -> hv.Layout:
    """Panels above each other, with one x axis. `side` stands beside the last one, and needs a `width`."""
    for panel in panels[:-1]:
        arranged(panel, xaxis="bare")
    gaps = [cell for panel in panels[:-1] for cell in (panel, hv.Empty())]
    cells = list(panels) if side is None else [*gaps, panels[-1], side]
    layout = hv.Layout(cells).cols(1 if side is None else 2)
    in_print = {"sublabel_format": "", "aspect_weight": 1, "hspace": 0.05, "vspace": 0.1, "fig_inches": (8, 4)}
    return with_options(layout, {"sizing_mode": "stretch_width"}, in_print)


def binned(draw: Callable[..., Any]) -> Callable[..., Any]:
    """For a function with the keyword `bins`, and perhaps `span`, the range to divide. Its plots can be rebinned."""

    @wraps(draw)
    def drawn(*arguments: Any, **keywords: Any) -> Any:
        plot = draw(*arguments, **keywords)
        plot.rebinned = partial(drawn, *arguments, **keywords)
        return plot

    return drawn
