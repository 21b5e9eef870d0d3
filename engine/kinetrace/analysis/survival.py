"""Dwell-time survival in the data, beside that of the fitted model when it is simulated and idealized alike."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Dwells
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.recording.simulating import idealized, simulated
from kinetrace.inference.steps import Steps
from kinetrace.traces import variable

_POINTS = 80
_SIGNIFICANCE, _LEAST_MISFIT = 1e-3, 0.3  # a p-value, and a difference in ln(hazard) that matters

Sample = tuple[NDArray, NDArray]  # the dwells' lengths, and whether each was seen to end


def dwell_samples(steps: Steps, path: NDArray, levels: int) -> list[Sample]:
    """For each level. A dwell that begins unseen has no known age, and is left out."""
    dwells = Dwells.of(path, steps)
    time = np.round(dwells.length * steps.step_time[dwells.row], 12)
    chosen = [(dwells.state == k) & (dwells.before >= 0) for k in range(levels)]
    return [(time[own], dwells.after[own] >= 0) for own in chosen]


def predicted_samples(steps: Steps, model: Recording, seed: int) -> list[Sample]:
    like, own = simulated(steps, model, np.random.default_rng(seed))
    return dwell_samples(like, idealized(like, own), model.levels)


def survival(data: list[Sample], model: list[Sample], time_unit: str) -> tuple[dict[str, xr.Variable], NDArray]:
    """The variables of the curves (Kaplan-Meier), and which states' dwells disagree with the model."""
    size = len(data)
    times, curves, misfit = np.zeros((size, _POINTS)), np.full((2, size, _POINTS), np.nan), np.zeros(size, bool)
    for k, samples in enumerate(zip(data, model, strict=True)):
        if samples[0][1].any():
            times[k] = np.linspace(0, np.quantile(samples[0][0], 0.998), _POINTS)
            curves[:, k] = [kaplan_meier(*sample, times[k]) for sample in samples]
            misfit[k] = differ(*samples)
    dims = ("state", "survival_point")
    return {
        "survival_time": variable(dims, times, "dwell time", time_unit),
        "survival": variable(dims, curves[0], "share of dwells that last longer (NaN if no whole dwell was seen)"),
        "survival_model": variable(dims, curves[1], "the same for traces simulated from the model"),
    }, misfit


def kaplan_meier(length: NDArray, ended: NDArray, times: NDArray) -> NDArray:
    distinct, index, counts = np.unique(length, return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    curve = np.append(1.0, np.cumprod(1 - np.bincount(index, ended, len(distinct)) / at_risk))
    return curve[np.searchsorted(distinct, times, "right")]


def differ(data: Sample, model: Sample) -> bool:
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
