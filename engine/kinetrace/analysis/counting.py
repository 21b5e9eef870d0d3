"""How many states a recording has, or whether its levels are a continuum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.count_finding import Counted, notes_on, reason
from kinetrace.analysis.fit_node import Found
from kinetrace.analysis.stored_model import data_of, shown_levels
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.distinct import (
    APART,
    CLOSE_CALL,
    STRONG,
    nearly_sound,
    spreads,
    standing,
    too_broad,
    too_wide,
    verdicts_on,
)
from kinetrace.inference.recording.growing import Growth
from kinetrace.inference.recording.levels import evidence
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note
from kinetrace.running import Runner


@dataclass(frozen=True)
class Count(Counted):
    reason: str
    notes: list[Note]


def count_states(steps: Steps, traces: xr.Dataset, counts: Sequence[int], seed: int, runner: Runner) -> Count:
    data = replace(data_of(traces, steps, runner.part(0, 0.7)), switching=steps.has_memory)
    growth = Growth(data, max(counts), seed)
    tried, verdicts = _judged(growth)
    score = {size: evidence(fitted) - evidence(tried[1]) for size, fitted in tried.items()}
    sound = [size for size in tried if set(verdicts[size]) == {"ok"}]
    true = max(sound, key=score.__getitem__)
    continuum = _is_continuum(tried[true], growth)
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
    count = Counted(true, best, continuum, tried, found, score, level)
    return Count(**vars(count), reason=reason(count, growth, steps), notes=notes_on(count, steps))


def _judged(growth: Growth) -> tuple[dict[int, Fitted], dict[int, NDArray]]:
    """The fit of each number of levels, and the verdicts on its levels."""
    tried, verdicts, most = dict(growth.fits), dict[int, NDArray](), 1
    for size, fitted in growth.fits.items():
        verdicts[size] = own = verdicts_on(fitted, evidence(fitted) - evidence(growth.fits.get(size - 1, fitted)))
        real = np.flatnonzero(own == "ok")
        if len(real) == size:
            most = size
        elif len(real) > most and set(own) <= {"ok", "rare", "outlier"} and evidence(fitted) > evidence(tried[most]):
            most = len(real)  # a few odd molecules, far from the rest, had blurred the levels of the fit without them
            tried[most], verdicts[most] = growth.sample.fitted(fitted.model.picked(real), 8), own[real]
    if most == 1:  # where one level would be plainly wrong, levels that are barely apart will do
        close = [size for size in tried if nearly_sound(tried[size], 1 - CLOSE_CALL, np.inf)]
        verdicts |= {size: np.full(size, "ok", object) for size in close if growth.plainly_steps(tried[size])}
    return tried, verdicts


def _worth_showing(fitted: Fitted, verdict: NDArray, gain: float) -> bool:
    """Whether a model with too many levels at least has different ones, which a user may choose to believe in."""
    return gain > 0 and "blur" not in verdict and standing(fitted).apart.min() > APART / 2


def _is_continuum(fitted: Fitted, growth: Growth) -> bool:
    """Whether the levels spread too widely for one conformation, with no gaps, so that the fit's are only slices.

    Either molecules jump anywhere among them, which the rival shows. Or they keep to their own and drift: then the
    slices lie close, and run together or gain little over one level.
    """
    steps, rival, whole = growth.sample.steps, growth.rival, spreads(fitted)[1]
    if fitted.model.levels == 1 and too_wide(whole, steps):
        return True
    if rival.gaps or not too_wide(rival.spread, steps):
        return False
    merged = too_broad(fitted) and np.diff(np.sort(fitted.model.level)).max(initial=0) < APART * whole
    needless = too_broad(growth.fits[1]) and not growth.plainly_steps(fitted)
    return bool(rival.lead > STRONG or (standing(fitted).apart.min() < 2 * APART and (merged or needless)))
