"""A plot's dimensions, and its options in the words of both of HoloViews' backends."""

import re
import threading
from functools import lru_cache
from typing import Any, TypeAlias

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
import xarray as xr
from numpy.typing import NDArray

Axis: TypeAlias = hv.Dimension | str
_EFFICIENCY = "FRET efficiency"
_BULK, _NOISE_ROOM = (0.02, 0.98), 0.1  # quantiles; and the room for noise beyond an efficiency of 0 or 1
_IN_BOTH = ("title", "xlim", "ylim", "logx", "logy", "xticks", "yticks", "xrotation", "xaxis", "yaxis", "padding")
AROUND_FRAME = 70  # pixels of a plot's height that its title and its lower axis take
_styling = threading.Lock()  # HoloViews numbers its styles, and would give two threads the same number


def caption(values: xr.DataArray | xr.Variable, name: str | None = None) -> str:
    """An axis label with its unit."""
    return str(dimension(values, name).pprint_label)


def dimension(values: xr.DataArray | xr.Variable | Axis, name: str | None = None) -> hv.Dimension:
    """From a variable's `long_name` and `units`, or from text such as "time (s)". `name` replaces the name."""
    if isinstance(values, hv.Dimension):
        return values if name is None else _dimension(name, values.unit)
    if isinstance(values, str):
        # A unit is one word, which tells "rate (1/s)" from a remark in brackets.
        parts = re.fullmatch(r"(.+) \((\S+)\)", values)
        return _dimension(name or parts[1], parts[2]) if parts else _dimension(name or values, None)
    units = values.attrs.get("units", "1")
    return _dimension(name or values.attrs.get("long_name", ""), None if units == "1" else units)


@lru_cache(1024)
def _dimension(name: str, unit: str | None) -> hv.Dimension:
    """An efficiency's axis takes in all of 0 to 1, so that noise does not look like motion."""
    reach = (0, 1) if name.startswith(_EFFICIENCY) and unit is None else (None, None)
    return hv.Dimension(name or " ", unit=unit, soft_range=reach)


def usual_limits(axis: hv.Dimension, centres: NDArray, counts: NDArray) -> tuple[float, float]:
    """For the axis of a histogram: all of it. But an efficiency's is always the same, unless the bulk lies beyond."""
    if axis.soft_range[0] is None:
        half = (centres[1] - centres[0]) / 2
        return float(centres[0] - half), float(centres[-1] + half)
    below = np.cumsum(counts)
    low, high = centres[np.searchsorted(below, np.multiply(_BULK, below[-1]))] if below[-1] else (0, 1)
    return min(0, float(low)) - _NOISE_ROOM, max(1, float(high)) + _NOISE_ROOM


def with_options(plot: Any, on_screen: dict[str, Any], in_print: dict[str, Any]) -> Any:
    """They are set on an empty stand-in, whose `id` the plot takes. That saves several walks through its elements."""
    stand_in = type(plot)([], id=plot.id)
    with _styling:
        for backend, options in (("bokeh", on_screen), ("matplotlib", in_print)):
            if options:
                stand_in.opts(backend=backend, **options)
    plot.id = stand_in.id
    return plot


def arranged(plot: Any, square: bool = False, **options: Any) -> Any:
    """The plot itself, given Bokeh's options and their like in Matplotlib. A `square` one has a square frame.

    `in_print` has options for Matplotlib alone.
    """
    if "title" in options:  # HoloViews fills in a title's braces
        options["title"] = options["title"].replace("{", "{{").replace("}", "}}")
    in_print = {name: options[name] for name in _IN_BOTH if name in options}
    in_print |= {"show_frame": False} | options.pop("in_print", {})
    if square:
        side = options.pop("height") - AROUND_FRAME
        options |= {"responsive": False, "frame_width": side, "frame_height": side}
        in_print["aspect"] = 1
    elif "height" in options:
        in_print["aspect"] = options.get("width", 400 if options.get("title") else 800) / options["height"]
    return with_options(plot, options, in_print)


def options_of(plot: Any, group: str = "plot", backend: str = "bokeh") -> dict[str, Any]:
    return dict(hv.Store.lookup_options(backend, plot, group, defaults=False).kwargs)


def title_of(plot: Any) -> str:
    return str(options_of(plot).get("title", "")).replace("{{", "{").replace("}}", "}")


def is_square(plot: Any) -> bool:
    return "frame_width" in options_of(plot)


def height_of(plot: Any) -> int:
    """In pixels, on the page."""
    options = options_of(plot)
    return int(options["frame_height"] + AROUND_FRAME if "frame_height" in options else options.get("height", 270))
