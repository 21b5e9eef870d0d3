"""Plots of a reaction that starts at a time zero."""

import holoviews as hv
import numpy as np
import xarray as xr

from kinetrace.store import dataset_at
from kinetrace_dashboard.colours import NEUTRAL
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Figures, Series, States, dimension, figure

_AT_THE_START = 0.9  # a state that holds this share at once is not waited for


def band(series: Series) -> Series:
    """The outline of the area between `low` and `high`, where both are known."""
    x, low, high = (np.asarray(own, float) for own in (series.x, series.low, series.high))
    x, low, high = (own[np.isfinite(low + high)] for own in (x, low, high))
    return Series(np.append(x, x[::-1]), np.append(low, high[::-1]), series.name, series.colour)


def time_course_figures(result: xr.DataTree) -> Figures:
    """The populations against time, and the share that has reached each state, with the model's curves."""
    node = dataset_at(result, "time_course")
    named, time = States(result, int(node.attrs["states"])), node["time"].values
    x = dimension(node["time"], "time since time zero" if "time_zero" in result["traces"] else "time")

    def series(states: list[int], *names: str) -> list[Series]:
        return [named.series(k, time, *(node[name].values[:, k - 1] for name in names)) for k in states]

    def with_model(title: str, y: str, states: list[int], name: str, *below: marks.Mark) -> hv.Overlay:
        data = [marks.lines([own], own.name, width=1.5) for own in series(states, name)]
        model = marks.lines(series(states, f"{name}_model"), "model", dashed=True)
        return figure(title, x, y, *below, *data, model, ylim=(-0.03, 1.03))

    every = list(named.numbers)
    bands = map(band, series(every, "occupancy", "occupancy_low", "occupancy_high"))
    doubt = marks.areas(bands, alpha=0.18, outlined=False)
    figures = {"populations": with_model("Populations", "share of the molecules seen", every, "occupancy", doubt)}
    if awaited := [k for k in every if node["start"].values[k - 1] < _AT_THE_START]:
        figures["arrivals"] = with_model("First arrival", "share that has reached the state", awaited, "arrived")
    seen = marks.lines([Series(time, node["molecules"].values, "molecules", NEUTRAL)])
    top = 1.05 * max(int(node["molecules"].max()), 1)
    return figures | {"molecules": figure("Molecules still seen", x, "molecules", seen, ylim=(0, top))}
