"""The search among kinetic schemes on a recording's levels.

Levels, noise and wander stay as the fit found them, so a further state can only explain dwell times. Schemes grow by
one state with one link at a time, which reaches every tree, or by cutting a state into two that follow each other, as
in a driven cycle. The best of each size then tries gaining and losing links.

Real traces also make excursions of a frame or two, often only part of the way, which noise may explain as well as
kinetics. Where the data has them they are fitted beside every scheme, so that no state of the scheme is spent on them.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Climb, Fitted
from kinetrace.inference.recording.free import KINETICS
from kinetrace.inference.recording.kinetics import woken
from kinetrace.inference.recording.levels import CLEARLY
from kinetrace.inference.recording.likelihood import Likelihood
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.recording.tied import WithExcursions, rates_of
from kinetrace.inference.steps import LONGEST_SMOOTHING
from kinetrace.markov import generator
from kinetrace.running import Runner, in_threads
from kinetrace.schemes import Scheme

# Steps. Brief excursions and noise that the model misses look alike, so a hidden state must outlast them.
BRIEFEST_HIDDEN = 2.0
_LAPS = ((2, 6), (5, 6))  # passes, and how many starts go on after them
_FINALISTS = 3
# A gain must be this many times its scatter between molecules, so that a few odd ones decide nothing: 5 % one-sided.
# Any smooth spread between molecules gains a little from a third state on one level, so that has to meet 0.5 %.
_LEAST_Z, _LEAST_Z_CROWDED = 1.65, 2.6


@dataclass(frozen=True, eq=False)
class Candidate:
    scheme: Scheme
    fitted: Fitted
    cost: float  # of one free rate, in nats
    briefest: float  # steps that a hidden state must last

    @property
    def model(self) -> Recording:
        """Without the excursions."""
        whole, size = self.fitted.model, len(self.scheme.labels)
        start = whole.start[:size] / whole.start[:size].sum()
        return replace(whole, rates=whole.rates[:, :size, :size], level_of=whole.level_of[:size], start=start)

    @property
    def free_rates(self) -> int:
        rates = self.fitted.climb.free.rates
        return len((rates.scheme if isinstance(rates, WithExcursions) else rates).numbers(self.model.rates))

    @property
    def likelihood(self) -> float:
        return float(self.fitted.scores.value.sum())

    @property
    def evidence(self) -> float:
        """A state's share of the starts costs one nat."""
        return (
            self.likelihood - self.cost * self.free_rates - len(self.scheme.labels) - CLEARLY * (self.model.static > 0)
        )

    @property
    def too_brief(self) -> bool:
        shared = np.bincount(self.scheme.level_of)[self.scheme.level_of] > 1
        return bool((self.model.rates[0].sum(1)[shared] * self.fitted.climb.free.unit > 1 / self.briefest).any())

    @property
    def crowded(self) -> bool:
        return bool(np.bincount(self.scheme.level_of).max() > 2)

    @property
    def too_slow(self) -> bool:
        """A third state on a level that relaxes more slowly than traces last only sorts the molecules into kinds."""
        steps = self.fitted.climb.likelihood.steps
        lasting = np.average(steps.lengths * steps.step_time, weights=steps.lengths)
        return self.crowded and bool(relaxation_times(self.model.rates[0])[0] > lasting)

    def beats(self, other: "Candidate") -> bool:
        gains = self.fitted.scores.value - other.fitted.scores.value
        least = _LEAST_Z_CROWDED if self.crowded else _LEAST_Z
        return self.evidence > other.evidence and gains.sum() >= least * gains.std() * np.sqrt(len(gains))

    def equivalent(self, other: "Candidate") -> bool:
        """Whether the two predict the same traces, as different schemes with hidden states often do."""
        alike = self.scheme.shape[0] == other.scheme.shape[0] and self.free_rates == other.free_rates
        if not alike or abs(self.likelihood - other.likelihood) > 0.5:
            return False
        return bool(np.allclose(relaxation_times(self.model.rates[0]), relaxation_times(other.model.rates[0]), 0.1))


def relaxation_times(rates: NDArray) -> NDArray:
    """(..., K − 1), from the slowest. A scheme that falls apart has an infinite one."""
    decays = np.sort(-np.linalg.eigvals(generator(rates)).real, -1)[..., 1:]
    with np.errstate(divide="ignore"):
        return 1 / (decays * (decays > 1e-9 * decays.max(-1, keepdims=True, initial=0))).clip(0)


def noise_memory(fitted: Fitted) -> float:
    """In steps: 1 for independent noise, and m after a running mean of m, by how its differences grow with the lag."""
    rest = fitted.climb.likelihood.steps.data[:, 0] - fitted.model.level[fitted.scores.path]
    near, far = (np.abs(rest[lag:] - rest[:-lag]) for lag in (1, LONGEST_SMOOTHING))
    near, far = (np.median(np.append(own[np.isfinite(own)], 0)) for own in (near, far))
    return float(np.clip((far / (near + 1e-9)) ** 2, 1, LONGEST_SMOOTHING))


def with_states(model: Recording, level_of: NDArray, rates: NDArray) -> Recording:
    """A model whose levels are shared evenly by these states."""
    start = (np.bincount(model.level_of, model.start) / np.bincount(level_of))[level_of]
    return replace(model, level_of=level_of, rates=rates[None], start=start)


class Excursion(NamedTuple):
    home: int  # levels
    away: int
    rate: float
    back: float


@dataclass
class Search:
    likelihood: Likelihood
    base: Recording  # one state on each level
    jumps: float  # between levels, in all
    memory: float  # of the noise, in steps
    runner: Runner
    tried: list[Candidate] = field(default_factory=list)
    excursions: list[Excursion] = field(default_factory=list)

    @property
    def step_time(self) -> float:
        return float(np.median(self.likelihood.steps.step_time))

    def fitted(self, scheme: Scheme, start: Recording, *, static: bool, passes: int = 40) -> Candidate:
        start = woken(start, self.step_time, static and len(start.offset) > 1)
        rates, size = rates_of(scheme, self.step_time), len(scheme.labels)
        if self.excursions:
            kinds, homes = np.nonzero([scheme.level_of == own.home for own in self.excursions])
            _, away, out, back = np.array(self.excursions)[kinds].T
            padded, extra = np.pad(start.rates[0], (0, len(homes))), size + np.arange(len(homes))
            padded[homes, extra], padded[extra, homes] = out, back
            level_of, first = np.append(start.level_of, away.astype(int)), np.append(start.start, 0.01 + 0 * away)
            start = replace(start, rates=padded[None], level_of=level_of, start=first / first.sum())
            rates = WithExcursions(rates, homes, kinds, 1 / BRIEFEST_HIDDEN)
        climb = Climb(self.likelihood, start, rates, KINETICS, self.runner)
        # Smoothing wipes out the briefest dwells, which leaves a peak like that of a one-way step.
        briefest = BRIEFEST_HIDDEN * (1 if scheme.reversible else self.memory)
        return Candidate(scheme, climb.run(passes, 0.02, caution=0.05), 0.5 * np.log(max(self.jumps, 50)), briefest)

    def finished(self, raced: Candidate) -> Candidate:
        """To convergence, with static molecules only if they earn their place."""
        free = self.fitted(raced.scheme, raced.model, static=True)
        return max(free, self.fitted(raced.scheme, free.model, static=False), key=_merit) if free.model.static else free

    def _lap(self, passes: int, start: tuple[Scheme, Recording]) -> Candidate:
        return self.fitted(*start, static=True, passes=passes)

    def best_of(self, starts: Sequence[tuple[Scheme, Recording]], finalists: int) -> list[Candidate]:
        """The starts race, and the best few of different shapes are finished."""
        for passes, count in _LAPS:
            raced = in_threads(partial(self._lap, passes), starts)
            raced = sorted(raced, key=lambda own: -own.evidence)[:count]
            starts = [(own.scheme, own.model) for own in raced]
        ranked = {own.scheme.shape: own for own in sorted(raced, key=_merit)}
        chosen = {*sorted(ranked.values(), key=_merit)[-finalists:], *raced[:1]}
        return sorted(in_threads(self.finished, [own for own in raced if own in chosen]), key=_merit, reverse=True)

    def _keep_excursions(self, candidate: Candidate) -> None:
        """Later fits start from this one's."""
        rates, size = candidate.fitted.model.rates[0], len(candidate.scheme.labels)
        for kind, own in enumerate(self.excursions):
            self.excursions[kind] = own._replace(rate=rates[:, size].sum(), back=rates[size].sum())
            size += int((candidate.scheme.level_of == own.home).sum())

    def explored(self, starts: Sequence[tuple[Scheme, Recording]], finalists: int) -> list[Candidate]:
        """The same, for shapes that are new, and kept in `tried`."""
        known = {own.scheme.shape for own in self.tried}
        found = self.best_of([start for start in starts if start[0].shape not in known], finalists)
        self.tried += found
        self._keep_excursions(max(self.tried, key=_merit))
        return found

    def relinked(self, best: Candidate) -> Candidate:
        """With one link more or fewer, for as long as that gains."""
        while (found := self.explored(list(_relinked(best, self.step_time)), 2)) and _merit(found[0]) > _merit(best):
            best = found[0]
        return best

    def recommended(self, most_states: int) -> Candidate:
        levels = self.base.levels
        first = self.explored([(Scheme.of(np.arange(levels), ~np.eye(levels, dtype=bool)), self.base)], 1)[0]
        top = best = self.relinked(first)
        for size in range(levels + 1, most_states + 1):
            self.runner.report(0.8 * (size - levels - 1) / (most_states - levels), f"Trying schemes of {size} states")
            found = self.explored([*_grown(top), *_in_turn(top)], _FINALISTS)
            brief = max((own for own in found if own.scheme.reversible), key=lambda own: own.evidence, default=top)
            if brief.too_brief and brief.beats(top) and (kinds := self._new_excursions(brief)):
                self.excursions, self.tried = [*self.excursions, *kinds], []
                return self.recommended(most_states)
            # The first hidden state may gain too unevenly to count, and yet open the way to the second.
            if _merit(found[0]) <= (True, top.evidence) or not (size == levels + 1 or found[0].beats(best)):
                break
            top = self.relinked(found[0]) if found[0].beats(best) else found[0]
            best = top if top.beats(best) else best
        # Of equivalent schemes, the usual reading is the one in which states of one level exchange with each other.
        return min((own for own in self.tried if own is best or own.equivalent(best)), key=_crossings)

    def _new_excursions(self, candidate: Candidate) -> list[Excursion]:
        """Both ways between the two levels that its briefest state joins, unless those are known."""
        rates, level_of = candidate.model.rates[0], candidate.scheme.level_of
        k = int(np.argmax(rates.sum(1) * (np.bincount(level_of)[level_of] > 1)))
        home = int(np.argmax(np.bincount(level_of, rates[k] + 1e-12) * (np.arange(self.base.levels) != level_of[k])))
        if any((own.home, own.away) == (home, level_of[k]) for own in self.excursions):
            return []
        away, rate, back = int(level_of[k]), 0.3 * rates[level_of == home, k].max(), 1 / self.step_time
        return [Excursion(home, away, rate, back), Excursion(away, home, rate, back)]

    def kinds_of_molecule(self, count: int) -> Candidate:
        """The rival account: copies of the plain scheme with no link between them."""
        levels, plain, starts = self.base.levels, self.base.rates[0], []
        level_of, spread = np.repeat(np.arange(levels), count), np.diag(np.geomspace(0.4, 2.5, count))
        allowed = np.kron(~np.eye(levels, dtype=bool), np.eye(count)) > 0
        for lean in (0, 1):  # quicker and slower, or leaning to either end
            rates = np.kron(np.triu(plain), spread) + np.kron(np.tril(plain), spread[::-1, ::-1] if lean else spread)
            starts.append((Scheme.of(level_of, allowed), with_states(self.base, level_of, rates)))
        return self.best_of(starts, 1)[0]

    def own(self, scheme: Scheme, seed: int) -> Candidate:
        """A user's scheme, from any known fit of its shape, and from random starts around the plain one."""
        rng, level_of = np.random.default_rng(seed), scheme.level_of
        exits = np.maximum(self.base.rates[0].sum(1), 1e-3 / self.step_time)[level_of, None]
        usual = (
            scheme.allowed
            * exits
            * np.where(level_of[:, None] == level_of, 0.15, 1 / np.maximum(scheme.allowed.sum(1), 1))
        )
        starts = [
            usual * np.exp(rng.normal(0, spread, usual.shape))
            for spread in (0.3, *[1.2] * 3 * (len(level_of) - self.base.levels))
        ]
        for known in (own for own in self.tried if own.scheme.shape == scheme.shape):
            for order in itertools.permutations(range(len(level_of))):
                inner = np.ix_(order, order)
                if (known.scheme.level_of[list(order)] == level_of).all() and (
                    known.scheme.allowed[inner] == scheme.allowed
                ).all():
                    starts.append(known.model.rates[0][inner])
        return self.best_of([(scheme, with_states(self.base, level_of, rates)) for rates in starts], 1)[0]


def _merit(candidate: Candidate) -> tuple[bool, float]:
    return not (candidate.too_brief or candidate.too_slow), candidate.evidence


def _crossings(candidate: Candidate) -> int:
    level_of = candidate.scheme.level_of
    return int((candidate.scheme.allowed & (level_of[:, None] != level_of)).sum())


def _grown(parent: Candidate) -> Iterator[tuple[Scheme, Recording]]:
    """With one more state on any level, linked to any one state."""
    model, size = parent.model, len(parent.scheme.labels)
    exits = model.rates[0].sum(1)
    for level, anchor in itertools.product(range(model.levels), range(size)):
        usual = exits[model.level_of == level].max()
        for pace in (0.1,) if model.level_of[anchor] == level else (0.15, 3.0):
            rates, allowed = np.pad(model.rates[0], (0, 1)), np.pad(parent.scheme.allowed, (0, 1))
            rates[size, anchor], rates[anchor, size] = pace * usual, 0.15 * exits[anchor]
            allowed[size, anchor] = allowed[anchor, size] = True
            level_of, start = np.append(model.level_of, level), np.append(model.start, 0.15)
            grown = replace(model, level_of=level_of, rates=rates[None], start=start / start.sum())
            yield Scheme.of(level_of, allowed), replace(grown, static=model.static / 2)


def _in_turn(parent: Candidate) -> Iterator[tuple[Scheme, Recording]]:
    """With any state cut into two, which are passed one way. Only that gives dwells a peak."""
    model, size = parent.model, len(parent.scheme.labels)
    for k in range(size):
        rates, allowed = np.pad(model.rates[0], (0, 1)), np.pad(parent.scheme.allowed, (0, 1))
        rates[size], allowed[size] = 3 * rates[k], allowed[k]
        rates[k], allowed[k] = 0, False
        rates[k, size], allowed[k, size] = rates[size].sum() / 2, True
        level_of, start = np.append(model.level_of, model.level_of[k]), np.append(model.start, model.start[k] / 3)
        yield (
            Scheme.of(level_of, allowed),
            replace(model, level_of=level_of, rates=rates[None], start=start / start.sum()),
        )


def _relinked(candidate: Candidate, step_time: float) -> Iterator[tuple[Scheme, Recording]]:
    model, scheme = candidate.model, candidate.scheme
    counts = np.bincount(scheme.level_of)
    most = counts.sum() ** 2 - (counts**2).sum()  # rates that levels can reveal (Fredkin and Rice 1986)
    for i, j in itertools.combinations(range(len(scheme.labels)), 2):
        allowed, rates = scheme.allowed.copy(), model.rates[0].copy()
        both, new = ([i, j], [j, i]), np.maximum(0.1 * rates.sum(1)[[i, j]], 1e-3 / step_time)
        rates[both] = 0 if allowed[both].all() else np.where(allowed[both], rates[both], new)
        allowed[both] = not allowed[both].all()
        if (changed := replace(scheme, allowed=allowed)).pieces == 1 and allowed.sum() <= most:
            yield changed, replace(model, rates=rates[None])
