"""Pure functions from a result to HoloViews plots. Those named `…_figures` return several, by name."""

import xarray as xr

from kinetrace_dashboard.plots.adjusting import adjusted
from kinetrace_dashboard.plots.contents import numbers
from kinetrace_dashboard.plots.groups import conditions_figures, subpopulations_figures
from kinetrace_dashboard.plots.kinetics import blur_figures, rates_figures, scheme, survival
from kinetrace_dashboard.plots.marks import Figures
from kinetrace_dashboard.plots.mechanics import bead_figures, bead_plane, posterior_figures
from kinetrace_dashboard.plots.printing import as_image, save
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
    "posterior_figures",
    "rates_figures",
    "save",
    "scheme",
    "signal_histogram",
    "state_histogram",
    "subpopulations_figures",
    "survival",
    "trace_figure",
    "trace_figures",
    "transition_density",
]


def figures_of(result: xr.DataTree, step: str, states: int | None = None) -> Figures:
    """The plots of one of the root's children. `states` picks among the fits."""
    if step == "traces":
        return {"histogram": signal_histogram(result)}
    if step == "fit":
        return fit_figures(result, states)
    if step == "factorial":
        return {"plane": bead_plane(result)}
    others = {"rates": rates_figures, "conditions": conditions_figures, "blur": blur_figures}
    others |= {"subpopulations": subpopulations_figures, "posterior": posterior_figures, "per_trace": per_trace_figures}
    return others[step](result)
