"""The dashboard: tabs of stages over one workspace."""

from functools import partial
from typing import Any

import panel as pn
import xarray as xr

import kinetrace as kt
from kinetrace.store import as_result
from kinetrace_dashboard.panel_private import Root, mend_write_queue
from kinetrace_dashboard.parts.frame import Keys, Receipt, TabBar
from kinetrace_dashboard.parts.layout import column
from kinetrace_dashboard.parts.pace import WORDS
from kinetrace_dashboard.parts.status import Status
from kinetrace_dashboard.parts.theme import themed
from kinetrace_dashboard.parts.toolbar import Toolbar
from kinetrace_dashboard.stages import TABS, proposals
from kinetrace_dashboard.workspace.links import Access
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import AFTER_FIT, State
from kinetrace_dashboard.workspace.visit import Session

# In a notebook this puts every script and style into the page itself, so that nothing is fetched.
pn.extension("filedropper", inline=True)
mend_write_queue()

# A stage keeps its width while it is put away, so that none of its plots has to be laid out again.
_PUT_AWAY = ":host(.away) { visibility: hidden; content-visibility: hidden; max-height: 0; overflow: hidden }"
_UNDERLINED = themed(":host { border-bottom: 1px solid var(--line) }")


class Dashboard(pn.viewable.Viewer):
    """The whole app, for a notebook cell or any Panel layout.

    Args:
        traces_or_result: what to start with. Traces are used as they are, without being prepared.
        executor: as for `kinetrace.fit`.
    """

    def __init__(
        self,
        traces_or_result: xr.Dataset | xr.DataTree | None = None,
        *,
        executor: Any = None,
        _access: Access | None = None,
        **params: Any,
    ) -> None:
        super().__init__(**params)
        self._session = session = Session(_access or Access(Workspace(State.of(traces_or_result), executor=executor)))
        self._stages: dict[str, Any] = {}
        self._places = {title: column(stylesheets=[_PUT_AWAY]) for title in TABS}
        self._status, self._toolbar = Status(session), Toolbar(session, self._run_all)
        self._tabs = TabBar(active="Fit" if session.state.has("fit") else "Load", remember=_access is not None)
        top = pn.Row(self._tabs, self._toolbar.view, sizing_mode="stretch_width", stylesheets=[_UNDERLINED])
        keys = Keys(lambda key: self._pressed(self._stage_in_view(), key), everywhere=session.served)
        self._receipt = Receipt(self._received)
        parts = top, keys, self._receipt, self._status.view, *self._places.values()
        self._view = Root(*parts, sizing_mode="stretch_width")
        self._tabs.param.watch(lambda event: session.refresh(), "active")
        session.after_sample = self._fit_sample
        session.views += [self._status.update, self._update]
        session.refresh()

    def __panel__(self) -> pn.Column:
        return self._view

    @property
    def result(self) -> xr.DataTree | None:
        """The current result, without anything that is out of date. Setting it shows it on the page."""
        return self._session.state.result

    @result.setter
    def result(self, source: xr.Dataset | xr.DataTree) -> None:
        new = State.of(as_result(source))
        changes: dict[str, Any] = {"states": new.states, "sources": (), "sample": None, "used": {}}
        self._session.access.edit().change(lambda state: state.advanced(source, **changes))

    def wait(self, timeout: float | None = None) -> xr.DataTree | None:
        """Block until the running step has finished, and return the result."""
        if not self._session.workspace.wait(timeout):
            raise TimeoutError("The step is still running.")
        return self.result

    def stage(self, title: str) -> pn.Column:
        """One stage by itself, such as "Fit", on the same workspace as the tabs."""
        if title not in TABS:
            raise kt.InputError(f"There is no stage {title!r}, only {', '.join(TABS)}.")
        stage, status = TABS[title].stage()(self._session), Status(self._session)
        self._session.views += [status.update, stage.update]
        self._session.refresh()
        keys = Keys(lambda key: self._pressed(stage, key), everywhere=False)
        return Root(keys, status.view, stage.view, sizing_mode="stretch_width")

    def _stage(self, title: str) -> Any:
        if title not in self._stages:
            self._stages[title] = TABS[title].stage()(self._session, self._places[title])
            self._stages[title].open_tab = partial(setattr, self._tabs, "active")
            if self._session.served:
                self._stages[title].pace.level = WORDS
        return self._stages[title]

    def _stage_in_view(self) -> Any:
        return self._stage(self._tabs.active)

    def _update(self) -> None:
        """Only the tab in view is kept up to date; the others catch up when they are opened."""
        self._toolbar.update(self._due())
        state, job, tabs = self._session.state, self._session.workspace.job, self._tabs
        proposed = proposals(state)
        shown = {title: tab for title, tab in TABS.items() if tab.shown(state, proposed)}
        tabs.tabs = [
            [title, *tab.mark(state, proposed, None if job is None else job.step)] for title, tab in shown.items()
        ]
        if tabs.active not in shown:
            tabs.active = "Load"
        for title, place in self._places.items():
            place.css_classes = ["away"] * (title != tabs.active)
        (stage := self._stage_in_view()).update()
        if stage.pace.waiting and not stage.pace.paused:
            self._receipt.ask()

    def _received(self) -> None:
        self._stage_in_view().pace.advance()
        self._session.changed()

    def _pressed(self, stage: Any, key: str) -> None:
        if key in ("undo", "redo"):
            self._toolbar.move(key)
        elif stage.built and (action := stage.keys().get(key)):
            action()

    def _due(self) -> list[str]:
        """The routine stages that have no current result with their present settings. A new fit outdates more."""
        state, settings = self._session.state, self._session.workspace.settings
        routine = {
            title: str(tab.step) for title, tab in TABS.items() if state.result is not None and tab.routine(state)
        }
        due = [
            title
            for title, step in routine.items()
            if not state.has(step)
            or any(
                settings.get(title, {}).get(name, value) != value for name, value in state.used.get(step, {}).items()
            )
        ]
        return [title for title, step in routine.items() if title in due or ("Fit" in due and step in AFTER_FIT)]

    def _run_all(self) -> None:
        self._run(self._due())

    def _fit_sample(self) -> None:
        """Straight after the sample has been read."""
        self._run(["Fit"])

    def _run(self, titles: list[str]) -> None:
        for title in titles:
            self._stage(title).catch_up()
            self._stage(title).run(queue=True)
        if self._tabs.active == "Load" and titles:
            self._tabs.active = titles[0]
