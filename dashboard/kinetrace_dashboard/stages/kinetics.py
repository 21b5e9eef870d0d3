"""The Rates and Blur stages."""

import itertools
from typing import Any, ClassVar

import param
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.parts.widgets import button
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.stages.fit import fitted_traces
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State


def exposure_setting() -> Any:
    return param.Number(
        None,
        bounds=(0, 1),
        allow_None=True,
        label="Exposure",
        doc="The share of each frame that the camera averages over, from 0 to 1. Empty lets the data choose.",
    )


def exposure_of(settings: dict[str, Any]) -> float | str:
    return "auto" if settings["exposure"] is None else settings["exposure"]


class Rates(Analysis):
    title, step, verb = "Rates", "rates", "Estimate rates"
    invitation = "Estimate the rates between the states. They allow for camera blur, and are the ones to report."
    table_titles: ClassVar = {"rates": "Rates, with 95 % intervals", "lifetimes": "States"}

    exposure = exposure_setting()
    forbid = param.ListSelector(
        [], check_on_set=False, label="Forbidden transitions", doc="Their rates are held at zero."
    )
    detailed_balance = param.Boolean(False, doc="Allow no net flux around any cycle, as at equilibrium.")

    def pull(self) -> None:
        numbers = range(1, (self.session.state.chosen_states or 0) + 1)
        pairs = [f"{i}→{j}" for i, j in itertools.permutations(numbers, 2)]
        self.offer("forbid", {pair: pair for pair in pairs})
        super().pull()
        self.forbid = [pair for pair in self.forbid if pair in pairs]

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        forbid = [[int(number) for number in pair.split("→")] for pair in settings["forbid"]]
        options = {"forbid": forbid, "detailed_balance": settings["detailed_balance"], "progress": job.progress}
        return kt.estimate_rates(result, state.chosen_states, exposure_of(settings), **options)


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
        label="States",
        doc="Which fit to clean by. Empty takes the first that has a brief middle state.",
    )

    def obstacle(self, state: State) -> str | None:
        if state.traces is not None and "uncleaned_signal" in state.traces:
            return "The cleaned signal is in use. Go back to the raw one first."
        return None if state.has("fit" if self.source == "fit" else "per_trace") else "Fit the traces first."

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        return kt.clean_blur(result, settings["states"], source=settings["source"], progress=job.progress)

    def above(self) -> list[Any]:
        self.switch = button("", self._switch)
        return [self.switch]

    def below(self) -> list[Any]:
        self.browser = TraceBrowser(self.session)
        return [self.browser.view]

    def _switch(self) -> None:
        def switched(state: State) -> State:
            if state.result is None:
                return state
            return state.advanced(
                kt.use_cleaned(state.result, "uncleaned_signal" not in dataset_at(state.result, "traces"))
            )

        self.session.act(lambda workspace: workspace.change(switched))

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        if result is None:
            self.browser.show(None)
            return
        attrs, cleaned = result["blur"].attrs, "uncleaned_signal" in dataset_at(result, "traces")
        node = f"fit/K{attrs['states']}" if attrs["source"] == "fit" else f"per_trace/{attrs['source']}"
        self.browser.show(result, node if f"/{node}" in result.groups else None, fitted_traces(result))
        label = "Use the cleaned signal" + (", though that erases a real state" * (attrs["intermediate"] == "real"))
        self.switch.label = "Go back to the raw signal" if cleaned else label
        self.switch.visible = result is self.session.state.result and self.session.access.editable
