"""The Fit stage: how many states, and what they look like."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import param
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace.words import plural
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.fit_comparison import FitComparison
from kinetrace_dashboard.parts.form import Learned
from kinetrace_dashboard.parts.layout import Fold, main_and_aside
from kinetrace_dashboard.parts.live import Markup, press, tag
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.picker import Picker
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_BESIDE = 2  # of the fit's plots stand beside the trace


def state_range(fewest: int, most: int) -> range:
    if fewest > most:
        raise kt.InputError(f"The fewest states, {fewest}, cannot be more than the most, {most}.")
    return range(fewest, most + 1)


def _prior(label: str, doc: str, least: float | None = 1e-9) -> Any:
    doc += " Leave it empty to have it learned from the data."
    return Learned(None, bounds=(least, None), allow_None=True, label=f"Prior {label}", doc=doc)


class Fit(Analysis):
    title, step, verb = "Fit", "fit", "Fit"
    invitation = "Find how many states there are, and each molecule's path through them."
    shown, main_plots = 2, 0  # the trace is the main figure
    table_titles: ClassVar = {"states": "States (report lifetimes from the Rates stage)", "evidence": "All the fits"}

    fewest = param.Integer(1, bounds=(1, 30), label="Fewest states", doc="The smallest number of states to try.")
    most = param.Integer(6, bounds=(1, 30), label="Most states", doc="Try a few more than you expect.")
    method: Any = param.Selector(
        objects={"May differ a little": "eb", "Are all alike": "pooled"},
        label="Molecules",
        doc="For the plots of evidence and spread: whether each has levels and rates of its own (empirical Bayes).",
    )
    seed = param.Integer(
        0, bounds=(0, None), doc="The same seed gives the same result. Another starts the search elsewhere."
    )
    level = _prior("level", "The level that states are expected near.", None)
    level_weight = _prior("level weight", "How many frames that level is worth.")
    noise = _prior("noise", "The expected standard deviation of the signal.")
    noise_weight = _prior("noise weight", "Half the number of frames that this noise is worth.")
    lifetime = _prior("lifetime", "The expected lifetime of a state, in seconds.")
    transition_weight = _prior("lifetime weight", "How many seconds of data that lifetime is worth.")

    def obstacle(self, state: State) -> str | None:
        return None

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        counts = state_range(settings.pop("fewest"), settings.pop("most"))
        method, seed = settings.pop("method"), settings.pop("seed")
        prior = {name: value for name, value in settings.items() if value is not None} or None
        later = {"progress": job.progress, "on_partial": job.show, "executor": self.session.workspace.executor}
        return kt.fit(result, counts, method, seed, prior=prior, **later)

    def adopted(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        own = dict(settings)
        if "states" in own:
            counts = np.atleast_1d(own.pop("states"))
            own |= {"fewest": int(counts.min()), "most": int(counts.max())}
        return own

    def build(self) -> list[Any]:
        self.picker = Picker("Show the fit with", "show", self.session.changed)
        self.traces = self.browser = TraceBrowser(self.session, self.pace, curating=True)
        self.comparison, self.aside = FitComparison(self.session), Gallery(self.session, self.step)
        self.each = EachTrace(self.session)
        self.fold = Fold("Fit each trace on its own", self._opened)
        self.fold.view.margin = (8, 0, 0, 0)
        return [*super().build(), self.fold.view]

    def actions(self) -> dict[str, Callable[..., None]]:
        own: dict[str, Any] = {"show": self.picker.pick, "use": self.use_states, "compare": self.comparison.toggle}
        return super().actions() | self.traces.curation.actions() | own

    def above(self) -> list[Any]:
        return [self.comparison.view, main_and_aside(self.traces.view, self.aside.view)]

    def _opened(self) -> list[Any]:
        self.each.update()
        return [self.each.view]

    def controls(self, result: xr.DataTree, selection: int) -> Any:
        state = self.session.state
        other = result is state.result and selection != state.chosen_states and self.session.access.editable
        tip = "Rates, conditions and the rest will use this number of states."
        use = press(f"Use {plural(selection, 'state')} from here on", ("use", selection), "wide", tip)
        return [self.picker.html(), tag("div", other and use)]

    def more_controls(self) -> Any:
        compare = press("Compare with earlier fit", "compare", "wide", aria_pressed=str(self.comparison.opened).lower())
        return tag("section", self.traces.curation.tally(classes=False), self.comparison.possible and compare)

    def show_figures(self, figures: plots.Figures) -> None:
        self.aside.show(dict(list(figures.items())[:_BESIDE]))
        super().show_figures(dict(list(figures.items())[_BESIDE:]))

    def selection(self, result: xr.DataTree) -> int:
        current = result is self.session.state.result
        default = self.session.state.chosen_states if current else int(result["fit"].attrs["recommended"])
        return int(self.picker.among(dataset_at(result, "fit")["n_states"].values.tolist(), default))

    def others(self, result: xr.DataTree, selection: int) -> list[int]:
        return sorted(dataset_at(result, "fit")["n_states"].values.tolist(), key=lambda size: abs(size - selection))[1:]

    def figures(self, result: xr.DataTree, selection: int) -> plots.Figures:
        return plots.fit_figures(result, selection)

    def so_far(self, finished: xr.DataTree) -> tuple[str, Markup]:
        latest = int(dataset_at(finished, "fit")["n_states"][-1])
        found = kt.summary.tables_of(finished, "fit", latest)
        tables = text.tables({"Finished so far": found["evidence"], "The latest": found["states"]})
        return f"Fitting… The fit with {plural(latest, 'state')} is done.", tables

    def states_shown(self, result: xr.DataTree, selection: int) -> int:
        return selection

    def also(self, result: xr.DataTree | None, selection: int) -> None:
        state = self.session.state
        self.fold.view.visible = state.kind in ("fret", "force")
        if self.each.view.objects:
            self.each.update()
        elif state.has("per_trace") and self.fold.view.visible:
            self.fold.toggle()
        self.traces.show(result, f"fit/K{selection}", fitted_traces(result))
        self.comparison.update()
        self.aside.view.styles = self._plots.styles
        if result is not None and result is state.result and state.chosen_states != result["fit"].attrs["recommended"]:
            chosen = f"Later stages use {plural(state.chosen_states or 0, 'state')}, as chosen here."
            self._finding.object += text.paragraph(chosen, "note")


def fitted_traces(result: xr.DataTree | None) -> np.ndarray | None:
    return None if result is None else np.flatnonzero(dataset_at(result, "traces")["keep"].values)


class EachTrace(Analysis):
    title, step, verb = "Each trace", "per_trace", "Fit each trace"
    names_states = False
    invitation = "Fit every trace alone, as vbFRET does, to see how many states each one shows."

    most = param.Integer(5, bounds=(1, 12), label="Most states", doc="Each trace is fitted with 1 to this many states.")
    restarts = param.Integer(25, bounds=(1, 1000), doc="Starting points for each trace and number of states.")
    likelihood = param.Boolean(
        False, label="Maximum likelihood too", doc="For comparison only: it finds too many states."
    )

    def obstacle(self, state: State) -> str | None:
        return None

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        options = {
            "restarts": settings["restarts"],
            "progress": job.progress,
            "executor": self.session.workspace.executor,
        }
        for method in ("vb", "ml")[: 1 + settings["likelihood"]]:
            result = kt.fit_each(result, state_range(1, settings["most"]), method, **options)
        return result

    def above(self) -> list[Any]:
        self.traces = TraceBrowser(self.session, self.pace, EVERYTHING)
        return [self.traces.view]

    def selection(self, result: xr.DataTree) -> int:
        method = "vb" if "vb" in result["per_trace"].children else "ml"
        self.traces.show(result, f"per_trace/{method}", fitted_traces(result))
        return self.traces.index

    def figures(self, result: xr.DataTree, selection: int) -> plots.Figures:
        return plots.per_trace_figures(result, selection)

    def tables(self, result: xr.DataTree, selection: int) -> dict[str, Any]:
        return {}
