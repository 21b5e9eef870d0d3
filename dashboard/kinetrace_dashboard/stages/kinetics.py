"""The Rates and Blur stages."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import param
import xarray as xr

import kinetrace as kt
from kinetrace.naming import all_state_names
from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.form import Learned
from kinetrace_dashboard.parts.live import press, tag
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.time_figures import TimeFigures
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.stages.fit import fitted_traces
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State


def exposure_setting() -> Any:
    return Learned(
        None,
        bounds=(0, 1),
        allow_None=True,
        label="Exposure (share of a frame)",
        doc="The share of each frame that the camera averages over, from 0 to 1. Empty lets the data choose.",
    )


def exposure_of(settings: dict[str, Any]) -> float | str:
    return "auto" if settings["exposure"] is None else settings["exposure"]


class Rates(Analysis):
    title, step, verb = "Rates", "rates", "Estimate rates"
    invitation = "Estimate the rates between the states. They allow for camera blur, and are the ones to report."
    table_titles: ClassVar = {
        "rates": "Rates, with 95 % intervals",
        "lifetimes": "States",
        "recording": "Molecules that never switch, and slow wander within a state",
    }

    exposure = exposure_setting()
    forbid = param.ListSelector(
        [], check_on_set=False, label="Forbidden transitions", doc="Their rates are held at zero."
    )
    detailed_balance = param.Boolean(False, doc="Allow no net flux around any cycle, as at equilibrium.")
    bleaching_rate = param.Number(
        None,
        bounds=(0, None),
        allow_None=True,
        label="Bleaching rate (1/s)",
        doc="Where dyes come and go: how fast a bound dye bleaches, from a control. It is taken off the off-rate.",
    )

    shown, tables_above = 4, ("rates", "lifetimes")

    def usable(self, name: str) -> bool:
        return name != "bleaching_rate" or self.session.state.kind == "intensity" or self.bleaching_rate is not None

    def pull(self) -> None:
        state = self.session.state
        super().pull()
        if state.result is not None and (count := state.chosen_states):
            names = all_state_names(state.result).get(count, [""] * count)
            pairs = {f"{names[i - 1] or i}→{names[j - 1] or j}": f"{i}→{j}" for i, j in _pairs(count)}
            self.offer("forbid", pairs)
            self.forbid = [pair for pair in self.forbid if pair in pairs.values()]

    def adopted(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        own = super().adopted(settings)
        return own | ({"forbid": [f"{i}→{j}" for i, j in own["forbid"]]} if "forbid" in own else {})

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        forbid = [[i, j] for i, j in _pairs(state.chosen_states or 0) if f"{i}→{j}" in settings["forbid"]]
        options = {"forbid": forbid, "detailed_balance": settings["detailed_balance"], "progress": job.progress}
        if settings["bleaching_rate"] is not None:
            options["bleaching_rate"] = settings["bleaching_rate"]
        return kt.estimate_rates(result, state.chosen_states, exposure_of(settings), **options)

    def figures(self, result: xr.DataTree, selection: Any) -> plots.Figures:
        return {} if self.stateless(result, selection) else super().figures(result, selection)

    def tables(self, result: xr.DataTree, selection: Any) -> dict[str, Any]:
        found, stateless = super().tables(result, selection), self.stateless(result, selection)
        return {name: table for name, table in found.items() if not (stateless and name == "lifetimes")}

    def below(self) -> list[Any]:
        self.over_time = TimeFigures(self.session)
        return [self.over_time.view]

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        self.over_time.view.visible = result is not None and result is self.session.state.result
        if result is not None and self.over_time.view.visible:
            self.over_time.show(result, self.states_shown(result, selection))


def _pairs(states: int) -> list[tuple[int, int]]:
    return list(itertools.permutations(range(1, states + 1), 2))


class Blur(Analysis):
    title, step, verb = "Blur", "blur", "Test and clean"
    invitation = (
        "Is a brief middle state real, or only camera blur? Test it, and see the fit once blur is cleaned away."
    )

    source: Any = param.Selector(
        objects={"The fit of all traces": "fit", "Each trace's own fit": "vb"},
        label="Paths from",
        doc="Whose paths to find one-frame visits in. Only the fit of all traces can test a middle state.",
    )
    states = param.Integer(
        None,
        bounds=(1, 30),
        allow_None=True,
        label="States of the fit to clean by",
        doc="Which fit to clean by. Empty takes the first that has a brief middle state.",
    )

    def obstacle(self, state: State) -> str | None:
        if state.traces is not None and "uncleaned_signal" in state.traces:
            return "The cleaned signal is in use. Go back to the raw one first."
        return None if state.has("fit" if self.source == "fit" else "per_trace") else "Fit the traces first."

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        return kt.clean_blur(result, settings["states"], source=settings["source"], progress=job.progress)

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"switch": self._switch}

    def below(self) -> list[Any]:
        self.traces = self.browser = TraceBrowser(self.session, self.pace, EVERYTHING, moved=True)
        return [self.traces.view]

    def controls(self, result: xr.DataTree, selection: Any) -> Any:
        if result is not self.session.state.result or not self.session.access.editable:
            return None
        if "uncleaned_signal" in dataset_at(result, "traces"):
            return tag("section", press("Go back to the raw signal", "switch", "wide"))
        harm = result["blur"].attrs["intermediate"] == "real" and text.paragraph(
            "That would erase a real state.", "note"
        )
        return tag("section", press("Use the cleaned signal", "switch", "wide"), harm)

    def _switch(self) -> None:
        def switched(state: State) -> State:
            if state.result is None:
                return state
            return state.advanced(
                kt.use_cleaned(state.result, "uncleaned_signal" not in dataset_at(state.result, "traces"))
            )

        self.session.act(lambda workspace: workspace.change(switched, "Switch between the raw and the cleaned signal"))

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        if result is None:
            self.traces.show(None)
            return
        attrs = result["blur"].attrs
        node = f"fit/K{attrs['states']}" if attrs["source"] == "fit" else f"per_trace/{attrs['source']}"
        self.traces.show(result, node if f"/{node}" in result.groups else None, fitted_traces(result))
