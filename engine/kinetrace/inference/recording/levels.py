"""Fits the levels of a recording, on all its traces or on a sample, and says how much evidence a fit has."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Climb, Fitted
from kinetrace.inference.recording.free import EVERYTHING, FreeRates, HeldRates, RateMap
from kinetrace.inference.recording.likelihood import CameraLikelihood
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.steps import Steps
from kinetrace.running import Runner

CLEARLY = 3.0  # nats that one more free number must gain, which chance gives about once in a hundred times
SAMPLE_STEPS = 50_000  # that the levels are searched on
_EXTENDING_STEPS = 400_000  # steps times passes, to find the molecules' own numbers under a model that is only shown
_LONG_ENOUGH = 2000  # steps, which give a molecule's level to a few hundredths of the noise
_NEAR_AN_END = 0.12  # an exposure this close to none or to the whole frame is taken for that


def tolerance_for(steps: Steps) -> float:
    """In nats. The kinetics, whose errors are reported, are converged further afterwards."""
    return 0.05 + 4e-6 * len(steps.data)


@dataclass(frozen=True)
class Data:
    """Traces, and the group (N,) whose rates each one follows."""

    likelihood: CameraLikelihood
    groups: int
    runner: Runner
    switching: bool = True  # whether molecules may go between levels

    @classmethod
    def of(cls, steps: Steps, group: NDArray, runner: Runner) -> "Data":
        return cls(CameraLikelihood(steps, group), int(group.max()) + 1, runner)

    @property
    def steps(self) -> Steps:
        return self.likelihood.steps

    def guessed(self, level: NDArray) -> Recording:
        noise = np.hypot(self.steps.noise, np.sqrt(self.steps.jitter))
        model = Recording.guessed(level, noise, float(np.median(self.steps.step_time)), self.groups, len(self.steps))
        return replace(model, exposure=0.9 / self.steps.stride, rates=model.rates * self.steps.pace / 0.1)

    def fitted(self, start: Recording, passes: int, held: frozenset[str] = frozenset(), caution: float = 1.0) -> Fitted:
        rates: RateMap = FreeRates(~np.eye(start.levels, dtype=bool), self.groups)
        if not self.switching:  # or jumps within a frame would be fitted to the skew of the noise, as with few photons
            rates = HeldRates(
                np.broadcast_to((1 - np.eye(start.levels)) / len(self.steps.data) ** 2, start.rates.shape)
            )
        climb = Climb(self.likelihood, start, rates, EVERYTHING - held, self.runner, own=True)
        return climb.run(passes, tolerance_for(self.steps), caution)

    def sample(self, size: int, rng: np.random.Generator) -> tuple["Data", NDArray]:
        """About this many steps, and the row that each of its traces is cut from. Each piece of a long trace has a
        shift of its own, so that a drifting baseline needs no states."""
        steps, rows = self.steps.sample(size, rng, cut=True)
        own = (
            self
            if steps is self.steps
            else replace(self, likelihood=CameraLikelihood(steps, self.likelihood.group[rows]))
        )
        return own, rows

    def carried(self, model: Recording, rows: NDArray) -> Recording:
        """A model of a sample, as a start for all these traces. What differs between a trace's pieces is wander."""
        N = len(self.steps)
        pieces = np.maximum(np.bincount(rows, minlength=N), 1)
        *offset, scale = (np.bincount(rows, own, N) / pieces for own in (*model.offset.T, model.scale))
        drift = np.sqrt(np.mean((model.offset - np.transpose(offset)[rows]) ** 2))
        model = replace(model, offset=np.transpose(offset), scale=scale)
        if drift > max(model.wander.max(), 0.3 * model.noise.min()):
            slow = float(np.median(self.steps.lengths * self.steps.step_time)) / 4
            model = replace(model, wander=np.hypot(model.wander, drift), wander_time=slow)
        return model if N > 1 else _absorbed(model)

    def extended(self, start: Recording) -> Fitted:
        """A model of a sample, with only the molecules' own numbers found anew. Large data gets fewer passes, and a
        stretch of each very long trace will do to find them."""
        steps, rates = self.steps, HeldRates(start.rates * np.median(self.steps.step_time))
        start = replace(start, exposure=0.0) if start.exposure * steps.stride < _NEAR_AN_END else start
        passes = int(np.clip(_EXTENDING_STEPS / len(steps.data), 1, 3))
        lengths = np.minimum(steps.lengths, max(_EXTENDING_STEPS // len(steps), _LONG_ENOUGH))
        if len(steps) > 1 and 2 * lengths.sum() < len(steps.data):
            middles = steps.pieces(np.arange(len(steps)), (steps.lengths - lengths) // 2, lengths)
            start, passes = Data.of(middles, self.likelihood.group, self.runner).extended(start).model, 0
        climb = Climb(self.likelihood, start, rates, set(), self.runner, own=True)
        return climb.run(passes, tolerance_for(steps), caution=0.0)

    def settled(self, start: Recording, exposure: float | None = None, held: frozenset[str] = frozenset()) -> Fitted:
        """The final model. Its exposure is the one given; or none or full, unless the data asks for a share between."""
        full, passes = 1 / self.steps.stride, int(np.clip(2e6 / len(self.steps.data), 4, 40))
        start = self._with_background(start)
        share = start.exposure / full if exposure is None else exposure
        chosen = round(share) if exposure is None else share
        best = self.fitted(replace(start, exposure=chosen * full), passes, held | {"exposure"}, caution=0.1)
        if abs(share - chosen) > _NEAR_AN_END and start.levels > 1:
            between = self.fitted(replace(best.model, exposure=share * full), passes, held, caution=0.1)
            best = between if between.value > best.value + CLEARLY + tolerance_for(self.steps) else best
        return best

    def _with_background(self, model: Recording) -> Recording:
        """At the top of the parabola through the likelihoods for none, half and all."""
        if self.steps.light is None or model.levels == 1:
            return model
        layout, rows = self.likelihood.layout(model), np.flatnonzero(self.steps.edges[:-1] < SAMPLE_STEPS)
        few, shares = self.likelihood.of(rows), np.linspace(0, 1, 11)
        values = [few.values(replace(model.of(rows), background=own), layout, rows).sum() for own in shares[::5]]
        return replace(model, background=float(shares[np.polyval(np.polyfit(shares[::5], values, 2), shares).argmax()]))


def _absorbed(model: Recording) -> Recording:
    """A lone molecule's levels are the common ones."""
    return replace(
        model, level=model.level + model.offset.mean(0), offset=np.zeros((1, model.levels)), scale=np.zeros(1)
    )


def evidence(fitted: Fitted) -> float:
    """The fit's value, less what each common number could gain by chance: half the log of how well it is known.

    A level's noise, wander and share of the starts are taken together, as 3.5 nats.
    """
    model, scores, unit = fitted.model, fitted.scores, fitted.climb.free.unit
    group = fitted.climb.likelihood.group
    time = np.array([scores.time_in[group == g].sum(0) for g in range(len(model.rates))])
    weight = scores.level_weights(model)[0] if fitted.climb.own else scores.information
    known = [10 * (1 - model.static) * time[..., None] * model.rates * unit, weight.sum(0).diagonal()]
    return fitted.value - sum(0.5 * np.log1p(np.maximum(own, 0)).sum() for own in known) - 3.5 * model.levels
