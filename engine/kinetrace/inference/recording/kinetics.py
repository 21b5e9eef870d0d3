"""Rates between the levels of a fitted recording, from all molecules or a weighted few, with their intervals."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.beads import BeadLikelihood
from kinetrace.inference.recording.climbing import Climb, Fitted
from kinetrace.inference.recording.errors import Z95, banded, covariance, drawn
from kinetrace.inference.recording.free import EVERYTHING, KINETICS, BalancedRates, FreeRates, RateMap
from kinetrace.inference.recording.levels import CLEARLY
from kinetrace.inference.recording.likelihood import CameraLikelihood, Likelihood, Scores
from kinetrace.inference.recording.model import Recording
from kinetrace.markov import equilibrium, free_energy
from kinetrace.running import Runner

SIGNAL_DOUBT = EVERYTHING - KINETICS - {"exposure"}  # what the fit settled, and the rates' errors allow for
_LEAST_WEIGHT = 1e-3
_FEWEST_JUMPS = 0.3  # likewise, out of a state, for never left
_TOLERANCE = 2e-3  # nats; a twentieth of a standard error


@dataclass(frozen=True)
class Rates:
    """An estimate in the signal's units. The quantities hold (value, low, high) along their first axis."""

    rate: NDArray  # (3, K, K)
    root_error: NDArray  # (K, K), the standard error of √rate
    level: NDArray  # (3, K), like the next three
    lifetime: NDArray
    population: NDArray
    free_energy: NDArray
    static: NDArray  # (3,)
    switches: NDArray  # (N,), the chance that a molecule is not static; NaN where it has no weight
    noise: NDArray  # (K,)
    visited: NDArray  # (K,)
    closed: NDArray  # (K,), held by static molecules alone, while others switch
    traces: float
    step_time: float
    fitted: Fitted


def climbed(
    likelihood: Likelihood,
    start: Recording,
    rates: RateMap,
    runner: Runner,
    weights: NDArray | None = None,
    names: set[str] = KINETICS,
) -> Fitted:
    """The best kinetics, with all else held."""
    climb = Climb(likelihood, start, rates, names, runner, weights=weights)
    return climb.run(60, _TOLERANCE, caution=0.05)


def switching(fitted: Fitted) -> NDArray:
    """(N,): the chance that each molecule is not static."""
    model = fitted.model
    return np.clip(fitted.scores.first[:, : len(model.start)] @ model.start * (1 - model.static), 0, 1)


def jumps_and_time(fitted: Fitted) -> tuple[NDArray, NDArray]:
    """Each molecule's expected jumps (N, K, K), and its time (N, K) in each state as one that switches."""
    model, scores, likelihood = fitted.model, fitted.scores, fitted.climb.likelihood
    time = scores.time_in * (switching(fitted) * likelihood.steps.step_time)[:, None]
    return np.maximum(model.rates[likelihood.group] * (scores.by_molecule(scores.rates) + time[..., None]), 0), time


def woken(model: Recording, step_time: float, static: bool) -> Recording:
    """With no rate or share at zero, from where it could not move."""
    rates = np.maximum(model.rates, 1e-4 / step_time * (1 - np.eye(len(model.start))))
    return replace(model, rates=rates, static=float(np.clip(model.static, 0.03, 0.9)) * static)


def _seldom_in(model: Recording, factor: NDArray) -> Recording:
    """With every way into each state made less likely by its factor (K,)."""
    start, static_in = model.start * factor + 1e-30, model.static_in * factor + 1e-30
    return replace(model, rates=model.rates * factor, start=start / start.sum(), static_in=static_in / static_in.sum())


def _static_in(model: Recording, closed: NDArray) -> Recording:
    """With the molecules that start in the closed states counted as static."""
    static = model.static * model.static_in + (1 - model.static) * model.start * closed
    start = model.start * ~closed
    return replace(model, start=start / start.sum(), static=float(static.sum()), static_in=static / static.sum())


class RateProblem:
    """Molecules, and a model of one group that has settled everything but their kinetics."""

    def __init__(
        self,
        likelihood: Likelihood,
        model: Recording,
        runner: Runner,
        allowed: NDArray | None = None,
        balanced: bool = False,
    ) -> None:
        self.likelihood, self.model, self.runner, self.balanced = likelihood, model, runner, balanced
        self.steps, self.allowed = likelihood.steps, ~np.eye(model.levels, dtype=bool) if allowed is None else allowed
        self.scores: Scores = likelihood(model, likelihood.layout(model), np.zeros_like(self.allowed))
        self._visits: dict[bytes, NDArray] = {}

    @property
    def may_be_static(self) -> bool:
        return self.likelihood.whole and self.model.levels > 1 and len(self.steps) > 1

    def _values(self, likelihood: Likelihood, model: Recording, like: Recording) -> NDArray:
        return likelihood(model, likelihood.layout(like), np.zeros_like(self.allowed)).value

    def _visited(self, weights: NDArray) -> NDArray:
        """(K,): whether any molecule spends a whole step there. Many small chances of having done so do not count."""
        if (key := weights.tobytes()) not in self._visits:
            time = weights @ (self.scores.time_in * (self.scores.time_in > 0.9))
            visited = time >= min(0.5, time.max())
            own, others = (share @ self.scores.time_in for share in (weights, 1 - weights))
            # Where the others are there far more, these molecules' time may be lent by the common rates alone.
            doubtful = visited & (2 * own * others.sum() < others * own.sum()) & self.likelihood.whole
            for k in sorted(np.flatnonzero(doubtful), key=lambda k: own[k]):
                visited[k] = visited.sum() == 1 or self._shown(int(k), visited, weights)
            self._visits[key] = visited
        return self._visits[key]

    def _shown(self, k: int, visited: NDArray, weights: NDArray) -> bool:
        """Whether visits to a state, however rare, explain these molecules clearly better than none. The visits last
        as long as in all molecules, since ever briefer ones could pass for noise. The other rates are these molecules'
        own, or a detour through the state would make up for a common rate that is too slow for them."""
        rows = np.flatnonzero(_counted(weights))
        likelihood, model = self.likelihood.of(rows), self.model.of(rows)
        rest = visited & (np.arange(len(visited)) != k)
        if (among := self.allowed & np.outer(rest, rest)).any():
            start = woken(model, float(np.median(self.steps.step_time[rows])), model.static > 0)
            own = climbed(likelihood, start, FreeRates(among), self.runner, weights[rows]).model
            model = replace(model, rates=np.where(among, own.rates, model.rates))

        def value(factor: float) -> float:
            seldom = _seldom_in(model, np.where(np.arange(len(visited)) == k, factor, visited))
            return float(weights[rows] @ self._values(likelihood, seldom, model))

        never = value(0)
        return any(value(factor) > never + CLEARLY for factor in (0.1, 1, 0.01, 0.001))

    def _closed(self, fitted: Fitted, weights: NDArray) -> NDArray:
        """(K,): the states that hold molecules, but that none is shown to enter or leave, while others switch."""
        climb, model = fitted.climb, fitted.model
        jumps, closed = np.tensordot(climb.weights, jumps_and_time(fitted)[0], 1), np.zeros(model.levels, bool)
        quiet = (jumps + jumps.T).sum(0) < model.start * climb.weights.sum()
        for k in np.flatnonzero(quiet & self._visited(weights) & (self.allowed | self.allowed.T).any(0)):
            trial = closed | (np.arange(model.levels) == k)
            kept = np.outer(~trial, ~trial)
            if jumps[kept].sum() >= _FEWEST_JUMPS:
                values = self._values(climb.likelihood, replace(model, rates=model.rates * kept), model)
                closed[k] = climb.weights @ (fitted.scores.value - values) < CLEARLY
        return closed

    def fitted(
        self, weights: NDArray, static: bool, start: Recording | None = None, closed: NDArray | None = None
    ) -> Fitted:
        """To the molecules that have any weight. `start` is an earlier fit to those."""
        rows, left, names = np.flatnonzero(_counted(weights)), self._visited(weights), KINETICS
        start = start or self.model.of(rows)
        if closed is not None:
            start, left, names = _static_in(start, closed), left & ~closed, KINETICS - {"start"}
        allowed = self.allowed & left[:, None]
        rates = BalancedRates(allowed & allowed.T) if self.balanced else FreeRates(allowed)
        start = woken(start, float(np.median(self.steps.step_time[rows])), static)
        return climbed(self.likelihood.of(rows), start, rates, self.runner, weights[rows], names)

    def chosen(self, weights: NDArray, static: bool | None = None) -> tuple[Fitted, Fitted | None, NDArray]:
        """The fit to report, the one with static molecules if there can be any, and the closed states (K,).

        A closed state explains its molecules as well as a static share does, so there the share need gain nothing.
        """
        if static is False or not self.may_be_static or _counted(weights).sum() < 2:
            return self.fitted(weights, False), None, np.zeros(self.model.levels, bool)
        free = self.fitted(weights, True)
        none = self.fitted(weights, False, free.model)
        fitted = free if free.value > none.value + (0.1 if static else CLEARLY) else none
        if (closed := self._closed(none, weights)).any():
            fitted = free = self.fitted(weights, True, fitted.model, closed)
        return fitted, free, closed

    def by_group(self, group: NDArray) -> Fitted:
        """Each group's own rates at once, with a common static share if the data clearly asks for one."""
        own, count = self.likelihood, int(group.max()) + 1
        likelihood = (
            replace(own, group=group) if isinstance(own, BeadLikelihood) else CameraLikelihood(self.steps, group)
        )
        start, rates = replace(self.model, rates=np.repeat(self.model.rates, count, 0)), FreeRates(self.allowed, count)
        step_time = float(np.median(self.steps.step_time))
        free = climbed(likelihood, woken(start, step_time, self.may_be_static), rates, self.runner)
        none = climbed(likelihood, woken(free.model, step_time, False), rates, self.runner)
        return free if free.value > none.value + CLEARLY else none

    def solve(
        self,
        weights: NDArray,
        static: bool | None = None,
        *,
        alone: bool = False,
        memberships: bool = False,
        less: NDArray | None = None,
    ) -> Rates:
        """
        Args:
            static: whether some molecules are static. By default they are only if the data clearly says so.
            alone: the rates are not to be compared with others of this fit, so their errors include the signal's.
            less: (K, K), known rates of something else, to take off.
        """
        fitted, free, closed = self.chosen(weights, static)
        errors = covariance(fitted, SIGNAL_DOUBT if alone and self.likelihood.whole else set(), memberships)
        rates = self._summary(fitted, errors, weights, less, closed)
        if fitted.model.levels == 1 or jumps_and_time(fitted)[0].sum() < _FEWEST_JUMPS:
            share = np.array([1.0, fitted.model.levels == 1, 1.0])  # none was seen to switch, though all might, slowly
            return replace(rates, static=share, switches=0 * rates.switches)
        if free is not None:
            share = static_bounds(free, errors if fitted is free else None)
            rates = replace(rates, static=share if fitted is free else share * [0, 0, 1])
        return rates

    def _summary(
        self, fitted: Fitted, errors: NDArray, weights: NDArray, less: NDArray | None, closed: NDArray
    ) -> Rates:
        free, size = fitted.climb.free, self.model.levels
        visited, at, unit = self._visited(weights), free.at["rates"], free.unit
        used = visited & ~closed  # by the molecules that switch
        x, errors, less = fitted.point.z[at], errors[at, at], np.zeros((size, size)) if less is None else less
        jumps = np.tensordot(fitted.climb.weights, jumps_and_time(fitted)[0], 1)
        rate, error = rate_bounds(fitted, errors)
        rate[0] *= jumps > 1e-3
        rate[:, ~used] = error[~used] = np.nan
        rate[:, ~self.allowed] = error[~self.allowed] = 0.0
        rate = np.maximum(rate - less, 0)

        draws = np.maximum(free.rates.roots(drawn(x, errors))[:, 0] ** 2 / unit - less, 0)
        draws[0] = np.nan_to_num(rate[0])
        with np.errstate(divide="ignore"):
            lifetime = np.where(used, banded(1 / draws.sum(-1)), np.nan)
        never_left = used & (jumps.sum(1) < _FEWEST_JUMPS)
        lifetime[0, never_left] = np.inf
        lifetime[2, never_left | (rate[0].sum(1) ** 2 <= Z95**2 * (rate[0] * error**2).sum(1))] = np.inf
        watched = (weights * self.steps.step_time) @ self.scores.time_in
        lifetime[:, closed] = np.inf
        lifetime[1, closed] = watched[closed] / -np.log(0.05)  # any shorter, and an exit would have been seen
        shares = equilibrium(draws[:, used][..., used])
        population, energy = np.zeros((3, size)), np.full((3, size), np.nan)
        population[1:], population[:, used], energy[:, used] = np.nan, banded(shares), banded(free_energy(shares))
        if never_left.sum() > 1:  # no transition says how such states would share the molecules
            population[:], energy[:] = np.nan, np.nan
        level, noise = self.likelihood.levels(self.model, self.scores, weights)
        switches = np.full(len(weights), np.nan)
        switches[_counted(weights)] = switching(fitted) if fitted.model.static else 1.0
        return Rates(
            rate,
            error,
            np.where(visited, level, np.nan),
            lifetime,
            population,
            energy,
            np.array([0.0, 0.0, 1.0]),
            switches,
            np.where(visited, noise, np.nan),
            visited,
            closed,
            float(weights.sum()),
            unit,
            fitted,
        )

    def under(self, rates: Rates) -> NDArray:
        """(N,): every molecule's log-likelihood under these kinetics."""
        model = replace(rates.fitted.model, offset=self.model.offset, scale=self.model.scale)
        return self._values(self.likelihood, model, model)


def _counted(weights: NDArray) -> NDArray:
    return weights > _LEAST_WEIGHT * weights.max()


def rate_bounds(fitted: Fitted, errors: NDArray) -> tuple[NDArray, NDArray]:
    """The first group's rates with their intervals (3, K, K), and the standard errors of their roots."""
    free = fitted.climb.free
    x, errors = fitted.point.z[free.at["rates"]], errors[free.at["rates"], free.at["rates"]]
    slopes = 1e20 * free.rates.roots(x + 1e-20j * np.eye(len(x)))[:, 0].imag
    root, error = (
        np.sqrt(fitted.model.rates[0]),
        np.sqrt(np.maximum(np.einsum("aij,ab,bij->ij", slopes, errors, slopes), 0) / free.unit),
    )
    return np.array([root, np.maximum(root - Z95 * error, 0), root + Z95 * error]) ** 2, error


def static_bounds(fitted: Fitted, errors: NDArray | None) -> NDArray:
    """(3,): the static share, by its angle. Where it is only a bound, the slopes' scatter will do for errors."""
    at = fitted.climb.free.at["static"].start
    errors = np.linalg.inv(fitted.climb.curvature(fitted.point)) if errors is None else errors
    reach = Z95 * np.sqrt(max(errors[at, at], 0.25 / fitted.climb.weights.sum())) * np.array([0, -1, 1])
    return np.sin(np.clip(np.arcsin(np.sqrt(fitted.model.static)) + reach, 0, np.pi / 2)) ** 2
