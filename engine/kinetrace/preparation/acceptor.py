"""Acceptor bleaching, told from a low-FRET state by what the whole data set shows: molecules come back from a state.

One hidden Markov model over a grid of efficiencies is fitted to all traces. It learns where live molecules go and how
soon they leave, and at which low efficiency, if any, they arrive and never leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.changepoints import absorption
from kinetrace.preparation.findings import Report
from kinetrace.preparation.steps import noise_of

LEVELS = np.concatenate([np.arange(-8, 13) * 0.025, np.arange(1, 16) * 0.06 + 0.3])
ZERO = 0.055  # an efficiency below this needs no leakage to explain it
_MOST_LEAKAGE = 0.21  # the highest efficiency of a donor alone while leakage is uncorrected
_LEARNING_FRAMES = 150_000
_LONGEST = 30_000  # longer traces are averaged in bins, which bounds the work space


def _bell(centre: float | NDArray, width: float) -> NDArray:
    shape = np.exp(-0.5 * ((LEVELS - centre) / width) ** 2)
    shape = np.where(shape > 1e-4, shape, 0.0)
    return shape / shape.sum(axis=-1, keepdims=True)


_NEAR = _bell(LEVELS[:, None], 0.025)
_EVEN = np.gradient(LEVELS) / np.gradient(LEVELS).sum()


@dataclass(frozen=True)
class Verdict:
    """For each series, its first bleached value (or its length) and its blinks; and what the data set showed."""

    stops: list[int]
    blinks: list[NDArray]
    level: float | None
    shared: bool
    doubted: float | None


@dataclass(frozen=True)
class _Series:
    values: NDArray
    noise: float
    bin: int


@dataclass(frozen=True)
class _Model:
    """Over `LEVELS`: where jumps land, the chance per frame of leaving, and where bleaching lands."""

    entry: NDArray
    leave: NDArray
    first: NDArray
    bleached: NDArray
    hazard: float


@dataclass(frozen=True)
class _Counts:
    """Expected numbers at each level."""

    entries: NDArray
    exits: NDArray
    live: NDArray
    events: NDArray
    dead: NDArray
    first: NDArray
    log_likelihood: float


def find_bleaching(
    efficiencies: Sequence[NDArray], trusted: Sequence[bool], corrected: bool, report: Report
) -> Verdict:
    """Judge series of finite efficiencies. The model learns from the `trusted`; `corrected` says leakage is removed."""
    series = [_binned(values) for values in efficiencies]
    stops, blinks = [len(values) for values in efficiencies], [np.zeros(len(values), bool) for values in efficiencies]
    sample = _sample([one for one, good in zip(series, trusted, strict=True) if good] or series)
    if not sample:
        return Verdict(stops, blinks, None, False, None)
    model, counts, doubted = _learn(sample, LEVELS < (0.11 if corrected else _MOST_LEAKAGE), report)
    if model.hazard == 0:
        return Verdict(stops, blinks, None, False, doubted)
    seen = counts.events.sum() >= 0.5
    level = float(np.average(LEVELS, weights=model.bleached))
    at_level = np.abs(LEVELS - level) < 0.06
    beside = np.abs(LEVELS - level - 0.11) < 0.05
    share, neighbours = (counts.live[where].sum() / counts.live.sum() for where in (at_level, beside))
    # Visits to the donor-only level are blinks only if they are rare and are not the tail of a state next to it.
    blinking = seen and neighbours < max(share, 0.02) and counts.live[at_level].sum() < 0.25 * counts.dead.sum()
    watched = (LEVELS < level + 0.085) * float(blinking)
    for i, one in enumerate(series):
        report(0.7 + 0.3 * i / len(series), "Finding acceptor bleaching")
        if len(one.values) == 0:
            continue
        # Each molecule's own levels differ a little from the population's; its completed visits show where they are.
        own = _expect(one, model, watched)[0].exits + 5 * model.entry
        chances = _expect(one, replace(model, entry=own / own.sum()), watched)[1]
        if chances[0, -1] > 0.5:
            stops[i] = int(np.argmax(chances[0] > 0.5)) * one.bin
        blinks[i] = np.repeat(chances[1] > 0.5, one.bin)[: len(blinks[i])]
    return Verdict(stops, blinks, level if seen else None, bool(seen and not blinking and share > 0.05), doubted)


def _binned(values: NDArray) -> _Series:
    values = np.clip(values, -1.0, 2.0)
    size = max(1, -(-len(values) // _LONGEST))
    if size > 1:
        edges = np.arange(0, len(values), size)
        values = np.add.reduceat(values, edges) / np.diff(edges, append=len(values))
    noise = noise_of(values) if len(values) >= 8 else 0.1
    return _Series(values, max(noise, 0.03), size)


def _sample(series: list[_Series]) -> list[_Series]:
    """Whole traces, spread evenly through the data set, that together are enough to learn from."""
    series = [one for one in series if len(one.values)]
    frames = sum(len(one.values) + 100 for one in series)
    if frames <= _LEARNING_FRAMES:
        return series
    count = min(len(series), max(8, len(series) * _LEARNING_FRAMES // frames))
    return [series[i] for i in np.linspace(0, len(series) - 1, count).astype(int)]


def _learn(sample: list[_Series], allowed: NDArray, report: Report) -> tuple[_Model, _Counts, float | None]:
    """The model, its expected counts, and any level that might be bleaching but was judged to be a state."""
    model = _Model(_EVEN, np.full(len(LEVELS), 0.03), _EVEN, allowed / allowed.sum(), 1e-3)
    doubted = None
    for round_ in range(10):
        report(0.06 * round_, "Learning what bleaching looks like")
        counts = _expect_all(sample, model)
        if round_ >= 2:
            # Above zero, a level is leakage only if molecules hardly ever come back from it.
            state = (LEVELS > ZERO) & (counts.live @ _NEAR > 0.2 * (counts.dead @ _NEAR))
            if round_ == 6 and not _leakage_is_shown(counts):
                state = LEVELS > ZERO
                if counts.events[state].sum() > 0.5:
                    doubted = float(np.average(LEVELS[state], weights=counts.events[state]))
            allowed = allowed & ~state
        model = _maximise(counts, allowed)
    near = model.bleached @ _NEAR > 0.02
    if counts.dead.sum() < 2 * counts.live[near].sum():
        # Molecules also live at this level, so bleaching must explain the last dwells better than chance does.
        rival = replace(model, hazard=0.0)
        for _ in range(3):
            rival_counts = _expect_all(sample, rival)
            rival = replace(_maximise(rival_counts, allowed), hazard=0.0)
        if counts.log_likelihood - rival_counts.log_likelihood < 5:
            return rival, rival_counts, doubted
    return model, counts, doubted


def _leakage_is_shown(counts: _Counts) -> bool:
    """Whether last dwells above zero are many, or else far longer than any live dwell would be."""
    events, frames = counts.events[LEVELS > ZERO].sum(), counts.dead[LEVELS > ZERO].sum()
    jumps = counts.exits.sum()
    return bool(events > 2.5 or (jumps > 3 and frames > 8 * max(events, 1) * counts.live.sum() / jumps))


def _maximise(counts: _Counts, allowed: NDArray) -> _Model:
    frames = counts.live.sum() + 1
    usual = (counts.exits.sum() + 1) / (frames + 20)
    entry, first = counts.entries + 0.5 * _EVEN, counts.first + counts.live / frames + 0.5 * _EVEN
    leave = (counts.exits @ _NEAR + 0.5) / (counts.live @ _NEAR + 0.5 / usual)
    bleached = (0.8 * counts.events + 0.2 * counts.events @ _NEAR + 0.5 * _bell(0.0, 0.02)) * allowed
    hazard = min((counts.events[allowed].sum() + 0.5) / (frames + 100), 0.2)
    return _Model(entry / entry.sum(), np.minimum(leave, 0.9), first / first.sum(), bleached / bleached.sum(), hazard)


def _expect_all(sample: list[_Series], model: _Model) -> _Counts:
    table = _table(model, np.zeros(len(LEVELS)))
    passes = [_run(one, table, model.hazard)[:2] for one in sample]
    return _counts(sum(sums for sums, _ in passes), sum(value for _, value in passes))


def _expect(one: _Series, model: _Model, watched: NDArray) -> tuple[_Counts, NDArray]:
    sums, log_likelihood, chances = _run(one, _table(model, watched), model.hazard)
    return _counts(sums, log_likelihood), chances


def _counts(sums: NDArray, log_likelihood: float) -> _Counts:
    return _Counts(sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], log_likelihood)


def _table(model: _Model, watched: NDArray) -> NDArray:
    lone = max(0.02, model.hazard) if model.hazard else 0.0  # the share of molecules that never had an acceptor
    first = [(1 - lone) * model.first, lone * model.bleached]
    return np.array([LEVELS, model.entry, model.leave, model.bleached, *first, watched])


def _run(one: _Series, table: NDArray, hazard: float) -> tuple[NDArray, float, NDArray]:
    count, size = len(one.values), len(LEVELS)
    sums, chances = np.zeros((8, size)), np.zeros((2, count))
    log_likelihood = absorption(one.values, one.noise, table, float(hazard), np.empty((count, 3, size)), sums, chances)
    return sums, log_likelihood, chances
