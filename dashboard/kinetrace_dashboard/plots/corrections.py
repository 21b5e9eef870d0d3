"""What preparation found: the E–S plot of two lasers, and the visits of dyes that come and go."""

import holoviews as hv
import numpy as np
import xarray as xr

from kinetrace.preparation import visits
from kinetrace.store import traces_of
from kinetrace_dashboard.colours import ACCENT, FAINT, NEUTRAL, group_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Figures, Series, figure

_MARKERS = {"two molecules": "square", "no acceptor": "triangle", "no donor": "triangle"}
_MOST_POINTS = 2000


def preparation_plots(result: xr.DataTree | xr.Dataset) -> Figures:
    """Those that apply to these traces, which may be none."""
    traces, figures = traces_of(result), {}
    if "stoichiometry" in traces and "rejection_class" in traces:
        figures["stoichiometry"] = efficiency_and_stoichiometry(traces)
    if "bound" in traces and (found := visits(traces)).sizes["visit"]:
        figures |= {"visits": visit_efficiencies(found), "visit_times": visit_times(found)}
    return figures


def efficiency_and_stoichiometry(traces: xr.Dataset) -> hv.Overlay:
    """A point for each spot with light. Pairs of dyes lie in the middle, donors at the top and acceptors below."""
    efficiency = np.clip(traces["mean_efficiency"].values, -0.15, 1.15)  # of a lone acceptor it is noise over noise
    stoichiometry = np.clip(traces["stoichiometry"].values, -0.1, 1.1)
    classes, keep, names = (traces[name].values for name in ("rejection_class", "keep", "name"))
    groups = [
        ("kept", keep & (classes == ""), group_colour(5), "circle"),
        ("rejected otherwise", ~keep & (classes == ""), FAINT, "circle"),
    ]
    for i, name in enumerate(_MARKERS):
        groups.append((f"{name}, kept", keep & (classes == name), group_colour(i), "circle"))
        groups.append((name, ~keep & (classes == name), group_colour(i), _MARKERS[name]))
    drawn = [marks.lines([Series([-0.15, 1.15], [0.5, 0.5], "S = 0.5", FAINT)], dashed=True, width=1)]
    for label, members, colour, marker in groups:
        if len(rows := np.flatnonzero(members & np.isfinite(efficiency + stoichiometry))):
            rows = rows[:: 1 + len(rows) // _MOST_POINTS]
            points = Series(efficiency[rows], stoichiometry[rows], names[rows], colour)
            drawn.append(marks.points([points], label, size=6, marker=marker, alpha=0.7))
    title = "Stoichiometry against efficiency, by spot"
    return figure(title, "FRET efficiency", "stoichiometry", *drawn, xlim=(-0.2, 1.2), ylim=(-0.15, 1.15))


def visit_efficiencies(found: xr.Dataset) -> hv.Overlay:
    """How long each visit lasts, against its efficiency."""
    shown = found.isel(visit=slice(None, None, 1 + found.sizes["visit"] // (2 * _MOST_POINTS)))
    points = Series(shown["efficiency"].values, shown["duration"].values, "visit", ACCENT)
    axes = "FRET efficiency", marks.dimension(found["duration"])
    return figure("Each visit's length and efficiency", *axes, marks.points([points], size=4, alpha=0.35), logy=True)


def visit_times(found: xr.Dataset) -> hv.Overlay:
    """The share of visits, and of waits between them, that last beyond each time, by Kaplan and Meier."""
    drawn = []
    for label, times, ended, colour in (
        ("visits", found["duration"].values, found["leaves"].values, ACCENT),
        ("waits", found["wait"].values, found["returns"].values, NEUTRAL),
    ):
        if ended.any():
            at, events = np.unique(times[ended], return_counts=True)
            lasting = np.cumprod(1 - events / (len(times) - np.searchsorted(np.sort(times), at)))
            steps = Series(np.repeat(at, 2), np.repeat(np.append(1, lasting), 2)[1:-1], label, colour)
            drawn.append(marks.lines([steps], label))
    axis = f"time ({found.attrs['time_unit']})"
    return figure(
        "How long dyes stay, and stay away", axis, "share that lasts longer", *drawn or [marks.lines([])], logx=True
    )
