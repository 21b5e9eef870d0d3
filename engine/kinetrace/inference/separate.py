"""Fits in which every trace stands alone, with its restarts side by side in the vector lanes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.layout import (
    Conjugate,
    emission,
    emission_parts,
    first_state,
    point_weights,
    selected,
    transitions,
)
from kinetrace.inference.priors import Priors
from kinetrace.inference.restarts import loose_weights, misfit
from kinetrace.inference.steps import Steps
from kinetrace.kernels.conjugate import evidence, expectations
from kinetrace.running import Runner

_LAPS = ((8, 5), (15, 2))  # passes, and the restarts of each trace that go on after them
_ROUND, _MOST_ROUNDS, _SETTLED = 10, 60, 5e-3
_LEAST_NOISE = 0.25  # of the typical noise, for maximum likelihood, which would otherwise collapse onto one frame
_SPARE_STATES, _BEAM = 4, 4


@dataclass(frozen=True)
class Fits:
    """Runs with one number of states."""

    score: NDArray  # (runs,) ELBO or log-likelihood, in standard units
    stats: NDArray  # (runs, P + 1)

    def __getitem__(self, runs: NDArray) -> "Fits":
        return Fits(self.score[runs], self.stats[runs])


@dataclass(frozen=True)
class Fitter:
    """By maximum evidence under `priors`, or with `likelihood` by maximum likelihood."""

    steps: Steps
    priors: Priors
    likelihood: bool
    runner: Runner

    def estimates(self, stats: NDArray, states: int) -> tuple[NDArray, NDArray, NDArray]:
        """Each run's levels, variances and transition matrix."""
        if not self.likelihood:
            posterior = Conjugate.of(self.priors.default(states), stats)
            return posterior.m, posterior.variance, posterior.transition
        n, yy, yu, uu = np.array(emission_parts(stats)) + 1e-12
        moves = transitions(stats) + 1e-12
        variance = np.maximum((yy - yu * yu / uu) / n, (_LEAST_NOISE * self.steps.noise) ** 2)
        return yu / uu, variance, moves / moves.sum(2, keepdims=True)

    def theta(self, stats: NDArray, states: int, prior: NDArray) -> NDArray:
        if self.likelihood:
            return point_weights(*self.estimates(stats, states), np.maximum(first_state(stats), 1e-30))
        return expectations(prior, stats, states)

    def run(self, rows: NDArray, theta: NDArray, states: int, passes: int) -> Fits:
        smoother, prior = Smoother(Chain(self.steps, rows), states), self.priors.default(states)
        for _ in range(passes):
            self.runner.check()
            stats = smoother(theta)
            theta = self.theta(stats, states, prior)
        fit = (stats[:, :-1] * theta).sum(1) if self.likelihood else evidence(prior, stats, states)
        return Fits(fit + stats[:, -1], stats)

    def onward(self, rows: NDArray, fits: Fits, states: int, passes: int) -> Fits:
        return self.run(rows, self.theta(fits.stats, states, self.priors.default(states)), states, passes)

    def converged(self, rows: NDArray, fits: Fits, states: int) -> Fits:
        """Runs drop out as they settle."""
        fits, moving = fits[np.arange(len(rows))], np.arange(len(rows))
        for _ in range(_MOST_ROUNDS):
            later = self.onward(rows[moving], fits[moving], states, _ROUND)
            gain, fits.score[moving], fits.stats[moving] = later.score - fits.score[moving], later.score, later.stats
            moving = moving[np.abs(gain) > _SETTLED]
            if len(moving) == 0:
                break
        return fits

    def _fresh(self, rows: NDArray, states: int, passes: int, rng: np.random.Generator) -> Fits:
        low, high = (np.repeat(self.steps.edges[rows + end, None], states, 1) for end in (0, 1))
        level, variance = self.steps.local_states(low, high, rng)
        level += 0.1 * np.sqrt(variance) * rng.standard_normal(level.shape) * (self.steps.kind != "tpm")
        return self.run(rows, loose_weights(level, variance), states, passes)

    def restarted(self, states: int, restarts: int, rng: np.random.Generator) -> Fits:
        """Each trace's best of many starts from its own frames. Starts that lag behind are dropped early."""
        traces, kept = np.arange(len(self.steps)), restarts if states > 1 else 1
        fits = self._fresh(np.repeat(traces, kept), states, 2, rng)
        for passes, keep in _LAPS:
            fits = _leaders(self.onward(np.repeat(traces, kept), fits, states, passes), len(traces), keep)
            kept = min(kept, keep)
        return _leaders(self.converged(np.repeat(traces, kept), fits, states), len(traces), 1)

    def pruned(self, counts: list[int], restarts: int, rng: np.random.Generator) -> dict[int, Fits]:
        """For a lone trace: start with too many states, and greedily take away those that are missed least."""
        size, best = max(counts) + _SPARE_STATES, {}
        fits = self._fresh(np.zeros(restarts, int), size, 12, rng)
        while True:
            fits = _distinct(fits)
            fits = _distinct(self.onward(np.zeros(len(fits.score), int), fits, size, 12))
            if size in counts:
                best[size] = self.converged(np.zeros(1, int), fits[np.arange(1)], size)
            if size == min(counts):
                return self._regrown(best, restarts, rng)
            seen = emission(fits.stats)[:, 0]
            trials = [
                selected(fits.stats[run], np.delete(np.arange(size), state))
                for run in range(len(seen))
                for rank, state in enumerate(np.argsort(seen[run], kind="stable"))
                if rank == 0 or (seen[run].min() > 0.5 and (rank == 1 or (run == 0 and size <= max(counts))))
            ]
            size -= 1
            fits = self.onward(np.zeros(len(trials), int), Fits(np.zeros(len(trials)), np.array(trials)), size, 5)

    def _regrown(self, best: dict[int, Fits], restarts: int, rng: np.random.Generator) -> dict[int, Fits]:
        """Pruning can lose a rare state, so near the best size try adding one, at steps that are explained badly."""
        for size in sorted(best):
            top = max(best, key=lambda count: best[count].score[0])
            if size - 1 not in best or not top - 1 <= size <= top + 1:
                continue
            level, variance, _ = self.estimates(best[size - 1].stats, size - 1)
            ends = np.zeros(20 * restarts, int), np.full(20 * restarts, len(self.steps.data))
            levels, variances = self.steps.local_states(*ends, rng)
            order = np.argsort(-misfit(levels, variances, level[0], variance[0]).min(1))
            chosen = np.append(order[:restarts], rng.choice(order, restarts))
            start = [
                np.column_stack([np.repeat(old, len(chosen), 0), new[chosen]])
                for old, new in ((level, levels), (variance, variances))
            ]
            fits = self.run(np.zeros(len(chosen), int), loose_weights(*start), size, 8)
            fits = _leaders(self.onward(np.zeros(min(8, len(chosen)), int), _leaders(fits, 1, 8), size, 25), 1, 2)
            fits = _leaders(self.converged(np.zeros(2, int), fits, size), 1, 1)
            best[size] = max(best[size], fits, key=lambda own: own.score[0])
        return best


def _leaders(fits: Fits, traces: int, keep: int) -> Fits:
    score = fits.score.reshape(traces, -1)
    order = np.argsort(-score, axis=1, kind="stable")[:, :keep]
    return fits[(order + score.shape[1] * np.arange(traces)[:, None]).ravel()]


def _distinct(fits: Fits) -> Fits:
    """The best few runs, without those that have reached the same place."""
    order = np.argsort(-fits.score, kind="stable")
    return fits[order[np.append(True, np.diff(fits.score[order]) < -0.3)][:_BEAM]]


@dataclass(frozen=True)
class Outcome:
    """The traces of a batch under their best number of states. Per-state arrays are sorted and padded with NaN."""

    scores: NDArray  # (N, counts), in the signal's units
    states: NDArray  # (N,)
    level: NDArray  # (N, most states), in standard units
    variance: NDArray
    seen: NDArray  # observations in each state
    transition: NDArray  # (N, most states, most states)
    path: NDArray  # (S,)


def fit_batch(fitter: Fitter, counts: list[int], restarts: int, seed: tuple[int, int]) -> Outcome:
    steps, rng, most = fitter.steps, np.random.default_rng(seed), max(counts)
    if steps.kind == "tpm":
        fits = fitter.pruned(counts, restarts, rng)
    else:
        fits = {size: fitter.restarted(size, restarts, rng) for size in counts}
    scores = np.column_stack([fits[size].score for size in counts]) + steps.log_jacobian[:, None]
    states = np.array(counts)[scores.argmax(1)]
    level, variance, seen = np.full((3, len(steps), most), np.nan)
    transition, path = np.full((len(steps), most, most), np.nan), np.zeros(len(steps.data), np.int8)
    for size in map(int, np.unique(states)):
        rows = np.flatnonzero(states == size)
        stats = fits[size].stats[rows]
        orders = np.argsort(steps.height(*fitter.estimates(stats, size)[:2]), axis=1)
        stats = np.array([selected(own, order) for own, order in zip(stats, orders, strict=True)])
        level[rows, :size], variance[rows, :size], transition[rows, :size, :size] = fitter.estimates(stats, size)
        seen[rows, :size] = emission(stats)[:, 0]
        path += Chain(steps, rows).path(fitter.theta(stats, size, fitter.priors.default(size)), size)
    return Outcome(scores, states, level, variance, seen, transition, path)
