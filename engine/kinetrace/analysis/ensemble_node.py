"""The empirical Bayes fit as variables of a node, in the signal's units, and back."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace.errors import InputError
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate, emission_parts, first_state, transitions
from kinetrace.inference.steps import Steps
from kinetrace.traces import variable

PAIR = ("state", "to_state")
_CONJUGATE = {
    "m": "mean of the level",
    "beta": "weight of the level",
    "a": "shape of the precision",
    "b": "rate of the precision",
    "alpha": "weight of the transition",
    "rho": "weight of the first state",
}


def state_axes(size: int) -> dict[str, xr.Variable]:
    numbers = np.arange(1, size + 1)
    return {"state": variable("state", numbers, "state"), "to_state": variable("to_state", numbers, "state entered")}


def _affine(steps: Steps) -> tuple[float, float, float]:
    """The offset and factor of a level, and the factor of its weight, from standard units to the signal's."""
    return (0.0, 1.0, steps.scale**2) if steps.kind == "tpm" else (steps.centre, steps.scale, 1.0)


def conjugate_variables(
    prefix: str, lead: Sequence[str], values: Conjugate, steps: Steps, units: str
) -> dict[str, xr.Variable]:
    """`prefix_m`, `prefix_beta` and so on, over the dimensions `lead` and the states."""
    offset, factor, weight = _affine(steps)
    shown = values._replace(m=offset + factor * values.m, beta=weight * values.beta, b=steps.scale**2 * values.b)
    squared = "1" if units == "1" else f"({units})^2"
    unit = {"b": squared} | ({"beta": squared} if steps.kind == "tpm" else {"m": units})
    return {
        f"{prefix}_{name}": variable(
            (*lead, *PAIR[: 1 + (name == "alpha")]), array, f"{prefix}: {_CONJUGATE[name]}", unit.get(name, "1")
        )
        for name, array in shown._asdict().items()
    }


def stored_conjugate(node: xr.Dataset, prefix: str) -> Conjugate:
    return Conjugate(*(node[f"{prefix}_{name}"].values for name in _CONJUGATE))


def posterior_variables(priors: NDArray, stats: NDArray, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    posterior = Conjugate(*(steps.to_traces(part, traces) for part in Conjugate.of(priors, stats)))
    return conjugate_variables("posterior", ["trace"], posterior, steps, signal_units(traces))


def signal_units(traces: xr.Dataset) -> str:
    return str(traces["signal"].attrs.get("units", "1"))


def bead_variables(dims: Sequence[str], level: NDArray, variance: NDArray, steps: Steps, step_time: ArrayLike) -> dict:
    """A tethered bead's states as they are reported."""
    with np.errstate(divide="ignore", invalid="ignore"):
        memory = np.where((level > 0) & (level < 1), -np.asarray(step_time) / steps.stride / np.log(level), np.nan)
    return {
        "rms": variable(dims, steps.height(level, variance), "RMS excursion", "nm"),
        "correlation_time": variable(dims, memory, "correlation time (NaN unless 0 < K < 1)", steps.time_unit),
        "K": variable(dims, level, "K, the share of a displacement left after one frame"),
        "B": variable(dims, 0.5 / (variance * steps.scale**2), "B, half the precision of a move", "1/nm^2"),
    }


def ensemble_variables(model: Model, stats: NDArray, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    """The prior, and each trace's posterior and its own `stats`."""
    (n, yy, yu, uu), (offset, factor, weight), units = emission_parts(stats), _affine(steps), signal_units(traces)
    mean = yu / np.maximum(uu, 1e-300)

    def each(values: NDArray, long_name: str, unit: str = "1") -> xr.Variable:
        return variable(("trace", *PAIR[: values.ndim - 1]), steps.to_traces(values, traces), long_name, unit)

    return {
        **conjugate_variables("prior", [], Conjugate.of(model.prior), steps, units),
        **posterior_variables(model.prior, np.broadcast_to(model.stats, stats.shape), steps, traces),
        "stat_n": each(n, "expected observations"),
        "stat_uu": each(weight * uu, "expected sum of the squared regressor"),
        "stat_mean": each(offset + factor * mean, "least-squares level"),
        "stat_scatter": each(steps.scale**2 * (yy - mean * yu), "expected sum of squares about that level"),
        "stat_transitions": each(transitions(stats), "expected transitions"),
        "stat_first": each(first_state(stats), "probability of the first state"),
        "stat_entropy": each(stats[:, -1], "entropy of the path", "nats"),
    }


def model_of(node: xr.Dataset, steps: Steps) -> Model:
    """The stored fit with each trace's own statistics. A pooled fit gives a prior that is centred on its states."""
    stat = {name: node[name].values[steps.trace] for name in map(str, node.data_vars) if name.startswith("stat_")}
    if len(steps) != np.isfinite(node["stat_entropy"].values).sum() or np.isnan(stat["stat_entropy"]).any():
        raise InputError("The traces have changed since this fit was made. Fit them again.")
    offset, factor, weight = _affine(steps)
    uu, mean = stat["stat_uu"] / weight, (stat["stat_mean"] - offset) / factor
    yy, moves = stat["stat_scatter"] / steps.scale**2 + uu * mean**2, stat["stat_transitions"].reshape(len(uu), -1)
    stats = np.column_stack([stat["stat_n"], yy, uu * mean, uu, moves, stat["stat_first"], stat["stat_entropy"]])
    prior = stored_conjugate(node, "prior")
    prior = prior._replace(m=(prior.m - offset) / factor, beta=prior.beta / weight, b=prior.b / steps.scale**2)
    if node.attrs["method"] == "pooled":
        known = Conjugate.of(prior.row(), stats.sum(0))
        a = np.minimum(known.a, 1e4)
        prior = Conjugate(
            known.m, np.minimum(known.beta, 1e4), a, a * known.variance, 1e3 * known.transition, known.rho
        )
    return Model.of(prior.row(), stats)
