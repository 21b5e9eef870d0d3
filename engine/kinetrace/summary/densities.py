"""Histograms of the signal, and distributions of a model's parameters."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace.analysis.dwells import bin_of, signal_bins
from kinetrace.analysis.fit_node import stored_conjugate
from kinetrace.inference.layout import Conjugate
from kinetrace.inference.steps import bead_rms
from kinetrace.markov import equilibrium, free_energy
from kinetrace.store import dataset_at, traces_of
from kinetrace.traces import condition_order, variable, visible

_DRAWS, _POINTS = 6000, 60
_SMOOTHING = np.array([1, 4, 8, 10, 8, 4, 1]) / 36


def signal_histogram(source: xr.Dataset | xr.DataTree) -> xr.DataArray:
    """(condition, bin): the frames that fits see. The wildest values lie beyond the bins."""
    traces = traces_of(source)
    shown, names = visible(traces), condition_order(traces)
    edges, place = signal_bins(traces, shown), {name: c for c, name in enumerate(names)}
    member = np.repeat(np.array([place[str(c)] for c in traces["condition"].values], np.int32), traces["length"].values)
    flat = member[shown] * len(edges) + bin_of(traces["signal"].values[shown], edges)
    counts = np.bincount(flat, minlength=len(names) * len(edges)).reshape(len(names), -1)[:, :-1]
    coords = {"condition": names, "bin": xr.Variable("bin", (edges[1:] + edges[:-1]) / 2, traces["signal"].attrs)}
    return xr.DataArray(counts, coords, ("condition", "bin"), attrs={"long_name": "frames", "units": "1"})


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
