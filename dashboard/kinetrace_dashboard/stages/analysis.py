"""What the stages that run a step share: their order of finding, settings, plots and tables."""

import threading
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any, ClassVar

import xarray as xr

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.widgets import Fold, button, column, row
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State, same_step

_KEPT = 8  # how many selections keep their plots, for going back to
_DRAWING_SECONDS = 1.0  # that the plots in view are left to themselves, before others are made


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

    def others(self, result: xr.DataTree, selection: Any) -> list[Any]:
        """The selections whose plots are worth making before they are asked for, the likeliest first."""
        return []

    def figures(self, result: xr.DataTree, selection: Any) -> plots.Figures:
        return plots.figures_of(result, self.step)

    def tables(self, result: xr.DataTree, selection: Any) -> dict[str, Any]:
        return kt.summary.tables_of(result, self.step, selection)

    def notes(self, result: xr.DataTree, selection: Any) -> str:
        found = kt.summary.findings(result, self.step)
        return "".join(text.finding(*own) for own in found.values())

    def so_far(self, finished: xr.DataTree) -> str:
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
        self.go = button(self.verb, self.run, look="primary")
        self._why = text.pane(sizing_mode=None, align="end", margin=(2, 10, 8, 10))
        self._finding, self._key, self._tables = text.pane(), text.pane(sizing_mode=None, align="center"), text.pane()
        self.gallery, self._drawn = Gallery(self.session, self.step), tuple[Any, Any]((None, None))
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
            if self._drawn[1] is not (latest := job.partial):
                self._results.visible, self._drawn = False, (None, latest)
                self._finding.object = self.so_far(latest)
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
        fresh = not same_step(result, self._drawn[0], self.step)
        with self.session.at_once() if fresh else nullcontext():
            selection = self.selection(result)
            if fresh:
                self._made = lru_cache(_KEPT)(partial(self._make, result))
            if fresh or selection != self._drawn[1]:
                self._drawn = result, selection
                self._notes, figures, self._tables.object = self._made(selection)
                self.gallery.show(figures)
                self._key.object = text.state_key(self.states_shown(result, selection))
            self._finding.object = text.paragraph(warning, "stale") + self._notes
            self.also(result, selection)
        if fresh and self.session.served:
            ahead = map(self._made, self.others(result, selection)[: _KEPT - 1])
            threading.Timer(_DRAWING_SECONDS, list, [ahead]).start()

    def _make(self, result: xr.DataTree, selection: Any) -> tuple[str, plots.Figures, str]:
        found = self.tables(result, selection)
        tables = text.tables({title: found[name] for name, title in self.table_titles.items() if name in found})
        return self.notes(result, selection), self.figures(result, selection), tables
