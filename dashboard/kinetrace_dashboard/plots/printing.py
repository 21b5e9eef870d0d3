"""A plot as a file for a paper, and as its numbers.

Matplotlib draws the marks directly, with no pyplot and no second HoloViews backend, so any thread may do it.
"""

import io
import threading
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from kinetrace.exporting import as_csv

_MARKERS = {"circle": "o", "triangle": "^", "x": "x"}
_SETTINGS: Any = {"font.size": 8, "svg.fonttype": "none", "svg.hashsalt": "kinetrace"}
_settings_lock = threading.Lock()  # Matplotlib's settings are global


def options_of(plot: Any, group: str) -> dict[str, Any]:
    return dict(hv.Store.lookup_options("bokeh", plot, group, defaults=False).kwargs)


def as_file(plot: hv.Overlay, kind: str) -> bytes:
    """An image, or for "csv" its numbers."""
    return as_csv(numbers(plot)) if kind == "csv" else as_image(plot, kind)


def as_image(plot: hv.Overlay, format: str = "svg") -> bytes:
    """As "svg", with editable text, or as "png" at 300 dots per inch."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    options, out = options_of(plot, "plot"), io.BytesIO()
    wide = not options["title"] and options["xlabel"] != "frames"
    with _settings_lock, rc_context(_SETTINGS):
        canvas = Figure((7.0 if wide else 3.8, options["height"] / 100), layout="constrained")
        axes = canvas.subplots()
        for element in plot:
            _draw(axes, element)
        _label(axes, plot, options)
        canvas.savefig(out, format=format, dpi=300, metadata={"Date": None} if format == "svg" else None)
    return out.getvalue()


def numbers(plot: hv.Overlay) -> pd.DataFrame:
    """What the plot shows, one row for each point."""
    options, tables = options_of(plot, "plot"), []
    for element in plot:
        if isinstance(element, hv.Path):
            parts = [pd.DataFrame(part) for part in element.data]
        else:
            parts = [] if isinstance(element, hv.Segments) else [element.dframe()]
        tables += [part.assign(mark=element.label or type(element).__name__.lower()) for part in parts if len(part)]
    table = pd.concat(tables, ignore_index=True).drop(columns="colour", errors="ignore") if tables else pd.DataFrame()
    return table.dropna(axis=1, how="all").rename(columns={axis: f"{axis}: {options[axis + 'label']}" for axis in "xy"})


def _literal(text: object) -> str:
    return str(text).replace("$", r"\$")


def _draw(axes: Any, element: Any) -> None:
    style, label = options_of(element, "style"), _literal(element.label)
    if isinstance(element, hv.Image):
        x, y, z = (element.dimension_values(i, expanded=i == 2, flat=i < 2) for i in range(3))
        mesh = axes.pcolormesh(x, y, z, cmap=style["cmap"], vmin=0, rasterized=True)
        axes.figure.colorbar(mesh, label=element.vdims[0].name)
    elif isinstance(element, hv.Path):
        for number, part in enumerate(element.data):
            shared = {"color": part["colour"], "label": None if number else label}
            if isinstance(element, hv.Polygons):
                axes.fill(part["x"], part["y"], alpha=0.55, linewidth=0.5, **shared)
            else:
                axes.plot(
                    part["x"], part["y"], linestyle=style["line_dash"], linewidth=0.6 * style["line_width"], **shared
                )
    elif isinstance(element, hv.Segments):
        axes.vlines(element["x"], element["y"], element["y1"], list(element["colour"]), linewidth=1.2)
    elif isinstance(element, hv.Labels):
        upright = "bottom" if style["text_baseline"] == "bottom" else "center"
        for x, y, text, colour in element.dframe().itertuples(index=False):
            axes.text(x, y, _literal(text), color=colour, ha="center", va=upright, zorder=4)
    elif len(element):
        size, marker = (0.6 * style["size"]) ** 2, _MARKERS[style["marker"]]
        axes.scatter(element["x"], element["y"], size, list(element["colour"]), marker=marker, label=label, zorder=3)


def _label(axes: Any, plot: hv.Overlay, options: dict[str, Any]) -> None:
    from matplotlib.lines import Line2D

    axes.set_title(_literal(options["title"]), loc="left", fontweight="bold", fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.set_label_text(_literal(options[f"{name}label"]))
        if options.get(f"log{name}"):
            axes.set(**{f"{name}scale": "log"})
        if isinstance(ticks := options.get(f"{name}ticks"), list):
            pairs = [tick if isinstance(tick, tuple) else (tick, tick) for tick in ticks]
            axis.set_ticks([place for place, _ in pairs], [_literal(text) for _, text in pairs])
        if f"{name}lim" in options and np.ptp(options[f"{name}lim"]) > 0:
            axes.set(**{f"{name}lim": options[f"{name}lim"]})
    axes.tick_params("x", labelrotation=options.get("xrotation", 0))
    handles, labels = axes.get_legend_handles_labels()
    if options.get("xaxis", True) is None:
        axes.set_axis_off()
    elif not any(isinstance(element, hv.Labels) for element in plot):  # the page has one key for all its plots
        parts = [part for element in plot if isinstance(element, hv.Path) for part in element.data]
        states = {part["series"].split(", ")[-1]: part["colour"] for part in parts}
        states = {name: colour for name, colour in states.items() if name.startswith("state ") and name not in labels}
        if len(states) > 1:
            handles, labels = handles + [Line2D([], [], color=own) for own in states.values()], [*labels, *states]
    if handles:
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=7)
