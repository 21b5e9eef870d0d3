"""Histograms of the signal, and distributions of a model's parameters."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from kinetrace.analysis.dwells import bin_of, signal_bins
from kinetrace.analysis.ensemble_node import stored_conjugate
from kinetrace.errors import InputError
from kinetrace.inference.layout import Conjugate
from kinetrace.inference.steps import bead_rms
from kinetrace.markov import equilibrium, free_energy
from kinetrace.store import dataset_at, traces_of
from kinetrace.summary.runs import runs_of
from kinetrace.traces import condition_order, variable, visible

MOST_BINS = 1000
_DRAWS, _POINTS, _CURVE_POINTS = 6000, 60, 300
_SMOOTHING = np.array([1, 4, 8, 10, 8, 4, 1]) / 36
Span = tuple[float, float]


def edges_of(usual: NDArray, bins: int | None, span: Span | None) -> NDArray:
    """The `usual` edges of a histogram, with another number of bins or over another range where these are given."""
    if bins is not None and not (isinstance(bins, int | np.integer) and 2 <= bins <= MOST_BINS):
        raise InputError(f"bins must be a whole number from 2 to {MOST_BINS}; got {bins!r}.")
    low, high = span or (usual[0], usual[-1])
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError(f"span must be two numbers, the lower one first; got {span!r}.")
    return np.linspace(low, high, (bins or len(usual) - 1) + 1)


def centres_of(edges: NDArray, traces: xr.Dataset, dim: str = "bin") -> xr.Variable:
    """The bins as a coordinate, with the signal's name and unit."""
    return xr.Variable(dim, (edges[1:] + edges[:-1]) / 2, traces["signal"].attrs)


def counted(values: NDArray, edges: NDArray, labels: NDArray, count: int, weights: NDArray | None = None) -> NDArray:
    """(label, bin): the values counted by a label from 0. Those beyond the edges are left out."""
    flat = labels.astype(np.int64) * len(edges) + bin_of(values, edges)
    return np.bincount(flat, weights, count * len(edges)).reshape(count, -1)[:, :-1]


def _condition_numbers(traces: xr.Dataset, names: list[str]) -> NDArray:
    """For each trace, its condition's place among `names`; one more than the last for any other."""
    place = {name: c for c, name in enumerate(names)}
    return np.array([place.get(str(own), len(names)) for own in traces["condition"].values], np.int32)


def signal_histogram(
    source: xr.Dataset | xr.DataTree, bins: int | None = None, span: Span | None = None
) -> xr.DataArray:
    """(condition, bin): the frames that fits see. The wildest values lie beyond the bins, unless `span` has them."""
    traces = traces_of(source)
    shown, names = visible(traces), condition_order(traces)
    edges = edges_of(signal_bins(traces, shown), bins, span)
    member = np.repeat(_condition_numbers(traces, names), traces["length"].values)
    counts = counted(traces["signal"].values[shown], edges, member[shown], len(names))
    coords = {"condition": names, "bin": centres_of(edges, traces)}
    return xr.DataArray(counts, coords, ("condition", "bin"), attrs={"long_name": "frames", "units": "1"})


def state_histogram(result: xr.DataTree, states: int, bins: int | None = None, span: Span | None = None) -> xr.Dataset:
    """The histogram of all the frames of the fit with this many states, and what each state adds to it.

    `frames` (state, bin) counts them by their most probable state. `curve` (state, point), over `at`, is in frames per
    bin: a normal curve at the state's level, with its occupancy as the area, as wide as its frames scatter about it.
    Beads have none, since a distance from the centre is not normal.
    """
    traces, node = traces_of(result), dataset_at(result, f"fit/K{states}")
    path, stored = node["path"].values, node["bin"].values
    edges = edges_of(np.append(stored, 2 * stored[-1] - stored[-2]) - (stored[1] - stored[0]) / 2, bins, span)
    shown, counts = traces["used"].values & (path > 0), node["histogram"].values.T
    if bins is not None or span is not None:
        counts = counted(traces["signal"].values[shown], edges, path[shown] - 1, states)
    found = xr.Dataset(
        {"frames": variable(("state", "bin"), counts, "frames")},
        {"state": node["state"].values, "bin": centres_of(edges, traces)},
    )
    if "rms" in node:
        return found
    level, share = node["level"].values[:, None], node["occupancy"].values[:, None]
    assigned = node["histogram"].values.T
    width = np.sqrt((assigned * (stored - level) ** 2).sum(1) / np.maximum(assigned.sum(1), 1))
    width = np.where(assigned.any(1), width, node["noise"].values)[:, None]
    at, step = np.linspace(edges[0], edges[-1], _CURVE_POINTS), edges[1] - edges[0]
    below, above = (ndtr((at + side * step / 2 - level) / np.maximum(width, 1e-300)) for side in (-1, 1))
    curve = variable(("state", "point"), np.count_nonzero(shown) * share * (above - below), "frames")
    return found.assign(curve=curve, at=xr.Variable("point", at, traces["signal"].attrs))


def condition_histograms(result: xr.DataTree, bins: int | None = None, span: Span | None = None) -> xr.DataArray:
    """(condition, state, bin): the frames of each compared condition, by their most probable state."""
    traces, node = traces_of(result), dataset_at(result, "conditions")
    if bins is None and span is None:
        return node["histogram"].transpose("condition", "state", "bin")
    names, size = [str(name) for name in node["condition"].values], node.sizes["state"]
    path = (node if "path" in node else dataset_at(result, f"fit/K{size}"))["path"].values
    edges, shown = edges_of(signal_bins(traces), bins, span), visible(traces) & (path > 0)
    labels = size * np.repeat(_condition_numbers(traces, names), traces["length"].values) + path - 1
    counts = counted(traces["signal"].values[shown], edges, labels[shown], size * (len(names) + 1))
    coords = {"condition": names, "state": node["state"].values, "bin": centres_of(edges, traces)}
    return xr.DataArray(counts.reshape(len(names) + 1, size, -1)[:-1], coords, ("condition", "state", "bin"))


def own_level_histogram(
    result: xr.DataTree, node: str = "fit", bins: int | None = None, span: Span | None = None
) -> xr.DataArray:
    """(condition, bin): molecules counted by their own level, as `node` has it: "fit" or "conditions"."""
    traces, found = traces_of(result), dataset_at(result, node)
    if "own_level" not in found:
        raise InputError(
            "This result lacks the molecules' own levels. Fit again, and compare conditions with one state."
            if node == "conditions"
            else "This fit was saved without the molecules' own levels. Fit again."
        )
    levels = found["own_level"].values
    names, known = condition_order(traces), np.isfinite(levels)
    low, high = (levels[known].min(), levels[known].max()) if known.any() else (0.0, 1.0)
    margin = 0.02 * (high - low) or 0.1 * abs(low) or 0.5
    usual = int(np.clip(2 * np.sqrt(known.sum() / len(names)), 8, 60))
    edges = edges_of(np.linspace(low - margin, high + margin, usual + 1), bins, span)
    counts = counted(levels[known], edges, _condition_numbers(traces, names)[known], len(names))
    coords = {"condition": names, "bin": centres_of(edges, traces)}
    return xr.DataArray(counts, coords, ("condition", "bin"), attrs={"long_name": "molecules", "units": "1"})


def transition_density(
    result: xr.DataTree, node: str, bins: int | None = None, span: Span | None = None
) -> xr.DataArray:
    """(before, after): the transitions in the path of `node`, by the mean signal of the dwells on either side."""
    traces, own = traces_of(result), dataset_at(result, node)
    if bins is None and span is None:
        return own["transition_density"]
    edges = edges_of(signal_bins(traces), bins or own.sizes["before"], span)
    runs = runs_of(traces, own["path"].values)
    leaves = np.flatnonzero(runs.followed)
    counts = counted(runs.mean[leaves + 1], edges, bin_of(runs.mean[leaves], edges), len(edges))[:-1]
    coords = {dim: centres_of(edges, traces, dim) for dim in ("before", "after")}
    return xr.DataArray(counts, coords, ("before", "after"), attrs=own["transition_density"].attrs)


def parameter_densities(
    node: xr.Dataset | xr.DataTree, step_time: float, rows: ArrayLike | None = None, *, bead: bool = False
) -> xr.Dataset:
    """How level, noise, lifetime and free energy vary between molecules: by the prior, and by the mean posterior.

    Each `<quantity>` is (curve, state, point), scaled so that the higher of the two peaks is 1, over `<quantity>_at`.
    Lifetimes are frame to frame, and their density is per decade.

    Args:
        node: a fit's node, or one condition or population selected from `/conditions` or `/subpopulations/M…`.
        step_time: the time per step, for lifetimes.
        rows: the traces whose posteriors are averaged, as indices; by default all fitted ones.
        bead: show the RMS excursion as the level.
    """
    node, rng = node.to_dataset() if isinstance(node, xr.DataTree) else node, np.random.default_rng(0)
    prior, posterior = stored_conjugate(node, "prior"), stored_conjugate(node, "posterior")
    rows = np.arange(len(posterior.m)) if rows is None else np.asarray(rows, int)
    rows = rows[np.isfinite(posterior.m[rows, 0])]
    sources = [Conjugate(*(np.broadcast_to(part, (_DRAWS, *part.shape)) for part in prior))]
    chosen = rng.choice(rows, _DRAWS) if len(rows) else None
    sources.append(sources[0] if chosen is None else Conjugate(*(part[chosen] for part in posterior)))
    draws, variables = [_drawn(source, step_time, bead, rng) for source in sources], {}
    for name in draws[0]:
        grids, curves = zip(*map(_densities, draws[0][name].T, draws[1][name].T), strict=True)
        at = 10 ** np.array(grids) if name == "lifetime" else grids
        variables[f"{name}_at"] = variable(("state", "point"), at, name.replace("_", " "))
        variables[name] = variable(("curve", "state", "point"), np.stack(curves, 1), "relative density")
    return xr.Dataset(variables, {"curve": ["prior", "mean posterior"], "state": node["state"].values})


def posterior_densities(result: xr.DataTree, name: str) -> xr.Dataset:
    """The distribution of `/posterior`'s per-state variable `name`, as `density` over `at`, both (state, point)."""
    draws = dataset_at(result, "posterior")[name]
    values = draws.values.reshape(-1, draws.sizes["state"]).T
    values = np.log10(np.minimum(values, 1e12)) if name == "lifetime" else values
    grids, curves = zip(*map(_densities, values, values), strict=True)
    at = xr.Variable(("state", "point"), 10 ** np.array(grids) if name == "lifetime" else np.array(grids), draws.attrs)
    return xr.Dataset({"at": at, "density": variable(("state", "point"), np.array(curves)[:, 0], "relative density")})


def _drawn(source: Conjugate, step_time: float, bead: bool, rng: np.random.Generator) -> dict[str, NDArray]:
    variance = source.b / np.maximum(rng.standard_gamma(source.a), 1e-12)
    level = source.m + np.sqrt(variance / source.beta) * rng.standard_normal(variance.shape)
    weights = rng.standard_gamma(source.alpha) + 1e-12
    chances = weights / weights.sum(-1, keepdims=True)
    exits = np.maximum((chances * (1 - np.eye(level.shape[1]))).sum(-1), 1e-6)
    return {
        "level": bead_rms(level, variance) if bead else level,
        "noise": np.sqrt(variance),
        "lifetime": np.log10(step_time / exits),
        "free_energy": free_energy(equilibrium(chances)),
    }


def _densities(prior: NDArray, posterior: NDArray) -> tuple[NDArray, NDArray]:
    """Smoothed histograms of both, over the bulk of the second."""
    lowest, low, high, highest = np.quantile(posterior, [0.003, 0.1, 0.9, 0.997])
    low, high = max(lowest, low - 1.5 * (high - low)), min(highest, high + 1.5 * (high - low))
    margin = 0.15 * (high - low) + 1e-9 * abs(low) + 1e-300
    edges = np.linspace(low - margin, high + margin, _POINTS + 1)
    counts = [np.bincount(bin_of(values, edges), minlength=_POINTS + 1)[:-1] for values in (prior, posterior)]
    curves = np.array([np.convolve(own, _SMOOTHING, "same") for own in counts])
    return (edges[1:] + edges[:-1]) / 2, curves / max(curves.max(), 1e-300)
