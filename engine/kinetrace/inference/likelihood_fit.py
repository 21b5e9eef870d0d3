"""Maximum likelihood for a kinetic scheme, and the covariance of the estimate.

Rates are fitted as their square roots. A root's error hardly depends on its size, and at a rate of zero its normal
interval equals the likelihood-ratio bound, so one covariance serves well-measured and absent rates alike.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.exposure import Kinetics, Likelihood
from kinetrace.markov import equilibrium
from kinetrace.running import Runner

FASTEST = 25.0  # per step
Z95 = 1.959963984540054
FEWEST_FOR_SANDWICH = 5

_LEAST_OUTLIERS, _MOST_OUTLIERS = 1e-6, 0.05
_CLUSTERS = 200


class Scheme:
    """Which numbers of a model are free. The free vector x counts standard errors, roughly, from `guess`.

    Args:
        allowed: (K, K), the transitions that may happen.
        time_in: (K,), steps spent in each state.
        balanced: impose detailed balance. A root is then s_ij · exp((g_j − g_i) / 4), with s symmetric.
        least_noise: None keeps levels, noise and outliers as they are.
        exposure_limit: 0 keeps the exposure as it is.
        lean: (K,); the skews are then a free multiple of it, and the tails are free.
    """

    def __init__(
        self,
        guess: Kinetics,
        allowed: NDArray,
        time_in: NDArray,
        balanced: bool,
        least_noise: float | None,
        exposure_limit: float = 0.0,
        lean: NDArray | None = None,
    ) -> None:
        self.guess, self.allowed, self.balanced, self.lean = guess, allowed, balanced, lean
        self.emissions, self.exposure_limit = least_noise is not None, exposure_limit
        self._pairs = np.nonzero(np.triu(allowed) if balanced else allowed)
        time, level, noise, ln_noise = time_in + 1, guess.level, guess.noise.mean(0), np.log(guess.noise.ravel())
        rates = guess.rates + 0.3 / time[:, None]
        jumps, g = rates.sum(1) * time, np.log(equilibrium(rates))
        roots, errors = np.sqrt(rates), np.outer(0.5 / np.sqrt(time), np.ones(len(time)))
        if balanced:
            roots, errors = np.sqrt(roots * roots.T), np.sqrt(errors * errors.T / 2)
        fastest, stray, floor = np.sqrt(FASTEST), np.sqrt(_MOST_OUTLIERS), np.log(least_noise or 1)
        noise_errors = np.tile(np.sqrt(0.5 / time), len(guess.noise))
        exposure_error = min(2 / np.sqrt(jumps.sum()), 0.5) * exposure_limit
        parts = [  # free?, centre, scale, lowest, highest, and the deviation of a weak prior that keeps a state itself
            (True, roots[self._pairs], errors[self._pairs], -fastest, fastest, np.inf),
            (balanced, (g - g[0])[1:], 1 / np.sqrt(jumps[1:]), -30, 30, 10),
            (self.emissions, level, noise / np.sqrt(time), level - 4 * noise, level + 4 * noise, noise),
            (self.emissions, ln_noise, noise_errors, np.minimum(floor, ln_noise), ln_noise + 1, 0.5),
            (self.emissions, [np.sqrt(guess.outliers)], 1 / np.sqrt(time.sum()), -stray, stray, 0.1),
            (exposure_limit > 0, [guess.exposure], exposure_error, 0, exposure_limit, 1),
            (lean is not None, [0.0, 0.2], min(10 / np.sqrt(time.sum()), 0.5), -1.5, 1.5, 0.5),
        ]
        columns = [np.array(np.broadcast_arrays(*part))[:, : None if free else 0] for free, *part in parts]
        self._centre, self._scale, low, high, deviation = np.hstack(columns)
        self._slices = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0] + [c.shape[1] for c in columns]))]
        self.limits = np.column_stack([(low - self._centre) / self._scale, (high - self._centre) / self._scale])
        self.stiffness = (self._scale / deviation) ** 2

    def _parts(self, x: NDArray) -> list[NDArray]:
        values = self._centre + self._scale * x
        return [values[..., part] for part in self._slices]

    def roots(self, x: NDArray) -> NDArray:
        """(..., K, K) signed square roots of the rates, for x (..., D)."""
        free, g = self._parts(x)[:2]
        roots = np.zeros((*x.shape[:-1], *self.allowed.shape), x.dtype)
        roots[..., self._pairs[0], self._pairs[1]] = free
        if not self.balanced:
            return roots
        g = np.concatenate([np.zeros((*x.shape[:-1], 1)), g], axis=-1)
        return (roots + roots.mT) * np.exp((g[..., None, :] - g[..., None]) / 4)

    def model(self, x: NDArray) -> Kinetics:
        _, _, level, ln_noise, stray, exposure, shape = self._parts(x)
        model = replace(self.guess, rates=self.roots(x) ** 2)
        if self.emissions:
            noise, outliers = np.exp(ln_noise).reshape(model.noise.shape), _LEAST_OUTLIERS + stray[0] ** 2
            model = replace(model, level=level, noise=noise, outliers=outliers)
        if self.lean is not None:
            model = replace(model, skew=shape[0] * self.lean, tails=shape[1])
        return replace(model, exposure=exposure[0]) if self.exposure_limit else model

    def jacobian(self, x: NDArray) -> NDArray:
        """(D, numbers of the model), exactly, by complex steps."""
        rows = [self.model(x + 1e-20j * step).flat().imag * 1e20 for step in np.eye(len(x))]
        return np.reshape(rows, (len(x), len(self.guess.flat())))


@dataclass(frozen=True)
class Estimate:
    scheme: Scheme
    x: NDArray
    log_likelihood: float
    converged: bool

    @property
    def model(self) -> Kinetics:
        return self.scheme.model(self.x)


@dataclass(frozen=True)
class Objective:
    likelihood: Likelihood
    rows: NDArray
    weights: NDArray
    runner: Runner

    def __call__(self, scheme: Scheme, x: NDArray) -> tuple[float, NDArray]:
        """Minus the log-likelihood, with the weak prior, and its gradient."""
        self.runner.check()
        value, (gradient,) = self.likelihood(scheme.model(x), [(self.rows, self.weights)])
        pull = scheme.stiffness * x
        return 0.5 * pull @ x - value, pull - scheme.jacobian(x) @ gradient.flat()

    def maximised(self, scheme: Scheme, tolerance: float) -> Estimate:
        from scipy.optimize import minimize

        limits = scheme.limits
        x = np.clip(0.0, *limits.T)
        offset = self(scheme, x)[0]
        if len(x) == 0:
            return Estimate(scheme, x, -offset, True)

        def shifted(x: NDArray) -> tuple[float, NDArray]:
            value, gradient = self(scheme, x)
            return value - offset, gradient

        options = {"maxiter": 400, "maxcor": 40, "gtol": tolerance, "ftol": 1e-11}
        found = minimize(shifted, x, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        blocked = np.isclose(found.x, np.where(found.jac > 0, *limits.T))
        return Estimate(scheme, found.x, -found.fun - offset, bool(np.all(blocked | (np.abs(found.jac) < 0.2))))

    def covariance(self, estimate: Estimate, memberships: bool = False) -> NDArray:
        """Of `estimate.x`: from the curvature, widened where the traces disagree more than that allows (a sandwich).

        With `memberships`, the weights are probabilities that the data itself gave, which costs information.
        """
        from scipy.special import stdtrit

        scheme, x = estimate.scheme, estimate.x
        if len(x) == 0:
            return np.zeros((0, 0))
        curvature = np.empty((len(x), len(x)))
        for i, step in enumerate(np.eye(len(x))):  # a whole standard error, to see past a flat top
            low, high = (np.clip(x + sign * step, *scheme.limits.T) for sign in (-1, 1))
            curvature[i] = (self(scheme, high)[1] - self(scheme, low)[1]) / (high[i] - low[i])
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-6))
        inverse, count = root @ root.T, min(self.weights.sum() ** 2 / (self.weights**2).sum(), _CLUSTERS)
        if memberships:
            signed = np.random.default_rng(0).choice([-1.0, 1.0], len(self.rows)) * np.sqrt(self.weights)
            whole, doubt = (
                self._scores(estimate, signed * own) @ root for own in (1, np.sqrt(np.abs(1 - self.weights)))
            )
            values, vectors = np.linalg.eigh(whole.T @ whole)  # well above 1 where molecules differ, which is not doubt
            doubt = doubt @ (vectors / np.sqrt(np.maximum(values / 1.5, 1))) @ vectors.T
            values, vectors = np.linalg.eigh(np.eye(len(x)) - doubt.T @ doubt)
            root = root @ (vectors / np.sqrt(np.maximum(values, 0.1)))
            inverse = root @ root.T
        if count < FEWEST_FOR_SANDWICH:
            return inverse
        influence = self._scores(estimate, self.weights) @ inverse
        sandwich = influence.T @ influence * count / (count - 1)
        excess = np.diag(sandwich) / np.diag(inverse)
        widened = np.where(excess > 1 + np.sqrt(2 / count), excess * (stdtrit(count - 1, 0.975) / Z95) ** 2, 1)
        both = sandwich + inverse  # for the correlations, which few traces alone would give poorly
        scale = np.sqrt(widened / (1 + excess))
        return both * np.outer(scale, scale)

    def _scores(self, estimate: Estimate, weights: NDArray) -> NDArray:
        """(clusters, D): gradients of single traces, or of random groups where there are very many."""
        order = np.random.default_rng(0).permutation(len(self.rows))
        batches = [(self.rows[part], weights[part]) for part in np.array_split(order, min(len(order), _CLUSTERS))]
        gradients = np.array([gradient.flat() for gradient in self.likelihood(estimate.model, batches)[1]])
        return gradients @ estimate.scheme.jacobian(estimate.x).T
