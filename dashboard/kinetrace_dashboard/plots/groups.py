"""Plots that compare conditions or subpopulations."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import NDArray

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace.summary.densities import Span, condition_histograms
from kinetrace_dashboard.colours import group_colour, state_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.axes import Axis, usual_limits
from kinetrace_dashboard.plots.marks import Figures, Series, States, binned, dimension, figure
from kinetrace_dashboard.plots.states import (
    against_count,
    own_levels,
    quantity_labels,
    rows,
    shortened,
    spread_between_molecules,
)

_MOST_PAIRS = 12


def _condition_axis(node: xr.Dataset) -> tuple[NDArray, Axis, dict]:
    """Places, label and options: the labels' numbers where they are a series, or else their order.

    A few evenly spaced numbers, as in "set 1" to "set 3", lie the same either way, and so keep their names.
    """
    if "condition_value" in node.coords:
        values = node["condition_value"].values
        if len(values) > 6 or np.diff(values, 2).any():
            wide = bool(values.min() > 0 and values.max() > 20 * values.min())
            return values, dimension(node["condition_value"]), {"logx": wide}
    ticks = [(c, shortened(str(name))) for c, name in enumerate(node["condition"].values)]
    options = {"xticks": ticks, "xlim": (-0.5, len(ticks) - 0.5), "xrotation": 30 * (len(ticks) > 3)}
    return np.arange(len(ticks)), "condition", options


def _estimates(title: str, x: Axis, y: Axis, series: Sequence[Series], **options: Any) -> hv.Overlay:
    """Points with 95 % intervals, joined within each series. At named places they stand side by side."""
    if "xticks" in options:
        shifts = min(0.05, 0.4 / max(len(series), 1)) * (np.arange(len(series)) - (len(series) - 1) / 2)
        series = [own._replace(x=np.add(own.x, shift)) for own, shift in zip(series, shifts, strict=True)]
    named = [marks.lines([own], own.name, width=1.5) for own in series]
    shapes = marks.intervals(series), marks.points(series, size=7), *named
    return figure(title, x, y, *shapes, legend_position="right", **{"padding": 0.08} | options)


def _bounded(node: xr.Dataset, name: str) -> list[NDArray]:
    return [node[name + end].values for end in ("", "_low", "_high")]


def _rate_series(node: xr.Dataset, named: States, name: str, x: NDArray, log: bool) -> list[Series]:
    """The transitions that are clearly seen somewhere. On a log axis, those compatible with zero are left out."""
    value, low, high = _bounded(node, name)
    pairs, series = np.argwhere((node["rate_low"].values > 0).any(0))[:_MOST_PAIRS], []
    for number, (i, j) in enumerate(pairs):
        own = np.array([value[:, i, j], low[:, i, j], high[:, i, j]])
        own[:, log & ((own[1] <= 0) | np.isinf(own[2]))] = np.nan
        colour = state_colour(i + 1) if len(value[0]) == 2 else group_colour(number)
        series.append(Series(x, own[0], named.pair(i + 1, j + 1), colour, own[1], own[2]))
    return series


def _log_range(series: Sequence[Series]) -> dict:
    ends = np.array([[own.low, own.high] for own in series], float).ravel()
    ends = ends[np.isfinite(ends)]
    return {"logy": True, "ylim": (ends.min() / 1.3, ends.max() * 1.3)} if len(ends) else {}


@binned
def condition_histogram(result: xr.DataTree, bins: int | None = None, span: Span | None = None) -> hv.Overlay:
    """The frames in each state, in a row for each condition."""
    counts = condition_histograms(result, bins, span)
    names, named = [str(name) for name in counts["condition"].values], States(result, counts.sizes["state"])
    heights = 0.9 * counts.values / np.maximum(counts.values.max((1, 2), keepdims=True), 1)
    shapes = marks.histograms(
        named.series(k, counts["bin"], heights[c, k - 1], c)._replace(name=f"{name} · {named.name(k)}")
        for c, name in enumerate(names)
        for k in named.numbers
    )
    signal = dimension(counts["bin"])
    reach = usual_limits(signal, counts["bin"].values, counts.values.sum((0, 1)))
    title = "Frames in each state" if len(named.numbers) > 1 else "All frames"
    return figure(title, signal, "frames, by condition", shapes, xlim=reach, **rows(names))


def conditions_figures(result: xr.DataTree) -> Figures:
    """The main one comes first: the rates, or for a continuum each molecule's own level."""
    node = dataset_at(result, "conditions")
    first = {"own_level": own_levels(result, "conditions")} if "own_level" in node else {}
    names, size = [str(name) for name in node["condition"].values], node.sizes["state"]
    if first and size == 1:  # one state has no rates, and all of the occupancy
        return first | {"histograms": condition_histogram(result)}
    (x, label, axis), occupancy, named = _condition_axis(node), _bounded(node, "occupancy"), States(result, size)
    shares = [named.series(k, x, *(part[:, k - 1] for part in occupancy)) for k in named.numbers]
    rates, ratios = (_rate_series(node, named, name, x, True) for name in ("rate", "rate_ratio"))
    figures = first | {
        "rates": _estimates("Rates", label, dimension(node["rate"]), rates, **axis, **_log_range(rates)),
        "ratios": _estimates(
            f"Rates over those in {shortened(node.attrs['reference'])}",
            label,
            "ratio",
            ratios,
            **axis,
            **_log_range(ratios),
        ),
        "occupancy": _estimates("Occupancy", label, "share of frames", shares, **axis, ylim=(0, 1)),
        "histograms": condition_histogram(result),
    }
    member, bead = dataset_at(result, "traces")["condition"].values, result["traces"].attrs["kind"] == "tpm"
    densities = {
        name: kt.summary.parameter_densities(
            node.isel(condition=c), float(node["step_time"][c]), np.flatnonzero(member == name), bead=bead
        )
        for c, name in enumerate(names)
    }
    labels = {name: text for name, text in quantity_labels(result, size).items() if name != "noise"}
    return figures | {name: spread_between_molecules(densities, named, name, text) for name, text in labels.items()}


def subpopulations_figures(result: xr.DataTree, populations: int | None = None) -> Figures:
    """The plots of the mixture with this many populations, by default the recommended one."""
    overview = dataset_at(result, "subpopulations")
    best, size = int(overview.attrs["recommended"]), int(overview.attrs["states"])
    node, whole = dataset_at(result, f"subpopulations/M{populations or best}"), dataset_at(result, f"fit/K{size}")
    numbers, step_time, named = node["population"].values, whole.attrs["step_time"], States(result, size)
    densities = {"before the split": kt.summary.parameter_densities(whole, step_time)}
    for m in numbers:
        own = node.sel(population=m)
        own = own.isel(condition=int(own["fraction"].values.argmax()))
        densities[f"population {m}"] = kt.summary.parameter_densities(
            own, step_time, np.flatnonzero(node["assigned"] == m)
        )
    (x, label, axis), fraction = _condition_axis(node), _bounded(node, "fraction")
    fractions = [
        Series(
            x, fraction[0][:, m - 1], f"population {m}", group_colour(m - 1), *(end[:, m - 1] for end in fraction[1:])
        )
        for m in numbers
    ]
    edges, belonging = np.linspace(0, 1, 21), []
    for m in numbers:
        counts = np.histogram(node["membership"].sel(population=m).dropna("trace").clip(0, 1), edges)[0]
        series = Series(edges[1:] - 0.025, counts, f"population {m}", group_colour(m - 1))
        belonging.append(marks.histograms([series], series.name))
    ticks = {"xticks": numbers.tolist(), "xlim": (0.5, len(numbers) + 0.5)}
    gain, counted = overview["elbo"] - overview["elbo"].sel(n_populations=best), overview["n_populations"]
    figures = {
        "fractions": _estimates("Fractions", label, "fraction of molecules", fractions, **axis, ylim=(0, 1.02)),
        "rates": _estimates(
            "Rates", "population", dimension(node["rate"]), _rate_series(node, named, "rate", numbers, False), **ticks
        ),
        "free_energy": spread_between_molecules(
            densities, named, "free_energy", quantity_labels(result, size)["free_energy"]
        ),
        "membership": figure("Membership", "probability of belonging", "traces", *belonging, legend_position="right"),
        "evidence": against_count("Evidence", counted, gain, "ELBO, relative (nats)", best, "recommended"),
    }
    for plot in figures.values():
        plot.source = {} if populations in (None, best) else {"populations": populations}
    return figures
