"""Plots of a kinetic scheme."""

import holoviews as hv
import numpy as np
import xarray as xr

from kinetrace.store import dataset_at
from kinetrace.words import percent, with_interval
from kinetrace_dashboard.colours import NEUTRAL, group_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.diagram import diagram
from kinetrace_dashboard.plots.marks import Figures, Series, States, caption, dimension, figure


def _diagram(node: xr.Dataset) -> hv.Overlay:
    rates = np.stack([node[name].values for name in ("rate", "rate_low", "rate_high")], -1)
    arrows = {
        (i, j): with_interval(*rates[i, j], positive=True).split(" (")[0]
        for i, j in np.argwhere(node["linked"].values).tolist()
    }
    shares = [percent(share) if np.isfinite(share) else "" for share in node["equilibrium"].values]
    title = f"{'Your' if node['candidate_own'].any() else 'Recommended'} scheme: {caption(node['rate'], 'rates')}"
    return diagram(title, node["label"].values.tolist(), node["level_number"].values.tolist(), shares, arrows)


def _dwells(node: xr.Dataset, named: States, level: int) -> hv.Overlay:
    """On a logarithmic time axis, where each exponential is one hump."""
    time, counts = node["dwell_time"].values, node["dwell_count"].values[level - 1]
    between = np.sqrt(time[1:] * time[:-1])
    edges = np.array([time[0] ** 2 / between[0], *between, time[-1] ** 2 / between[-1]])
    shapes = [marks.areas([named.series(level, np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1))], alpha=0.3)]
    predicted, described = node["dwell_predicted"].values[:, level - 1], int(node["candidate_own"].values.argmax())
    others = [int(own) for own in np.flatnonzero(np.isfinite(predicted).all(1)) if own != described]
    texts = node["candidate_scheme"].values
    label = "yours" if node["candidate_own"].any() else str(texts[described])
    shapes.append(marks.lines([named.series(level, time, predicted[described])], label, width=2.5))
    for number, own in enumerate(others):
        plain = node["candidate_states"].values[own] == node.attrs["states"] and own == others[-1]
        curve = Series(time, predicted[own], str(texts[own]), NEUTRAL if plain else group_colour(number))
        shapes.append(marks.lines([curve], curve.name, dashed=True, width=1.5))
    limits = {"xlim": (edges[0], edges[-1]), "ylim": (0, 1.1 * np.nanmax([counts, *predicted]) or 1)}
    x = dimension(node["dwell_time"])
    return figure(f"Dwells on level {named.short(level)}", x, "dwells per bin", *shapes, logx=True, **limits)


def scheme_figures(result: xr.DataTree) -> Figures:
    """The scheme, and each level's dwells with what it and its rivals predict."""
    node = dataset_at(result, "scheme")
    named = States(result, int(node.attrs["states"]))
    return {"scheme": _diagram(node)} | {f"dwells_{level}": _dwells(node, named, level) for level in named.numbers}
