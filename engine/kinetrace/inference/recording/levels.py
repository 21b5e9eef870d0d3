"""The search for the levels of a recording: a model for each number of them, for as long as one more gains anything."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Climb, Fitted
from kinetrace.inference.recording.distinct import standing, too_broad
from kinetrace.inference.recording.free import EVERYTHING, FreeRates, HeldRates
from kinetrace.inference.recording.hopping import hopping_rival
from kinetrace.inference.recording.likelihood import CameraLikelihood
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.steps import Steps, smoothed
from kinetrace.running import Runner, in_threads

CLEARLY = 3.0  # nats that one more free number must gain, which chance gives about once in a hundred times
_SAMPLE_STEPS = 50_000  # that the levels are searched on
_RACE_STEPS = 16_000  # that the places for a new level are compared on
_EXTENDING_STEPS = 400_000  # steps times passes, to find the molecules' own numbers under a model that is only shown
_LONG_ENOUGH = 2000  # steps, which give a molecule's level to a few hundredths of the noise
_LITTLE = 0.02  # nats a step; a level that the traces plainly show gains several times that
_MOST_UNASKED = 6  # levels, as many as are tried by default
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
        rates = FreeRates(~np.eye(start.levels, dtype=bool), self.groups)
        climb = Climb(self.likelihood, start, rates, EVERYTHING - held, self.runner, own=True)
        return climb.run(passes, tolerance_for(self.steps), caution)

    def sample(self, size: int, rng: np.random.Generator) -> tuple["Data", NDArray]:
        """About this many steps, and the row that each of its traces is cut from."""
        steps, rows = self.steps.sample(size, rng)
        own = (
            self
            if steps is self.steps
            else replace(self, likelihood=CameraLikelihood(steps, self.likelihood.group[rows]))
        )
        return own, rows

    def carried(self, model: Recording, rows: NDArray) -> Recording:
        """A model of a sample, as a start for all these traces."""
        offset, scale = np.zeros((len(self.steps), model.levels)), np.zeros(len(self.steps))
        offset[rows], scale[rows] = model.offset, model.scale
        return replace(model, offset=offset, scale=scale) if len(offset) > 1 else _absorbed(model)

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
        layout, rows = self.likelihood.layout(model), np.flatnonzero(self.steps.edges[:-1] < _SAMPLE_STEPS)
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


def plainly_steps(fitted: Fitted, one: Fitted) -> bool:
    """Whether traces jump between its levels, and do not just wander about one."""
    return evidence(fitted) - evidence(one) > 2 * _LITTLE * len(fitted.climb.likelihood.steps.data)


def models(data: Data, most: int, seed: int) -> tuple[dict[int, Fitted], NDArray]:
    """The best model found for 1, 2, … levels, on a sample of large data; and the rows of that sample.

    The search ends when a level gains nothing, or when two in turn have gained little and made no state; but not
    while levels seem to be missing. It goes past `most` where too few levels would pass for one, or for a continuum.
    """
    rng = np.random.default_rng(seed)
    sample, rows = data.sample(_SAMPLE_STEPS, rng)
    few, among = sample.sample(_RACE_STEPS, rng)
    values = smoothed(sample.steps)
    found, best = {1: sample.fitted(_one_level(sample, values), 10)}, 1
    # A condition that seldom leaves one level would pass for static molecules. So among conditions those join only
    # after the race, and only where the conditions have several molecules each.
    static = 0.2 * (len(data.steps) >= (3 * data.groups if data.groups > 1 else 2))
    for size in range(2, max(most, _MOST_UNASKED) + 1):
        if size > max(most, 2) and not plainly_steps(found[size - 1], found[1]):
            break
        if size > most and best > 1 and not too_broad(found[best]):
            break
        data.runner.report(min((size - 2) / most, 1), f"Looking for {size} levels")
        starts = [
            replace(start.of(among), static=static * (data.groups == 1))
            for start in _starts(sample, found[size - 1], values)
        ]
        winner = max(in_threads(partial(few.fitted, passes=5, held=frozenset({"exposure"})), starts), key=evidence)
        fitted = sample.fitted(
            replace(sample.carried(winner.model, among), static=winner.model.static or static), 10, caution=0.3
        )
        if standing(fitted).sound and not fitted.converged:
            fitted = sample.fitted(fitted.model, 14, caution=0.03)
        if best == 1 and size > 2 and "duplicate" in standing(fitted).verdict and plainly_steps(fitted, found[1]):
            fitted = max(fitted, sample.fitted(_parted(sample, fitted), 30), key=evidence)
        found[size] = fitted
        gain, real = evidence(fitted) - evidence(found[size - 1]), np.flatnonzero(standing(fitted).verdict == "ok")
        if gain <= 0 and not _levels_missing(found):
            break
        if best < len(real) < size:  # a spare level may have freed the others to find their places
            pruned = sample.fitted(fitted.model.picked(real), 12)
            if standing(pruned).sound and evidence(pruned) > evidence(found[best]):
                found[len(real)], best = pruned, len(real)
        best = size if len(real) == size else best
        if size - best >= 2 and gain < _LITTLE * len(sample.steps.data) and not _levels_missing(found):
            break
    return found, rows


def _levels_missing(found: dict[int, Fitted]) -> bool:
    """With slow switching, too few levels each gain little. They show by being broad, or by losing to a continuum."""
    best = max(found.values(), key=evidence)
    rival, plain = hopping_rival(best), plainly_steps(best, found[1])
    return (plain and too_broad(best)) or ((plain or rival.gaps) and rival.evidence > evidence(best))


def _one_level(data: Data, values: NDArray) -> Recording:
    seen = np.add.reduceat(np.isfinite(values), data.steps.edges[:-1], dtype=float)
    values = np.clip(values, *np.nanquantile(values, [0.005, 0.995]))
    means = np.add.reduceat(np.nan_to_num(values), data.steps.edges[:-1]) / np.maximum(seen, 1)
    model, within = data.guessed(means.mean(keepdims=True)), np.nanvar(values - np.repeat(means, data.steps.lengths))
    wander = np.sqrt(np.maximum(within - 0.45 * model.noise**2, 0.02 * model.noise**2))
    shift = float(np.hypot(means.std(), 0.1 * model.shift))
    return replace(model, wander=wander, shift=shift, offset=0.8 * (means[:, None] - model.level))


def _peaks(values: NDArray, count: int) -> NDArray:
    """The centres of the best mixture of equally wide peaks for the values' histogram, by EM from several spreads."""
    low, high = np.nanquantile(values, [0.002, 0.998])
    counts, edges = np.histogram(np.clip(values[np.isfinite(values)], low, high), 100, (low, high + 1e-6))
    x, ends = (
        (edges[1:] + edges[:-1])[:, None, None] / 2,
        np.nanquantile(values, [0.003, 0.03, 0.15, 0.85, 0.97, 0.997]),
    )
    centre = np.array([np.linspace(low, high, count) for low in ends[:3] for high in ends[3:]])
    share, variance = np.ones_like(centre), np.full((len(centre), 1), (np.ptp(x) / count / 3) ** 2)
    for _ in range(40):
        density = share * np.exp(-0.5 * (x - centre) ** 2 / variance) / np.sqrt(variance) + 1e-4 / np.ptp(x)
        weight = counts[:, None, None] * density / density.sum(2, keepdims=True)
        share, centre = weight.sum(0) / counts.sum(), (weight * x).sum(0) / weight.sum(0)
        variance = (weight * (x - centre) ** 2).sum((0, 2))[:, None] / counts.sum() + np.diff(edges[:2]) ** 2
    return np.sort(centre[np.argmax(counts @ np.log(density.sum(2)))])


def _starts(data: Data, smaller: Fitted, values: NDArray) -> list[Recording]:
    """With one more level: at the histogram's peaks, the broadest split, and one where the most is unexplained."""
    model, steps, path = smaller.model, data.steps, smaller.scores.path
    low, high = np.nanquantile(values, [0.03, 0.97])
    even = data.guessed(_peaks(values, model.levels + 1))
    even = replace(even, scale=model.scale, noise_spread=model.noise_spread, power=model.power)
    even = replace(even, shift=2 * even.shift, freedom=2 * even.freedom)
    if model.levels > 1:  # the smaller fit knows how often molecules jump; without that, this start would lag
        exits = np.average(model.rates.sum(2), 1, smaller.scores.time_in.sum(0) + 1e-9)
        even = replace(even, rates=even.rates * np.clip(1.3 * exits / even.rates[0, 0].sum(), 0.05, 5)[:, None, None])

    breadth, time = np.hypot(model.wander, model.freedom), smaller.scores.time_in.sum(0)
    k = int(np.argmax(breadth * time**0.25))
    split = _with_copy(model, k, even)
    split.level[[k, -1]] += np.array([-1, 1]) * max(0.9 * breadth[k], 0.5 * model.noise[k])
    split.wander[[k, -1]], split.freedom[[k, -1]] = 0.6 * model.wander[k], 0.6 * model.freedom[k]

    row = np.repeat(np.arange(len(steps)), steps.lengths)
    away = (values - model.level[path]) / np.sqrt(0.5 * model.noise**2 + breadth**2 + model.shift**2)[path]
    own = (values - (model.level + model.offset)[row, path]) / np.hypot(0.7 * model.noise, model.wander)[path]
    surprise = np.nan_to_num(np.clip(np.maximum(away**2, own**2) - 4, 0, 12))
    counts, edges = np.histogram(np.nan_to_num(values), 80, (2 * low - high - 1, 2 * high - low + 1), weights=surprise)
    peak = int(np.convolve(counts, [1, 2, 3, 2, 1], "same").argmax())
    place = (edges[peak] + edges[peak + 1]) / 2
    added = _with_copy(model, int(np.abs(model.level - place).argmin()), even)
    added.level[-1], added.wander[-1], added.freedom[-1] = place, model.wander.min(), model.freedom.min()
    added.offset[:, -1] = 0
    added.rates[:, :-1, -1] *= 0.2
    return [even, split, added]


def _parted(data: Data, fitted: Fitted) -> Recording:
    """A fresh start, with the least distinct level moved away from its neighbour. A scarce level that has taken in
    the edge of a crowded one grows broad, and small steps never make it let go."""
    model, k = fitted.model, int(standing(fitted).apart.argmin())
    level, away = model.level.copy(), model.level[k] - np.delete(model.level, k)
    level[k] += np.sign(away[np.abs(away).argmin()]) * np.hypot(model.freedom, model.wander)[k]
    return replace(data.guessed(level), rates=np.maximum(model.rates, 0.02 * model.rates.max() * (model.rates > 0)))


def _with_copy(model: Recording, k: int, fresh: Recording) -> Recording:
    """With level k repeated at the end. No number is left at an end of its range, from which it could not move."""
    copy = model.picked(np.append(np.arange(model.levels), k))
    copy.rates[:, :, [k, -1]] /= 2
    rates = np.maximum(copy.rates, 0.1 * fresh.rates)
    rates[:, [k, -1], [-1, k]] = 1 / (2 * max(model.wander_time, fresh.wander_time / 4))
    return replace(
        copy,
        rates=rates,
        exposure=fresh.exposure,
        wander=np.maximum(copy.wander, 0.2 * copy.noise),
        tails=float(np.clip(model.tails, 0.01, 0.2)),
        stray=float(np.clip(model.stray, 1e-4, 2e-3)),
    )
