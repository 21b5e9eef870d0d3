"""Variational Bayes on many traces under one prior, which empirical Bayes also learns."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.layout import Conjugate, emission_parts, selected, states_in
from kinetrace.kernels.conjugate import evidence, expectations
from kinetrace.kernels.hyper import improve
from kinetrace.running import Runner

_WILD = 4.0  # times as far from the median as noise and the spread of nine in ten molecules reach together


@dataclass(frozen=True)
class Model:
    """A prior and, for each owner of parameters, the statistics that turn it into a posterior."""

    prior: NDArray  # (P,)
    stats: NDArray  # (owners, P + 1); the last number is the entropy of the paths
    bound: NDArray  # (owners,) the ELBO, in standard units
    converged: bool = False

    @classmethod
    def of(cls, prior: NDArray, stats: NDArray) -> "Model":
        return cls(prior, stats, evidence(prior, stats, states_in(prior)) + stats[:, -1])

    @property
    def states(self) -> int:
        return states_in(self.prior)

    @property
    def elbo(self) -> float:
        return float(self.bound.sum())

    def theta(self) -> NDArray:
        return expectations(self.prior, self.stats, self.states)

    def posterior(self) -> Conjugate:
        return Conjugate.of(self.prior, self.stats)

    def typical(self) -> tuple[NDArray, NDArray]:
        """Each state's level and variance over the molecules that show it."""
        posterior, seen = self.posterior(), emission_parts(self.stats)[0]
        return np.average(posterior.m, 0, self.say), 1 / np.average(1 / posterior.variance, 0, seen + 1e-12)

    @cached_property
    def say(self) -> NDArray:
        """(owners, K): each molecule's weight in a state's level. It is 0 where wild values have taken the state."""
        posterior = self.posterior()
        known = emission_parts(self.stats)[3] / posterior.beta + 1e-12
        quantile = partial(np.quantile, axis=0, method="inverted_cdf", weights=known)
        away = np.abs(posterior.m - quantile(posterior.m, 0.5))
        return known * (away <= _WILD * (quantile(away, 0.9) + np.sqrt(quantile(posterior.variance, 0.5))))

    def reordered(self, order: NDArray | list[int]) -> "Model":
        return replace(self, prior=selected(self.prior, order), stats=selected(self.stats, order))

    def best_of(self, stats: NDArray, bound: NDArray, owners: NDArray | None = None) -> "Model":
        """For each of the owners, the better of its present statistics and these."""
        owners = np.arange(len(bound)) if owners is None else owners
        better = bound > self.bound[owners] + 1e-7
        merged = Model(self.prior, self.stats.copy(), self.bound.copy())
        merged.stats[owners[better]], merged.bound[owners[better]] = stats[better], bound[better]
        return merged


def iterate(
    chain: Chain,
    prior: NDArray,
    theta: NDArray,
    passes: int,
    *,
    bounds: NDArray | None = None,
    tolerance: float = 0.0,
    runner: Runner | None = None,
) -> Model:
    """Alternate paths and posteriors from the log-weights `theta`, and within `bounds` the prior too.

    Stops after `passes`, or when the ELBO gains less than `tolerance` in a pass.
    """
    size, smoother = states_in(prior), Smoother(chain, states_in(prior))
    weights, last = np.ones(chain.size), -np.inf
    for done in range(1, passes + 1):
        stats = smoother(theta)
        if bounds is not None:
            prior = improve(prior, stats, weights, size, bounds, 1, 0, 2 * size + 1)
        if runner is not None:
            runner.check()
        if tolerance and done % 2 == 0:
            model = Model.of(prior, stats)
            if abs(model.elbo - last) < 2 * tolerance:
                return replace(model, converged=True)
            last = model.elbo
        if done < passes:
            theta = expectations(prior, stats, size)
    return Model.of(prior, stats)


def settled(chain: Chain, start: Model, passes: int, bounds: NDArray | None, runner: Runner) -> Model:
    """Iterate from a model that is nearly right, until the gain is small for this much data."""
    tolerance = 1e-2 * max(1, len(chain.steps.data) / 20_000)
    return iterate(chain, start.prior, start.theta(), passes, bounds=bounds, tolerance=tolerance, runner=runner)
