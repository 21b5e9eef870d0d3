"""A plot with a user's own settings."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from kinetrace.errors import InputError
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.axes import arranged, options_of, with_options
from kinetrace_dashboard.plots.contents import (
    elements_of,
    grid_of,
    is_mark,
    limits_of,
    main_panel,
    palette_of,
    panels_of,
)
from kinetrace_dashboard.plots.printing import inches, size_of

Limits = Sequence[float | None]
Choices = Mapping[str, Mapping[str, Any]]  # a workspace's, by topic
COLOUR_MAPS = ("viridis", "magma", "cividis", "Blues", "Greys")
_SIZES = (30, 500)  # mm: the least that leaves room for the axes, and a poster's panel


def adjusted(
    plot: Any,
    *,
    title: str | None = None,
    bins: int | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    colours: Mapping[str, str] | None = None,
    colour_map: str | None = None,
    width: float | None = None,
    height: float | None = None,
) -> Any:
    """A copy of a plot, changed where a setting is given.

    Args:
        title: "" for none.
        bins: of a histogram. They divide `xlim`, if both its ends are given.
        xlim, ylim: the ends of the axes, where None leaves an end as it is. In a trace's figure `ylim` is the signal's.
        colours: such as {"state 1": "#0072B2", "donor": "#009E73"}. Names that the plot lacks are passed over.
        colour_map: for a density: "viridis", "magma", "cividis", "Blues" or "Greys".
        width, height: in print, in millimetres.
    """
    if bins is not None:
        plot = _rebinned(plot, bins, xlim)
    if xlim is not None and hasattr(plot, "windowed"):  # what is long in time is thinned to suit the times in view
        plot = plot.windowed(_limits(main_panel(plot), "x", xlim))
    if colour_map not in (None, *COLOUR_MAPS):
        raise InputError(f"The colour map must be one of {', '.join(COLOUR_MAPS)}; got {colour_map!r}.")
    palette, main, first = palette_of(plot), main_panel(plot), panels_of(plot)[0]
    swaps = {palette[name]: _colour(own) for name, own in (colours or {}).items() if name in palette}
    across, up, size = _limits(main, "x", xlim), _limits(main, "y", ylim), _size(plot, width, height)
    column, row = [own[0] for own in grid_of(plot)], grid_of(plot)[-1]

    def changed(panel: Any) -> Any:
        options: dict[str, Any] = {"title": title} if title is not None and panel is first else {}
        options |= {"xlim": across} if across and any(panel is own for own in column) else {}
        options |= {"ylim": up} if up and any(panel is own for own in row) else {}
        copy = _copy(panel, lambda element: _recoloured(element, swaps, colour_map), options)
        return with_options(copy, {}, {"fig_inches": inches(*size)}) if size and panel is main else copy

    return _each_panel(plot, changed)


def zoomed(plot: Any, views: Sequence[Mapping[str, tuple[float, float]]]) -> Any:
    """A copy in which each panel in turn has the `xlim` and `ylim` of one of `views`."""
    rest = iter(views)
    return _each_panel(plot, lambda panel: _copy(panel, lambda element: element, dict(next(rest))))


def as_chosen(plot: Any, key: str, choices: Choices) -> Any:
    """With what a workspace keeps for the figure `key`, such as "fit/histogram". Without any, the plot itself."""
    settings = settings_for(plot, key, choices)
    return adjusted(plot, **settings) if settings else plot


def settings_for(plot: Any, key: str, choices: Choices) -> dict[str, Any]:
    """The arguments of `adjusted`. Settings outlast the data, so those that no longer suit the plot are left out."""
    kept = choices.get("figures", {}).get(key, {})
    settings = {name: value for name, value in kept.items() if name not in ("source", "colours")}
    states = {f"state {number}": colour for number, colour in choices.get("state_colours", {}).items()}
    if colours := states | kept.get("colours", {}):
        palette = palette_of(plot)
        settings["colours"] = {name: colour for name, colour in colours.items() if name in palette} or None
    if not hasattr(plot, "rebinned"):
        settings.pop("bins", None)
    for axis in "xy":
        try:
            _limits(main_panel(plot), axis, settings.get(f"{axis}lim"))
        except InputError:
            del settings[f"{axis}lim"]
    return {name: value for name, value in settings.items() if value is not None}


def _each_panel(plot: Any, changed: Callable[[Any], Any]) -> Any:
    if not isinstance(plot, hv.Layout):
        return changed(plot)
    cells = [own if isinstance(own, hv.Empty) else changed(own) for own in plot]
    return hv.Layout(cells, id=plot.id).cols(plot.shape[1])


def _copy(panel: Any, changed: Callable[[Any], Any], options: dict[str, Any]) -> Any:
    copy = hv.Overlay([changed(element) for element in elements_of(panel)], id=panel.id)
    return arranged(copy, **options) if options else copy


def _rebinned(plot: Any, bins: int, xlim: Limits | None) -> Any:
    if not hasattr(plot, "rebinned"):
        raise InputError("This plot has no bins to set.")
    if xlim is None or None in xlim or "span" not in inspect.signature(plot.rebinned).parameters:
        return plot.rebinned(bins=bins)
    return plot.rebinned(bins=bins, span=_limits(main_panel(plot), "x", xlim))


def _colour(text: str) -> str:
    if not re.fullmatch("#[0-9a-fA-F]{6}", str(text)):
        raise InputError(f"A colour is written as in #0072B2; got {text!r}.")
    return text


def _limits(panel: Any, axis: str, given: Limits | None) -> tuple[float, float] | None:
    if given is None:
        return None
    if len(given) != 2:
        raise InputError(f"The {axis} axis needs two ends; got {given!r}.")
    low, high = (usual if own is None else float(own) for own, usual in zip(given, limits_of(panel, axis), strict=True))
    if not (np.isfinite(high - low) and low < high):
        raise InputError(f"The {axis} axis must run from a number to a higher one; got {low:g} to {high:g}.")
    if low <= 0 and options_of(panel).get(f"log{axis}"):
        raise InputError(f"The {axis} axis is logarithmic, so it must start above 0.")
    return low, high


def _size(plot: Any, width: float | None, height: float | None) -> tuple[float, float] | None:
    """A wider figure is also somewhat higher, unless its height is given. A narrower one is no lower."""
    for own in (width, height):
        if own is not None and not _SIZES[0] <= own <= _SIZES[1]:
            raise InputError(f"A figure can measure {_SIZES[0]} to {_SIZES[1]} mm; got {own:g}.")
    usual = size_of(plot)
    width = width or (height and usual[0])
    return (width, height or round(usual[1] * max(width / usual[0], 1) ** 0.5)) if width else None


def _recoloured(element: Any, swaps: Mapping[str, str], colour_map: str | None) -> Any:
    if not (is_mark(element) and (swaps or colour_map)):
        return element
    if isinstance(element, hv.Image):
        old = options_of(element, "style")["cmap"]
        new = colour_map or old if isinstance(old, str) else tuple(swaps.get(own, own) for own in old)
        return marks.restyled(element, cmap=new)
    if isinstance(element, hv.Path):
        return element.clone([part | {"colour": swaps.get(part["colour"], part["colour"])} for part in element.data])
    colours = np.array([swaps.get(own, own) for own in element.data["colour"]], str)
    return element.clone({**element.data, "colour": colours})
