"""Dwell-time survival in the data, beside that of the fitted model when it is simulated and idealized alike."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Dwells
from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model
from kinetrace.inference.kinetics import Rates
from kinetrace.inference.layout import first_state, point_weights, transitions
from kinetrace.inference.steps import Steps, block_sums
from kinetrace.kernels.jumps import expose
from kinetrace.simulation import tethered_motion
from kinetrace.traces import variable

_POINTS = 80
_SIMULATED_STEPS = 400_000
_SIGNIFICANCE, _LEAST_MISFIT = 1e-3, 0.3  # a p-value, and a difference in ln(hazard) that matters


def survival(
    steps: Steps, model: Model, rates: Rates, weights: NDArray, seed: int
) -> tuple[dict[str, xr.Variable], NDArray]:
    """The variables of the curves, and which states' dwells disagree with the model.

    A dwell that ends unseen is censored (Kaplan-Meier). One that begins unseen has no known age, and is left out.
    """
    steps = steps.subset(np.flatnonzero(weights >= 0.5 * weights.max()))
    size, flux = model.states, transitions(model.stats).sum(0) + 1e-3
    start = first_state(model.stats).sum(0) + 1
    theta = point_weights(*model.typical(), flux / flux.sum(1, keepdims=True), start / start.sum())[None]
    simulated = _simulated(steps, rates, start, np.random.default_rng(seed))
    both = [(Dwells.of(Chain.pooled(part).path(theta, size), part), part) for part in (steps, simulated)]
    times, curves, misfit = np.zeros((size, _POINTS)), np.full((2, size, _POINTS), np.nan), np.zeros(size, bool)
    for k in range(size):
        samples = []
        for dwells, part in both:
            own = (dwells.state == k) & (dwells.before >= 0)
            samples.append((np.round(dwells.length[own] * part.step_time[dwells.row[own]], 12), dwells.after[own] >= 0))
        if samples[0][1].any():
            times[k] = np.linspace(0, np.quantile(samples[0][0], 0.998), _POINTS)
            curves[:, k] = [_kaplan_meier(*sample, times[k]) for sample in samples]
            misfit[k] = _differ(*samples)
    dims = ("state", "survival_point")
    return {
        "survival_time": variable(dims, times, "dwell time", steps.time_unit),
        "survival": variable(dims, curves[0], "share of dwells that last longer (NaN if no whole dwell was seen)"),
        "survival_model": variable(dims, curves[1], "the same for the simulated and idealized model"),
    }, misfit


def _kaplan_meier(length: NDArray, ended: NDArray, times: NDArray) -> NDArray:
    distinct, index, counts = np.unique(length, return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    curve = np.append(1.0, np.cumprod(1 - np.bincount(index, ended, len(distinct)) / at_risk))
    return curve[np.searchsorted(distinct, times, "right")]


def _differ(data: tuple[NDArray, NDArray], model: tuple[NDArray, NDArray]) -> bool:
    """Whether the chance of leaving changes with a dwell's age differently in the two: a χ² test over age bands."""
    from scipy.special import chdtrc

    if data[1].sum() < 40 or model[1].sum() < 40:
        return False
    edges = np.concatenate([[0], np.unique(np.quantile(data[0][data[1]], [0.25, 0.5, 0.75, 0.92])), [np.inf]])
    ratio, variance = np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
    for sign, (length, ended) in ((1, data), (-1, model)):
        exits = np.bincount(np.searchsorted(edges, length[ended]) - 1, minlength=len(ratio)) + 0.5
        exposed = np.diff([np.minimum(length, edge).sum() for edge in edges]) + 0.5 * edges[1]
        ratio, variance = ratio + sign * np.log(exits / exposed), variance + 1 / exits
    ratio -= np.average(ratio, weights=1 / variance)
    return bool(chdtrc(len(ratio) - 1, (ratio**2 / variance).sum()) < _SIGNIFICANCE and np.ptp(ratio) > _LEAST_MISFIT)


def _simulated(steps: Steps, rates: Rates, start: NDArray, rng: np.random.Generator) -> Steps:
    """Traces like these in length, frame time and gaps, from the fitted model."""
    model, start = rates.estimate.model, start[rates.visited] / start[rates.visited].sum()
    lengths = np.minimum(steps.lengths, _SIMULATED_STEPS)
    rows = np.resize(rng.permutation(len(steps)), int(np.clip(_SIMULATED_STEPS / lengths.mean(), 1, 4000)))
    like = steps.pieces(rows, 0, lengths[rows])
    values, parts = np.column_stack([model.level, model.noise.mean(0) ** 2]), []
    for length, time, first in zip(
        like.lengths, like.step_time, rng.choice(len(start), len(rows), p=start), strict=True
    ):
        per_step = model.rates * (time / rates.step_time)
        parts.append(expose(rng, per_step, int(first), float(model.exposure), values, int(length)))
    means, path = (np.concatenate(part) for part in zip(*parts, strict=True))
    if steps.kind == "tpm":
        memory = np.clip(model.level, -0.999, 0.999)
        positions = tethered_motion(memory, model.noise.mean(0), np.repeat(path, steps.stride), rng)
        data = block_sums(positions, np.arange(1, len(path) + 1) * steps.stride - 1, steps.stride) * like.seen[:, None]
    else:
        noise = np.sqrt(0.5) * rng.standard_normal(len(path))
        for scale in (model.skew + model.tails, model.skew - model.tails):
            scale = np.where(np.abs(scale) < 1e-4, 1e-4, scale)[path]
            noise += scale * rng.gamma(0.25 / scale**2) - 0.25 / scale
        signal = means[:, 0] + np.sqrt(means[:, 1]) * noise
        stray, reach = rng.random(len(path)) < model.outliers, 8 * model.noise.max()
        signal[stray] = rng.uniform(model.level.min() - reach, model.level.max() + reach, stray.sum())
        data = np.where(like.seen, signal, np.nan)[:, None]
    return replace(like, data=data.astype(np.float32))
