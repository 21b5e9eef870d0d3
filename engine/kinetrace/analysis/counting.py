"""How many states a recording has, how sure that is, and what would settle any doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.fit_node import Found
from kinetrace.analysis.stored_model import data_of, shown_levels
from kinetrace.analysis.verdicts import MEANING
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.distinct import APART, CLOSE_CALL, spreads, standing, too_broad, too_wide
from kinetrace.inference.recording.growing import Growth
from kinetrace.inference.recording.hopping import Hopping
from kinetrace.inference.recording.levels import evidence
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note
from kinetrace.running import Runner
from kinetrace.words import figure, listed, plural

_PER_JUMP = 0.02  # nats; blur alone gave up to 0.003 in simulations, and a real intermediate gives tenths
_SLOW = 200  # steps; the wander of real molecules relaxes in tens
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
    data = replace(data_of(traces, steps, runner.part(0, 0.7)), switching=steps.has_memory)
    growth = Growth(data, max(counts), seed)
    tried, verdicts = _judged(growth)
    score = {size: evidence(fitted) - evidence(tried[1]) for size, fitted in tried.items()}
    sound = [size for size in tried if set(verdicts[size]) == {"ok"}]
    true = max(sound, key=score.__getitem__)
    continuum = _is_continuum(tried[true], growth.rival, steps)
    true = 1 if continuum else true
    fewer = [size for size in sound if size in counts and size <= true]
    best = max(fewer, default=min(counts, key=lambda size: (abs(size - true), -size)))
    found = dict[int, Found]()
    for size in counts:
        runner.report(0.7 + 0.3 * len(found) / len(counts), "Placing the levels in every molecule")
        if size in tried and (size <= true or _worth_showing(tried[size], verdicts[size], score[size] - score[true])):
            start, verdict, whole = data.carried(tried[size].model, growth.rows), verdicts[size], tried[size]
            if size == best:
                whole = data.settled(start, held=frozenset() if size in sound else frozenset({"level"}))
            elif growth.sample is not data:
                whole = data.extended(start)
            verdict = np.where((verdict == "ok") & continuum & (size > 1), "duplicate", verdict).astype(object)
            found[size] = Found(whole, verdict, size == best)
    level = np.sort(shown_levels(found[true].fitted if true in found else tried[true])[0])
    count = Count(best, continuum, "", [], found, score, level)
    reason = _reason(count, true, tried, _doubts(count, true, tried, growth, steps))
    return replace(count, reason=reason, notes=_notes(count, true, tried, steps))


def _judged(growth: Growth) -> tuple[dict[int, Fitted], dict[int, NDArray]]:
    """The fit of each number of levels, and the verdicts on its levels."""
    tried, verdicts, most = dict(growth.fits), dict[int, NDArray](), 1
    for size, fitted in growth.fits.items():
        verdicts[size] = own = _verdicts(fitted, evidence(fitted) - evidence(growth.fits.get(size - 1, fitted)))
        real = np.flatnonzero(own == "ok")
        if len(real) == size:
            most = size
        elif len(real) > most and set(own) <= {"ok", "rare", "outlier"} and evidence(fitted) > evidence(tried[most]):
            most = len(real)  # a few odd molecules, far from the rest, had blurred the levels of the fit without them
            tried[most], verdicts[most] = growth.sample.fitted(fitted.model.picked(real), 8), own[real]
    if most == 1:  # where one level would be plainly wrong, levels that are barely apart will do
        close = [size for size in tried if _nearly_sound(tried[size], 1 - CLOSE_CALL, np.inf)]
        verdicts |= {size: np.full(size, "ok", object) for size in close if growth.plainly_steps(tried[size])}
    return tried, verdicts


def _verdicts(fitted: Fitted, gain: float) -> NDArray:
    """The model describes a blurred frame only roughly, so a brief middle level gains a little from every jump."""
    own, level = standing(fitted), fitted.model.level
    brief = (own.dwell < 2) & (level > level.min()) & (level < level.max()) & (own.verdict == "ok")
    weak = not beyond_blur(gain, np.count_nonzero(np.diff(fitted.scores.path)))
    return np.where(brief & weak, "blur", own.verdict).astype(object)


def beyond_blur(gain: float, jumps: int) -> bool:
    """Whether a middle level gains more evidence than it would from blur."""
    return gain >= max(_PER_JUMP * jumps, _STRONG)


def _worth_showing(fitted: Fitted, verdict: NDArray, gain: float) -> bool:
    """Whether a model with too many levels at least has different ones, which a user may choose to believe in."""
    return gain > 0 and "blur" not in verdict and standing(fitted).apart.min() > APART / 2


def _nearly_sound(fitted: Fitted, share: float, gain: float) -> bool:
    """Whether its levels would all be states, if they needed to lie only this share of the limit apart."""
    return set(_verdicts(fitted, gain)) <= {"ok", "duplicate"} and standing(fitted).apart.min() > share * APART


def _is_continuum(fitted: Fitted, rival: Hopping, steps: Steps) -> bool:
    """Whether the levels spread too widely for one conformation, with no gaps. Molecules may jump anywhere among
    them, which the rival shows, or keep to their own and drift, which makes the best fit's levels run together."""
    whole, gap = spreads(fitted)[1], np.diff(np.sort(fitted.model.level)).max(initial=0)
    jumping = rival.lead > _STRONG and too_wide(rival.spread, steps)
    if fitted.model.levels == 1 and too_wide(whole, steps):
        return True
    merged = too_broad(fitted) and gap < APART * whole and standing(fitted).apart.min() < 2 * APART
    return bool(not rival.gaps and (jumping or merged))


def _reason(count: Count, true: int, tried: dict[int, Fitted], doubts: list[str]) -> str:
    text, levels = f"{plural(count.best, 'state')}.", _told_apart(count.real)
    if count.continuum:
        return (
            f"No discrete states: the levels form a continuum around {levels}, with no gaps between them. Compare the "
            "distributions of the molecules' own levels, and not rates."
        )
    if count.best != true:
        number = f"{true}" if true + 1 in tried else f"{true} or more"
        text += f" The data supports {number}, at {levels}, which was not asked for. Try that too."
        return f"{text} That count is uncertain: {doubts[0]}" if doubts else text
    text += f" {'They lie' if true > 1 else 'It lies'} at {levels}."
    if doubts:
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


def _doubts(count: Count, true: int, tried: dict[int, Fitted], growth: Growth, steps: Steps) -> list[str]:
    def closest(fitted: Fitted) -> str:
        level = steps.centre + steps.scale * fitted.model.level
        k = standing(fitted).apart.argmin()
        pair = np.sort(level[np.argsort(np.abs(level - level[k]))[:2]])
        return _told_apart(pair)

    doubts, settle = [], "A brighter or steadier recording, or a condition that favours one of them, would settle it."
    if growth.likeliest.model.has_baselines and growth.plainly_steps(growth.likeliest) != (true > 1):
        doubts.append("the baselines differ or drift by far more than any step. Subtracting them would settle it.")
    if true > 2 and steps.was_smoothed:
        doubts.append("smoothing turns jumps into levels between. The raw traces would settle it.")
    if (true > 1 or growth.rival.gaps) and growth.rival.lead > _STRONG:
        doubts.append(
            f"molecules take more levels than the {max(tried)} that were tried can describe. Trying more states would "
            "settle it."
        )
    if true > 1 and count.evidence[true] - max(count.evidence[size] for size in range(1, true)) < _STRONG:
        doubts.append("fewer states fit nearly as well. More molecules, or longer traces, would settle it.")
    if standing(tried[true]).barely:
        doubts.append(f"the levels at {closest(tried[true])} are barely apart, and may be one. {settle}")
    for larger in [tried[true + 1], *growth.runners_up[true + 1]] if true + 1 in tried else []:
        gain, verdict = evidence(larger) - evidence(tried[true]), standing(larger).verdict
        # With one state there is no neighbour to lend shape to, so any gain from a second level is in earnest.
        if gain > _STRONG and _nearly_sound(larger, 1 - CLOSE_CALL if true > 1 else 0.5, gain):
            doubts.append(f"one of them may be two, at {closest(larger)}, which overlap. {settle}")
        jumps = np.count_nonzero(np.diff(larger.scores.path))
        if set(verdict) == {"ok", "blur"} and standing(larger).apart.min() > APART and beyond_blur(gain, jumps):
            level = shown_levels(larger)[0][verdict == "blur"][0]
            doubts.append(
                f"jumps pass {figure(level, 2)} more slowly than blur explains, as through a state that lasts under "
                "half a frame. Shorter frames would settle it."
            )
        if gain > 4 * _STRONG and set(verdict) == {"ok", "outlier"}:
            level = shown_levels(larger)[0][verdict == "outlier"][0]
            doubts.append(
                f"excursions towards {figure(level, 2)} last under a frame, and may be a state. Shorter frames would "
                "settle it."
            )
    return doubts


def _notes(count: Count, true: int, tried: dict[int, Fitted], steps: Steps) -> list[Note]:
    notes, model = [], (count.found[true].fitted if true in count.found else tried[true]).model
    if not count.continuum and true + 1 in tried and count.evidence[true + 1] > count.evidence[true] + 4 * _STRONG:
        larger, level = standing(tried[true + 1]), steps.centre + steps.scale * tried[true + 1].model.level
        for k in np.flatnonzero((larger.verdict == "rare") & (larger.apart > APART) & (larger.seen_in > 0)):
            notes.append(
                Note(
                    f"{100 * larger.seen_in[k]:.1g} % of the molecules show another level, at {figure(level[k], 2)}. "
                    "They are too few to count as a state; look at the traces that fit worst."
                )
            )
    # The wander's eight points follow a drift closely only while it is about as small as the noise.
    if model.wander.max() > max(steps.noise, model.noise.max()) and model.wander_time > _SLOW * np.median(
        steps.step_time
    ):
        notes.append(
            Note(
                "The baseline drifts by more than the noise. That is followed only roughly, and can bias the paths and "
                "rates. Subtract the drift, or cut the recording into shorter traces."
            )
        )
    elif not count.continuum and (model.wander > 0.5 * model.whole_noise).any():
        notes.append(
            Note(
                f"Within a state the level wanders, by up to {figure(abs(steps.scale) * model.wander.max(), 2)} (SD) "
                f"over some {figure(model.wander_time, 2)} {steps.time_unit}. That is allowed for, and is not counted "
                "as transitions.",
                "record",
            )
        )
    return notes
