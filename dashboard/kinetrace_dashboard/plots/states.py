"""Plots of a fit: how many states, and what they look like."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace.summary import densities
from kinetrace.summary.densities import Span
from kinetrace_dashboard.colours import ACCENT, NEUTRAL
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.axes import Axis, usual_limits
from kinetrace_dashboard.plots.marks import Figures, Series, States, binned, dimension, figure

_HEADROOM = 1.12  # above the highest curve, for its number


@binned
def signal_histogram(result: xr.DataTree | xr.Dataset, bins: int | None = None, span: Span | None = None) -> hv.Overlay:
    """All the frames in use. With several conditions, each is scaled to its own peak."""
    return by_condition("Frames in use", densities.signal_histogram(result, bins, span))


@binned
def own_levels(result: xr.DataTree, node: str = "fit", bins: int | None = None, span: Span | None = None) -> hv.Overlay:
    """Each molecule's own level, which is what a continuum has in place of states. For "conditions", by condition."""
    counts = densities.own_level_histogram(result, node, bins, span)
    if node == "fit":
        counts = counts.sum("condition", keep_attrs=True).expand_dims(condition=["all"])
        return by_condition("Each molecule's own level", counts)
    means = _means(dataset_at(result, node), counts["condition"].values.tolist())
    return by_condition("Each molecule's own level", counts, *means)


def _means(node: xr.Dataset, order: list[str]) -> list[marks.Mark]:
    """Each condition's mean and its interval, halfway up its row. One molecule alone gives no interval."""
    if "mean_level" not in node:
        return []
    spans, dots = [], []
    for c, name in enumerate(node["condition"].values):
        ends, height = np.array([node[f"mean_level{end}"][c] for end in ("_low", "_high")]), order.index(name) + 0.45
        spans += [Series(ends, [height] * 2, name, ACCENT)] * bool(np.isfinite(ends).all())
        dots.append(Series(node["mean_level"].values[c], height, name, ACCENT))
    return [marks.lines(spans), marks.points(dots, "mean, with its 95 % interval", 7)]


def by_condition(title: str, counts: xr.DataArray, *over_rows: marks.Mark) -> hv.Overlay:
    """A histogram, or a row for each condition's, scaled to its own peak."""
    x, what, names = counts["bin"], counts.attrs["long_name"], [str(name) for name in counts["condition"].values]
    reach = {"xlim": usual_limits(dimension(x), x.values, counts.values.sum(0))}
    if len(names) == 1:
        shape = marks.histograms([Series(x, counts.values[0], what, NEUTRAL)])
        return figure(title, dimension(x), what, shape, ylim=(0, 1.05 * max(counts.values.max(), 1)), **reach)
    heights = 0.9 * counts.values / np.maximum(counts.values.max(1, keepdims=True), 1)
    shapes = marks.histograms(Series(x, heights[c], name, NEUTRAL, c) for c, name in enumerate(names))
    return figure(title, dimension(x), f"{what}, by condition", shapes, *over_rows, **rows(names), **reach)


def rows(names: Sequence[str]) -> dict:
    """The options of a plot that stacks one row for each name."""
    ticks = [(row, shortened(name)) for row, name in enumerate(names)]
    return {"yticks": ticks, "ylim": (-0.1, len(names) + 0.2), "height": int(np.clip(90 + 42 * len(names), 270, 800))}


def shortened(name: str) -> str:
    """A name that fits an axis."""
    return name if len(name) <= 22 else f"{name[:12]}…{name[-9:]}"


def autocorrelation(found: xr.Dataset) -> hv.Overlay:
    """Of what `kinetrace.summary.autocorrelation` returns."""
    curve, best = Series(found["lag"], found["autocorrelation"], "signal", NEUTRAL), int(found.attrs["suggested"])
    chosen = Series(best, np.interp(best, curve.x, curve.y), "suggested", ACCENT)  # type: ignore[arg-type]
    suggested = marks.points([chosen], "suggested subsampling", 10)
    return figure("Autocorrelation", "lag (frames)", "autocorrelation", marks.lines([curve]), suggested)


def against_count(
    title: str, x: xr.DataArray, y: xr.DataArray, label: str, best: int, word: str, *more: marks.Mark
) -> hv.Overlay:
    curve, marked = Series(x, y, label, NEUTRAL), x.values == best
    chosen = marks.points([Series(x[marked], y[marked], word, ACCENT)], word, 13)
    options: dict[str, Any] = {"xticks": x.values.tolist(), "legend_position": "bottom_right", "padding": 0.1}
    options["xlim"] = (float(x.min()) - 0.3, float(x.max()) + 0.3)
    return figure(title, dimension(x), label, marks.lines([curve]), marks.points([curve]), chosen, *more, **options)


def _decides(fit: xr.Dataset) -> bool:
    """Whether the count rests on the model of the recording, which beads and results of format 1 lack."""
    return "level_evidence" in fit and bool(np.isfinite(fit["level_evidence"].sel(n_states=fit.attrs["recommended"])))


def evidence(result: xr.DataTree, elbo: bool = False) -> hv.Overlay:
    """The evidence that the count rests on, or with `elbo` that of the fits with plain noise.

    Either may go on rising with states that are not real, which are crossed.
    """
    fit, best = dataset_at(result, "fit"), result["fit"].attrs["recommended"]
    decisive = _decides(fit) and not elbo
    score, counts = fit["level_evidence" if decisive else "elbo"], fit["n_states"]
    gain, label = score - score.sel(n_states=best), f"{'evidence' if decisive else 'ELBO'}, relative (nats)"
    unsound = np.array(
        [k != best and set(dataset_at(result, f"fit/K{k}")["verdict"].values) != {"ok"} for k in counts.values]
    )
    crosses = Series(counts[unsound], gain[unsound], "has a spare state", NEUTRAL)
    crossed = marks.points([crosses], crosses.name, 14, "x")
    return against_count(
        "Evidence with plain noise" if elbo else "Evidence", counts, gain, label, best, "recommended", crossed
    )


def effective_states(result: xr.DataTree) -> hv.Overlay:
    fit, best = dataset_at(result, "fit"), result["fit"].attrs["recommended"]
    return against_count(
        "States that a trace uses", fit["n_states"], fit["k_eff"], "effective number of states", best, "recommended"
    )


@binned
def state_histogram(
    result: xr.DataTree, states: int | None = None, bins: int | None = None, span: Span | None = None
) -> hv.Overlay:
    """The histogram of all frames, with each state's curve and their sum. By default of the recommended fit."""
    size = states or int(result["fit"].attrs["recommended"])
    found, named = densities.state_histogram(result, size, bins, span), States(result, size)
    x, frames = found["bin"].values, found["frames"].values
    at, curves = (found["at"].values, found["curve"].values) if "curve" in found else (x, frames)
    each = [named.series(k, at, curves[k - 1]) for k in named.numbers]
    total = [Series(at, curves.sum(0), "all states", NEUTRAL)] * (size > 1 and "curve" in found)
    # An unnamed state's number stands on its curve. Names would run into each other there, so the legend has them.
    numbers = [
        own._replace(x=at[curve.argmax()], y=curve.max(), name=str(k))
        for k, own, curve in zip(named.numbers, each, curves, strict=True)
        if all(named.short(other) == str(other) for other in named.numbers)
    ]
    shapes = (
        marks.histograms([Series(x, frames.sum(0), "all frames", NEUTRAL)], alpha=0.3),
        marks.lines(total, "sum", width=1.2),
        marks.lines(each, width=2.5),
        marks.texts(numbers, 11, "bottom"),
    )
    signal, top = dimension(found["bin"]), _HEADROOM * max(curves.sum(0).max(), frames.sum(0).max(), 1)
    limits = {"xlim": usual_limits(signal, x, frames.sum(0)), "ylim": (0, top)}
    return figure("All frames, and each state", signal, "frames", *shapes, **limits)


@binned
def transition_density(
    result: xr.DataTree, node: str, title: str = "Transition density", bins: int | None = None, span: Span | None = None
) -> hv.Overlay:
    """Transitions by the signal before and after, in the path of a `node` such as "fit/K3"."""
    return density_of(densities.transition_density(result, node, bins, span), title)


def density_of(counts: xr.DataArray, title: str) -> hv.Overlay:
    before, after = (dimension(counts[dim], f"{dimension(counts[dim]).name} {dim}") for dim in ("before", "after"))
    at = counts["before"].values
    both = usual_limits(before, at, counts.values.sum(0) + counts.values.sum(1))
    diagonal = marks.lines([Series(both, both, "no change", NEUTRAL)], dashed=True, width=1, alpha=0.6)
    image = marks.heat(at, counts["after"].values, counts.values, "transitions")
    return figure(title, before, after, image, diagonal, xlim=both, ylim=both, square=True)


def spread_between_molecules(
    found: Mapping[str, xr.Dataset], named: States, quantity: str, label: Axis, pooled: bool = False
) -> hv.Overlay:
    """The prior (dashed) and the mean posterior (solid) of each state: in one row, or in a named row for each."""
    curves: list[list[Series]] = [[], []]
    for row, (name, own) in enumerate(found.items()):
        at, density = own[f"{quantity}_at"].values, own[quantity].values
        for k in range(quantity == "free_energy", len(at)):
            for which, series in enumerate(curves):
                curve = named.series(k + 1, at[k], row + 0.85 * density[which, k])
                series.append(curve._replace(name=f"{name} · {curve.name}" if name else curve.name))
    options = rows(list(found)) if len(found) > 1 else {}
    options["ylim"] = (-0.03, len(found) + 0.05)
    both = marks.lines(curves[0], "prior", dashed=True), marks.lines(curves[1], "mean posterior")
    title = f"{quantity.replace('_', ' ').capitalize()}: {'uncertainty' if pooled else 'between molecules'}"
    return figure(title, label, "relative density", *both, logx=quantity == "lifetime", legend_cols=2, **options)


def quantity_labels(result: xr.DataTree, states: int) -> dict[str, Axis]:
    node = dataset_at(result, f"fit/K{states}")
    labels = {"level": dimension(node["bin"]), "noise": dimension(node["noise"])}
    if states > 1:
        energy = f"free energy above {States(result, states).name(1)} (kT)"
        labels |= {"lifetime": dimension(node["frame_lifetime"]), "free_energy": energy}
    return labels


def fit_figures(result: xr.DataTree, states: int | None = None) -> Figures:
    """The plots of the fit with this many states, by default the recommended one. The main one comes first."""
    size = states or int(result["fit"].attrs["recommended"])
    node, named = dataset_at(result, f"fit/K{size}"), States(result, size)
    found = {"": kt.summary.parameter_densities(node, node.attrs["step_time"], bead="rms" in node)}
    labels = quantity_labels(result, size)
    spreads = {
        name: spread_between_molecules(found, named, name, labels[name], node.attrs["method"] == "pooled")
        for name in list(labels)[:3]
    }
    first = {"own_level": own_levels(result)} if result["fit"].attrs.get("continuum") else {}
    plain = {"elbo": evidence(result, elbo=True)} if _decides(dataset_at(result, "fit")) else {}
    counting = {"evidence": evidence(result), **plain, "k_eff": effective_states(result)}
    return first | {"histogram": state_histogram(result, size)} | counting | spreads


def per_trace_figures(result: xr.DataTree, trace: int | None = None) -> Figures:
    """The plots of `fit_each`. With the index of a trace, its evidence and likelihood come first."""
    figures, count = {}, dataset_at(result, "traces").sizes["trace"]
    if trace is not None and not 0 <= trace < count:
        raise kt.InputError(f"There is no trace with index {trace}; there are {count} traces.")
    for method in result["per_trace"].children:
        node = dataset_at(result, f"per_trace/{method}")
        name, how = ("elbo", "evidence") if method == "vb" else ("log_likelihood", "likelihood")
        if trace is not None:
            best, title = int(node["states_fitted"][trace]), f"{how.capitalize()} of trace {trace + 1}"
            score = node[name][trace] - node[name][trace].max()
            figures[f"{method}_trace"] = against_count(
                title, node["n_states"], score, "nats below the best", best, "best"
            )
            figures[f"{method}_trace"].source = {"trace": int(trace)}
        counts = np.bincount(node["states_found"].values, minlength=node.sizes["state"] + 1)[1:]
        found = marks.histograms([Series(node["state"], counts, "traces", NEUTRAL)])
        ticks = node["state"].values.tolist()
        figures[f"{method}_states"] = figure(
            f"States per trace, by {how}", "states found", "traces", found, xticks=ticks
        )
        levels = marks.histograms([Series(node["bin"], node["histogram"], "frames", NEUTRAL)])
        figures[f"{method}_levels"] = figure(f"Idealized levels, by {how}", dimension(node["bin"]), "frames", levels)
        figures[f"{method}_density"] = transition_density(
            result, f"per_trace/{method}", f"Transition density, by {how}"
        )
    return figures
