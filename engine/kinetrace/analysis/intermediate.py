"""Whether a brief middle state is real, by comparing exposure models with and without it."""

import copy
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from kinetrace.inference.alignment import aligned
from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, iterate
from kinetrace.inference.exposure import CameraLikelihood
from kinetrace.inference.kinetics import RateProblem
from kinetrace.inference.layout import selected
from kinetrace.inference.priors import Priors
from kinetrace.inference.steps import Steps
from kinetrace.running import Runner

_SAMPLE_STEPS = 200_000
_SHORTEST = 0.25  # steps; a briefer state cannot be told from blur
_LASTING = 3.0  # steps
_APART = 0.2  # of the way between its neighbours; a brief state nearer than that to one only reshapes its noise


class Verdict(NamedTuple):
    real: bool
    gain: float  # nats of log-likelihood
    lifetime: float  # in steps, under the model that has the state


def judge_intermediate(steps: Steps, model: Model, middle: int, learn: bool, runner: Runner) -> Verdict | None:
    """None if one of the states is never visited."""
    others = np.delete(np.arange(model.states), middle)
    smaller = Model.of(selected(model.prior, others), selected(model.stats, others))
    bounds = Priors(steps).bounds(len(others)) if learn else None
    smaller = iterate(Chain(steps), smaller.prior, smaller.theta(), 20, bounds=bounds, runner=runner)
    common = aligned(steps, smaller, runner)
    without, with_it = RateProblem(common, smaller, runner), RateProblem(common, model, runner)
    weights = without.sample(_SAMPLE_STEPS)
    simple, full = without.task(weights), with_it.task(weights)
    if not (simple.visited.all() and full.visited.all()):
        return None
    # Both models must see the values rounded to the same grid, or the rounding would count as evidence.
    likelihood = copy.copy(cast(CameraLikelihood, simple.objective.likelihood))
    likelihood.start = cast(CameraLikelihood, full.objective.likelihood).start
    full = replace(full, objective=replace(full.objective, likelihood=likelihood))
    null, found = without.best(simple, None), with_it.best(full, None)
    gain, level = max(found.log_likelihood - null.log_likelihood, 0.0), found.model.level
    lifetime = 1 / max(found.model.rates[middle].sum(), 1e-12)
    place = (level[middle] - level[middle - 1]) / (level[middle + 1] - level[middle - 1] + 1e-300)
    needed = 0.5 * (len(found.x) - len(null.x)) * np.log(steps.lengths @ weights)
    # A brief state that has turned into a lasting one beside a neighbour only stands for noisier or drifting molecules.
    lasting = max(1 / lifetime, full.guess.rates[middle].sum()) < 1 / _LASTING
    distinct = lasting or _APART < place < 1 - _APART
    return Verdict(bool(gain > max(needed, 10) and lifetime > _SHORTEST and distinct), gain, lifetime)
