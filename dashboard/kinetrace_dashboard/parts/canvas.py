"""Plots on the page, each with its downloads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn
from bokeh import models
from bokeh.models.ui import Pane

from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.browser_side import Caption
from kinetrace_dashboard.parts.drawing import empty_figure, legend_of, refill, shape_of
from kinetrace_dashboard.plots.printing import as_file

_GRID = """
:host { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(390px, 100%), 1fr)); gap: 10px 14px }
.scroll-button { display: none }
"""


class Canvas:
    """One plot, with its downloads. `equip` is called with each new Bokeh figure, to give it other tools."""

    def __init__(self, name: str, equip: Callable[[Any], None] | None = None, **layout: Any) -> None:
        self.name, self._equip = name, equip
        self.plot: Any = None
        self.figure: Any = None
        self._shape: Any = None
        self._pane = pn.pane.Bokeh(sizing_mode="stretch_width", margin=0)
        files = {kind.upper(): partial(self._file, kind) for kind in ("svg", "png", "csv")}
        self._caption = Caption(files, margin=0, sizing_mode="stretch_width")
        layout = {"sizing_mode": "stretch_width", "margin": 0, "styles": {"min-width": "0"}} | layout
        self.view = pn.Column(self._pane, self._caption, css_classes=[f"plot-{name}"], **layout)

    def _file(self, kind: str) -> tuple[str, bytes]:
        return f"{self.name}.{kind}", as_file(self.plot, kind)

    def show(self, plot: hv.Overlay, keep_view: bool = False) -> None:
        if plot is self.plot:
            return
        shape, self._caption.legend = shape_of(plot), legend_of(plot)
        self.plot, fresh = plot, shape != self._shape
        if fresh:
            self._shape, self.figure = shape, empty_figure(plot)
        refill(self.figure, plot, fresh or not keep_view)
        if fresh:
            if self._equip is not None:
                self._equip(self.figure)
            # Within a Pane the figure is laid out by itself. Otherwise any change on the page would measure every plot.
            alone = Pane(elements=[self.figure], styles={"width": "100%"})
            self._pane.object = models.Column(children=[alone], sizing_mode="stretch_width", height=self.figure.height)
        else:
            pn.io.push_notebook(self._pane)


class Gallery:
    """Plots in a grid."""

    def __init__(self) -> None:
        self.canvases: dict[str, Canvas] = {}
        self.view = pn.Column(stylesheets=[_GRID], sizing_mode="stretch_width", margin=(4, 10))

    def show(self, figures: plots.Figures) -> None:
        known = self.canvases
        self.canvases = {name: known.get(name) or Canvas(name) for name in figures}
        for name, plot in figures.items():
            self.canvases[name].show(plot)
        if list(known) != list(figures):
            self.view.objects = [canvas.view for canvas in self.canvases.values()]
