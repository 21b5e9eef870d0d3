"""What all stages share: settings that follow the workspace, and the order finding, plots, tables."""

from typing import Any, ClassVar

import param
import xarray as xr

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.jobs import Job
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.widgets import Fold, button, column, from_widget, row, to_widget, widget_for, with_tip
from kinetrace_dashboard.session import Session
from kinetrace_dashboard.state import State, same_step

# A stage keeps its width while it is put away, so that none of its plots has to be laid out again.
_PUT_AWAY = ":host(.away) { visibility: hidden; content-visibility: hidden; max-height: 0; overflow: hidden }"


class Stage(param.Parameterized):
    """A tab. Its params are its settings; the widgets are made from them when the tab is first opened."""

    title: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]] = ("fret", "force", "tpm")

    def __init__(self, session: Session, **params: Any) -> None:
        super().__init__(**params)
        self.session, self.widgets, self._pulling = session, dict[str, Any](), False
        self.view = column(stylesheets=[_PUT_AWAY])
        self.settings = [name for name in self.param if name != "name"]
        self.param.watch(self._changed, self.settings)

    def put_away(self, away: bool) -> None:
        self.view.css_classes = ["away"] * away

    def update(self) -> None:
        parts = None if self.view.objects else self.build()
        self._pulling = True
        try:
            self.pull()
        finally:
            self._pulling = False
        self.refresh()
        if parts is not None:  # only now, so that the page gets it in one piece
            self.view.objects = parts

    def build(self) -> list[Any]:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def pull(self) -> None:
        """Take the settings that the workspace has."""
        shared = self.session.workspace.settings.get(self.title, {})
        self.param.update({name: shared.get(name, type(self).param[name].default) for name in self.settings})

    def push(self, name: str, value: Any) -> None:
        self.session.act(lambda workspace: workspace.configure(self.title, {name: value}))

    def widget(self, name: str) -> Any:
        def edited(event: Any) -> None:
            try:
                setattr(self, name, from_widget(self.param[name], event.new))
            except ValueError:
                self.session.message = f"{self.param[name].label}: {event.new!r} is not allowed."
                made.value = to_widget(self.param[name], getattr(self, name))
                self.session.changed()

        made = self.widgets[name] = widget_for(self.param[name], getattr(self, name))
        made.disabled = not self.session.access.editable
        made.param.watch(edited, "value")
        return with_tip(made, self.param[name])

    def offer(self, name: str, choices: dict[str, Any]) -> None:
        """Give a selector choices that depend on the data."""
        if list(choices.values()) != list(self.param[name].objects):
            self.param[name].objects = choices
        if name in self.widgets and self.widgets[name].options != choices:
            self.widgets[name].options = choices

    def _changed(self, *events: Any) -> None:
        for event in events:
            if event.name in self.widgets:
                self.widgets[event.name].value = to_widget(self.param[event.name], event.new)
            if not self._pulling:
                self.push(event.name, event.new)


class Analysis(Stage):
    """A stage that runs one step and shows its node. The first `shown` settings are in view, and the rest fold away."""

    step: ClassVar[str]
    verb: ClassVar[str]
    invitation: ClassVar[str]
    table_titles: ClassVar[dict[str, str]] = {}
    shown: ClassVar[int] = 3

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        """Runs in the background, so it reads its arguments and not the params."""
        raise NotImplementedError

    def obstacle(self, state: State) -> str | None:
        """Why the step cannot run on this data."""
        return None if state.has("fit") else "Fit the traces first."

    def above(self) -> list[Any]:
        return []

    def below(self) -> list[Any]:
        return []

    def selection(self, result: xr.DataTree) -> Any:
        """What this page has picked to look at. The plots are drawn again when it changes."""

    def figures(self, result: xr.DataTree, selection: Any) -> plots.Figures:
        return plots.figures_of(result, self.step)

    def tables(self, result: xr.DataTree, selection: Any) -> dict[str, Any]:
        return kt.summary.tables_of(result, self.step, selection)

    def notes(self, result: xr.DataTree, selection: Any) -> str:
        found = kt.summary.findings(result, self.step)
        return "".join(text.finding(*own) for own in found.values())

    def so_far(self, partial: xr.DataTree) -> str:
        """What a running step has finished, for the steps that report that."""
        raise NotImplementedError

    def states_shown(self, result: xr.DataTree, selection: Any) -> int:
        return int(result[self.step].attrs.get("states", 0))

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        """Called on every refresh, for what is `above` and `below`."""

    def run(self, queue: bool = False) -> None:
        settings = {name: getattr(self, name) for name in self.settings}

        def work(state: State, job: Job) -> State:
            if state.result is None or self.obstacle(state):
                raise kt.InputError(self.obstacle(state) or "Load some traces first.")
            return state.advanced(self.work(state, state.result, job, **settings))

        self.session.act(lambda workspace: workspace.start(self.step, work, queue=queue, used=settings))

    def build(self) -> list[Any]:
        self.go, self._why = button(self.verb, self.run, look="primary"), text.pane(sizing_mode=None, align="center")
        self._finding, self._key, self._tables = text.pane(), text.pane(sizing_mode=None, align="center"), text.pane()
        self.gallery, self._drawn = Gallery(), tuple[Any, Any]((None, None))
        more = Fold("More settings", lambda: [row(*map(self.widget, self.settings[self.shown :]))])
        controls = [*map(self.widget, self.settings[: self.shown]), self.go, more.handle, self._why]
        more.handle.visible = len(self.settings) > self.shown
        self._results = column(row(*self.above(), self._key), self.gallery.view, self._tables, *self.below())
        return [self._finding, row(*controls), more.body, self._results]

    def _blocked(self, state: State) -> str | None:
        if not self.session.access.editable:
            return "This link is view-only."
        if state.result is None:
            return "Load some traces first."
        return "A step is running." if self.session.workspace.job is not None else self.obstacle(state)

    def refresh(self) -> None:
        state, job = self.session.state, self.session.workspace.job
        blocked = self._blocked(state)
        self.go.disabled, self._why.object = blocked is not None, text.paragraph(blocked)
        result, warning = state.result if state.has(self.step) else state.stale.get(self.step), None
        if job is not None and job.step == self.step and job.partial is not None:
            # In words alone: plots of each part would take the time of the step, and of other people's clicks.
            self._results.visible, self._drawn = False, (None, None)
            self._finding.object = self.so_far(job.partial)
            return
        if result is not None and not state.has(self.step):
            warning = (
                f"Out of date: the data or the fit has changed since this result. Press “{self.verb}” to renew it."
            )
        elif any(getattr(self, name, value) != value for name, value in state.used.get(self.step, {}).items()):
            warning = f"The settings have changed since this result. Press “{self.verb}” to apply them."
        self._results.visible = result is not None
        self._results.styles = {"opacity": "1" if result is state.result else "0.55"}
        if result is None:
            self._finding.object, self._drawn = text.paragraph(self.invitation, "finding"), (None, None)
            self.also(None, None)
            return
        selection = self.selection(result)
        if not same_step(result, self._drawn[0], self.step) or selection != self._drawn[1]:
            self._drawn, titles = (result, selection), self.table_titles
            self._notes = self.notes(result, selection)
            self.gallery.show(self.figures(result, selection))
            found = self.tables(result, selection)
            self._tables.object = text.tables({titles[name]: found[name] for name in titles if name in found})
            self._key.object = text.state_key(self.states_shown(result, selection))
        self._finding.object = text.paragraph(warning, "stale") + self._notes
        self.also(result, selection)
