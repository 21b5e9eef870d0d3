"""How many states a recording has, how sure that is, and what would settle any doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.fit_node import Found
from kinetrace.analysis.stored_model import data_of, shown_levels
from kinetrace.analysis.verdicts import MEANING
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.distinct import APART, WIDEST_STATE, standing, too_broad
from kinetrace.inference.recording.hopping import Hopping, hopping_rival
from kinetrace.inference.recording.levels import evidence, models, plainly_steps
from kinetrace.inference.recording.likelihood import CameraLikelihood
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note
from kinetrace.running import Runner
from kinetrace.words import figure, listed, plural

_CLOSE_CALL = 0.15  # of APART, to either side: about how far that measure varies between like data sets
_PER_JUMP = 0.02  # nats; blur alone gave up to 0.003 in simulations, and a real intermediate gives tenths
_STRONG = 5.0  # nats; odds of 150 to 1


@dataclass(frozen=True)
class Count:
    best: int
    continuum: bool
    reason: str
    notes: list[Note]
    found: dict[int, Found]  # for the numbers of states that the recording has anything like
    evidence: dict[int, float]  # over that of one level
    real: NDArray  # the levels of the best of all the numbers tried, in the signal's units


def count_states(steps: Steps, traces: xr.Dataset, counts: Sequence[int], seed: int, runner: Runner) -> Count:
    data = data_of(traces, steps, runner.part(0, 0.7))
    tried, rows = models(data, max(counts), seed)
    score = {size: evidence(fitted) - evidence(tried[1]) for size, fitted in tried.items()}
    verdicts = {size: _verdicts(tried[size], score[size] - score.get(size - 1, -np.inf)) for size in tried}
    sound = [size for size in tried if set(verdicts[size]) == {"ok"}]
    for size in sorted(tried):  # a few odd molecules far from the rest can blur the levels of any fit without them
        real = np.flatnonzero(verdicts[size] == "ok")
        if (
            len(real) > max(sound)
            and set(verdicts[size]) <= {"ok", "rare", "outlier"}
            and score[size] > score[max(sound)]
        ):
            sample = replace(data, likelihood=cast(CameraLikelihood, tried[size].climb.likelihood))
            tried[len(real)], verdicts[len(real)] = (
                sample.fitted(tried[size].model.picked(real), 8),
                verdicts[size][real],
            )
            score[len(real)], sound = evidence(tried[len(real)]) - evidence(tried[1]), [*sound, len(real)]
    rival = hopping_rival(max(tried.values(), key=evidence))
    hops = steps.kind == "fret" and _hops_anywhere(rival, tried, max(counts), steps)
    if sound == [1] and not hops:  # where one level would be plainly wrong, levels that are barely apart will do
        for size in (size for size in tried if _close_call(tried[size]) and plainly_steps(tried[size], tried[1])):
            verdicts[size], sound = np.full(size, "ok", object), [*sound, size]
    true = max(sound, key=score.__getitem__)
    continuum = hops or (steps.kind == "fret" and (true == 1 or not rival.gaps) and _is_continuum(tried[true], steps))
    true = 1 if continuum else true
    best = (
        true if true in counts else max((k for k in sound if k in counts and k < true), default=_nearest(counts, true))
    )
    found = dict[int, Found]()
    for size in counts:
        runner.report(0.7 + 0.3 * len(found) / len(counts), "Placing the levels in every molecule")
        if size in tried and (size <= true or _worth_showing(tried[size], verdicts[size], score[size] - score[true])):
            start, verdict, whole = data.carried(tried[size].model, rows), verdicts[size], tried[size]
            if size == best:
                whole = data.settled(start, held=frozenset() if size in sound else frozenset({"level"}))
            elif whole.climb.likelihood is not data.likelihood:
                whole = data.extended(start)
            verdict = np.where((verdict == "ok") & continuum & (size > 1), "duplicate", verdict).astype(object)
            found[size] = Found(whole, verdict, size == best)
    level = np.sort(shown_levels(found[true].fitted if true in found else tried[true])[0])
    count = Count(best, continuum, "", [], found, score, level)
    return replace(count, reason=_reason(count, true, tried, steps), notes=_notes(count, true, tried, steps))


def _verdicts(fitted: Fitted, gain: float) -> NDArray:
    """The model describes a blurred frame only roughly, so a brief middle level gains a little from every jump."""
    own, level = standing(fitted), fitted.model.level
    brief = (own.dwell < 2) & (level > level.min()) & (level < level.max()) & (own.verdict == "ok")
    weak = gain < _PER_JUMP * np.count_nonzero(np.diff(fitted.scores.path))
    return np.where(brief & weak, "blur", own.verdict).astype(object)


def _nearest(counts: Sequence[int], true: int) -> int:
    return min(counts, key=lambda size: (abs(size - true), -size))


def _worth_showing(fitted: Fitted, verdict: NDArray, gain: float) -> bool:
    """Whether a model with too many levels at least has different ones, which a user may choose to believe in."""
    return gain > 0 and "blur" not in verdict and standing(fitted).apart.min() > APART / 2


def _close_call(fitted: Fitted) -> bool:
    own = standing(fitted)
    return set(own.verdict) == {"ok", "duplicate"} and own.apart.min() > (1 - _CLOSE_CALL) * APART


def _hops_anywhere(rival: Hopping, tried: dict[int, Fitted], most: int, steps: Steps) -> bool:
    """Whether jumps within a broad continuum beat every number of levels. Where the search was cut short at `most`,
    they must lead by more than its last level gained."""
    best, largest = max(tried.values(), key=evidence), max(tried)
    last = (evidence(tried[largest]) - evidence(tried[largest - 1])) * (largest >= most)
    wide = abs(steps.scale) * rival.spread > WIDEST_STATE
    return wide and not rival.gaps and rival.evidence > evidence(best) + max(last, _STRONG)


def _is_continuum(fitted: Fitted, steps: Steps) -> bool:
    """Whether the molecules' levels spread too widely for one conformation, and fill the room between any levels."""
    model, share = fitted.model, fitted.scores.time_in.sum(0) / fitted.scores.time_in.sum()
    if model.levels == 1:
        return bool(abs(steps.scale) * np.sqrt(model.wander**2 + model.between[0])[0] > WIDEST_STATE)
    between = np.sqrt(share @ np.diag(model.between))
    merged = np.diff(np.sort(model.level)).max() < APART * np.sqrt(between**2 + share @ model.wander**2)
    return bool(too_broad(fitted) and merged and standing(fitted).apart.min() < 2 * APART)


def _reason(count: Count, true: int, tried: dict[int, Fitted], steps: Steps) -> str:
    text, levels = f"{plural(count.best, 'state')}.", _told_apart(count.real)
    if count.continuum:
        return (
            f"No discrete states: the levels form a continuum around {levels}, with no gaps between them. Compare the "
            "distributions of the molecules' own levels, and not rates."
        )
    if count.best != true:
        number = f"{true}" if true + 1 in tried else f"{true} or more"
        return f"{text} The data supports {number}, at {levels}, which was not asked for. Try that too."
    text += f" {'They lie' if true > 1 else 'It lies'} at {levels}."
    if doubts := _doubts(count, true, tried, steps):
        return f"{text} The count is uncertain: {doubts[0]}"
    if true + 1 not in tried:
        return f"{text} No larger number was tried, so there may be more."
    if count.evidence[true + 1] <= count.evidence[true]:
        return f"{text} The count is clear: one more explains nothing further."
    gain = count.evidence[true + 1] - count.evidence[true]
    fault = next((verdict for verdict in _verdicts(tried[true + 1], gain) if verdict != "ok"), "duplicate")
    would = "only cut one of them in two" if fault == "duplicate" else f"be {MEANING[fault]}"
    return f"{text} The count is clear: one more would {would}."


def _told_apart(levels: NDArray) -> str:
    """With the decimals that the smallest gap needs."""
    gap = np.diff(levels).min(initial=np.inf) if len(levels) > 1 else abs(levels[0])
    places = int(np.clip(np.ceil(0.9 - np.log10(gap or 1)), 0, 12))
    return listed(f"{round(value, places) + 0.0:.{places}f}".replace("-", "−") for value in levels)


def _doubts(count: Count, true: int, tried: dict[int, Fitted], steps: Steps) -> list[str]:
    def closest(fitted: Fitted) -> str:
        level = steps.centre + steps.scale * fitted.model.level
        k = standing(fitted).apart.argmin()
        pair = np.sort(level[np.argsort(np.abs(level - level[k]))[:2]])
        return _told_apart(pair)

    doubts, settle = [], "A brighter or steadier recording, or a condition that favours one of them, would settle it."
    if true > 1 and count.evidence[true] - max(count.evidence[size] for size in range(1, true)) < _STRONG:
        doubts.append("fewer states fit nearly as well. More molecules, or longer traces, would settle it.")
    if standing(tried[true]).apart.min() < (1 + _CLOSE_CALL) * APART:
        doubts.append(f"the levels at {closest(tried[true])} are barely apart, and may be one. {settle}")
    if true + 1 in tried and count.evidence[true + 1] > count.evidence[true] + _STRONG:
        larger = standing(tried[true + 1])
        # With one state there is no neighbour to lend shape to, so any gain from a second level is in earnest.
        if (
            set(larger.verdict) == {"ok", "duplicate"}
            and larger.apart.min() > (1 - _CLOSE_CALL if true > 1 else 0.5) * APART
        ):
            doubts.append(f"one of them may be two, at {closest(tried[true + 1])}, which overlap. {settle}")
        if set(larger.verdict) == {"ok", "outlier"} and count.evidence[true + 1] > count.evidence[true] + 4 * _STRONG:
            level = shown_levels(tried[true + 1])[0][larger.verdict == "outlier"][0]
            doubts.append(
                f"excursions towards {figure(level, 2)} last under a frame, and may be a state. Shorter frames would "
                "settle it."
            )
    return doubts


def _notes(count: Count, true: int, tried: dict[int, Fitted], steps: Steps) -> list[Note]:
    notes, model = [], tried[true].model
    if not count.continuum and true + 1 in tried and count.evidence[true + 1] > count.evidence[true] + 4 * _STRONG:
        larger, level = standing(tried[true + 1]), steps.centre + steps.scale * tried[true + 1].model.level
        for k in np.flatnonzero((larger.verdict == "rare") & (larger.apart > APART) & (larger.seen_in > 0)):
            notes.append(
                Note(
                    f"{100 * larger.seen_in[k]:.1g} % of the molecules show another level, at {figure(level[k], 2)}. "
                    "They are too few to count as a state; look at the traces that fit worst."
                )
            )
    if not count.continuum and (model.wander > 0.5 * model.whole_noise).any():
        notes.append(
            Note(
                f"Within a state the level wanders, by up to {figure(abs(steps.scale) * model.wander.max(), 2)} (SD) "
                f"over some {figure(model.wander_time, 2)} {steps.time_unit}. That is allowed for, and is not counted "
                "as transitions.",
                "record",
            )
        )
    return notes
