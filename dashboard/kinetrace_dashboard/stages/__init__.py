"""The tabs of the page, in their order. A stage is only imported when it is opened, so the first page comes sooner."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from kinetrace.laws import law_for
from kinetrace.notes import Note, notes_in
from kinetrace.traces import condition_values
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.workspace.state import State

if TYPE_CHECKING:
    from kinetrace_dashboard.stages.base import Stage


def _always(state: State) -> bool:
    return True


def _of_kind(*kinds: str) -> Callable[[State], bool]:
    return lambda state: (state.kind or "fret") in kinds


def _labels(state: State) -> list[str]:
    return [] if state.traces is None else list(map(str, set(state.traces.variables["condition"].values)))


def has_conditions(state: State) -> bool:
    return len(_labels(state)) > 1


def _may_be_series(state: State) -> bool:
    """Two conditions that are named in words are a comparison."""
    labels = _labels(state)
    return len(labels) > 2 or (len(labels) == 2 and condition_values(labels) is not None)


def _series_seen(state: State) -> str | None:
    law = (state.chosen_states or 0) > 1 and law_for(_labels(state))
    return f"The conditions are a series in {law}" if law else None


def _has_dwells(state: State) -> bool:
    return "scheme" in state.stale or (state.has("rates") and state.kind != "tpm" and state.chosen_states != 1)


def _has_time_zero(state: State) -> bool:
    return state.traces is not None and "time_zero" in state.traces.variables


def _notes_of(node: xr.DataTree) -> list[Note]:
    return [*notes_in(node.attrs), *notes_in(node.attrs, "prepare_notes")]


def proposals(state: State) -> dict[str, str]:
    """The functions that current notes propose, each with such a note. Their tabs appear, and come forward."""
    nodes = () if state.result is None else state.result.children.values()
    return {note.proposal["step"]: str(note) for node in nodes for note in _notes_of(node) if note.proposal}


def _blur_seen(state: State) -> str | None:
    fits = () if state.result is None or not state.has("fit") else state.result.children["fit"].children.values()
    chosen = (fit.variables["verdict"].values for fit in fits if fit.sizes["state"] == state.chosen_states)
    return "A brief middle state may be only camera blur" if any("blur" in own for own in chosen) else None


class Tab(NamedTuple):
    """The functions are called on every refresh, so they have to be quick, and to import nothing heavy."""

    module: str
    name: str
    step: str | None = None  # the node that it shows
    function: str | None = None  # of kinetrace, that it runs; a note's proposal for that one comes to this stage
    wanted: Callable[[State], bool] = _always  # whether the tab is there, before it has a result
    suggested: Callable[[State], str | None] = lambda state: None  # why the data calls for it; it then comes forward
    routine: Callable[[State], bool] = lambda state: False  # whether "Run all" runs it

    def stage(self) -> type["Stage"]:
        if self.module != "load":
            settle_imports()
        return getattr(import_module(f"{__name__}.{self.module}"), self.name)

    def shown(self, state: State, proposed: Mapping[str, str]) -> bool:
        return self.wanted(state) or self.function in proposed or (self.step is not None and state.has(self.step))

    def mark(self, state: State, proposed: Mapping[str, str], running: str | None) -> tuple[str, str]:
        """The name of the sign on the tab, and its meaning."""
        if self.step is not None and self.step == running:
            return "running", "Running"
        if state.result is not None and self.step is not None and state.has(self.step):
            wrong = any(note.weight == "wrong" for note in _notes_of(state.result.children[self.step]))
            return ("wrong", "Done, with a warning") if wrong else ("done", "Done")
        if self.step in state.stale:
            return "stale", "Out of date"
        if state.result is None:
            return ("idle", "Load some traces first") if self.step not in ("traces", None) else ("", "")
        return (
            ("suggested", reason) if (reason := proposed.get(str(self.function)) or self.suggested(state)) else ("", "")
        )


TABS = {
    "Load": Tab("load", "Load", "traces"),
    "Beads": Tab(
        "mechanics",
        "Beads",
        "factorial",
        "separate_spurious",
        _of_kind("tpm"),
        lambda state: "It tells a bead’s genuine states from sticking",
        _of_kind("tpm"),
    ),
    "Fit": Tab("fit", "Fit", "fit", "fit", routine=_always),
    "Rates": Tab("kinetics", "Rates", "rates", "estimate_rates", routine=_always),
    "Scheme": Tab("scheme", "SchemeSearch", "scheme", "find_scheme", _has_dwells),
    "Time course": Tab(
        "time_course",
        "TimeCourse",
        "time_course",
        "time_course",
        lambda state: _has_time_zero(state) or "time_course" in state.stale,
        lambda state: "The traces have a time zero" if state.has("fit") and _has_time_zero(state) else None,
        _has_time_zero,
    ),
    "Posterior": Tab("mechanics", "Posterior", "posterior", "sample_posterior", _of_kind("force")),
    "Conditions": Tab(
        "groups",
        "Conditions",
        "conditions",
        "compare_conditions",
        suggested=lambda state: (
            "There are several conditions to compare" if state.has("fit") and has_conditions(state) else None
        ),
        routine=has_conditions,
    ),
    "Rate law": Tab("rate_law", "RateLaw", "rate_law", "fit_rate_law", _may_be_series, _series_seen),
    "Subpopulations": Tab("groups", "Subpopulations", "subpopulations", "find_subpopulations"),
    "Blur": Tab("kinetics", "Blur", "blur", "clean_blur", _of_kind("fret", "force", "intensity"), _blur_seen),
    "Save & share": Tab("share", "Share"),
}
