"""Maps each molecule's levels onto the population's, so that one exposure model serves them all.

The fit's posterior gives the levels first. Camera blur distorts those, by more in some traces than in others, so
they are corrected by a Newton step in each trace's exposure likelihood, and shrunk towards the population again.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.ensemble import Model
from kinetrace.inference.exposure import CameraLikelihood
from kinetrace.inference.kinetics import RateProblem
from kinetrace.inference.layout import emission
from kinetrace.inference.steps import Steps
from kinetrace.running import Runner

_SAMPLE_STEPS = 40_000
_LEAST_NOISE = 0.025  # of the smallest step between levels
_ROUGHLY = 0.3  # standard errors to which the model that is aligned on needs fitting


def aligned(steps: Steps, model: Model, runner: Runner) -> Steps:
    if steps.kind == "tpm":
        return steps
    common, seen = model.typical()[0], emission(model.stats)[:, 0]
    steps = _dithered(steps, common)
    if len(steps) == 1:
        return steps
    offset = model.posterior().m - common
    # A molecule whose state was taken by wild values starts unmoved. One that lies far off as a whole stays as found.
    usual = (model.say > 0).all(1)
    lost = ~usual & _crowded(common, offset)
    offset[lost], usual = 0, usual | lost
    moved = _shifted(steps, common, offset, seen)
    problem = RateProblem(moved, model, runner)
    whole, task = problem.task(np.ones(len(steps))), problem.task(problem.sample(_SAMPLE_STEPS))
    task, likelihood, full = task if task.visited.all() else whole, whole.objective.likelihood, 1 / steps.stride
    if not task.visited.all() or not isinstance(likelihood, CameraLikelihood):
        return moved
    task = task if task.guess.noise.shape == whole.guess.noise.shape else whole
    fitted = task.fitted(replace(task.guess, exposure=np.array(0.7 * full)), full, tolerance=_ROUGHLY).model
    fitted = replace(fitted, rates=fitted.rates * whole.unit / task.unit)
    middle = likelihood.each(fitted)
    for k, step in enumerate(0.3 * np.diag(fitted.noise.mean(0))):
        runner.check()
        below, above = (likelihood.each(replace(fitted, level=fitted.level + sign * step)) for sign in (-1, 1))
        slope, curvature = (above - below) / (2 * step[k]), (2 * middle - above - below) / step[k] ** 2
        typical = max(curvature.sum(), 0) * seen[:, k] / seen[:, k].sum()
        precision = np.maximum(curvature, 0.5 * typical) + 1e-9
        offset[usual, k] = _shrunk((offset[:, k] + slope / precision)[usual], precision[usual], step[k])
    return _shifted(steps, fitted.level, offset, seen)


def _dithered(steps: Steps, levels: NDArray) -> Steps:
    """Almost noiseless traces get a little noise, or the least error in a level would pass for rapid jumps."""
    dither = (_LEAST_NOISE * np.diff(np.sort(levels)).min()) ** 2 - steps.noise**2 if len(levels) > 1 else 0
    if dither <= 0:
        return steps
    noise = np.sqrt(dither) * np.random.default_rng(0).standard_normal(steps.data.shape)
    return replace(steps, data=(steps.data + noise).astype(np.float32), dither=float(dither))


def _shrunk(values: NDArray, precision: NDArray, scale: float) -> NDArray:
    """Posterior deviations from the mean, under the spread between molecules that explains the values best."""
    spreads = (scale * np.append(0, np.geomspace(0.02, 30, 24))[:, None]) ** 2
    weights = 1 / (spreads + 1 / precision)
    deviations = values - np.average(np.broadcast_to(values, weights.shape), 1, weights)[:, None]
    best = (np.log(weights) - weights * deviations**2).sum(1).argmax()
    return spreads[best] * weights[best] * deviations[best]


def _crowded(common: NDArray, offset: NDArray) -> NDArray:
    """(N,): whether a molecule's levels crowd, cross or gape. It moves as a whole, or its noise would stretch."""
    order = np.argsort(common)
    own, usual = np.diff((common + offset)[:, order]), np.diff(common[order])
    return ((own <= 0.5 * usual) | (own >= 2 * usual)).any(1)


def _shifted(steps: Steps, common: NDArray, offset: NDArray, seen: NDArray) -> Steps:
    """Each trace moved by minus its offset (N, K) at each level, and in proportion between them."""
    order = np.argsort(common)
    common, offset, seen = common[order], offset[:, order], seen[:, order]
    own, crowded = common + offset, _crowded(common, offset)
    whole, data = np.average(offset, 1, seen + 1e-9), steps.data.copy()
    for n, values in enumerate(np.split(data[:, 0], steps.edges[1:-1])):
        values -= whole[n] if crowded[n] else np.interp(values, own[n], offset[n])
    return replace(steps, data=data)
