"""Puts a plot's marks into a Bokeh figure, which later plots with the same marks can refill.

HoloViews' own renderer draws the same plots in a notebook. The page does not use it, because it takes ten times as
long, on the event loop that all visitors share.
"""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models, palettes, plotting
from bokeh.models import glyphs

from kinetrace_dashboard.plots.printing import options_of

_INK = "#787F87"  # legible on a light page and on a dark one
_REFILLED = {"title", "xlabel", "ylabel", "xlim", "ylim", "xticks", "yticks"}


def shape_of(plot: hv.Overlay) -> tuple:
    """Plots of equal shape can refill the same figure."""
    options = {name: type(value) if name in _REFILLED else value for name, value in options_of(plot, "plot").items()}
    return [(type(element), element.id) for element in plot], options


def empty_figure(plot: hv.Overlay) -> Any:
    options, zoom = options_of(plot, "plot"), models.BoxZoomTool()
    scales: Any = {f"{axis}_axis_type": "log" if options.get(f"log{axis}") else "linear" for axis in "xy"}
    figure: Any = plotting.figure(x_range=models.Range1d(), y_range=models.Range1d(), tools="", **scales)
    figure.toolbar = models.Toolbar(tools=[zoom, models.ResetTool()], active_drag=zoom, logo=None, autohide=True)
    figure.update(sizing_mode="stretch_width", height=options["height"], title="", outline_line_alpha=0)
    figure.update(background_fill_alpha=0, border_fill_alpha=0)
    figure.syncable = False  # or the browser reports its size, perhaps after it has been replaced here
    figure.title.update(text_font_size="13px", text_font_style="bold", text_color=_INK)
    figure.grid.grid_line_color, figure.grid.grid_line_alpha = "#888888", 0.15
    figure.axis.visible = figure.grid.visible = options.get("xaxis", True) is not None
    figure.xaxis.major_label_orientation = np.radians(options.get("xrotation", 0))
    for name, axis in (("x", figure.xaxis[0]), ("y", figure.yaxis[0])):
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", axis_label_standoff=4)
        axis.update(axis_label_text_color=_INK, major_label_text_color=_INK, axis_line_color=_INK)
        axis.update(major_tick_line_color=_INK, major_tick_in=0, major_tick_out=4, minor_tick_line_color=None)
        ticks = options.get(f"{name}ticks", 5)
        if options.get(f"log{name}"):
            axis.update(ticker=models.FixedTicker(), formatter=models.PrintfTickFormatter(format="%g"))
        elif isinstance(ticks, list):
            axis.ticker = models.FixedTicker()
        else:
            axis.ticker.desired_num_ticks = ticks
    for element in plot:
        figure.add_glyph(models.ColumnDataSource(), _glyph(element), selection_glyph=None, nonselection_glyph=None)
    if dots := [own for own in figure.renderers if 5 < getattr(own.glyph, "size", 0) < 12]:
        figure.add_tools(models.HoverTool(renderers=dots, tooltips="@series: @x, @y", visible=False))
    return figure


def legend_of(plot: hv.Overlay) -> list[list[str]]:
    """The label, kind and colour of each labelled mark that is drawn. Bokeh's own legend would slow every refill."""
    entries = []
    for element in plot:
        if element.label and (colours := set(_columns(element)["colour"])):
            style = options_of(element, "style")
            mark = style.get("marker") or style.get("line_dash", "area")
            entries.append([element.label, mark, colours.pop() if len(colours) == 1 else _INK])
    return entries


def _glyph(element: Any) -> Any:
    style = options_of(element, "style")
    if isinstance(element, hv.Polygons):
        return glyphs.Patches(xs="x", ys="y", fill_color="colour", line_color="colour", fill_alpha=style["fill_alpha"])
    if isinstance(element, hv.Path):
        look = {"line_width": style["line_width"], "line_dash": style["line_dash"], "line_join": "bevel"}
        return glyphs.MultiLine(xs="x", ys="y", line_color="colour", **look)
    if isinstance(element, hv.Segments):
        return glyphs.Segment(x0="x", y0="y", x1="x1", y1="y1", line_color="colour", line_width=style["line_width"])
    if isinstance(element, hv.Labels):
        look = {"text_font_size": style["text_font_size"], "text_baseline": style["text_baseline"]}
        return glyphs.Text(x="x", y="y", text="series", text_color="colour", text_align="center", **look)
    if isinstance(element, hv.Image):
        colours = models.LinearColorMapper(palette=palettes.Viridis256, low=0, nan_color=(0, 0, 0, 0))
        return glyphs.Image(image="image", x="x", y="y", dw="width", dh="height", color_mapper=colours)
    look = {"size": style["size"], "marker": style["marker"], "line_width": 2 * (style["marker"] == "x")}
    return glyphs.Scatter(x="x", y="y", fill_color="colour", line_color="colour", **look)


def _columns(element: Any) -> dict[str, Any]:
    if isinstance(element, hv.Path):
        return {name: [part[name] for part in element.data] for name in ("x", "y", "colour")}
    if isinstance(element, hv.Image):
        left, bottom, right, top = element.bounds.lbrt()
        image = element.dimension_values(2, flat=False)
        return {"image": [image], "x": [left], "y": [bottom], "width": [right - left], "height": [top - bottom]}
    columns = {name: np.asarray(values) for name, values in element.data.items() if name not in ("low", "high")}
    return {name: own.tolist() if name in ("series", "colour") else own.astype(float) for name, own in columns.items()}


def refill(figure: Any, plot: hv.Overlay, move: bool = True) -> None:
    """Without `move`, the view stays where the user has zoomed it."""
    options, sources = options_of(plot, "plot"), [_columns(element) for element in plot]
    figure.title.text = options["title"]
    for renderer, data in zip(figure.renderers, sources, strict=True):
        if not _same(renderer.data_source.data, data):
            renderer.data_source.data = data
    for name, axis, span in (("x", figure.xaxis[0], figure.x_range), ("y", figure.yaxis[0], figure.y_range)):
        axis.axis_label = options[f"{name}label"]
        if isinstance(ticks := options.get(f"{name}ticks"), list):
            axis.ticker.ticks = [tick[0] if isinstance(tick, tuple) else tick for tick in ticks]
            axis.major_label_overrides = dict(tick for tick in ticks if isinstance(tick, tuple))
        if move:
            low, high = options.get(f"{name}lim") or _extent(
                sources, name, options.get(f"log{name}"), options["padding"]
            )
            span.update(start=low, end=high, reset_start=low, reset_end=high)
            if options.get(f"log{name}"):
                axis.ticker.ticks = _round_numbers(low, high)


def _same(old: Any, new: Any) -> bool:
    """Of columns, or of their parts. A figure that is sent nothing is not painted again."""
    if isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[name], new[name]) for name in new)
    if isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(np.array_equal(old, new, equal_nan=True) if isinstance(new, np.ndarray) else old == new)


def _round_numbers(low: float, high: float) -> list[float]:
    """Ticks for a logarithmic axis. Bokeh's own crowd together when it spans less than two decades."""
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1)
    for leads in (np.arange(1, 10, 0.1), range(1, 10), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for lead in leads if low <= (tick := float(f"{lead:.1f}e{power}")) <= high]
        if len(ticks) <= 6:
            break
    return ticks[:: len(ticks) // 8 + 1]


def _extent(sources: list[dict[str, Any]], axis: str, log: bool | None, padding: float) -> list[float]:
    parts = [np.zeros(0)]
    for data in sources:
        parts += [
            np.hstack([[], *data[name]] if isinstance(data[name], list) else data[name][None])
            for name in (axis, f"{axis}1")
            if name in data
        ]
        if "image" in data:
            parts.append(np.add(data[axis], data["width" if axis == "x" else "height"]))
    values = np.concatenate(parts)
    values = np.log(values[values > 0]) if log else values
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    margin = padding * (high - low) if high > low else 0.5
    ends = np.array([low - margin, high + margin])
    return list((np.exp(ends) if log else ends).tolist())
