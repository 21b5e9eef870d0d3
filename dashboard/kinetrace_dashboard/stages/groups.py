"""The Conditions and Subpopulations stages."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param
import xarray as xr

import kinetrace as kt
from kinetrace.notes import notes_in
from kinetrace.store import dataset_at, traces_of
from kinetrace.traces import condition_order
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.live import Markup, tag
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.picker import Picker
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.stages.kinetics import exposure_of, exposure_setting
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_ROWS_ABOVE = 6  # that fit above the plots without scrolling; more are easier to take in from the plots


class Conditions(Analysis):
    title, step, verb = "Conditions", "conditions", "Compare conditions"
    invitation = "See which rates change with the condition. Each folder or zip is a condition, or name them in Load."
    table_titles: ClassVar = {
        "condition_rates": "Rates, with 95 % intervals",
        "condition_levels": "The molecules’ own levels",
        "condition_states": "States",
    }

    reference: Any = param.Selector(
        objects={"The first": ""}, check_on_set=False, doc="The condition that the others are compared with."
    )
    exposure = exposure_setting()

    _names: tuple[Any, list[str]] = (None, [])

    def _conditions(self, state: State) -> list[str]:
        if state.result is not self._names[0]:
            self._names = state.result, [] if state.result is None else condition_order(traces_of(state.result))
        return self._names[1]

    def pull(self) -> None:
        names = self._conditions(self.session.state)
        self.offer("reference", {"The first": ""} | {name: name for name in names})
        super().pull()
        self.reference = self.reference if self.reference in names else ""

    def obstacle(self, state: State) -> str | None:
        if len(self._conditions(state)) < 2:
            return "All the traces are in one condition. Add more files, or name conditions in the Load stage."
        return super().obstacle(state)

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        options: dict[str, Any] = {"reference": settings["reference"] or None, "exposure": exposure_of(settings)}
        return kt.compare_conditions(result, state.chosen_states, **options, progress=job.progress)

    def tables(self, result: xr.DataTree, selection: Any) -> dict[str, Any]:
        found = super().tables(result, selection)
        return {"condition_levels": found.get("condition_levels", ())} if self.stateless(result, selection) else found

    def goes_above(self, table: str, rows: int) -> bool:
        return table == "condition_rates" and rows <= _ROWS_ABOVE

    def controls(self, result: xr.DataTree, selection: Any) -> Any:
        state = self.session.state
        corrected = state.has("rates") and state.used.get("rates", {}).get("bleaching_rate")
        return text.paragraph(
            "The bleaching rate in Rates is not taken off these rates." if corrected else None, "note"
        )

    def standing_controls(self) -> Any:
        several = len(self.naming.counts()) > 1
        return several and tag("section", tag("h3", "Names and order"), self.naming.conditions())


class Subpopulations(Analysis):
    title, step, verb = "Subpopulations", "subpopulations", "Find subpopulations"
    invitation = "Are all molecules alike? Look for groups that share the states but differ in their rates."
    table_titles: ClassVar = {
        "fractions": "Fractions, with 95 % intervals",
        "population_rates": "Rates",
        "population_states": "States",
        "rates_by_condition": "Rates in each condition",
    }

    most = param.Integer(3, bounds=(1, 8), label="Most populations", doc="Mixtures of 1 to this many are tried.")
    shared = param.Boolean(
        True,
        label="Same kinetics in all conditions",
        doc="Only the fractions change with the condition. Turn it off to fit each condition by itself.",
    )
    exposure = exposure_setting()

    def obstacle(self, state: State) -> str | None:
        return (
            "With one state there are no kinetics to differ in."
            if state.chosen_states == 1
            else super().obstacle(state)
        )

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        options = {"shared": settings["shared"], "exposure": exposure_of(settings), "progress": job.progress}
        return kt.find_subpopulations(result, state.chosen_states, range(1, settings["most"] + 1), **options)

    def build(self) -> list[Any]:
        self.picker = Picker("Populations", "show", self.session.changed)
        self.filter = Picker("Traces of population", "only", self.session.changed)
        self.traces = self.browser = TraceBrowser(self.session, self.pace, EVERYTHING)
        return super().build()

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"show": self.picker.pick, "only": self.filter.pick}

    def below(self) -> list[Any]:
        return [self.traces.view]

    def controls(self, result: xr.DataTree, selection: int) -> Any:
        return [self.picker.html(), self.filter.html()]

    def selection(self, result: xr.DataTree) -> int:
        node = dataset_at(result, "subpopulations")
        return int(self.picker.among(node["n_populations"].values.tolist(), int(node.attrs["recommended"])))

    def notes(self, result: xr.DataTree, selection: int) -> Markup:
        attrs, own = result["subpopulations"].attrs, result[f"subpopulations/M{selection}"].attrs
        return self.finding(attrs["finding"], [*notes_in(attrs), *notes_in(own)])

    def figures(self, result: xr.DataTree, selection: int) -> plots.Figures:
        return plots.subpopulations_figures(result, selection)

    def also(self, result: xr.DataTree | None, selection: int) -> None:
        if result is None:
            self.traces.show(None)
            return
        wanted, assigned = (
            self.filter.among(["any", *range(1, selection + 1)], "any"),
            dataset_at(result, f"subpopulations/M{selection}")["assigned"].values,
        )
        among = np.flatnonzero(assigned > 0 if wanted == "any" else assigned == wanted)
        self.traces.show(result, f"fit/K{result['subpopulations'].attrs['states']}", among)
