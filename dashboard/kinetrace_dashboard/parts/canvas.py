"""Plots on the page. Each can be enlarged, adjusted and downloaded."""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh import events

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.caption import Caption
from kinetrace_dashboard.parts.drawing import Drawing
from kinetrace_dashboard.parts.figure_form import FigureForm
from kinetrace_dashboard.parts.theme import themed
from kinetrace_dashboard.plots.adjusting import Choices, settings_for, zoomed
from kinetrace_dashboard.plots.contents import legend_of, palette_of
from kinetrace_dashboard.plots.printing import as_file
from kinetrace_dashboard.workspace.visit import Session

_GRID = """
:host { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); gap: 10px 14px }
.scroll-button { display: none }
"""
_ENLARGED = themed("""
:host(.enlarged) { position: fixed; inset: 0; width: auto !important; height: auto !important;
  max-width: none; border: none; color: inherit;
  margin: 0 !important; padding: 20px 24px; box-sizing: border-box; overflow: auto;
  background: var(--paper, Canvas); display: grid; grid-template: auto 1fr / minmax(0, 1fr) 300px; gap: 10px 24px }
:host(.enlarged) > .settings { grid-area: 1 / 2 / 3 / 3; max-height: calc(100vh - 40px); overflow: auto }
.scroll-button { display: none }
""")
_BESIDE_PLOT = (380, 110)  # pixels of the window's width and height that an enlarged plot leaves


class Canvas:
    """One plot, or panels that share an axis.

    Args:
        equip: called with each new Bokeh figure that has the x axis, to give it other tools.
        session: whose workspace keeps the figure's settings, under "step/name". Without one they are the canvas's own.
    """

    def __init__(
        self,
        name: str,
        equip: Callable[[Any], None] | None = None,
        *,
        session: Session | None = None,
        step: str = "",
        **layout: Any,
    ) -> None:
        self.name, self.key = name, f"{step}/{name}" if step else name
        self.plot: Any = None  # with its settings
        self._plain: Any = None
        self._session, self._equip, self._settings = session, equip, dict[str, Any]()
        self._own: dict[str, dict[str, Any]] = {}  # choices that are not, or may not be, kept in the workspace
        self._seen: Any = None  # the choices that it was last drawn with
        self._drawing: Drawing | None = None
        self._form: FigureForm | None = None
        self._window: list[float] | None = None
        self._printing: object = None
        self._pane = pn.pane.Bokeh(sizing_mode="stretch_width", margin=0)
        files = {kind.upper(): partial(self._file, kind) for kind in ("svg", "pdf", "png", "csv")}
        self._caption = Caption(files, self.enlarge, takes_keys=bool(equip), margin=0, sizing_mode="stretch_width")
        sheets = [*layout.pop("stylesheets", []), _ENLARGED]
        layout = {"sizing_mode": "stretch_width", "margin": 0, "styles": {"min-width": "0"}} | layout
        self.view = pn.Column(self._pane, self._caption, css_classes=[f"plot-{name}"], stylesheets=sheets, **layout)
        if session is not None:
            session.views.append(self.follow)

    @property
    def figures(self) -> list[Any]:
        return [] if self._drawing is None else self._drawing.figures

    @property
    def figure(self) -> Any:
        return None if self._drawing is None else self._drawing.main

    def show(self, plot: Any, keep_view: bool = False) -> None:
        if plot is not self._plain:
            self._plain = plot
            self._draw(keep_view)

    def follow(self) -> None:
        """Draw it again if its settings have changed, here or on another page."""
        if self._plain is not None and (choices := self._choices()) != self._seen:
            self._seen = choices
            if (settings := settings_for(self._plain, self.key, choices)) != self._settings:
                moved = any(settings.get(name) != self._settings.get(name) for name in ("xlim", "ylim", "bins"))
                if moved and hasattr(self._plain, "windowed"):
                    self._plain = self._plain.windowed(None)
                self._draw(keep_view=not moved)

    def close(self) -> None:
        if self._session is not None and self.follow in self._session.views:
            self._session.views.remove(self.follow)

    def _choices(self) -> Choices:
        kept = {} if self._session is None else self._session.state.choices
        both = {topic: {**kept.get(topic, {}), **self._own.get(topic, {})} for topic in ("figures", "state_colours")}
        both["figures"] = {self.key: both["figures"].get(self.key)}
        return {topic: {key: value for key, value in own.items() if value} for topic, own in both.items()}

    def _draw(self, keep_view: bool = False) -> None:
        self._seen = self._choices()
        self._settings = settings_for(self._plain, self.key, self._seen)
        settings = self._settings
        if keep_view and self._equip and self._drawing and any(self._drawing.zoom()):
            settings = settings | {"xlim": None}  # a trace is drawn for the times that it is zoomed to
        self.plot = plots.adjusted(self._plain, **settings) if self._settings else self._plain
        self._caption.legend = legend_of(self.plot)
        if self._drawing is not None and self._drawing.suits(self.plot):
            self._drawing.refill(self.plot, not keep_view)
            pn.io.push_notebook(self._pane)
        else:
            self._drawing = drawing = Drawing(self.plot, self._equip, self._drawing if keep_view else None)
            drawing.main.on_event(events.RangesUpdate, lambda event: self._print())
            self._resize()
            self._pane.object = drawing.model
        self._show_form()

    def on_screen(self) -> Any:
        """The plot as it is seen, with its settings and its zoom."""
        views = [] if self._drawing is None else self._drawing.zoom()
        return zoomed(self.plot, views) if any(views) else self.plot

    def _file(self, kind: str) -> tuple[str, bytes]:
        return f"{self.name}.{kind}", as_file(self.on_screen(), kind)

    def enlarge(self, window: list[float] | None) -> None:
        """To fill a window of this width and height, with the settings beside it; or with None, back."""
        self._window, self._caption.enlarged = window, window is not None
        if window is not None and self._form is None:
            self._form = FigureForm(self.adjust, self._keep_zoom, self.reset)
            self._form.view.css_classes = ["settings"]
            self.view.append(self._form.view)
        if self._form is not None:
            self._form.view.visible = window is not None
        self.view.css_classes = [f"plot-{self.name}", *["enlarged"] * (window is not None)]
        self._resize()
        self._show_form()
        pn.io.push_notebook(self._pane)

    def _resize(self) -> None:
        if self._drawing is not None:
            window = self._window
            room = None if window is None else np.maximum(np.subtract(window, _BESIDE_PLOT), 200).astype(int).tolist()
            self._drawing.resize(self.plot, room)

    def _show_form(self) -> None:
        if self._form is not None and self._window is not None:
            self._form.show(self._plain, self.plot, self._settings, self._shares())
            self._print()

    def _print(self) -> None:
        """Off the event loop. Of prints that overlap, the one that was asked for last is shown."""
        if self._form is None or self._window is None:
            return
        form, self._printing = self._form, (plot := self.on_screen())

        async def show() -> None:
            image = await asyncio.to_thread(lambda: plots.as_image(plot) if plot is self._printing else None)
            if image is not None and plot is self._printing:
                form.show_print(image)

        if self._session is not None and self._session.served:
            pn.state.execute(show)
        else:
            form.show_print(plots.as_image(plot))

    def _shares(self) -> bool:
        return self._session is not None and self._session.access.editable

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Change some settings of `plots.adjusted`; None takes one away. One that it refuses changes nothing."""
        plots.adjusted(self._plain, **{**self._settings, **changes})
        kept, colours = dict(self._choices()["figures"].get(self.key, {})), dict(changes.get("colours") or {})
        if states := {name.removeprefix("state "): colours.pop(name) for name in list(colours) if _is_state(name)}:
            self._choose("state_colours", states, "Change a state's colour")
        changes = {**changes, "colours": kept.get("colours", {}) | colours or None}
        changed = {name: value for name, value in (kept | changes).items() if value is not None}
        if changed != kept:
            changed.pop("source", None)
            source = {"source": self._plain.source} if changed and getattr(self._plain, "source", None) else {}
            self._choose("figures", {self.key: changed | source or None}, "Change a figure")

    def reset(self) -> None:
        """Also the colours of the states that it shows."""
        chosen = self._choices()
        names = [name.removeprefix("state ") for name in palette_of(self._plain) if _is_state(name)]
        if states := dict.fromkeys(name for name in names if name in chosen["state_colours"]):
            self._choose("state_colours", states, "Reset the states' colours")
        if chosen["figures"]:
            self._choose("figures", {self.key: None}, "Reset a figure")

    def _keep_zoom(self) -> None:
        if self._drawing is None or not (limits := self._drawing.limits()):
            raise kt.InputError("Drag across the plot to zoom in first.")
        self.adjust(limits)

    def _choose(self, topic: str, values: dict[str, Any], label: str) -> None:
        if self._session is not None and self._shares():
            self._session.act(lambda workspace: workspace.choose(topic, values, label))
        else:
            self._own[topic] = self._own.get(topic, {}) | values
        self.follow()


def _is_state(name: str) -> bool:
    return name.startswith("state ") and name.removeprefix("state ").isdigit()


class Gallery:
    """Plots in a grid. With a `session`, their settings are kept in its workspace, under the name of the `step`."""

    def __init__(self, session: Session | None = None, step: str = "") -> None:
        self.canvases: dict[str, Canvas] = {}
        self._canvas = partial(Canvas, session=session, step=step)
        self.view = pn.Column(stylesheets=[_GRID], sizing_mode="stretch_width", margin=(4, 10))

    def show(self, figures: plots.Figures) -> None:
        known = self.canvases
        self.canvases = {name: known.get(name) or self._canvas(name) for name in figures}
        for name, plot in figures.items():
            self.canvases[name].show(plot)
        for name in known.keys() - figures.keys():
            known[name].close()
        if list(known) != list(figures):
            self.view.objects = [canvas.view for canvas in self.canvases.values()]
