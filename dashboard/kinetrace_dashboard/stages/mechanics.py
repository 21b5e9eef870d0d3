"""The stages for force spectroscopy and for tethered beads."""

import json
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.live import Markup, check, press, tag
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.stages.fit import fitted_traces
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State


class Posterior(Analysis):
    title, step, verb = "Posterior", "posterior", "Sample"
    invitation = "Sample the posterior, for Bayesian intervals on every state and transition."
    table_titles: ClassVar = {"posterior": "Posterior means, with 95 % intervals", "more_data": "With more data"}

    draws = param.Integer(
        1000, bounds=(8, 100_000), label="Draws per chain", doc="More draws steady the intervals' ends."
    )
    chains = param.Integer(
        4, bounds=(1, 16), doc="Independent chains. Their agreement shows that sampling has converged."
    )
    detailed_balance = param.Boolean(True, doc="Turn it off for a driven system, such as a motor that burns ATP.")
    seed = param.Integer(0, bounds=(0, None), doc="The same seed gives the same draws.")

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        executor = self.session.workspace.executor
        return kt.sample_posterior(result, state.chosen_states, **settings, progress=job.progress, executor=executor)

    def below(self) -> list[Any]:
        self.traces = self.browser = TraceBrowser(self.session, self.pace, EVERYTHING)
        return [self.traces.view]

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        node = None if result is None else f"fit/K{result['posterior'].attrs['states']}"
        self.traces.show(result, node, fitted_traces(result))


class Beads(Analysis):
    title, step, verb = "Beads", "factorial", "Analyse the beads"
    invitation = (
        "Find each bead's states, tell genuine ones from sticking and tracking errors, and get the rates between the "
        "genuine ones. A recording named like “bead1_cal” calibrates “bead1”."
    )
    table_titles: ClassVar = {"bead_states": "States of this bead", "bead_rates": "Genuine rates, with 95 % intervals"}
    shown, names_states, main_plots = 2, False, 0

    most = param.Integer(
        10, bounds=(1, 20), label="Most states", doc="Changing it renumbers states, and so ends overrules."
    )
    least_rms = param.Number(80.0, bounds=(0, None), label="Stuck below (nm)", doc="A smaller RMS is spurious.")
    restarts = param.Integer(25, bounds=(1, 1000), doc="Starting points for each bead.")

    def obstacle(self, state: State) -> str | None:
        return None

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        counts, genuine = list(range(1, settings["most"] + 1)), None
        fitted = json.loads(result["per_trace/vb"].attrs["settings"]) if state.has("factorial") else {}
        if (fitted.get("states"), fitted.get("restarts")) == (counts, settings["restarts"]):
            genuine = json.loads(result["factorial"].attrs["settings"])["genuine"]  # overrules still apply
        else:
            options = {"restarts": settings["restarts"], "executor": self.session.workspace.executor}
            result = kt.fit_each(result, counts, **options, progress=job.progress)
        return kt.separate_spurious(result, genuine=genuine, least_rms=settings["least_rms"], progress=job.progress)

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"genuine": self._tick, "overrule": self._overrule}

    def above(self) -> list[Any]:
        self.traces = self.browser = TraceBrowser(self.session, self.pace)
        self._ticked: tuple[Any, int, set[int]] = (None, -1, set())  # in a result, of a bead: its genuine states
        return [self.traces.view]

    def controls(self, result: xr.DataTree, selection: int) -> Any:
        if self._ticked[0] is not result or self._ticked[1] != selection:
            real = np.flatnonzero(dataset_at(result, "factorial")["genuine"].values[selection]) + 1
            self._ticked = result, selection, set(real.tolist())
        locked, colours = not self.session.access.editable, self.session.state.chosen("state_colours")
        boxes = (
            check([text.chip(k, colours), f"state {k}"], k in self._ticked[2], ("genuine", k), disabled=locked)
            for k in range(1, self.states_shown(result, selection) + 1)
        )
        again = press("Overrule", "overrule", "wide", "Fit again with these as the genuine states.", disabled=locked)
        return tag("section", tag("h3", "Genuine states of this bead"), boxes, again)

    def _tick(self, state: int, genuine: bool) -> None:
        (self._ticked[2].add if genuine else self._ticked[2].discard)(state)
        self.session.changed()

    def _overrule(self) -> None:
        change = {str(self._ticked[1]): sorted(self._ticked[2])}

        def work(state: State, job: Job) -> State:
            if state.result is None or not state.has("factorial"):
                raise kt.InputError("Analyse the beads first.")
            settings = json.loads(state.result["factorial"].attrs["settings"])
            if settings["calibration"] == "given":
                raise kt.InputError("These beads were calibrated from a script, so overrule their states there too.")
            settings["genuine"] |= change
            return state.advanced(kt.separate_spurious(state.result, **settings, progress=job.progress))

        self.session.act(lambda workspace: workspace.start(self.step, work, label="Overrule a bead’s states"))

    def selection(self, result: xr.DataTree) -> int:
        self.traces.show(
            result, "per_trace/vb", np.flatnonzero(dataset_at(result, "per_trace/vb")["states_fitted"].values)
        )
        return self.traces.index

    def notes(self, result: xr.DataTree, selection: int) -> Markup:
        found = kt.summary.findings(result)
        return self.finding(found["factorial"][0], found["per_trace/vb"][1] + found["factorial"][1][:-1])

    def states_shown(self, result: xr.DataTree, selection: int) -> int:
        return int(dataset_at(result, "per_trace/vb")["states_fitted"][selection])

    def figures(self, result: xr.DataTree, selection: int) -> plots.Figures:
        return plots.bead_figures(result, selection)

    def tables(self, result: xr.DataTree, selection: int) -> dict[str, Any]:
        found = kt.summary.tables_of(result, self.step)
        states = found["bead_states"]
        return found | {"bead_states": states[states["trace"] == selection + 1].drop(columns=["trace", "name"])}
