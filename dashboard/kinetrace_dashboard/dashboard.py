"""The dashboard: tabs of stages over one workspace."""

from typing import Any

import panel as pn
import xarray as xr

import kinetrace as kt
from kinetrace.store import as_result
from kinetrace_dashboard.parts.frame import Root, TabBar
from kinetrace_dashboard.parts.status import Status
from kinetrace_dashboard.session import Session
from kinetrace_dashboard.sharing import Access
from kinetrace_dashboard.stages import STAGES
from kinetrace_dashboard.stages.base import Analysis
from kinetrace_dashboard.state import State
from kinetrace_dashboard.workspace import Workspace

# In a notebook this puts every script and style into the page itself, so that nothing is fetched.
pn.extension("tabulator", "filedropper", inline=True)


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
        self._stages = {kind.title: kind(session) for kind in STAGES}
        self._status, self._tabs = Status(session), TabBar(sizing_mode="stretch_width", margin=(0, 10, 6, 10))
        self._view = Root(
            self._tabs, self._status.view, *(stage.view for stage in self._stages.values()), sizing_mode="stretch_width"
        )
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
        if title not in self._stages:
            raise kt.InputError(f"There is no stage {title!r}, only {', '.join(self._stages)}.")
        stage, status = type(self._stages[title])(self._session), Status(self._session)
        self._session.views += [status.update, stage.update]
        self._session.refresh()
        return Root(status.view, stage.view, sizing_mode="stretch_width")

    def _update(self) -> None:
        """Only the tab in view is kept up to date; the others catch up when they are opened."""
        kind, tabs = self._session.state.kind or "fret", self._tabs
        tabs.titles = [title for title, stage in self._stages.items() if kind in stage.kinds]
        if tabs.active not in tabs.titles:
            tabs.active = "Load"
        for title, stage in self._stages.items():
            stage.put_away(title != tabs.active)
        self._stages[tabs.active].update()

    def _fit_sample(self) -> None:
        """Straight after the sample has been read."""
        fit = self._stages["Fit"]
        assert isinstance(fit, Analysis)
        self._tabs.active = "Fit"
        fit.run(queue=True)
