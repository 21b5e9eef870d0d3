"""Rates for the states of a fit, from all traces or a weighted few, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.ensemble import Model
from kinetrace.inference.exposure import BlockLikelihood, CameraLikelihood, Kinetics, Likelihood
from kinetrace.inference.layout import emission, first_state, selected, states_in, transitions
from kinetrace.inference.likelihood_fit import Z95, Estimate, Objective, Scheme
from kinetrace.inference.steps import Steps
from kinetrace.markov import equilibrium, free_energy
from kinetrace.running import Runner

_DRAWS = 4000
_SNAP_SHARE = 0.12
_CLEARLY = 3.0  # nats that one more free number must gain
_SAMPLE_STEPS = 100_000
_LEAST_WEIGHT = 1e-3
_FEWEST_STEPS = 1.0  # expected steps in a state, below which it counts as never visited


@dataclass(frozen=True)
class Rates:
    """An estimate in the signal's units. The quantities hold (value, low, high) along their first axis."""

    rate: NDArray  # (3, K, K)
    root_error: NDArray  # (K, K), the standard error of √rate
    level: NDArray  # (3, K), like the next three
    lifetime: NDArray
    population: NDArray
    free_energy: NDArray
    noise: NDArray  # (K,)
    visited: NDArray  # (K,)
    exposure: float  # of a frame
    traces: float
    step_time: float
    estimate: Estimate  # of the visited states, in standard units


@dataclass(frozen=True)
class Task:
    """What to maximise and where to start. All but `visited` (K,) cover only the states that these traces visit."""

    objective: Objective
    guess: Kinetics
    allowed: NDArray
    time_in: NDArray
    balanced: bool
    visited: NDArray
    unit: float  # the typical step time

    def fitted(
        self, start: Kinetics, exposure_limit: float = 0.0, lean: NDArray | None = None, tolerance: float = 5e-3
    ) -> Estimate:
        least_noise = self.objective.likelihood.least_noise
        scheme = Scheme(start, self.allowed, self.time_in, self.balanced, least_noise, exposure_limit, lean)
        return self.objective.maximised(scheme, tolerance)


def _tamed(level: NDArray, noise: NDArray, time_in: NDArray) -> tuple[NDArray, NDArray]:
    """A state that only collects wild values is brought near the others, or the grid would be too coarse for them."""
    usual = noise[time_in.argmax()]
    near = np.abs(level - level[time_in.argmax()]) < 5000 * usual
    main = near & (time_in >= 0.005 * time_in.max()) & (noise <= 10 * usual)
    reach = max(np.ptp(level[main]), 10 * usual)
    level = np.clip(level, level[main].min() - 3 * reach, level[main].max() + 3 * reach)
    return level, np.clip(noise, np.ptp(level) / 300, reach)


class RateProblem:
    """A fit's traces, ready for rates to be estimated from them. `steps` should be `aligned`.

    `product` is the theta of a factorial model whose genuine states are those of `model`.
    """

    def __init__(
        self,
        steps: Steps,
        model: Model,
        runner: Runner,
        allowed: NDArray | None = None,
        balanced: bool = False,
        product: NDArray | None = None,
    ) -> None:
        self.product = product
        self.steps, self.model, self.runner, self.balanced = steps, model, runner, balanced
        self.allowed = ~np.eye(model.states, dtype=bool) if allowed is None else allowed

    def task(self, weights: NDArray, like: Rates | None = None) -> Task:
        """The fit of these traces. With `like`, it takes that estimate's exposure and shape of noise."""
        rows = np.flatnonzero(weights > _LEAST_WEIGHT * weights.max())
        steps, weights = self.steps.subset(rows), weights[rows]
        unit, per_step = float(np.median(steps.step_time)), 2 * steps.stride if steps.kind == "tpm" else 1
        time_in = (weights * steps.step_time / unit) @ emission(self.model.stats[rows])[:, 0] / per_step
        visited = time_in >= min(_FEWEST_STEPS, time_in.max())
        kept = np.flatnonzero(visited)
        stats, (level, variance) = selected(weights @ self.model.stats[rows], kept), self.model.typical()
        level, noise = level[kept], np.sqrt(variance[kept] + steps.dither)
        likelihood: Likelihood
        if steps.kind == "tpm":
            theta = self.model.theta() if self.product is None else self.product
            copies = np.arange(0, states_in(theta), self.model.states)[:, None]
            theta = selected(theta[rows], (copies + kept).ravel())
            transitions(theta)[:] *= self.product is not None
            likelihood = BlockLikelihood(steps, theta, unit)
        else:
            level, noise = _tamed(level, noise, time_in[kept])
            start = first_state(stats) + 1 / len(kept)
            likelihood = CameraLikelihood(steps, level, noise, start / start.sum(), unit)
        allowed, skew = self.allowed[np.ix_(kept, kept)], np.zeros(len(visited))
        if like is not None:
            skew[like.visited] = like.estimate.model.skew
        guess = Kinetics(
            rates=transitions(stats) / (time_in[kept, None] + 1) * allowed,
            level=level,
            noise=np.tile(noise, (len(likelihood.durations), 1)),
            skew=skew[kept],
            tails=np.array(0.0 if like is None else like.estimate.model.tails),
            exposure=np.array(0.0 if like is None else like.exposure / steps.stride),
            outliers=np.array(3e-4),
        )
        objective = Objective(likelihood, np.arange(len(rows)), weights, self.runner)
        return Task(objective, guess, allowed, time_in[kept], self.balanced, visited, unit)

    def best(self, task: Task, exposure: float | None) -> Estimate:
        """With the exposure given, or else chosen: none or full, unless the data clearly asks for a share between."""
        full = 0.0 if self.steps.kind == "tpm" else 1 / self.steps.stride
        if exposure is not None or not full or task.visited.sum() == 1:
            best = task.fitted(replace(task.guess, exposure=np.array((exposure or 0.0) * full)))
        else:
            free = task.fitted(replace(task.guess, exposure=np.array(0.7 * full)), full)
            share = float(free.model.exposure) / full
            best = task.fitted(replace(free.model, exposure=np.array(round(share) * full)))
            if abs(share - round(share)) > _SNAP_SHARE and free.log_likelihood > best.log_likelihood + _CLEARLY:
                best = free
        if self.steps.kind != "fret":
            return best
        # Noise in the two intensities skews an efficiency E in proportion to 2E − 1.
        lean = np.clip(2 * self.steps.height(best.model.level, best.model.noise) - 1, -1, 1)
        skewed = task.fitted(best.model, best.scheme.exposure_limit, lean)
        return skewed if skewed.log_likelihood > best.log_likelihood + _CLEARLY + 1 else best

    def solve(self, weights: NDArray, exposure: float | None = None) -> Rates:
        task = self.task(weights)
        estimate = self.best(task, exposure)
        return self._summary(estimate, task.objective.covariance(estimate), weights, task)

    def overall(self, exposure: float | None = None) -> Rates:
        """From a sample, to settle the exposure and the shape of the noise for `solve_like`. It has no intervals."""
        weights = self.sample(_SAMPLE_STEPS)
        task = self.task(weights)
        estimate = self.best(task, exposure)
        return self._summary(estimate, np.zeros((len(estimate.x),) * 2), weights, task)

    def solve_like(self, overall: Rates, weights: NDArray, memberships: bool = False) -> Rates:
        """For one of several groups that were recorded alike."""
        task = self.task(weights, overall)
        estimate = task.fitted(task.guess)
        return self._summary(estimate, task.objective.covariance(estimate, memberships), weights, task)

    def under_each(self, overall: Rates, groups: Sequence[Rates]) -> NDArray | None:
        """(groups, N): each trace's log-likelihood under each group's rates, with all else common. None for beads."""
        task = self.task(np.ones(len(self.steps)), overall)
        if not isinstance(likelihood := task.objective.likelihood, CameraLikelihood):
            return None
        common, inner = task.fitted(task.guess, tolerance=0.1).model, np.ix_(task.visited, task.visited)
        rates = [np.nan_to_num(own.rate[0][inner]) * task.unit + 1e-6 * common.rates for own in groups]
        return np.array([likelihood.each(replace(common, rates=own)) for own in rates])

    def sample(self, steps: int) -> NDArray:
        """Weights of 0 and 1 that pick traces at random, with about this many steps in all."""
        order, weights = np.random.default_rng(0).permutation(len(self.steps)), np.zeros(len(self.steps))
        weights[order[: np.searchsorted(np.cumsum(self.steps.lengths[order]), steps) + 1]] = 1
        return weights

    def _summary(self, estimate: Estimate, covariance: NDArray, weights: NDArray, task: Task) -> Rates:
        visited, unit = task.visited, task.unit
        steps, scheme, x, model = self.steps, estimate.scheme, estimate.x, estimate.model
        size, kept = len(visited), int(visited.sum())
        values, vectors = np.linalg.eigh(covariance)
        factor = (vectors * np.sqrt(np.maximum(values, 0))).T
        root, error = np.full((size, size), np.nan), np.full((size, size), np.nan)
        root[visited], error[visited] = 0.0, np.sqrt(0.5 / task.time_in[:, None]) * self.allowed[visited]
        inner = np.ix_(visited, visited)
        root[inner] = np.abs(scheme.roots(x))
        error[inner] = 1e20 * np.sqrt((scheme.roots(x + 1e-20j * factor).imag ** 2).sum(0))
        root[~self.allowed] = error[~self.allowed] = 0.0
        rate = np.array([root, np.maximum(root - Z95 * error, 0), root + Z95 * error]) ** 2 / unit

        normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(x)))
        drawn = (
            scheme.roots(np.clip(x + np.vstack([np.zeros(len(x)), normal, -normal]) @ factor, *scheme.limits.T)) ** 2
        )

        def banded(draws: NDArray, absent: float = np.nan) -> NDArray:
            low, high = np.quantile(draws[1:], [0.025, 0.975], axis=0, method="nearest")
            out = np.full((3, size), np.nan)
            out[0], out[:, visited] = absent, [draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0])]
            return out

        with np.errstate(divide="ignore"):
            lifetime, population = banded(unit / drawn.sum(-1)), equilibrium(drawn)
        never_left = model.rates.sum(1) ** 2 <= Z95**2 * (model.rates * error[inner] ** 2).sum(1)
        lifetime[2, np.flatnonzero(visited)[never_left]] = np.inf  # as far as the data can tell

        level = steps.height(model.level, model.noise.mean(0) ** 2)
        level_error = np.abs(steps.scale) * np.linalg.norm(
            factor @ scheme.jacobian(x)[:, kept**2 : kept**2 + kept], axis=0
        )
        offset, between = self._between_molecules(weights)
        level, level_error = level + offset[visited], np.hypot(level_error, between[visited])
        levels, noise = np.full((3, size), np.nan), np.full(size, np.nan)
        levels[:, visited] = level + np.outer([0, -Z95, Z95], level_error)
        noise[visited] = np.abs(steps.scale) * np.sqrt(np.maximum(model.noise.mean(0) ** 2 - steps.dither, 0))
        return Rates(
            rate,
            error / np.sqrt(unit),
            levels,
            lifetime,
            banded(population, 0.0),
            banded(free_energy(population)),
            noise,
            visited,
            float(model.exposure) * steps.stride,
            float(weights.sum()),
            unit,
            estimate,
        )

    def _between_molecules(self, weights: NDArray) -> tuple[NDArray, NDArray]:
        """What aligning the molecules took away: how far these ones' levels lie from everyone's, and its error."""
        steps, posterior = self.steps, self.model.posterior()
        n, (level, variance) = emission(self.model.stats)[:, 0], self.model.typical()
        known = weights[:, None] * (self.model.say + 1e-15)
        offsets = steps.height(posterior.m, posterior.variance) - steps.height(level, variance)
        mean = np.average(offsets, 0, known)
        error = np.sqrt(np.average((offsets - mean) ** 2, 0, known) / np.maximum(known.sum(0) - 1, 1))
        if steps.kind == "tpm":  # the likelihood holds emissions fixed, so add the sampling error of an RMS
            memory = (1 + level**2) / np.maximum(1 - level**2, 1e-4)
            error = np.hypot(error, steps.height(level, variance) * np.sqrt(memory / (2 * weights @ n + 1)))
        return mean, error
