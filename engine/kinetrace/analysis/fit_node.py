"""The node of one number of states: the states as Fit shows them, beside the empirical Bayes fit's own numbers."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Binned, Dwells
from kinetrace.analysis.ensemble_node import PAIR, bead_variables, ensemble_variables, signal_units, state_axes
from kinetrace.analysis.stored_model import model_parts, pooled, shown_levels
from kinetrace.analysis.verdicts import bead_verdicts, spare_verdicts
from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate, emission, transitions
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.errors import Z95
from kinetrace.inference.steps import Steps
from kinetrace.traces import variable


@dataclass(frozen=True)
class Found:
    """A model of the whole recording, and the verdict on each of its levels."""

    fitted: Fitted
    verdict: NDArray
    settled: bool


@dataclass(frozen=True)
class _Shown:
    """States in the order of their levels, in the signal's units."""

    level: NDArray
    spread: NDArray
    noise: NDArray
    time_in: NDArray  # (N, K)
    path: NDArray


def fit_node(
    model: Model, found: Found | None, real: NDArray, steps: Steps, traces: xr.Dataset, binned: Binned, is_pooled: bool
) -> xr.Dataset:
    """The states are those of `found`. Where the recording has no such levels, they are the empirical Bayes fit's,
    and are judged against the `real` levels."""
    model = model.reordered(np.argsort(steps.height(*model.typical()), kind="stable"))
    size, units, chain = model.states, signal_units(traces), Chain(steps)
    theta = np.repeat(model.theta(), len(steps), 0) if is_pooled else model.theta()
    stats = Smoother(chain, size)(theta, exact=True) if is_pooled else model.stats
    seen, step_time = emission(stats)[:, 0], float(np.average(steps.step_time, 0, steps.lengths))
    shares = seen / np.maximum(seen.sum(1, keepdims=True), 1e-300)
    attrs = {
        "method": "pooled" if is_pooled else "eb",
        "elbo": model.elbo + steps.log_jacobian.sum(),
        "k_eff": np.exp(-(shares * np.log(np.maximum(shares, 1e-300))).sum(1)).mean(),
        "converged": int(model.converged),
        "step_time": step_time,
        "time_unit": steps.time_unit,
    } | ({"without_sticking": 1} if steps.kind == "tpm" else {})
    if found is None:
        shown = _of_ensemble(model, seen, chain.path(theta, size), steps)
        own = bead_variables(["state"], *model.typical(), steps, step_time) if steps.kind == "tpm" else {}
        flux, dwells = transitions(stats).sum(0), Dwells.of(shown.path, steps)
    else:
        order = np.argsort(shown_levels(found.fitted)[0], kind="stable")
        shown, own, more = _of_recording(found, order, steps, traces)
        dwells, attrs = Dwells.of(shown.path, steps), attrs | more
        flux = dwells.moves(size)
    shows = steps.seen.copy()
    shows[steps.edges[:-1]] = True  # a bead's first step holds no move, but has a state
    visits = np.bincount(dwells.state, minlength=size)
    dwell = np.bincount(dwells.state, dwells.length, size) / np.maximum(visits, 1)
    seen_in = np.bincount(np.unique(dwells.row * size + dwells.state) % size, minlength=size) / len(steps)
    chances, path = (
        flux + 1e-9 * Conjugate.of(model.prior).transition,
        np.where(shows, shown.path + np.int8(1), np.int8(0)),
    )
    node = xr.Dataset(
        {
            "level": variable("state", shown.level, "level", units),
            "level_spread": variable("state", shown.spread, "standard deviation of the level between molecules", units),
            "noise": variable("state", shown.noise, "noise SD", units),
            "occupancy": variable("state", shown.time_in.sum(0) / shown.time_in.sum(), "share of frames"),
            "transition": variable(
                PAIR, chances / chances.sum(1, keepdims=True), "frame-to-frame transition probability"
            ),
            **_frame_lifetime(flux, step_time, steps.time_unit),
            "path": variable("frame", steps.to_frames(path, traces), "most probable state; 0 if unused"),
            "seen_in": variable("state", seen_in, "share of traces whose path visits the state"),
            "dwell": variable("state", dwell * steps.stride, "mean dwell in the most probable path", "frames"),
            "histogram": variable(("bin", "state"), binned.histogram(shown.path, size), "frames"),
            **_misfit(shown, binned, steps, traces),
            **ensemble_variables(model, stats, steps, traces),
            **own,
        },
        {**state_axes(size), "bin": binned.axis()},
        attrs,
    ).assign(binned.transition_density(dwells))
    if found is not None:
        verdict = found.verdict[order]
    else:
        verdict = bead_verdicts(node, dwells) if steps.kind == "tpm" else spare_verdicts(node, dwells, real)
    return node.assign(verdict=variable("state", verdict, "whether the state is real"))


def _of_ensemble(model: Model, seen: NDArray, path: NDArray, steps: Steps) -> _Shown:
    (level, variance), posterior = model.typical(), model.posterior()
    offsets = steps.height(posterior.m, posterior.variance) - steps.height(level, variance)
    spread = np.sqrt(np.average(offsets**2, 0, model.say))
    return _Shown(steps.height(level, variance), spread, np.sqrt(variance) * abs(steps.scale), seen, path)


def _of_recording(found: Found, order: NDArray, steps: Steps, traces: xr.Dataset) -> tuple[_Shown, dict, dict]:
    fitted, scale, units = found.fitted, abs(steps.scale), signal_units(traces)
    likelihood, time_in = fitted.climb.likelihood, fitted.scores.time_in
    model = pooled(fitted.model, likelihood.group, time_in).picked(order)
    level, noise = (own[order] for own in shown_levels(fitted))
    path = np.argsort(order).astype(np.int8)[fitted.scores.path]
    shown = _Shown(
        level,
        scale * np.sqrt(np.diag(model.between)),
        noise,
        time_in[:, order],
        path,
    )
    own_levels = fitted.scores.own_levels(fitted.model)[:, order]
    variables, attrs = model_parts(model, own_levels, found.settled, steps, traces)
    variables["state_wander"] = variable("state", scale * model.wander, "SD of the slow wander", units)
    return (
        shown,
        variables,
        attrs | {"wander": scale * np.sqrt(np.average(model.wander**2, 0, shown.time_in.sum(0) + 1e-9))},
    )


def _frame_lifetime(flux: NDArray, step_time: float, unit: str) -> dict[str, xr.Variable]:
    """With the interval of a count of exits, so that a state that is never left shows as a bound."""
    exits, time = flux.sum(1) - flux.diagonal(), step_time * flux.sum(1)
    root = np.sqrt(np.maximum(exits, 0)) * (exits > 0.1) + np.array([[0], [Z95 / 2], [-Z95 / 2]])
    with np.errstate(divide="ignore", invalid="ignore"):
        values = time / np.maximum(root, 0) ** 2 if len(flux) > 1 else np.full((3, 1), np.nan)
    names = {"": "", "_low": ", lower end of the 95 % interval", "_high": ", upper end of the 95 % interval"}
    return {
        f"frame_lifetime{suffix}": variable("state", own, f"frame-to-frame lifetime{words}", unit)
        for (suffix, words), own in zip(names.items(), values, strict=True)
    }


def _misfit(shown: _Shown, binned: Binned, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    if steps.kind == "tpm":
        return {}
    with np.errstate(over="ignore"):
        away = np.abs(binned.values - shown.level.take(shown.path)) / (shown.noise.mean() + 1e-300)
    np.fmax(np.minimum(away, 20, out=away), 0, out=away)  # a gap counts as none
    total, count = (np.add.reduceat(own, steps.edges[:-1], dtype=float) for own in (away, steps.seen))
    misfit = steps.to_traces(total / np.maximum(count, 1), traces)
    return {"misfit": variable("trace", misfit, "mean distance from the common levels, over the noise")}
