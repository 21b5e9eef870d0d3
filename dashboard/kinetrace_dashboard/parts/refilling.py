"""Puts a plot's marks into a Bokeh figure, which later plots with the same marks can refill.

HoloViews' own renderer draws the same plots in a notebook, and on the page those that hold other elements than marks.
It takes several times as long, on the event loop that all visitors share: see `tests/benchmarks/drawing.py`.
"""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models, plotting
from bokeh.models import glyphs
from bokeh.models.annotations.legends import ColorBar
from holoviews.plotting.util import process_cmap

from kinetrace_dashboard.plots.axes import height_of, is_square, options_of, title_of
from kinetrace_dashboard.plots.contents import axes_of, columns_of, elements_of, is_mark, limits_of, round_numbers

_INK = "#787F87"  # legible on a light page and on a dark one
_REFILLED = {"title", "xlim", "ylim", "xticks", "yticks"}


def can_refill(plot: hv.Overlay) -> bool:
    return all(map(is_mark, elements_of(plot)))


def shape_of(plot: hv.Overlay) -> object:
    """Plots of equal shape can refill the same figure."""
    if not can_refill(plot):
        return object()
    options = {name: type(value) if name in _REFILLED else value for name, value in options_of(plot).items()}
    return [_look(element) for element in elements_of(plot)], options, bool(title_of(plot))


def _look(element: Any) -> tuple:
    """What a refill leaves as it is."""
    style = {name: own for name, own in options_of(element, "style").items() if not name.endswith(("alpha", "color"))}
    return type(element), style, options_of(element).get("cnorm"), options_of(element).get("colorbar")


def _opacities(element: Any) -> dict[str, float]:
    """They follow how dense the data is, so they are refilled with it."""
    style = options_of(element, "style")
    if "alpha" in style:
        return {"line_alpha" if isinstance(element, hv.Path) else "fill_alpha": style["alpha"]}
    return {name: value for name, value in style.items() if name.endswith("alpha")}


def empty_figure(plot: hv.Overlay) -> Any:
    """Empty if it can be refilled, and else as HoloViews draws it."""
    options, zoom = options_of(plot), models.BoxZoomTool()
    if can_refill(plot):
        figure = _with_glyphs(plot, options)
    else:
        figure = hv.render(plot, backend="bokeh")
        figure.update(x_range=models.Range1d(), y_range=models.Range1d())
        for legend in figure.legend:  # the caption has it
            legend.visible = False
    tools: list[Any] = [zoom, models.ResetTool()]
    if dots := [own for own in figure.renderers if can_refill(plot) and 5 < getattr(own.glyph, "size", 0) < 12]:
        tools.append(models.HoverTool(renderers=dots, tooltips="@series: @x, @y", visible=False))
    figure.toolbar = models.Toolbar(tools=tools, active_drag=zoom, logo=None, autohide=True)
    figure.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_alpha=0)
    figure.update(sizing_mode="stretch_width", height=height_of(plot))
    if is_square(plot):
        side = options["frame_width"]
        figure.update(sizing_mode=None, frame_width=side, frame_height=side)
    elif "width" in options:
        figure.update(sizing_mode="fixed", width=options["width"], toolbar_location=None)
    figure.syncable = False  # or the browser reports its size, perhaps after it has been replaced here
    figure.title.update(text_font_size="12px", text_font_style="bold", text_color=_INK, visible=bool(title_of(plot)))
    figure.grid.grid_line_color, figure.grid.grid_line_alpha = "#888888", 0.15
    figure.grid.visible = options.get("xaxis", True) is not None
    figure.xaxis.major_label_orientation = np.radians(options.get("xrotation", 0))
    for name, axis in (("x", figure.xaxis[0]), ("y", figure.yaxis[0])):
        _dress(axis, options.get(f"{name}axis", True), options.get(f"{name}ticks", 5), options.get(f"log{name}"))
    return figure


def _with_glyphs(plot: hv.Overlay, options: dict[str, Any]) -> Any:
    scales: Any = {f"{axis}_axis_type": "log" if options.get(f"log{axis}") else "linear" for axis in "xy"}
    figure: Any = plotting.figure(x_range=models.Range1d(), y_range=models.Range1d(), tools="", title="", **scales)
    for element in elements_of(plot):
        glyph = _glyph(element)
        figure.add_glyph(models.ColumnDataSource(), glyph, selection_glyph=None, nonselection_glyph=None)
        if options_of(element).get("colorbar"):
            bar = ColorBar(color_mapper=glyph.color_mapper, width=10, padding=6, background_fill_alpha=0)
            bar.update(title=element.vdims[0].pprint_label, title_text_color=_INK, title_text_font_style="normal")
            bar.update(major_label_text_color=_INK, major_tick_line_color=None, title_text_font_size="12px")
            bar.update(ticker=models.BasicTicker(), formatter=models.PrintfTickFormatter(format="%.6g"))
            if isinstance(glyph.color_mapper, models.LogColorMapper):
                bar.ticker = models.FixedTicker()
            figure.add_layout(bar, "right")
    return figure


def _dress(axis: Any, place: object, ticks: list | int, log: bool | None) -> None:
    axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", axis_label_standoff=4)
    axis.update(axis_label_text_color=_INK, major_label_text_color=_INK, axis_line_color=_INK)
    axis.update(major_tick_line_color=_INK, major_tick_in=0, major_tick_out=4, minor_tick_line_color=None)
    axis.visible = place is not None
    if place == "bare":
        axis.major_label_text_font_size = "0px"
    if log:
        axis.update(ticker=models.FixedTicker(), formatter=models.PrintfTickFormatter(format="%.6g"))
    else:
        axis.ticker = models.FixedTicker() if isinstance(ticks, list) else models.BasicTicker(desired_num_ticks=ticks)


def _glyph(element: Any) -> Any:
    style = options_of(element, "style")
    if isinstance(element, hv.Polygons):
        return glyphs.Patches(xs="x", ys="y", fill_color="colour", line_color="colour")
    if isinstance(element, hv.Path):
        look = {"line_width": style["line_width"], "line_dash": style["line_dash"]}
        return glyphs.MultiLine(xs="x", ys="y", line_color="colour", line_join="bevel", **look)
    if isinstance(element, hv.Segments):
        return glyphs.Segment(x0="x", y0="y", x1="x1", y1="y1", line_color="colour", line_width=style["line_width"])
    if isinstance(element, hv.Labels):
        look = {"text_font_size": style["text_font_size"], "text_baseline": style["text_baseline"]}
        return glyphs.Text(x="x", y="y", text="series", text_color="colour", text_align="center", **look)
    if isinstance(element, hv.Image):
        scale = models.LogColorMapper if options_of(element)["cnorm"] == "log" else models.LinearColorMapper
        palette = process_cmap(style["cmap"], 64) if isinstance(style["cmap"], str) else list(style["cmap"])
        colours = scale(palette=palette, nan_color=(0, 0, 0, 0))
        return glyphs.Image(image="image", x="x", y="y", dw="width", dh="height", color_mapper=colours)
    look = {name: style[name] for name in ("size", "marker", "line_width")}
    return glyphs.Scatter(x="x", y="y", fill_color="colour", line_color="colour", **look)


def _source(element: Any) -> dict[str, Any]:
    if isinstance(element, hv.Image):
        left, bottom, right, top = element.bounds.lbrt()
        image = element.dimension_values(2, flat=False).astype(np.float32)
        return {"image": [image], "x": [left], "y": [bottom], "width": [right - left], "height": [top - bottom]}
    columns = {name: own for name, own in columns_of(element).items() if name not in ("low", "high")}
    if isinstance(element, hv.Path):
        return columns
    return {name: own.tolist() if name in ("series", "colour") else own.astype(float) for name, own in columns.items()}


def refill(figure: Any, plot: hv.Overlay, move: str = "xy") -> None:
    """The axes in `move` go to the plot's limits, and the others stay where the user has zoomed them."""
    options, figure.title.text = options_of(plot), _literal(title_of(plot))
    if can_refill(plot):
        for renderer, element in zip(figure.renderers, elements_of(plot), strict=True):
            if not _same(renderer.data_source.data, data := _source(element)):
                renderer.data_source.data = data
            renderer.glyph.update(**_opacities(element))
            if isinstance(element, hv.Image):
                _rescale(figure, renderer.glyph.color_mapper, *element.vdims[0].range)
    spans = (("x", figure.xaxis[0], figure.x_range), ("y", figure.yaxis[0], figure.y_range))
    for (name, axis, span), shown in zip(spans, axes_of(plot), strict=True):
        axis.axis_label = "" if options.get(f"{name}axis") == "bare" else _literal(shown.pprint_label)
        if isinstance(ticks := options.get(f"{name}ticks"), list):
            axis.ticker.ticks = [tick[0] if isinstance(tick, tuple) else tick for tick in ticks]
            axis.major_label_overrides = {tick[0]: _literal(tick[1]) for tick in ticks if isinstance(tick, tuple)}
        if name in move:
            low, high = limits_of(plot, name)
            span.update(start=low, end=high, reset_start=low, reset_end=high)
            if options.get(f"log{name}") and not isinstance(ticks, list):
                axis.ticker.ticks = round_numbers(low, high)


def _rescale(figure: Any, colours: Any, low: float, high: float) -> None:
    colours.update(low=low, high=high)
    for bar in figure.right:
        if isinstance(bar, ColorBar) and isinstance(bar.ticker, models.FixedTicker):
            bar.ticker.ticks = round_numbers(low, high, whole=low >= 1)


def _literal(text: str) -> str:
    """Bokeh would typeset text that starts with $$ or a backslash as mathematics."""
    return f" {text}" if text.startswith(("$", "\\")) else text


def _same(old: Any, new: Any) -> bool:
    """Of columns, or of their parts. A figure that is sent nothing is not painted again."""
    if isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[name], new[name]) for name in new)
    if isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(np.array_equal(old, new, equal_nan=True) if isinstance(new, np.ndarray) else old == new)
