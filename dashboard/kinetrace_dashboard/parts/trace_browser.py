"""One trace at a time, with its path. In the Load stage it also keeps, rejects and crops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import xarray as xr
from bokeh import events, models
from numpy.typing import NDArray

from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.browser_side import Keys
from kinetrace_dashboard.parts.canvas import Canvas
from kinetrace_dashboard.parts.widgets import button, row, styled
from kinetrace_dashboard.workspace.visit import Session


class TraceBrowser:
    """`edit`, if given, takes changes to the manual settings of `kinetrace.prepare`. One browser a tab takes `keys`."""

    def __init__(
        self, session: Session, edit: Callable[[dict[str, Any]], None] | None = None, keys: bool = True
    ) -> None:
        self.session, self._edit = session, edit if session.access.editable else None
        self._source: tuple[xr.DataTree, str | None] | None = None
        self._among: NDArray = np.zeros(1, int)
        self._index = -1
        self._window: tuple[float, float] | None = None
        self._time = models.Range1d()
        self.canvases = {name: Canvas(f"trace-{name}", self._equip) for name in ("channels", "signal")}
        self.canvases["histogram"] = Canvas(
            "trace-histogram", self._equip_side, sizing_mode="fixed", width=130, height=250
        )
        self.number = styled(pn.widgets.IntInput, value=1, start=1, width=80, margin=(4, 0))
        self.number.param.watch(lambda event: self.go((event.new or 1) - 1), "value")
        self._about = text.pane(align="center", min_width=200, styles={"flex": "1"})
        controls = [button("‹", partial(self.step, -1)), self.number]
        controls.append(button("›", partial(self.step, 1)))
        actions: dict[str, Callable[[], None]] = {
            "ArrowLeft": partial(self.step, -1),
            "ArrowRight": partial(self.step, 1),
        }
        help_line = "← → step through the traces. Ctrl and the wheel zoom; drag to zoom in."
        if self._edit:
            actions |= {"k": partial(self.keep, True), "r": partial(self.keep, False), "u": self.undo}
            controls += [
                button("Keep", actions["k"]),
                button("Reject", actions["r"]),
                button("Undo my edits", self.undo),
            ]
            help_line = (
                "← → step, K keeps, R rejects, U undoes. Drag across the trace to crop it; Ctrl and the wheel zoom."
            )
        help_line += "" if session.served else " Click this line to use the keys."
        channels, signal, side = (canvas.view for canvas in self.canvases.values())
        channels.margin = (0, 130, 0, 0)
        self.view = pn.Column(
            row(*controls, self._about),
            Keys(
                actions if keys else {},
                text=help_line,
                everywhere=session.served,
                sizing_mode="stretch_width",
                margin=(0, 10),
            ),
            pn.Column(
                channels, pn.Row(signal, side, sizing_mode="stretch_width"), sizing_mode="stretch_width", margin=(0, 10)
            ),
            sizing_mode="stretch_width",
            visible=False,
        )

    def show(self, result: xr.DataTree | None, node: str | None = None, among: NDArray | None = None) -> None:
        """Of the traces with the indices `among`, by default all, show the one that the page is at."""
        self.view.visible = result is not None and (among is None or len(among) > 0)
        if result is None or not self.view.visible:
            self._source = None
            return
        self._among = np.arange(dataset_at(result, "traces").sizes["trace"]) if among is None else among
        index = int(self._among[min(int(np.searchsorted(self._among, self.session.trace)), len(self._among) - 1)])
        before, self._source = self._source, (result, node)
        if before is not None and before[0] is result and (before[1], self._index) == (node, index):
            return
        same = (
            before is not None
            and index == self._index
            and dataset_at(before[0], "traces").sizes == dataset_at(result, "traces").sizes
        )
        self._index, self._window = index, self._window if same else None
        self.session.trace = index
        self.number.value = index + 1
        self._about.object = text.paragraph(self._description(dataset_at(result, "traces").isel(trace=index)), "")
        self._draw(same)

    def _description(self, own: xr.Dataset) -> str:
        about = f"Trace {self._index + 1:,}: {own['name'].item()}"
        about += "" if own["condition"].item() == "all" else f" · {own['condition'].item()}"
        if not own["keep"]:
            return f"{about} · rejected" + (f" ({own['rejected'].item()})" if "rejected" in own else "")
        return f"{about} · kept, frames {int(own['start']) + 1:,} to {int(own['stop']):,} of {int(own['length']):,}"

    def _draw(self, keep_view: bool) -> None:
        if self._source is None:
            return
        result, node = self._source
        figures = plots.trace_figures(result, self._index, node, self._window)
        self.canvases["channels"].view.visible = "channels" in figures
        for name, plot in figures.items():
            self.canvases[name].show(plot, keep_view and name != "histogram" and self._window is not None)

    def _equip(self, figure: Any) -> None:
        span = figure.x_range
        self._time.update(start=span.start, end=span.end, reset_start=span.start, reset_end=span.end)
        wheel = models.WheelZoomTool(dimensions="width", modifiers={"ctrl": True})
        drags = [models.BoxZoomTool(dimensions="width"), models.PanTool(dimensions="width")]
        if self._edit:
            drags.insert(0, models.BoxSelectTool(dimensions="width", renderers=[], description="Crop"))
            figure.on_event(events.SelectionGeometry, self._cropped)
        tools: list[Any] = [*drags, wheel, models.ResetTool()]
        figure.toolbar = models.Toolbar(tools=tools, active_drag=drags[0], active_scroll=wheel, logo=None)
        figure.update(x_range=self._time, min_border_left=70)
        figure.on_event(events.RangesUpdate, self._zoomed)

    def _equip_side(self, figure: Any) -> None:
        figure.update(toolbar_location=None, min_border_right=12)
        figure.yaxis.visible = False

    def _zoomed(self, event: Any) -> None:
        """Only a long trace is thinned, so only that needs drawing again."""
        if self._source is not None and event.x0 is not None:
            self._window = (event.x0, event.x1)
            if dataset_at(self._source[0], "traces")["length"].values[self._index] > 4000:
                self._draw(True)

    def _cropped(self, event: Any) -> None:
        if self._edit and self._source is not None and event.final and "x0" in event.geometry:
            own = dataset_at(self._source[0], "traces").isel(trace=self._index)
            ends = np.sort([event.geometry["x0"], event.geometry["x1"]]) / np.nan_to_num(
                float(own["trace_frame_time"]), nan=1
            )
            start, stop = np.clip(np.ceil(ends), 0, int(own["length"])).astype(int).tolist()
            if stop - start > 1:
                self._edit({"crops": {self._index: [start, stop]}})

    def go(self, index: int) -> None:
        if index != self._index:
            self.session.trace, self._index = index, -1
            self.session.refresh()

    def step(self, by: int) -> None:
        place = np.searchsorted(self._among, self._index) + by
        self.go(int(self._among[np.clip(place, 0, len(self._among) - 1)]))

    def keep(self, kept: bool) -> None:
        if self._edit:
            self._edit({"keep": {self._index: kept}})

    def undo(self) -> None:
        if self._edit:
            self._edit({"keep": {self._index: None}, "crops": {self._index: None}})
