"""What is said of a count of states: how sure it is, and what would settle any doubt."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.analysis.fit_node import Found
from kinetrace.analysis.stored_model import shown_levels
from kinetrace.analysis.verdicts import MEANING
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.distinct import (
    APART,
    CLOSE_CALL,
    STRONG,
    beyond_blur,
    nearly_sound,
    standing,
    verdicts_on,
)
from kinetrace.inference.recording.growing import Growth
from kinetrace.inference.recording.levels import evidence
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note
from kinetrace.words import figure, listed, plural

_SLOW = 200  # steps; the wander of real molecules relaxes in tens


@dataclass(frozen=True)
class Counted:
    true: int  # the best of all the numbers tried
    best: int  # and of those that were asked for
    continuum: bool
    tried: dict[int, Fitted]  # on a sample
    found: dict[int, Found]  # on all traces, for the numbers of states that the recording has anything like
    evidence: dict[int, float]  # over that of one level
    real: NDArray  # the levels of `true`, in the signal's units


def reason(count: Counted, growth: Growth, steps: Steps) -> str:
    true, tried = count.true, count.tried
    text, levels = f"{plural(count.best, 'state')}.", _told_apart(count.real)
    if count.continuum:
        return (
            f"No discrete states: the levels form a continuum around {levels}, with no gaps between them. Compare the "
            "distributions of the molecules' own levels, and not rates."
        )
    doubts = _doubts(count, growth, steps)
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
    fault = next((verdict for verdict in verdicts_on(tried[true + 1], gain) if verdict != "ok"), "duplicate")
    would = "only cut one of them in two" if fault == "duplicate" else f"be {MEANING[fault]}"
    return f"{text} The count is clear: one more would {would}."


def _told_apart(levels: NDArray) -> str:
    """With the decimals that the smallest gap needs."""
    gap = np.diff(levels).min(initial=np.inf) if len(levels) > 1 else abs(levels[0])
    places = int(np.clip(np.ceil(0.9 - np.log10(gap or 1)), 0, 12))
    return listed(f"{round(value, places) + 0.0:.{places}f}".replace("-", "−") for value in levels)


def _doubts(count: Counted, growth: Growth, steps: Steps) -> list[str]:
    true, tried = count.true, count.tried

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
    if (true > 1 or growth.rival.gaps) and growth.rival.lead > STRONG:
        doubts.append(
            f"molecules take more levels than the {max(tried)} that were tried can describe. Trying more states would "
            "settle it."
        )
    if true > 1 and count.evidence[true] - max(count.evidence[size] for size in range(1, true)) < STRONG:
        doubts.append("fewer states fit nearly as well. More molecules, or longer traces, would settle it.")
    if standing(tried[true]).barely:
        doubts.append(f"the levels at {closest(tried[true])} are barely apart, and may be one. {settle}")
    for larger in [tried[true + 1], *growth.runners_up[true + 1]] if true + 1 in tried else []:
        gain, verdict = evidence(larger) - evidence(tried[true]), standing(larger).verdict
        # With one state there is no neighbour to lend shape to, so any gain from a second level is in earnest.
        if gain > STRONG and nearly_sound(larger, 1 - CLOSE_CALL if true > 1 else 0.5, gain):
            doubts.append(f"one of them may be two, at {closest(larger)}, which overlap. {settle}")
        if (
            set(verdict) == {"ok", "blur"}
            and standing(larger).apart.min() > APART
            and beyond_blur(gain, larger.scores.jumps)
        ):
            level = shown_levels(larger)[0][verdict == "blur"][0]
            doubts.append(
                f"jumps pass {figure(level, 2)} more slowly than blur explains, as through a state that lasts under "
                "half a frame. Shorter frames would settle it."
            )
        if gain > 4 * STRONG and set(verdict) == {"ok", "outlier"}:
            level = shown_levels(larger)[0][verdict == "outlier"][0]
            doubts.append(
                f"excursions towards {figure(level, 2)} last under a frame, and may be a state. Shorter frames would "
                "settle it."
            )
    return doubts


def notes_on(count: Counted, steps: Steps) -> list[Note]:
    true, tried = count.true, count.tried
    notes, model = [], (count.found[true].fitted if true in count.found else tried[true]).model
    if not count.continuum and true + 1 in tried and count.evidence[true + 1] > count.evidence[true] + 4 * STRONG:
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
