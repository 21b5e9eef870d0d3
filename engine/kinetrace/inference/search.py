"""The search for the best fit at each number of states.

K grows from the best fit with K − 1. Several places for the new state race, the slower half dropping out each
lap, and the winner is polished by restarting its traces.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, iterate
from kinetrace.inference.layout import Conjugate, emission, first_state, point_weights, selected, transitions
from kinetrace.inference.priors import Priors
from kinetrace.inference.restarts import MOVES, loose_weights, misfit, relabelled, restarted, scrutinised, ventured
from kinetrace.inference.steps import Steps
from kinetrace.running import Runner

SAMPLE_STEPS = 120_000  # the most that are searched on
_LAPS = (6, 4, 2)  # candidates that run each lap
_ROUND = 16  # about the passes that a round of restarts takes
_TOLERANCE = 1e-2  # nats per pass, for up to SAMPLE_STEPS steps


@dataclass(frozen=True)
class Start:
    """A place to start from. `origin` names the state of the smaller fit that each state takes after, if any."""

    level: NDArray
    variance: NDArray
    origin: NDArray | None = None
    spread: NDArray | None = None  # of each level between molecules, where it is not to be the usual one


@dataclass(frozen=True)
class Search:
    chain: Chain
    priors: Priors
    learn: bool  # empirical Bayes, or else the prior stays as it is
    seed: int
    runner: Runner
    most_rounds: int = 30  # of restarts, for a fit that has just grown

    @classmethod
    def of(cls, steps: Steps, priors: Priors, learn: bool, seed: int, runner: Runner) -> "Search":
        return cls(Chain(steps) if learn else Chain.pooled(steps), replace(priors, steps=steps), learn, seed, runner)

    def growing(self) -> Iterator[Model]:
        """The best fits with 1, 2, … states."""
        model = self.onward(self.begin(None, Start(np.zeros(1), np.ones(1))), 200, _TOLERANCE)
        while True:
            yield model
            model = self.grown(model)

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *key])

    def run(self, prior: NDArray, theta: NDArray, passes: int, tolerance: float = 0.0) -> Model:
        bounds = self.priors.bounds(len(first_state(prior))) if self.learn else None
        return iterate(self.chain, prior, theta, passes, bounds=bounds, tolerance=tolerance, runner=self.runner)

    def onward(self, model: Model, passes: int, tolerance: float = 0.0) -> Model:
        return self.run(model.prior, model.theta(), passes, tolerance)

    def begin(self, smaller: Model | None, start: Start) -> Model:
        size = len(start.level)
        level, variance = (np.tile(values, (self.chain.size, 1)) for values in (start.level, start.variance))
        prior = self.priors.default(size)
        if self.learn:
            fresh = Conjugate(
                start.level, np.ones(size), np.full(size, 4.0), 4 * start.variance, 10 * np.eye(size), np.zeros(size)
            )
            prior = fresh.row()
            if smaller is not None and start.origin is not None:
                old, was, now = start.origin >= 0, Conjugate.of(smaller.prior), smaller.posterior()
                origin = start.origin[old]
                level[:, old] += now.m[:, origin] - was.m[origin]
                variance[:, old] = now.variance[:, origin]
                emission(prior)[1:, old] = emission(smaller.prior)[1:, origin]
            if start.spread is not None:
                wide = start.spread > 0
                emission(prior)[1, wide] = start.variance[wide] / start.spread[wide] ** 2
            transitions(prior)[:] += 1 / size
            first_state(prior)[:] += 1
        model = iterate(self.chain, prior, loose_weights(level, variance), 1)
        return self.onward(relabelled(model, only=size - 1), 5)

    def restart(self, model: Model, number: int) -> Model:
        """Even numbers go through the moves on all traces; odd ones look hard at a few."""
        rng = self.rng(model.states, number)
        if number % 2 and self.learn:
            return scrutinised(self.chain, model, rng)
        return restarted(self.chain, model, MOVES[(number // 2 + number % 2 * 3) % len(MOVES)], rng)

    def lap(self, number: int, model: Model) -> Model:
        trial = self.restart(model, 2 * number + (number > 0))
        return self.onward(relabelled(model.best_of(trial.stats, trial.bound)), 3)

    def polished(self, model: Model, rounds: int, patience: int, passes: int = 1000) -> Model:
        """Restart the traces until that has gained nothing for `patience` rounds, then converge."""
        tolerance, idle = _TOLERANCE * max(1, len(self.chain.steps.data) / SAMPLE_STEPS), 0
        for number in range(rounds if model.states > 1 else 0):
            before = model.elbo
            for trial in self.runner.map(partial(self._relabelled_restart, model), (2 * number + 7, 2 * number + 8)):
                model = model.best_of(trial.stats, trial.bound)
            if self.learn and idle:
                model = ventured(model, trial, self.priors.bounds(model.states))
            idle = idle + 1 if model.elbo - before < 20 * tolerance else 0
            model = self.onward(relabelled(model), 2)
            if idle >= patience:
                break
        return self.onward(model, passes, tolerance)

    def _relabelled_restart(self, model: Model, number: int) -> Model:
        trial = self.restart(model, number)
        return trial if number % 2 else relabelled(trial)

    def grown(self, smaller: Model) -> Model:
        models = self.runner.map(partial(self.begin, smaller), self.starts(smaller))
        for number, count in enumerate(_LAPS):
            models.sort(key=lambda model: -model.elbo)
            models = self.runner.map(partial(self.lap, number), models[:count])
        size = smaller.states + 1
        rounds = min(max(4, 120 // size**2), self.most_rounds)
        best = self.polished(max(models, key=lambda model: model.elbo), rounds, max(2, 10 // size))
        return best if best.elbo >= smaller.elbo else max(best, self.with_empty_state(smaller), key=lambda m: m.elbo)

    def with_empty_state(self, smaller: Model, passes: int = 200) -> Model:
        """The smaller fit with one more state that nothing visits, which costs almost nothing."""
        order = [*range(smaller.states), 0]
        stats = selected(smaller.stats, order)
        prior = selected(smaller.prior, order) if self.learn else self.priors.default(len(order))
        emission(stats)[..., -1] = transitions(stats)[:, -1] = transitions(stats)[..., -1] = 0
        first_state(stats)[:, -1] = 0
        if self.learn:
            transitions(prior)[:-1, -1] = first_state(prior)[-1] = 1e-5
        return self.onward(Model.of(prior, stats), passes, _TOLERANCE)

    def starts(self, smaller: Model) -> list[Start]:
        steps, size = self.chain.steps, smaller.states + 1
        now = Conjugate.of(smaller.prior, None if self.learn else smaller.stats[0])
        seen, origin = emission(smaller.stats)[:, 0].sum(0), np.append(np.arange(size - 1), -1)
        typical = now.variance[seen.argmax()]

        def added(level: float, variance: float) -> Start:
            return Start(np.append(now.m, level), np.append(now.variance, variance), origin)

        ends = np.zeros(600, np.int64), np.full(600, len(steps.data))
        levels, variances = steps.local_states(*ends, self.rng(size))
        order = np.argsort(steps.height(levels, variances) / steps.scale)
        worst = np.argsort(misfit(levels, variances, now.m, now.variance).min(1))[-12]
        starts = [added(levels[i], variances[i]) for i in (order[3], order[-4], worst)]
        ranked = np.argsort(steps.height(now.m, now.variance) / steps.scale)
        flux = transitions(smaller.stats).sum(0)
        for i, j in sorted(itertools.pairwise(ranked), key=lambda pair: -flux[pair] - flux.T[pair])[:2]:
            starts.append(added((now.m[i] + now.m[j]) / 2, np.sqrt(now.variance[i] * now.variance[j])))
        width = np.sqrt(now.variance * (1 + 1 / now.beta if self.learn else 1))
        for k in np.argsort(-np.sqrt(seen) * width**2)[:2]:
            split = replace(added(now.m[k], now.variance[k]), origin=np.append(origin[:-1], k))
            if steps.kind == "tpm":
                split.variance[[k, -1]] *= 0.7, 1.4
            else:
                split.level[[k, -1]] += -0.7 * width[k], 0.7 * width[k]
            starts.append(split)
        starts.append(added(float(np.median(levels)), 16 * typical))
        if self.learn:
            starts.append(replace(added(float(np.mean(levels)), typical), spread=np.eye(size)[-1]))
            starts += _divided(smaller)
        heights = steps.height(levels, variances)[order] / steps.scale
        even = order[np.searchsorted(heights, np.linspace(heights[18], heights[-19], size))]
        starts.append(Start(levels[even], variances[even]))
        if np.size(self.priors.given.get("level", 0)) == size:
            given = Conjugate.of(self.priors.default(size))
            return [Start(given.m, given.variance)]
        return starts

    def extended(self, found: Model, passes: int) -> Model:
        """A fit of a sample, carried over to all the data. It gets up to `passes` to converge in."""
        size, known = found.states, Conjugate.of(found.prior, None if self.learn else found.stats[0])
        moves = transitions(found.stats).sum(0) + 1e-3  # the sample's own, which a fresh start takes long to learn
        chances = moves / moves.sum(1, keepdims=True) + 1e-4
        theta = np.tile(point_weights(known.m, known.variance, chances, np.ones(size) / size), (self.chain.size, 1))
        model = relabelled(iterate(self.chain, found.prior, theta, 2 if size > 1 else 1, runner=self.runner))
        if rounds := min(passes // _ROUND, 2) * self.learn:
            model = self.onward(model, 3)
        return self.polished(model, rounds, 2, passes)


def _divided(smaller: Model) -> list[Start]:
    """Split the state whose level falls most clearly into two groups of molecules, if any does."""
    prior, levels, seen = Conjugate.of(smaller.prior), smaller.posterior().m, emission(smaller.stats)[:, 0]
    best, starts = 0.0, []
    for k in range(smaller.states):
        values = np.sort(levels[seen[:, k] > 2, k])
        if len(values) < 4:
            continue
        below, sums = np.arange(1, len(values)), np.cumsum(values - values.mean())[:-1]
        between = sums**2 / (below * below[::-1]) * len(values) / prior.variance[k]
        if between.max() > best:
            best, groups = between.max(), np.split(values, [between.argmax() + 1])
            origin = np.append(np.arange(smaller.states), k)
            level, variance, spread = prior.m[origin], prior.variance[origin], np.zeros(len(origin))
            level[[k, -1]], origin[[k, -1]] = [np.median(group) for group in groups], -1
            spread[[k, -1]] = [np.sqrt(group.var() + 0.1 * prior.variance[k]) for group in groups]
            starts = [Start(level, variance, origin, spread)]
    return starts
