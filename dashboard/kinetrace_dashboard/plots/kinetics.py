"""Plots of rates, and of blur cleanup."""

import holoviews as hv
import numpy as np
import xarray as xr

from kinetrace.store import dataset_at
from kinetrace.words import with_interval
from kinetrace_dashboard.colours import ACCENT, NEUTRAL, state_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.diagram import diagram
from kinetrace_dashboard.plots.marks import Figures, Series, States, caption, dimension, figure
from kinetrace_dashboard.plots.states import density_of, transition_density


def scheme(result: xr.DataTree) -> hv.Overlay:
    """States with their populations, and an arrow for each rate that is clearly above zero."""
    node = dataset_at(result, "rates")
    rate, low, high = (node[name].values for name in ("rate", "rate_low", "rate_high"))
    named = States(result, len(rate))
    arrows = {
        (i, j): with_interval(rate[i, j], low[i, j], high[i, j]).split(" (")[0]
        for i, j in np.argwhere(low > 0).tolist()
    }
    captions = [
        f"{named.name(k)}, " * (named.short(k) != str(k)) + f"{100 * share:.0f} %"
        for k, share in zip(named.numbers, node["equilibrium"].values, strict=True)
    ]
    title = f"Scheme: {caption(node['rate'], 'rates')}"
    return diagram(title, list(map(str, named.numbers)), named.numbers, captions, arrows)


def survival(result: xr.DataTree, state: int) -> hv.Overlay:
    own = dataset_at(result, "rates").sel(state=state)
    time, curves = own["survival_time"].values, []
    called = States(result, int(result["rates"].attrs["states"])).name(state)
    for name, colour in (("survival", state_colour(state)), ("survival_model", NEUTRAL)):
        shown = own[name].values > 0
        curves.append(Series(time[shown], own[name].values[shown], called, colour))
    title = f"Dwells in {called}" + ("" if own["exponential"] else ": not exponential")
    shapes = marks.points(curves[:1], "data", 5), marks.lines(curves[1:], "expected from the rates")
    lowest = float(np.min(curves[0].y, initial=0.1))
    limits = {"ylim": (0.5 * lowest, 1.3), "xlim": (0, float(time.max()) or 1)}
    return figure(title, dimension(own["survival_time"]), "share that lasts longer", *shapes, logy=True, **limits)


def rates_figures(result: xr.DataTree) -> Figures:
    size = int(result["rates"].attrs["states"])
    figures = {"scheme": scheme(result), "density": transition_density(result, f"fit/K{size}")}
    return figures | {f"dwells_{k}": survival(result, k) for k in range(1, size + 1) if size > 1}


def blur_figures(result: xr.DataTree) -> Figures:
    node = dataset_at(result, "blur")
    fitted, size = node.attrs["source"] == "fit", node.attrs["states"]
    path, below = ("fit", f"/K{size}") if fitted else (f"per_trace/{node.attrs['source']}", "")
    first = dataset_at(result, ("blur/uncleaned" if "/blur/uncleaned" in result.groups else path) + below)

    def both(x: xr.DataArray, counts: xr.DataArray) -> list[marks.Mark]:
        stages = zip(node["stage"].values, counts.values, (NEUTRAL, ACCENT), strict=True)
        return [marks.histograms([Series(x, y, stage, colour)], stage) for stage, y, colour in stages]

    second = dataset_at(result, f"blur/{path}{below}")
    x, frames = node["signal_bin"], node["dwell_frames"]
    shares = [
        Series([i], [100 * share], str(node["stage"].values[i]), (NEUTRAL, ACCENT)[i])
        for i, share in enumerate(node["through_share"].values)
    ]
    figures = {
        "histogram": figure("Signal", dimension(x), "frames", *both(x, node["signal_histogram"]), legend_cols=2),
        "density_before": density_of(first["transition_density"], "Transition density, before"),
        "density_after": density_of(second["transition_density"], "Transition density, after"),
        "through": figure(
            "Transitions through a middle state",
            "cleanup",
            "share of transitions (%)",
            marks.histograms(shares),
            xticks=[(0, "before"), (1, "after")],
        ),
        "dwells": figure(
            "Dwells on the way through", dimension(frames), "visits", *both(frames, node["middle_dwells"])
        ),
    }
    if "frame_time" in node.coords:
        tests = {
            "through_share_by_time": ("Via a middle state, by frame time", "share of transitions"),
            "middle_dwell_by_time": ("Middle dwell (blur stays near 1)", "dwell (frames)"),
        }
        for name, (title, label) in tests.items():
            curve = [Series(node["frame_time"], node[name], label, NEUTRAL)]
            top = 1.2 * float(node[name].fillna(0).max()) or 1
            figures[name] = figure(
                title, "frame time (s)", label, marks.lines(curve), marks.points(curve), ylim=(0, top)
            )
    return figures
