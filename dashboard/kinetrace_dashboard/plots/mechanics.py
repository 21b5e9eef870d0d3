"""Plots for force spectroscopy and tethered beads."""

import holoviews as hv
import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace_dashboard.colours import NEUTRAL
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Figures, Series, States, dimension, figure, of_state
from kinetrace_dashboard.plots.states import per_trace_figures


def posterior_figures(result: xr.DataTree) -> Figures:
    figures, size = {}, dataset_at(result, "posterior").sizes["state"]
    for name in ("level", "noise", "stationary", "lifetime")[: 4 if size > 1 else 2]:
        found = kt.summary.posterior_densities(result, name)
        curves = marks.lines(
            States(result, size).series(k + 1, found["at"][k], found["density"][k]) for k in range(size)
        )
        title = f"Posterior of the {found['at'].attrs['long_name'].split(' (')[0].split(',')[0]}"
        figures[name] = figure(title, dimension(found["at"]), "relative density", curves, logx=name == "lifetime")
    return figures


def bead_plane(result: xr.DataTree, trace: int | None = None) -> hv.Overlay:
    """Every bead's states by K and B. Those of the trace with this index are numbered."""
    node, genuine = dataset_at(result, "per_trace/vb"), dataset_at(result, "factorial")["genuine"].values
    K, B = node["K"].values, node["B"].values
    others = np.isfinite(K) & (np.arange(len(K)) != trace)[:, None]
    own: list[int] = [] if trace is None else np.flatnonzero(np.isfinite(K[trace])).tolist()
    shapes = []
    for real, label, marker in ((True, "genuine", "circle"), (False, "spurious", "triangle")):
        chosen = others & (genuine == real)
        series = [Series(K[chosen], B[chosen], f"{label}, other beads", NEUTRAL)]
        series += [of_state(k + 1, K[trace, k], B[trace, k]) for k in own if genuine[trace, k] == real]
        shapes.append(marks.points(series, label, 10, marker))
    numbers = [of_state(k + 1, K[trace, k], 1.12 * B[trace, k])._replace(name=str(k + 1)) for k in own]
    options = {"logy": True, "ylim": (np.nanmin(B) / 1.6, np.nanmax(B) * 2.5), "padding": 0.1, "legend_cols": 2}
    return figure("States in the K-B plane", "K", "B (1/nm²)", *shapes, marks.texts(numbers, 10, "bottom"), **options)


def bead_figures(result: xr.DataTree, trace: int | None = None) -> Figures:
    figures, plane = per_trace_figures(result, trace), bead_plane(result, trace)
    plane.source = {} if trace is None else {"trace": int(trace)}
    return {"plane": plane} | {name: own for name, own in figures.items() if name != "vb_density"}
