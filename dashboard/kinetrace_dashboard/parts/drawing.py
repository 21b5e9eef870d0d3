"""A plot's panels as Bokeh figures: how they stand together, how large they are, and where they are zoomed to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.ui import Pane

from kinetrace_dashboard.parts.refilling import empty_figure, refill, shape_of
from kinetrace_dashboard.plots.axes import AROUND_FRAME, height_of, is_square, options_of
from kinetrace_dashboard.plots.contents import grid_of, panels_of

View = Mapping[str, tuple[float, float]]  # `xlim` and `ylim`, where they differ from the plot's own
_LEFT_BORDER = 68  # pixels; the same for panels above each other, whatever their labels take
_ENDS = ("start", "end", "reset_start", "reset_end")
_BESIDE_SQUARE = 150  # for its axis and its colour bar


class Drawing:
    """`equip` is called with each figure that has the x axis. The zoom of an `earlier` drawing is kept."""

    def __init__(self, plot: Any, equip: Callable[[Any], None] | None = None, earlier: "Drawing | None" = None) -> None:
        self._shape = _shapes(plot)
        self._rows = [[panel and empty_figure(panel) for panel in row] for row in grid_of(plot)]
        self.figures = [figure for row in self._rows for figure in row if figure is not None]
        self.main = self._rows[-1][0]
        for first, *beside in self._rows if len(self.figures) > 1 else ():
            first.update(x_range=self.main.x_range, min_border_left=_LEFT_BORDER, min_border_right=8)
            for figure in filter(None, beside):
                figure.update(y_range=first.y_range, min_border_left=2, min_border_right=12)
        self.refill(plot)
        for row in self._rows if equip is not None else ():
            equip(row[0])  # type: ignore[misc]
        self._drags = [figure.toolbar.active_drag for figure in self.figures]
        if earlier is not None and len(earlier.figures) == len(self.figures):
            for figure, old, view in zip(self.figures, earlier.figures, earlier.zoom(), strict=True):
                for name in (f"{limits[0]}_range" for limits in view):
                    getattr(figure, name).update(**{end: getattr(getattr(old, name), end) for end in _ENDS})
        # Within a Pane a figure is laid out by itself. Otherwise any change on the page would measure every plot.
        widths = [options_of(panel).get("width") for panel in grid_of(plot)[-1]]
        columns = " ".join("minmax(0, 1fr)" if width is None else f"{width}px" for width in widths)
        for r, row in enumerate(self._rows):
            for c, figure in enumerate(row):
                if figure is not None:
                    figure.styles = {
                        "grid-area": f"{r + 1} / {c + 1}",
                        "justify-self": "center" if figure.frame_width else "stretch",
                    }
        alone = Pane(
            elements=self.figures, styles={"width": "100%", "display": "grid", "grid-template-columns": columns}
        )
        self.model = models.Column(children=[alone], sizing_mode="stretch_width")

    def suits(self, plot: Any) -> bool:
        """Whether this plot can refill it."""
        return _shapes(plot) == self._shape

    def refill(self, plot: Any, move: bool = True) -> None:
        """Without `move`, the view stays where the user has zoomed it. The side panels' scales always follow."""
        firsts = [row[0] for row in self._rows]
        for figure, panel in zip(self.figures, panels_of(plot), strict=True):
            refill(figure, panel, "xy" if move else "" if figure in firsts else "x")

    def resize(self, plot: Any, room: Sequence[int] | None = None) -> None:
        """To fill this width and height, in pixels; or without them, to the plot's own size."""
        heights = [height_of(row[0]) for row in grid_of(plot)]
        if room is not None:
            most = room[0] - _BESIDE_SQUARE + AROUND_FRAME if is_square(grid_of(plot)[-1][0]) else room[1]
            heights = [own * min(room[1], most) // sum(heights) for own in heights]
        for row, height in zip(self._rows, heights, strict=True):
            for figure in filter(None, row):
                figure.height = height
                if figure.frame_width is not None:
                    figure.update(frame_width=height - AROUND_FRAME, frame_height=height - AROUND_FRAME)
        self.model.height = sum(heights)
        for figure, usual in zip(self.figures, self._drags, strict=True):
            # Whoever enlarges a plot drags to zoom, and must not crop a trace by that.
            zoom = next((tool for tool in figure.toolbar.tools if isinstance(tool, models.BoxZoomTool)), usual)
            figure.toolbar.active_drag = usual if room is None else zoom

    def zoom(self) -> list[View]:
        """For each panel."""
        return [
            {
                f"{axis}lim": (span.start, span.end)
                for axis, span in (("x", figure.x_range), ("y", figure.y_range))
                if (span.start, span.end) != (span.reset_start, span.reset_end)
            }
            for figure in self.figures
        ]

    def limits(self) -> dict[str, list[float]]:
        """Where the main panel is zoomed to, in numbers that are rounded to a hundredth of the range or less."""
        rounded = {}
        for name, (low, high) in self.zoom()[self.figures.index(self.main)].items():
            log = isinstance(getattr(self.main, f"{name[0]}_scale"), models.LogScale)
            digits = 2 - int(np.floor(np.log10(min(high - low, low) if log else high - low)))
            rounded[name] = [round(low, digits), round(high, digits)]
        return rounded


def _shapes(plot: Any) -> list:
    return [[panel and shape_of(panel) for panel in row] for row in grid_of(plot)]
