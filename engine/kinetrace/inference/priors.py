"""Default priors, the user's overrides, and the limits within which empirical Bayes learns a prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.inference.layout import Conjugate, emission, first_state, transitions, width
from kinetrace.inference.steps import Steps
from kinetrace.markov import exponential

SETTINGS = ("level", "level_weight", "noise", "noise_weight", "lifetime", "transition_weight", "start_weight")

# Identical molecules would push the weights to infinity.
_MOST_WEIGHT = 1e4
_LEAST = {"beta": 1e-4, "a": 0.3, "alpha": 1e-5, "noise": 0.1}

# vbTPM's example settings: K = 0.6, B = 5e-5 /nm², a dwell of 1 s, held with the weight of 5 s of data.
_BEAD = {"level": 0.6, "level_weight": 2.0, "noise": 100.0, "noise_weight": 1.5, "lifetime": 1.0}
_BEAD_WEIGHT_SECONDS, _BEAD_START_WEIGHT = 5.0, 5.0
_BEAD_UNTIMED_STEP = 0.1  # with no frame time, those settings are taken per step, as in that example


@dataclass(frozen=True)
class Priors:
    """What is known before fitting, for any number of states. `given` is in the signal's units and in seconds."""

    steps: Steps
    given: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.given, Mapping) or set(self.given) - set(SETTINGS):
            raise InputError(f"prior must be a dict with any of: {', '.join(SETTINGS)}; got {self.given!r}.")
        for name, value in self.given.items():
            try:
                numbers = np.asarray(value, dtype=float)
            except (TypeError, ValueError):
                numbers = np.array(np.nan)
            if numbers.ndim > 1 or not np.isfinite(numbers).all() or (name != "level" and not (numbers > 0).all()):
                sign = "" if name == "level" else "positive "
                raise InputError(f"The prior's {name} must be a {sign}number, or one for each state; got {value!r}.")

    def check(self, counts: list[int]) -> None:
        for name, value in self.given.items():
            if np.size(value) > 1 and counts != [np.size(value)]:
                raise InputError(f"The prior gives {np.size(value)} values of {name}, so set states={np.size(value)}.")

    def _usable(self, states: int) -> dict[str, NDArray]:
        return {
            name: np.full(states, value, float) for name, value in self.given.items() if np.size(value) in (1, states)
        }

    def default(self, states: int) -> NDArray:
        """(P,): broad, and scaled to the data."""
        steps, step = self.steps, float(np.median(self.steps.step_time))
        noise = abs(steps.scale) * steps.noise
        base: dict[str, Any] = {"level": steps.centre, "level_weight": min(steps.noise**2 / 4, 0.25)}
        base |= {"noise": noise, "noise_weight": 1.5, "start_weight": 1.0, "transition_weight": states * step}
        if steps.kind == "tpm":
            second = 1.0 if steps.time_unit == "s" else step / _BEAD_UNTIMED_STEP
            base = _BEAD | {"lifetime": _BEAD["lifetime"] * second, "transition_weight": _BEAD_WEIGHT_SECONDS * second}
            base["start_weight"] = _BEAD_START_WEIGHT / states
        v = {name: np.full(states, value) for name, value in base.items()} | self._usable(states)
        if "lifetime" in v and states > 1:
            chances = exponential(step / v["lifetime"][:, None] * (1 - states * np.eye(states)) / (states - 1))
        else:
            chances = np.full((states, states), 1 / states)
        alpha = chances * v["transition_weight"][:, None] / step
        if steps.kind == "tpm":  # K is a ratio of positions, so its weight is what scales
            m, beta = v["level"], v["level_weight"] / steps.scale**2
        else:
            m, beta = (v["level"] - steps.centre) / steps.scale, v["level_weight"]
        b = v["noise_weight"] * (v["noise"] / steps.scale) ** 2
        return Conjugate(m, beta, v["noise_weight"], b, alpha, v["start_weight"]).row()

    def bounds(self, states: int) -> NDArray:
        """(2, P) in the coordinates of `kernels.hyper`. What the user gave is pinned."""
        bounds = np.empty((2, width(states)))
        bounds[0], bounds[1] = np.log(_LEAST["alpha"]), np.log(_MOST_WEIGHT)
        low, high = emission(bounds)
        low[0], high[0], high[3] = -np.inf, np.inf, np.inf
        low[1:] = np.log([_LEAST["beta"], _LEAST["a"], (_LEAST["noise"] * self.steps.noise) ** 2])[:, None]
        given, prior = self._usable(states), Conjugate.of(self.default(states))
        pinned = [prior.m, np.log(prior.beta), np.log(prior.a), np.log(prior.variance)]
        for i, name in enumerate(SETTINGS[:4]):
            if name in given:
                low[i] = high[i] = pinned[i]
        if "lifetime" in given or "transition_weight" in given:
            transitions(bounds)[:] = np.log(prior.alpha)
        if "start_weight" in given:
            first_state(bounds)[:] = np.log(prior.rho)
        return bounds
