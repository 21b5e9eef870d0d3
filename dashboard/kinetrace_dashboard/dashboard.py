"""The dashboard: tabs of stages over one workspace."""

from typing import Any

import panel as pn
import xarray as xr

import kinetrace as kt
from kinetrace.store import as_result
from kinetrace_dashboard.delivery import mend_write_queue
from kinetrace_dashboard.parts.frame import Root, TabBar
from kinetrace_dashboard.parts.status import Status
from kinetrace_dashboard.parts.widgets import column
from kinetrace_dashboard.stages import TABS
from kinetrace_dashboard.workspace.links import Access
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State
from kinetrace_dashboard.workspace.visit import Session

# In a notebook this puts every script and style into the page itself, so that nothing is fetched.
pn.extension("tabulator", "filedropper", inline=True)
mend_write_queue()

# A stage keeps its width while it is put away, so that none of its plots has to be laid out again.
_PUT_AWAY = ":host(.away) { visibility: hidden; content-visibility: hidden; max-height: 0; overflow: hidden }"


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
        self._status, self._tabs = Status(session), TabBar(sizing_mode="stretch_width", margin=(0, 10, 6, 10))
        self._view = Root(self._tabs, self._status.view, *self._places.values(), sizing_mode="stretch_width")
        self._tabs.active = "Fit" if session.state.has("fit") else "Load"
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
        return Root(status.view, stage.view, sizing_mode="stretch_width")

    def _stage(self, title: str) -> Any:
        if title not in self._stages:
            self._stages[title] = TABS[title].stage()(self._session, self._places[title])
        return self._stages[title]

    def _update(self) -> None:
        """Only the tab in view is kept up to date; the others catch up when they are opened."""
        kind, tabs = self._session.state.kind or "fret", self._tabs
        tabs.titles = [title for title, tab in TABS.items() if kind in tab.kinds]
        if tabs.active not in tabs.titles:
            tabs.active = "Load"
        for title, place in self._places.items():
            place.css_classes = ["away"] * (title != tabs.active)
        self._stage(tabs.active).update()

    def _fit_sample(self) -> None:
        """Straight after the sample has been read."""
        self._tabs.active = "Fit"
        self._stage("Fit").run(queue=True)
