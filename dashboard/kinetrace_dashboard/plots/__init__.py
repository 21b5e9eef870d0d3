"""Pure functions from a result to HoloViews plots. Those named `…_figures` return several, by name."""

from collections.abc import Callable
from typing import Any

import xarray as xr

import kinetrace as kt
from kinetrace_dashboard.plots.adjusting import adjusted
from kinetrace_dashboard.plots.contents import numbers
from kinetrace_dashboard.plots.corrections import preparation_plots
from kinetrace_dashboard.plots.groups import conditions_figures, subpopulations_figures
from kinetrace_dashboard.plots.kinetics import blur_figures, rates_figures, scheme, survival
from kinetrace_dashboard.plots.marks import Figures
from kinetrace_dashboard.plots.mechanics import bead_figures, bead_plane, posterior_figures
from kinetrace_dashboard.plots.over_time import population_contour, rastergram, synchronised_histogram, time_figures
from kinetrace_dashboard.plots.printing import as_image, save
from kinetrace_dashboard.plots.rate_laws import rate_law_figures
from kinetrace_dashboard.plots.schemes import scheme_figures
from kinetrace_dashboard.plots.states import (
    autocorrelation,
    evidence,
    fit_figures,
    own_levels,
    per_trace_figures,
    signal_histogram,
    state_histogram,
    transition_density,
)
from kinetrace_dashboard.plots.time_courses import time_course_figures
from kinetrace_dashboard.plots.traces import trace_figure, trace_figures

__all__ = [
    "adjusted",
    "as_image",
    "autocorrelation",
    "bead_figures",
    "bead_plane",
    "blur_figures",
    "conditions_figures",
    "evidence",
    "figures_of",
    "fit_figures",
    "numbers",
    "own_levels",
    "per_trace_figures",
    "population_contour",
    "posterior_figures",
    "rastergram",
    "rate_law_figures",
    "rates_figures",
    "save",
    "scheme",
    "scheme_figures",
    "signal_histogram",
    "state_histogram",
    "subpopulations_figures",
    "survival",
    "synchronised_histogram",
    "time_course_figures",
    "time_figures",
    "trace_figure",
    "trace_figures",
    "transition_density",
]


BY_STATES = ("fit", "time_course")  # the steps whose plots `states` picks among


def figures_of(result: xr.DataTree, step: str, states: int | None = None, **picked: Any) -> Figures:
    """The plots of one of the root's children, the main one first. Those of "time_course" need no more than a fit.

    Args:
        states: picks among the fits.
        picked: `trace` for "per_trace" and "factorial", `populations` for "subpopulations", and `transition` for
            "time_course". A plot that depends on one of them has it in its attribute `source`.
    """
    if step not in _FIGURES:
        raise kt.InputError(f"There are no plots of {step!r}, only of {', '.join(_FIGURES)}.")
    if (needed := "fit" if step == "time_course" else step) not in result.children:
        raise kt.InputError(f"The result has no {needed!r} to plot. Run that step first.")
    return _FIGURES[step](result, **picked, **{"states": states} if step in BY_STATES else {})


def _traces_figures(result: xr.DataTree) -> Figures:
    figures = {"histogram": signal_histogram(result)}
    if result["traces"].attrs["kind"] == "force" and result["traces"]["used"].any():
        figures["autocorrelation"] = autocorrelation(kt.summary.autocorrelation(result))
    return figures | preparation_plots(result)


def _factorial_figures(result: xr.DataTree, trace: int | None = None) -> Figures:
    return {"plane": bead_plane(result)} if trace is None else bead_figures(result, trace)


def _over_time_figures(result: xr.DataTree, states: int | None = None, transition: Any = None) -> Figures:
    own = time_course_figures(result) if "time_course" in result.children else {}
    return own | time_figures(result, states, transition)


_FIGURES: dict[str, Callable[..., Figures]] = {
    "traces": _traces_figures,
    "fit": fit_figures,
    "per_trace": per_trace_figures,
    "factorial": _factorial_figures,
    "rates": rates_figures,
    "scheme": scheme_figures,
    "time_course": _over_time_figures,
    "rate_law": rate_law_figures,
    "conditions": conditions_figures,
    "subpopulations": subpopulations_figures,
    "blur": blur_figures,
    "posterior": posterior_figures,
}
