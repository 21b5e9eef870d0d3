"""Which numbers of a model are fitted, as one vector without bounds, and the weak priors that keep them finite."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.likelihood import SIGNAL, Scores
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.steps import Steps
from kinetrace.markov import equilibrium

FASTEST = 25.0  # per step; faster rates cannot be told apart, and cost much to tabulate
_QUICKEST_WANDER = 2.0  # steps; what is quicker is noise
_MOST = {"stray": 0.05, "tails": 0.5, "power": 1.0}  # shot noise has a power of ½, and a constant background 1
_LEAST_NOISE = 2e-3  # in standard units


class RateMap(Protocol):
    """Rates (G, K, K) as a function of some free numbers. It must take complex ones, and leading axes."""

    @property
    def allowed(self) -> NDArray:
        """(K, K): the rates that depend on them."""

    def numbers(self, rates: NDArray) -> NDArray: ...

    def roots(self, x: NDArray) -> NDArray:
        """Square roots of the rates per step, of either sign."""

    def stiffness(self, count: int) -> NDArray:
        """The precision of a prior around zero."""


@dataclass(frozen=True)
class FreeRates:
    """Each allowed rate of each group, as its square root.

    A root's error hardly depends on its size, and at a rate of zero its normal interval equals the likelihood-ratio
    bound, so one covariance serves well-measured and absent rates alike.
    """

    allowed: NDArray
    groups: int = 1

    def numbers(self, rates: NDArray) -> NDArray:
        return np.sqrt(rates[:, self.allowed]).ravel()

    def roots(self, x: NDArray) -> NDArray:
        roots = np.zeros((*x.shape[:-1], self.groups, *self.allowed.shape), x.dtype)
        roots[..., self.allowed] = x.reshape(*x.shape[:-1], self.groups, int(self.allowed.sum()))
        return roots

    def stiffness(self, count: int) -> NDArray:
        return np.full(count, 1 / FASTEST)


@dataclass(frozen=True)
class HeldRates:
    rates: NDArray  # (G, K, K), per step

    @property
    def allowed(self) -> NDArray:
        return np.zeros(self.rates.shape[1:], bool)

    def numbers(self, rates: NDArray) -> NDArray:
        return np.zeros(0)

    def roots(self, x: NDArray) -> NDArray:
        return np.broadcast_to(np.sqrt(self.rates).astype(x.dtype), (*x.shape[:-1], *self.rates.shape))

    def stiffness(self, count: int) -> NDArray:
        return np.zeros(0)


@dataclass(frozen=True)
class BalancedRates:
    """With no net flux around any cycle: a root is s_ij · exp((g_j − g_i) / 4), with s symmetric."""

    allowed: NDArray

    def numbers(self, rates: NDArray) -> NDArray:
        own = rates[0] + 1e-6 * self.allowed
        g = np.log(equilibrium(own))
        return np.concatenate([((own * own.T) ** 0.25)[np.triu(self.allowed)], (g - g[0])[1:]])

    def roots(self, x: NDArray) -> NDArray:
        pairs = int(np.triu(self.allowed).sum())
        half, g = np.zeros((*x.shape[:-1], 1, *self.allowed.shape), x.dtype), np.insert(x[..., pairs:], 0, 0, axis=-1)
        half[..., 0, np.triu(self.allowed)] = x[..., :pairs]
        return (half + half.mT) * np.exp((g[..., None, None, :] - g[..., None, :, None]) / 4)

    def stiffness(self, count: int) -> NDArray:
        return np.where(np.arange(count) < np.triu(self.allowed).sum(), 1 / FASTEST, 0.01)


def _squashed(x: NDArray, most: float) -> NDArray:
    return most / (1 + np.exp(-x))


def _unsquashed(value: float, most: float) -> float:
    share = np.clip(value / most, 1e-6, 1 - 1e-6)
    return float(np.log(share / (1 - share)))


def _shares(x: NDArray) -> NDArray:
    return np.exp(x) / np.exp(x).sum(-1, keepdims=True)


class Free:
    """The rates, by their map, and the named numbers of a model. The others stay as they are in `base`."""

    def __init__(self, base: Recording, steps: Steps, rates: RateMap, names: set[str]) -> None:
        self.base, self.rates, self.unit = base, rates, float(np.median(steps.step_time))
        self._floor, self._full = max(np.sqrt(steps.jitter), _LEAST_NOISE), 1 / steps.stride
        # A wander that takes over half a trace to relax cannot be told from a molecule's own level.
        self._slowest = 2 / np.average(steps.lengths, weights=steps.lengths)
        self._lit = 0.0 if steps.light is None else 2 * float(np.mean(steps.light[:100_000] ** 2))
        names = names - ({"static", "static_in"} if base.static == 0 else set())
        names -= {"power"} if steps.light is None else set()
        names -= {"exposure", "start"} if base.levels == 1 else set()
        parts = {name: np.atleast_1d(self._number(name, getattr(base, name))) for name in _PRIORS if name in names}
        parts = {"rates": rates.numbers(base.rates * self.unit)} | parts
        ends = np.cumsum([0, *map(len, parts.values())])
        self.at = {name: slice(low, high) for name, low, high in zip(parts, ends, ends[1:], strict=False)}
        self.x = np.concatenate(list(parts.values()))
        self.centre, self.stiffness = np.zeros(len(self.x)), np.zeros((len(self.x),) * 2)
        for name, at in self.at.items():
            count = at.stop - at.start
            if name == "rates":
                self.stiffness[at, at] = np.diag(rates.stiffness(count))
                continue
            centre, deviation, apart = _PRIORS[name]
            self.centre[at] = centre + (np.log(steps.noise) if name in ("noise", "wander") else 0)
            self.stiffness[at, at] = np.eye(count) / deviation**2 + (np.eye(count) - 1 / count) / apart**2

    def _number(self, name: str, value: NDArray) -> NDArray | float:
        match name:
            case "start" | "static_in":
                return np.log(value + 1e-4) - np.log(value + 1e-4).mean()
            case "static":  # by an angle, which like a root has a finite error at either end
                return np.arcsin(np.sqrt(np.clip(value, 1e-4, 1 - 1e-4)))
            case "exposure":
                return np.arcsin(np.sqrt(np.clip(value / self._full, 0.01, 0.99)))
            case "noise":
                return 0.5 * np.log(np.maximum(value**2 - self._floor**2, 1e-2 * self._floor**2))
            case "wander":
                return np.log(value)
            case "wander_time":
                return -np.log(
                    max(1 / max(value / self.unit - _QUICKEST_WANDER, 1e-2) - self._slowest, 0.05 * self._slowest)
                )
            case "tails" | "stray" | "power":
                return _unsquashed(float(value), _MOST[name])
        return value

    def _value(self, name: str, x: NDArray) -> NDArray:
        match name:
            case "rates":
                rates = self.rates.roots(x) ** 2
                return rates / (1 + (rates / FASTEST) ** 4) ** 0.25 / self.unit
            case "start" | "static_in":
                return _shares(x)
            case "static":
                return 1e-9 + (1 - 2e-9) * np.sin(x) ** 2
            case "exposure":
                return self._full * np.sin(x) ** 2
            case "noise":
                return np.sqrt(self._floor**2 + np.exp(2 * x))
            case "wander":
                return np.exp(x)
            case "wander_time":
                return self.unit * (_QUICKEST_WANDER + 1 / (np.exp(-x) + self._slowest))
            case "tails" | "stray" | "power":
                return _squashed(x, _MOST[name])
        return x

    def values(self, x: NDArray) -> dict[str, NDArray]:
        """The free numbers of the model, for x (..., D)."""
        return {name: self._value(name, x[..., at]) for name, at in self.at.items()}

    def model(self, x: NDArray) -> Recording:
        values = self.values(x).items()
        return replace(self.base, **{k: v if np.ndim(getattr(self.base, k)) else float(v[0]) for k, v in values})  # type: ignore[arg-type]

    def slopes(self, x: NDArray, scores: Scores, group: NDArray) -> NDArray:
        """(B, D): each block's slope in x. The chain rule is exact, by complex steps."""
        values, out = self.values(x + 1e-20j * np.eye(len(x))), np.zeros((len(scores.row), len(x)))

        def value(name: str) -> NDArray:
            return values[name] if name in values else np.tile(getattr(self.base, name), (len(x), 1))

        for g in np.unique(group):
            own = group[scores.row] == g
            out[own] = (
                scores.rates[own].reshape(own.sum(), -1)
                @ values["rates"][:, g].imag.reshape(len(x), self.rates.allowed.size).T
            )
        first = np.hstack([(1 - value("static")) * value("start"), value("static") * value("static_in")])
        out[np.searchsorted(scores.row, np.arange(len(group)))] += scores.first @ first.imag.T
        return 1e20 * (out + scores.signal @ np.hstack([value(name) for name in SIGNAL]).imag.T)

    def curvature_limits(self, x: NDArray, scores: Scores, group: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
        """What the scatter of the slopes misses (D, D), where few events were seen or a number is at its end; and
        the most that a curvature can be (D,), which it would reach if nothing were hidden."""
        model, at, frames = self.model(x), self.at["rates"], weights @ scores.time_in
        least, most = np.diag(np.full(len(x), 0.5)), np.full(len(x), np.inf)
        time = np.array([(weights * (group == g)) @ scores.time_in for g in range(len(model.rates))])
        time = (time / np.bincount(model.level_of))[:, model.level_of, None]
        jumps = time * model.rates * self.unit
        slope = 2e20 * self.rates.roots(x[at] + 1e-20j * np.eye(at.stop)).imag * np.sqrt(time)
        missed = (slope * np.sqrt(0.5 / (1 + jumps) + 5 / (5 + len(scores.row)))).reshape(at.stop, jumps.size)
        least[at, at], most[at] = missed @ missed.T + 0.01 * np.eye(at.stop), (slope**2).sum((1, 2, 3))
        for name, events in (("static", weights.sum()), ("exposure", jumps.sum())):
            if name in self.at:
                least[self.at[name], self.at[name]] += 0.3 * events * np.cos(2 * x[self.at[name]]) ** 8 + 2
        turns, total = np.sqrt(self.unit / model.wander_time), frames.sum()
        limits = {"noise": 2 * frames, "wander": turns * frames, "wander_time": 0.3 * turns * total}
        limits |= {"tails": 0.3 * model.tails * total + 5, "stray": model.stray * total + 5}
        limits |= {
            "power": self._lit * total * (model.power * (1 - model.power)) ** 2 + 1,
            "static": 4 * weights.sum(),
            "exposure": jumps.sum() + 1,
        }
        limits |= dict.fromkeys(("start", "static_in"), weights.sum() / 4) | {
            "level": scores.information.sum(0).diagonal()
        }
        for name in limits.keys() & self.at.keys():
            most[self.at[name]] = limits[name]
        return least, most


# The centre and SD of each free number's prior, and the SD that keeps the states' own alike.
_PRIORS = {
    "static": (np.pi / 4, np.inf, np.inf),
    "start": (0.0, 2.5, np.inf),
    "static_in": (0.0, 2.5, np.inf),
    "level": (0.0, 30.0, np.inf),
    "noise": (0.0, 5.0, 0.5),
    "wander": (-1.5, 3.0, 0.4),
    "wander_time": (3.0, 1.5, np.inf),
    "exposure": (np.pi / 2, np.inf, np.inf),
    "tails": (-3.5, 2.0, np.inf),
    "stray": (-6.0, 2.0, np.inf),
    "power": (0.5, 2.0, np.inf),
}
KINETICS = {"static", "start", "static_in"}
EVERYTHING = set(_PRIORS)
