"""Plots of a fit: how many states, and what they look like."""

from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace_dashboard.colours import ACCENT, NEUTRAL, state_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Series, caption, figure, of_state

Figures = dict[str, hv.Overlay]


def signal_histogram(result: xr.DataTree | xr.Dataset) -> hv.Overlay:
    """All the frames in use. With several conditions, each is scaled to its own peak."""
    counts = kt.summary.signal_histogram(result)
    x, names = counts["bin"], [str(name) for name in counts["condition"].values]
    if len(names) == 1:
        shape = marks.histograms([Series(x, counts.values[0], "frames", NEUTRAL)])
        return figure("Frames in use", caption(x), "frames", shape)
    heights = 0.9 * counts.values / np.maximum(counts.values.max(1, keepdims=True), 1)
    shapes = marks.histograms(Series(x, heights[c], name, NEUTRAL, c) for c, name in enumerate(names))
    return figure("Frames in use", caption(x), "frames, by condition", shapes, **rows(names))


def rows(names: Sequence[str]) -> dict:
    """The options of a plot that stacks one row for each name."""
    ticks = [(row, shortened(name)) for row, name in enumerate(names)]
    return {"yticks": ticks, "ylim": (-0.1, len(names) + 0.2), "height": int(np.clip(90 + 42 * len(names), 270, 800))}


def shortened(name: str) -> str:
    """A name that fits an axis. Bokeh would typeset one that starts with $$ or a backslash as mathematics."""
    return " " + (name if len(name) <= 22 else f"{name[:12]}…{name[-9:]}")


def autocorrelation(found: xr.Dataset) -> hv.Overlay:
    """Of what `kinetrace.summary.autocorrelation` returns."""
    curve, best = Series(found["lag"], found["autocorrelation"], "signal", NEUTRAL), int(found.attrs["suggested"])
    chosen = Series(best, np.interp(best, curve.x, curve.y), "suggested", ACCENT)  # type: ignore[arg-type]
    suggested = marks.points([chosen], "suggested subsampling", 10)
    return figure("Autocorrelation", "lag (frames)", "autocorrelation", marks.lines([curve]), suggested)


def against_count(title: str, x: xr.DataArray, y: xr.DataArray, label: str, best: int, word: str) -> hv.Overlay:
    curve, marked = Series(x, y, label, NEUTRAL), x.values == best
    chosen = marks.points([Series(x[marked], y[marked], word, ACCENT)], word, 13)
    options = {"xticks": [int(count) for count in x.values], "legend_position": "bottom_right", "padding": 0.1}
    return figure(title, caption(x), label, marks.lines([curve]), marks.points([curve]), chosen, **options)


def evidence(result: xr.DataTree) -> hv.Overlay:
    fit, best = dataset_at(result, "fit"), result["fit"].attrs["recommended"]
    gain = fit["elbo"] - fit["elbo"].sel(n_states=best)
    return against_count("Evidence", fit["n_states"], gain, "ELBO, relative (nats)", best, "recommended")


def effective_states(result: xr.DataTree) -> hv.Overlay:
    fit, best = dataset_at(result, "fit"), result["fit"].attrs["recommended"]
    return against_count("States that a trace uses", fit["n_states"], fit["k_eff"], "K_eff", best, "recommended")


def state_histograms(node: xr.Dataset, title: str = "Frames in each state") -> hv.Overlay:
    x, counts = node["bin"].values, node["histogram"].values
    series = [of_state(k + 1, x, column) for k, column in enumerate(counts.T)]
    numbers = [
        Series(x[column.argmax()], column.max(), str(k + 1), state_colour(k + 1)) for k, column in enumerate(counts.T)
    ]
    shapes = marks.histograms(series), marks.texts(numbers, 11, "bottom")
    return figure(title, caption(node["bin"]), "frames", *shapes, ylim=(0, 1.12 * max(counts.max(), 1)))


def transition_density(node: xr.Dataset, title: str = "Transition density") -> hv.Overlay:
    image = marks.heat(node["before"].values, node["after"].values, node["transition_density"].values, "transitions")
    name = caption(node["before"])
    return figure(title, f"{name}, before", f"{name}, after", image, padding=0)


def spread_between_molecules(
    densities: Mapping[str, xr.Dataset], quantity: str, label: str, pooled: bool = False
) -> hv.Overlay:
    """The prior (dashed) and the mean posterior (solid) of each state: in one row, or in a named row for each."""
    curves: list[list[Series]] = [[], []]
    for row, (name, own) in enumerate(densities.items()):
        at, density = own[f"{quantity}_at"].values, own[quantity].values
        for k in range(quantity == "free_energy", len(at)):
            for which, series in enumerate(curves):
                curve = of_state(k + 1, at[k], row + 0.85 * density[which, k])
                series.append(curve._replace(name=f"{name}, {curve.name}" if name else curve.name))
    stacked = len(densities) > 1
    options = rows(list(densities)) if stacked else {}
    options["ylim"] = (-0.03, len(densities) * 1.17)
    both = marks.lines(curves[0], "prior", dashed=True), marks.lines(curves[1], "mean posterior")
    title = f"{quantity.replace('_', ' ').capitalize()}: {'uncertainty' if pooled else 'spread between molecules'}"
    return figure(title, label, "relative density", *both, logx=quantity == "lifetime", legend_cols=2, **options)


def quantity_labels(result: xr.DataTree, states: int) -> dict[str, str]:
    node = dataset_at(result, f"fit/K{states}")
    labels = {"level": caption(node["bin"]), "noise": caption(node["noise"])}
    if states > 1:
        labels |= {"lifetime": caption(node["frame_lifetime"]), "free_energy": "free energy above state 1 (kT)"}
    return labels


def fit_figures(result: xr.DataTree, states: int | None = None) -> Figures:
    """The plots of the fit with this many states, by default the recommended one."""
    size = states or int(result["fit"].attrs["recommended"])
    node = dataset_at(result, f"fit/K{size}")
    densities = {"": kt.summary.parameter_densities(node, node.attrs["step_time"], bead="rms" in node)}
    labels = quantity_labels(result, size)
    spreads = {
        name: spread_between_molecules(densities, name, labels[name], node.attrs["method"] == "pooled")
        for name in list(labels)[:3]
    }
    return {
        "histogram": state_histograms(node),
        "evidence": evidence(result),
        "k_eff": effective_states(result),
    } | spreads


def per_trace_figures(result: xr.DataTree, trace: int | None = None) -> Figures:
    """The plots of `fit_each`. With the index of a trace, its evidence and likelihood come first."""
    figures = {}
    for method in result["per_trace"].children:
        node = dataset_at(result, f"per_trace/{method}")
        name, how = ("elbo", "evidence") if method == "vb" else ("log_likelihood", "likelihood")
        if trace is not None:
            best, title = int(node["states_fitted"][trace]), f"{how.capitalize()} of trace {trace + 1}"
            score = node[name][trace] - node[name][trace].max()
            figures[f"{method}_trace"] = against_count(
                title, node["n_states"], score, "nats below the best", best, "best"
            )
        counts = np.bincount(node["states_found"].values, minlength=node.sizes["state"] + 1)[1:]
        found = marks.histograms([Series(node["state"], counts, "traces", NEUTRAL)])
        ticks = node["state"].values.tolist()
        figures[f"{method}_states"] = figure(
            f"States per trace, by {how}", "states found", "traces", found, xticks=ticks
        )
        levels = marks.histograms([Series(node["bin"], node["histogram"], "frames", NEUTRAL)])
        figures[f"{method}_levels"] = figure(f"Idealized levels, by {how}", caption(node["bin"]), "frames", levels)
        figures[f"{method}_density"] = transition_density(node, f"Transition density, by {how}")
    return figures
