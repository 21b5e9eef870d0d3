"""Acceptor bleaching, told from a low-FRET state by what the whole data set shows: molecules come back from a state.

One hidden Markov model over a grid of efficiencies is fitted to all traces. It learns where live molecules go and how
soon they leave, and at which low efficiency, if any, they arrive and never leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.changepoints import GRID, absorption, likeliest_stop
from kinetrace.preparation.findings import Report
from kinetrace.preparation.steps import noise_of

LEVELS = np.concatenate([np.arange(-8, 13) * 0.025, np.arange(1, 16) * 0.06 + 0.3])
ZERO = 0.055  # an efficiency below this needs no leakage to explain it
_MOST_LEAKAGE = 0.21  # the highest efficiency of a donor alone while leakage is uncorrected
_SURE = 0.03  # an offset below this is within the spread that the model learns anyway
_LEARNING_FRAMES = 100_000
_LONGEST = 20_000  # longer traces are averaged in bins, which bounds the work space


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
    lone: float = 0.0  # the share of molecules that never had an acceptor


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
    traces: int


def find_bleaching(
    efficiencies: Sequence[NDArray],
    trusted: Sequence[bool],
    doubts: Sequence[float] | None,
    corrected: bool,
    report: Report,
) -> Verdict:
    """Judge series of finite efficiencies. The model learns from the `trusted`; `corrected` says leakage is removed.

    `doubts` are the standard deviations by which an unknown background may have moved each series. With None, all
    donors alone are taken to lie where the model has learned that they do.
    """
    series = [_binned(values) for values in efficiencies]
    stops, blinks = [len(values) for values in efficiencies], [np.zeros(len(values), bool) for values in efficiencies]
    good = [i for i, one in enumerate(series) if trusted[i] and len(one.values)]
    sure = [i for i in good if doubts is None or doubts[i] < _SURE]
    sample = _sample([series[i] for i in (sure if len(sure) >= min(10, len(good) / 2) else good)] or series)
    if not sample:
        return Verdict(stops, blinks, None, False, None)
    model, counts, doubted = _learn(sample, (0.11 if corrected else _MOST_LEAKAGE) > LEVELS, report)
    if model.hazard == 0:
        return Verdict(stops, blinks, None, False, doubted)
    seen = counts.events.sum() >= 0.5
    level = float(np.average(LEVELS, weights=model.bleached))
    at_level = np.abs(LEVELS - level) < 0.06
    beside = np.abs(LEVELS - level - 0.11) < 0.05
    share, neighbours = (counts.live[where].sum() / counts.live.sum() for where in (at_level, beside))
    # Visits to the donor-only level are blinks only if they are rare and are not the tail of a state next to it.
    blinking = seen and neighbours < max(share, 0.02) and counts.live[at_level].sum() < 0.25 * counts.dead.sum()
    watched = (level + 0.085 > LEVELS) * float(blinking)
    if doubts is not None and seen and not blinking and share < 0.05:
        # Beside a state, only the level itself is watched. Masking a little of that state's tail costs a few frames,
        # while blinks that are kept become a state of their own.
        blinking, watched = True, (level + 0.05 > LEVELS) * 1.0
    # Leakage differs over the field of view, and the learned levels stop short of the highest, where molecules live.
    ceiling = level + 4 * np.sqrt(np.average((LEVELS - level) ** 2, weights=model.bleached))
    varies = doubts is not None and seen and counts.live[ceiling > LEVELS].sum() < 0.25 * counts.dead.sum()
    table, near, vague = _table(model, watched), beside | at_level, cache(partial(_blurred, model, level))
    for i, one in enumerate(series):
        report(0.7 + 0.3 * i / len(series), "Finding acceptor bleaching")
        if len(one.values) == 0:
            continue
        if doubts is not None and doubts[i] >= _SURE:
            one = _aligned(one, vague(round(doubts[i], 2)), model.hazard, level)
        exits, chances = _expect(one, table, model.hazard)
        if chances[0, -1] > 0.01 and exits[near].sum() > 0.3:
            # Each molecule's levels differ a little from the population's; its completed visits show where they are.
            own = exits + 10 * model.entry
            chances = _expect(one, _table(replace(model, entry=own / own.sum()), watched), model.hazard)[1]
        stop = likeliest_stop(chances[0])
        off = chances[0] + chances[1] > 0.5 if blinking else np.zeros(len(one.values), bool)
        while stop > 0 and (off[stop - 1] or off[max(stop - 8, 0) : stop].sum() > 5) and chances[0, stop - 1] < 0.5:
            stop -= 1  # a blink that runs into the bleaching is part of it
        if varies:
            stop = _last_large_fall(one.values, stop, ceiling)
        stops[i] = min(stop * one.bin, stops[i])
        blinks[i] = np.repeat(off & (chances[1] > chances[0]), one.bin)[: len(blinks[i])]
    return Verdict(stops, blinks, level if seen else None, bool(seen and not blinking and share > 0.01), doubted)


def _blurred(model: _Model, level: float, doubt: float) -> NDArray:
    """The table of the model for a series with an unknown offset of this standard deviation."""
    blur = _bell(LEVELS[:, None], doubt)
    entry = model.entry @ blur
    leave = (model.entry * model.leave) @ blur / np.maximum(entry, 1e-12)
    bleached = np.where(level + 4 * doubt > LEVELS, model.bleached @ blur, 0.0)
    return _table(
        replace(model, entry=entry, leave=leave, first=model.first @ blur, bleached=bleached / bleached.sum())
    )


def _aligned(one: _Series, blurred: NDArray, hazard: float, level: float) -> _Series:
    """A series with an unknown offset, moved to where the others lie as far as its own bleaching shows the offset."""
    # Nothing lies below a donor alone, so an end that does shows at least that much of the offset.
    lift = max(level - _mean(one.values[-10:]) - 2 * one.noise / min(len(one.values), 10) ** 0.5, 0.0)
    dead = _expect(_Series(one.values + lift, one.noise, one.bin), blurred, hazard)[1][0] > 0.5
    if dead.sum() < 3:
        return one
    # The offset is whole where the donor is alone, and shrinks with the donor's share of the light.
    own = min(_mean(one.values[dead]), 0.7)
    return _Series(1 - (1 - one.values) * ((1 - level) / (1 - own)), one.noise, one.bin)


def _mean(values: NDArray) -> float:
    """On a few values, `np.mean` spends most of its time on other things."""
    return float(np.add.reduce(values)) / len(values)


def _binned(values: NDArray) -> _Series:
    values = np.minimum(np.maximum(values, -1.0), 2.0)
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
    count = min(len(series), max(5, len(series) * _LEARNING_FRAMES // frames))
    return [series[i] for i in np.linspace(0, len(series) - 1, count).astype(int)]


def _learn(sample: list[_Series], allowed: NDArray, report: Report) -> tuple[_Model, _Counts, float | None]:
    """The model, its expected counts, and any level that might be bleaching but was judged to be a state."""
    rare = np.where(allowed, 0.2, 1.0) * _EVEN
    model = _Model(rare / rare.sum(), np.full(len(LEVELS), 0.03), _EVEN, allowed / allowed.sum(), 1e-3)
    doubted = None
    for round_ in range(9):
        report(0.07 * round_, "Learning what bleaching looks like")
        counts = _expect_all(sample, model)
        if round_ >= 1 and counts.dead.sum() < 1:
            return _maximise(counts, allowed & (LEVELS < ZERO)), counts, doubted
        if round_ == 4:
            possible, doubted = _donor_only_levels(counts)
            allowed = allowed & possible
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


def _donor_only_levels(counts: _Counts) -> tuple[NDArray, float | None]:
    """Where a donor alone may lie, and any level that has too few last dwells to judge.

    That is zero, unless the lowest cluster of last dwells lies higher and molecules hardly ever come back from it.
    """
    zero = LEVELS < ZERO
    if counts.events.sum() < 0.5:
        return zero, None
    centre = LEVELS[np.searchsorted(np.cumsum(counts.events), 0.25 * counts.events.sum())]
    for _ in range(3):
        cluster = np.abs(LEVELS - centre) < 0.045
        centre = np.average(LEVELS[cluster], weights=counts.events[cluster] + 1e-12)
    events, dead, live = (values[cluster].sum() for values in (counts.events, counts.dead, counts.live))
    if live > (0.2 if centre > ZERO else 1.0) * dead:
        return zero, None
    jumps = counts.exits.sum()
    outlasts = jumps > 3 and dead > 5 * max(events, 1) * counts.live.sum() / jumps
    if centre > ZERO and events < 2.5 and not outlasts:
        return zero, float(centre)
    # Backgrounds differ between molecules, so the cluster has tails, as far as live molecules leave room for them.
    tails = (centre + 0.11 > LEVELS) & (counts.live @ _NEAR < 1.5 * (counts.dead @ _NEAR))
    return zero | cluster | tails, None


def _maximise(counts: _Counts, allowed: NDArray) -> _Model:
    frames = counts.live.sum() + 1
    usual = (counts.exits.sum() + 1) / (frames + 20)
    # A level that could be a donor alone is live only as far as molecules are seen to leave it.
    entry = np.where(allowed, np.minimum(counts.entries, counts.exits), np.maximum(counts.entries, counts.exits))
    # So is one that molecules begin at, if it is zero or acceptors are seen to bleach to it.
    dark = allowed & ((LEVELS < 0.04) | (counts.events @ _NEAR > np.maximum(counts.exits @ _NEAR, 0.5)))
    first = np.where(dark, np.minimum(counts.first, counts.exits), counts.first)
    lone = min(1 - first.sum() / counts.traces, 0.8)
    entry, first = entry + 0.5 * _EVEN, first + counts.live / frames + 0.5 * _EVEN
    leave = (counts.exits @ _NEAR + 0.5) / (counts.live @ _NEAR + 0.5 / usual)
    bleached = (0.8 * counts.events + 0.2 * counts.events @ _NEAR + 0.5 * _bell(0.0, 0.02)) * allowed
    bleached[bleached < 1e-9] = 0  # spares the kernel slow arithmetic on denormal numbers
    hazard = min((counts.events[allowed].sum() + 0.5) / (frames + 100), 0.2)
    entry, first, bleached = (shares / shares.sum() for shares in (entry, first, bleached))
    return _Model(entry, np.minimum(leave, 0.9), first, bleached, hazard, lone)


def _last_large_fall(values: NDArray, stop: int, ceiling: float) -> int:
    """An earlier stop, if the molecule fell below the `ceiling` of donors alone and has only drifted since."""
    if stop < 20 or min(_mean(values[:stop][-10:]), _mean(values[:stop][-50:])) > ceiling + 0.07:
        return stop
    fall = int(np.argmax(np.cumsum(ceiling + 0.07 - values[:stop][::-1])[::-1]))
    if fall == 0 or stop - fall < 10:
        return stop
    before, since = values[max(fall - 10, 0) : fall].mean(), values[fall:stop].mean()
    further = since - values[stop:].mean() if len(values) - stop >= 10 else 0.0
    return fall if since < ceiling and before - since > 0.1 and further < (before - since) / 4 else stop


def _expect_all(sample: list[_Series], model: _Model) -> _Counts:
    table = _table(model)
    passes = [_run(one, table, model.hazard)[:2] for one in sample]
    for sums, _ in passes:
        # Only a fall that is seen says where bleaching lands. A trace that was always low says nothing.
        live, dead = sums[2], sums[4]
        if live.sum() < 2 or live @ LEVELS / live.sum() < dead @ LEVELS / (dead.sum() + 1e-12) + 0.06:
            sums[3] = 0
    entries, exits, live, events, dead, first = np.sum([sums for sums, _ in passes], axis=0)[:6]
    return _Counts(entries, exits, live, events, dead, first, sum(value for _, value in passes), len(sample))


def _expect(one: _Series, table: NDArray, hazard: float) -> tuple[NDArray, NDArray]:
    """The expected exits from each level, and for each frame the chances of being bleached and at a watched level."""
    sums, _, chances = _run(one, table, hazard)
    return sums[1], chances


def _table(model: _Model, watched: NDArray | float = 0.0) -> NDArray:
    """The model as the kernel takes it. The levels that fill its grid are never entered."""
    lone, table = max(0.02, model.hazard, model.lone) if model.hazard else 0.0, np.zeros((7, GRID))
    rows = (LEVELS, model.entry, model.leave, model.bleached, (1 - lone) * model.first, lone * model.bleached, watched)
    table[0] = 10.0
    for row, values in zip(table, rows, strict=True):
        row[: len(LEVELS)] = values
    return table


def _run(one: _Series, table: NDArray, hazard: float) -> tuple[NDArray, float, NDArray]:
    count = len(one.values)
    sums, chances = np.zeros((8, GRID)), np.zeros((2, count))
    log_likelihood = absorption(one.values, one.noise, table, float(hazard), np.empty((count, 3, GRID)), sums, chances)
    return sums[:, : len(LEVELS)], log_likelihood, chances
