"""The traces with their paths: one at a time, in a grid or in a table. It can also keep, reject and crop."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bokeh import events, models
from numpy.typing import NDArray

from kinetrace.naming import all_state_names
from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.colours import state_colour
from kinetrace_dashboard.parts.canvas import Canvas
from kinetrace_dashboard.parts.curation import Curation
from kinetrace_dashboard.parts.layout import card
from kinetrace_dashboard.parts.live import Live, Markup, Measuring, check, joined, press, segments, select, tag
from kinetrace_dashboard.parts.pace import EVERYTHING, MAIN_FIGURE, Pace
from kinetrace_dashboard.parts.trace_grid import GRID_SIZE, drawings, grid
from kinetrace_dashboard.parts.trace_list import TraceList
from kinetrace_dashboard.parts.trace_table import TABLE_SIZE, table
from kinetrace_dashboard.workspace.state import same_step
from kinetrace_dashboard.workspace.visit import Session

_MODES = {"One trace": "one", "Grid": "grid", "Table": "table"}
_PAGE_SIZES = {"one": 1, "grid": GRID_SIZE, "table": TABLE_SIZE}
_AROUND, _USUAL = 135, 380  # px: for the buttons and the legend; and of one trace's figure, further down a page
_HEIGHTS = (250, 640)


class TraceBrowser:
    """One trace's figure is drawn when `pace` has reached `level`.

    With `curating` it edits the traces, and with `moved` it marks the frames that the cleanup of blur moves.
    """

    def __init__(
        self, session: Session, pace: Pace, level: int = MAIN_FIGURE, *, curating: bool = False, moved: bool = False
    ) -> None:
        self.session, self.mode, self.raw, self._moved = session, "one", False, moved
        self._pace, self._level = pace, level
        measured = level == MAIN_FIGURE and pace.level < EVERYTHING  # as the main figure of a served page
        self._height: int | None = None if measured else _USUAL
        self.curation = Curation(session, curating)
        self.listing = TraceList(self.curation)
        self._source: tuple[xr.DataTree, str | None] | None = None
        self.index, self._place, self._condition = -1, 0, ""
        self._window: tuple[float, float] | None = None
        self._drawn: tuple[Any, Any] = (None, None)
        self._thumbnails: tuple[Any, Any, list[Markup]] = (None, None, [])
        self.canvas = Canvas("trace", self._equip, session=session, margin=(0, 10, 4, 10))
        actions = {name: self._refreshing(own) for name, own in self._actions().items()}
        self._controls = (Measuring if measured else Live)(actions, margin=(8, 12))
        self.view = card(self._controls, self.canvas.view, visible=False, css_classes=["traces"])

    def _actions(self) -> dict[str, Callable[..., None]]:
        curation, listing = self.curation, self.listing
        return {
            "mode": partial(setattr, self, "mode"),
            "raw": partial(setattr, self, "raw"),
            "room": self._fill,
            "turn": self.turn,
            "go": self.go,
            "number": self._typed,
            "open": self._open,
            "keep": self.keep,
            "reset": self.reset,
            "toggle": self._toggle,
            "tick": curation.keep,
            "sort": self._from_the_top(listing.sort),
            "only": self._from_the_top(listing.restrict),
            "filter": self._from_the_top(listing.filter),
            "unfilter": listing.unfilter,
            "keep all": lambda kept: curation.keep_all(listing.indices.tolist(), kept),
            "relabel": lambda index, name: curation.relabel([index], name),
            "type condition": partial(setattr, self, "_condition"),
            "relabel all": lambda: curation.relabel(listing.indices.tolist(), self._condition),
        }

    def keys(self) -> dict[str, Callable[[], None]]:
        keys: dict[str, Callable[[], None]] = {"ArrowLeft": partial(self.turn, -1), "ArrowRight": partial(self.turn, 1)}
        keys |= {"k": partial(self.keep, True), "r": partial(self.keep, False), "u": self.reset}
        keys["g"] = lambda: setattr(self, "mode", "one" if self.mode == "grid" else "grid")
        return {key: self._refreshing(action) for key, action in keys.items()} if self._source else {}

    def _refreshing(self, action: Callable[..., None]) -> Callable[..., None]:
        def act(*arguments: Any) -> None:
            action(*arguments)
            self.session.changed()  # keys that come in a burst are then drawn only once

        return act

    def _from_the_top(self, action: Callable[..., None]) -> Callable[..., None]:
        def act(*arguments: Any) -> None:
            action(*arguments)
            self._place = -1

        return act

    def go(self, index: int) -> None:
        self.session.trace = self.index = index
        if len(places := np.flatnonzero(self.listing.indices == index)):
            self._place = int(places[0])

    def turn(self, by: int) -> None:
        """To the next trace, or the first of the next page."""
        size = _PAGE_SIZES[self.mode]
        self._move_to((self._place // size + by) * size)

    def keep(self, kept: bool) -> None:
        if self.curation.editable and len(self.listing.indices):
            self.curation.keep(self.index, kept)
            self._move_to(self._place + 1)

    def reset(self) -> None:
        if len(self.listing.indices):
            self.curation.reset(self.index)

    def _move_to(self, place: int) -> None:
        if 0 <= place < len(self.listing.indices):
            self.go(int(self.listing.indices[place]))

    def _toggle(self, index: int) -> None:
        self.go(index)
        self.curation.toggle(index)

    def _open(self, index: int) -> None:
        self.mode = "one"
        self.go(index)

    def _typed(self, number: str) -> None:
        """The listed trace nearest to it."""
        wanted = int(number) - 1
        self._move_to(int(np.abs(self.listing.indices - float(wanted)).argmin()))
        if self.index != wanted:
            raise ValueError(number)

    def show(self, result: xr.DataTree | None, node: str | None = None, among: NDArray | None = None) -> None:
        """Of the traces with the indices `among`, by default all, show the one that the page is at."""
        self.view.visible = result is not None and (among is None or len(among) > 0)
        self._source = (result, node) if result is not None and self.view.visible else None
        if self._level == MAIN_FIGURE:
            self._pace.paused = self._source is not None and self._height is None
        if result is None or self._source is None:
            return
        self.curation.follow(result)
        self.listing.follow(result, node, among)
        listed, size = self.listing.indices, _PAGE_SIZES[self.mode]
        if self.index < 0 and self.session.trace == 0:  # junk would be a poor first sight
            self.session.trace = int(self.curation.traces["keep"].values.argmax())
        if len(listed):
            nearest = np.abs(listed - self.session.trace).argmin()
            if self._place < 0:
                self.go(int(listed[0]))
            else:  # the page stays at its trace, which another browser may list
                self.index, self._place = int(listed[nearest]), int(nearest)
        page = listed[max(self._place, 0) // size * size :][:size].tolist()
        if self.mode == "table":
            body = table(self.listing, page, self.index, self._condition)
        elif not page:
            body = tag("p.hint.nothing", "No trace is of this kind.")
        else:
            body = self._grid(result, node, page) if self.mode == "grid" else self._about()
        self._controls.show(self._toolbar(len(page)), body)
        self.canvas.view.visible = self.mode == "one" and bool(page)
        self.canvas.view.min_height = self._height
        if self.canvas.view.visible and self._height is not None and self._pace.reached(self._level):
            self._draw()

    def _fill(self, room: float) -> None:
        self._height = int(np.clip(room - _AROUND, *_HEIGHTS))

    def _toolbar(self, on_page: int) -> Markup:
        listing, size, total = self.listing, _PAGE_SIZES[self.mode], len(self.listing.indices)
        first = max(self._place, 0) // size * size
        where = f"{first + 1:,}" + (f"–{first + on_page:,}" if on_page > 1 else "")
        return tag(
            "div.line.toolbar",
            segments(_MODES, self.mode, "mode"),
            press("‹", ("turn", -1), tip="Back (←)", disabled=first == 0),
            press("›", ("turn", 1), tip="On (→)", disabled=first + size >= total),
            tag("span.hint.grow", f"{where} of {total:,}" if total else "none"),
            bool(listing.filters) and press("Clear filters", "unfilter", "small", "Those typed in the table"),
            select("Show", listing.groups(), listing.only, "only"),
            select("Sort by", listing.orders(), listing.order, "sort"),
        )

    def _about(self) -> Markup:
        curation, index = self.curation, self.index
        own = {name: curation.traces[name].values[index] for name in ("name", "condition", "start", "stop", "length")}
        about = f"Trace {index + 1:,}: {own['name']}" + f" · {own['condition']}" * (own["condition"] != "all")
        verdict = curation.verdict(index)
        if curation.kept(index):
            verdict += f", frames {own['start'] + 1:,} to {own['stop']:,} of {own['length']:,}"
        verdict += " · cropped by hand" * (index in curation.manual["crops"])
        buttons = [
            press(joined(["Keep", _key("K")]), ("keep", True), tip="Keep it, and go on"),
            press(joined(["Reject", _key("R")]), ("keep", False), tip="Reject it, and go on"),
            press(joined(["Reset", _key("U")]), "reset", tip="Take back what was chosen by hand for this trace"),
        ]
        correctable = "donor" in curation.traces or curation.traces.attrs["kind"] == "intensity"
        help_line = "Drag across the trace to " + ("crop it." if curation.editable else "zoom in.")
        help_line += " Ctrl and the wheel zoom. ← → step, G shows the grid."
        number = tag("input.number", do="number", value=index + 1, aria_label="Trace number", title="Go to this trace")
        words = (
            tag("div.cut", about, title=about),
            tag(f"div.cut.{'hint' if curation.kept(index) else 'verdict'}", verdict, title=verdict),
        )
        return joined(
            [
                tag("div.line.about", number, tag("div.grow", words), curation.editable and buttons),
                tag(
                    "div.line.help",
                    tag("span.hint.grow.cut", help_line),
                    correctable and check("Raw intensities", self.raw, "raw", "As loaded, before any correction"),
                ),
            ]
        )

    def _grid(self, result: xr.DataTree, node: str | None, page: list[int]) -> Markup:
        colours = self.session.state.chosen("state_colours")
        if self._thumbnails[0] is not result or self._thumbnails[1] != (node, page, colours):
            drawn = drawings(result, page, node, lambda state: state_colour(state, colours))
            self._thumbnails = result, (node, page, colours), drawn
        return grid(page, self._thumbnails[2], self.curation, self.index)

    def _draw(self, again: bool = False) -> None:
        assert self._source is not None
        (result, node), (before, shown) = self._source, self._drawn
        wanted = self.index, node, self.raw, all_state_names(result), self._height
        steps = ["traces", *([node.split("/")[0]] if node else []), *["blur"] * self._moved]
        if not again and shown == wanted and all(same_step(result, before, step) for step in steps):
            return
        if before is None or shown[0] != self.index or before["traces"].sizes != result["traces"].sizes:
            self._window = None
        self._drawn = result, wanted
        options: dict[str, Any] = {"raw": self.raw, "moved": self._moved, "height": self._height}
        self.canvas.show(
            plots.trace_figure(result, self.index, node, self._window, **options), self._window is not None
        )

    def _equip(self, figure: Any) -> None:
        wheel = models.WheelZoomTool(dimensions="width", modifiers={"ctrl": True})
        drags = [models.BoxZoomTool(dimensions="width"), models.PanTool(dimensions="width")]
        if self.curation.wanted:
            drags.insert(0, models.BoxSelectTool(dimensions="width", renderers=[], description="Crop"))
            figure.on_event(events.SelectionGeometry, self._cropped)
        tools: list[Any] = [*drags, wheel, models.ResetTool()]
        figure.toolbar = models.Toolbar(
            tools=tools, active_drag=drags[0], active_scroll=wheel, logo=None, autohide=True
        )
        figure.on_event(events.RangesUpdate, self._zoomed)

    def _zoomed(self, event: Any) -> None:
        """Only a long trace is thinned, so only that needs drawing again."""
        if self._source is not None and event.x0 is not None:
            self._window = (event.x0, event.x1)
            if self.curation.traces["length"].values[self.index] > 4000:
                self._draw(again=True)

    def _cropped(self, event: Any) -> None:
        if self._source is not None and event.final and "x0" in event.geometry:
            own = dataset_at(self._source[0], "traces").isel(trace=self.index)
            ends = np.sort([event.geometry["x0"], event.geometry["x1"]])
            ends /= np.nan_to_num(float(own["trace_frame_time"]), nan=1)
            start, stop = np.clip(np.ceil(ends), 0, int(own["length"])).astype(int).tolist()
            if stop - start > 1:
                self.curation.crop(self.index, start, stop)


def _key(letter: str) -> Markup:
    return tag("kbd", data_key=letter, aria_hidden="true")
