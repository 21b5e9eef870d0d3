"""Mixtures of priors: subpopulations that share their states but not their kinetics.

Each trace has a posterior under each population's prior, and belongs to a population in proportion to that
population's fraction in the trace's condition and to its ELBO there. Its path is held as the fit found it, so that
every population means the same states.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import emission, transitions
from kinetrace.kernels.hyper import improve
from kinetrace.running import Runner, in_threads

_SETTLED = 2e-5  # nats per trace and pass
_SEARCH_TRACES = 1500


@dataclass(frozen=True)
class Mixture:
    priors: NDArray  # (M, P)
    stats: NDArray  # (M, N, P + 1)
    fractions: NDArray  # (conditions, M)
    membership: NDArray  # (N, M)
    elbo: float
    converged: bool = False

    def reordered(self, order: NDArray) -> "Mixture":
        return replace(
            self,
            priors=self.priors[order],
            stats=self.stats[order],
            fractions=self.fractions[:, order],
            membership=self.membership[:, order],
        )


@dataclass(frozen=True)
class Mixer:
    """Fits mixtures to the traces of a model. `condition` (N,) numbers each trace's condition from 0."""

    model: Model
    condition: NDArray
    bounds: NDArray
    runner: Runner

    def single(self) -> Mixture:
        return self._assigned(self.model.prior[None], self.model.stats[None], np.ones((self.condition.max() + 1, 1)))

    def _updated(self, priors: NDArray, stats: NDArray, membership: NDArray) -> Mixture:
        """New priors for these memberships, then new memberships. The emission prior stays common to all."""
        size, weights = self.model.states, np.ascontiguousarray(membership.T)
        own = zip(priors, stats, weights, strict=True)
        priors = np.array([improve(*parts, size, self.bounds, 1, size, 2 * size + 1) for parts in own])
        totals = np.column_stack([np.bincount(self.condition, column) for column in weights]) + 1e-9
        return self._assigned(priors, stats, totals / totals.sum(1, keepdims=True))

    def _assigned(self, priors: NDArray, stats: NDArray, fractions: NDArray) -> Mixture:
        joint = np.column_stack([Model.of(prior, own).bound for prior, own in zip(priors, stats, strict=True)])
        joint += np.log(fractions[self.condition])
        top = joint.max(1, keepdims=True)
        weights = np.exp(joint - top)
        total = weights.sum(1, keepdims=True)
        return Mixture(priors, stats, fractions, weights / total, float((top + np.log(total)).sum()))

    def on_statistics(self, membership: NDArray, passes: int) -> Mixture:
        """From these memberships."""
        count = membership.shape[1]
        stats = np.array([self.model.stats] * count)
        mixture = self._updated(np.array([self.model.prior] * count), stats, membership)
        for done in range(passes):
            self.runner.check()
            last, mixture = (
                mixture,
                self._updated(mixture.priors, stats, membership if done < 2 else mixture.membership),
            )
            if done > 4 and mixture.elbo - last.elbo < _SETTLED * len(membership):
                break
        return mixture

    def split(self, smaller: Mixture, rng: np.random.Generator, passes: int = 25) -> Mixture:
        """One more population: the best of cutting each present one by occupancy or by how often its traces switch."""
        count, rows = len(smaller.priors), np.sort(rng.permutation(len(self.condition))[:_SEARCH_TRACES])
        few = Model(self.model.prior, self.model.stats[rows], self.model.bound[rows])
        search, starts = replace(self, model=few, condition=self.condition[rows]), []
        seen, moves = emission(few.stats)[:, 0], transitions(few.stats)
        switching = 1 - np.trace(moves, axis1=1, axis2=2) / (moves.sum((1, 2)) + 1e-9)
        shares = (seen / seen.sum(1, keepdims=True)).T
        for m in range(count):
            weights = smaller.membership[rows, m]
            for feature in (switching, *(shares if len(shares) > 2 else shares[:1])):
                above = 0.05 + 0.9 * (feature > np.average(feature, weights=weights + 1e-12))
                start = np.column_stack([smaller.membership[rows], weights * above])
                start[:, m] *= 1 - above
                starts.append(start)
        best = max(in_threads(lambda start: search.on_statistics(start, passes), starts), key=lambda found: found.elbo)
        fractions = np.tile(best.membership.mean(0) + 1e-9, (self.condition.max() + 1, 1))
        return self._assigned(best.priors, np.array([self.model.stats] * (count + 1)), fractions)

    def refined(self, mixture: Mixture, passes: int = 200) -> Mixture:
        """On all the traces, to convergence."""
        for _ in range(passes):
            last, mixture = mixture, self._updated(mixture.priors, mixture.stats, mixture.membership)
            self.runner.check()
            if abs(mixture.elbo - last.elbo) < 2 * _SETTLED * max(len(self.condition), 200):
                return replace(mixture, converged=True)
        return mixture


def fraction_errors(mixture: Mixture, condition: NDArray, states: int) -> NDArray:
    """(conditions, M): standard errors of the fractions, allowing for doubt about memberships and about the priors.

    The information is the sum of the outer products of the traces' scores, in the fractions and in ln α.
    """
    from scipy.special import digamma

    count, conditions = len(mixture.priors), len(mixture.fractions)
    if count == 1:
        return np.zeros((conditions, 1))
    share = mixture.membership / np.maximum(mixture.fractions[condition], 1e-3)
    scores = [(share[:, :-1] - share[:, -1:]) * (condition == c)[:, None] for c in range(conditions)]
    for prior, stats, weights in zip(mixture.priors, mixture.stats, mixture.membership.T, strict=True):
        alpha, moves = transitions(prior), transitions(stats)
        whole = alpha.sum(1, keepdims=True)
        slope = digamma(alpha + moves) - digamma(alpha) - digamma(whole + moves.sum(2, keepdims=True)) + digamma(whole)
        scores.append(weights[:, None] * (alpha * slope).reshape(-1, states**2))
    stacked = np.hstack(scores)
    covariance = np.linalg.inv(stacked.T @ stacked + 0.25 * np.eye(stacked.shape[1]))
    to_all, free = np.vstack([np.eye(count - 1), -np.ones(count - 1)]), count - 1
    blocks = [covariance[c * free : (c + 1) * free, c * free : (c + 1) * free] for c in range(conditions)]
    return np.sqrt([np.diag(to_all @ block @ to_all.T) for block in blocks])
