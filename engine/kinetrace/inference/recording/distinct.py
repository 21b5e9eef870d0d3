"""Which of a model's levels are states of their own.

Evidence cannot settle that alone. No model of noise is perfect, so on enough real data one more level always gains
something, by lending shape to a neighbour. A state is therefore a level that can be told from the others: a visit to
it, in an unknown molecule, must lie clear of where visits to its neighbours lie.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.visits import visits_in
from kinetrace.inference.steps import Steps

APART = 2.0  # breadths; two equal peaks that are closer than this merge into one
CLOSE_CALL = 0.15  # of APART, to either side: about how far that measure varies between like data sets
_PER_JUMP = 0.02  # nats; blur alone gave up to 0.003 in simulations, and a real intermediate gives tenths
STRONG = 5.0  # nats; odds of 150 to 1
_LONGEST_AVERAGE = 25  # steps; real noise stops averaging out about there
_BRIEFEST = 0.5  # steps; a briefer visit never fills a frame, so its level is a guess
SCARCE = 0.05  # of the molecules; as many odd spots may outlast any selection
_VISIT = 3.0  # steps at a level; blur and small chances add up to about that in any long trace
_RESTING = 10  # steps, which give a level to a third of the noise
_MINOR = 0.15  # of the time
# An instrument's unevenness moves one conformation's efficiency by up to about 0.08 (SD) between molecules.
_WIDEST_STATE = 0.1


@dataclass(frozen=True)
class Standing:
    verdict: NDArray  # (L,): "ok", "duplicate", "blur", "outlier" or "rare"
    apart: NDArray  # (L,): how many breadths each lies from the nearest level that is ok and more occupied
    seen_in: NDArray  # (L,), a share of the molecules
    dwell: NDArray  # (L,), in steps

    @property
    def sound(self) -> bool:
        return bool((self.verdict == "ok").all())

    @property
    def barely(self) -> bool:
        """Whether two levels are not, or only just, apart."""
        return bool(self.apart.min() < (1 + CLOSE_CALL) * APART)


def spreads(fitted: Fitted) -> tuple[float, float]:
    """The SD of a typical level between molecules; and that with its wander."""
    model, time = fitted.model, fitted.scores.time_in.sum(0) + 1e-9
    between, wander = np.average([np.diag(model.between), model.wander**2], 1, time)
    return float(np.sqrt(between)), float(np.sqrt(between + wander))


def too_wide(spread: float, steps: Steps) -> bool:
    """Whether efficiencies that spread this much are more than one conformation. Other signals have no such scale."""
    return steps.kind == "fret" and abs(steps.scale) * spread > _WIDEST_STATE


def moves(steps: Steps) -> NDArray:
    """(N,): whether a molecule rests at levels too far apart for one conformation. That needs no states."""
    visits = visits_in(steps)
    lasting, high, low = visits.length >= _RESTING, np.full(len(steps), -np.inf), np.full(len(steps), np.inf)
    np.maximum.at(high, visits.row[lasting], visits.level[lasting])
    np.minimum.at(low, visits.row[lasting], visits.level[lasting])
    return abs(steps.scale) * (high - low) > APART * _WIDEST_STATE


def too_broad(fitted: Fitted) -> bool:
    return too_wide(spreads(fitted)[0], fitted.climb.likelihood.steps)


def standing(fitted: Fitted) -> Standing:
    model, time, likelihood = fitted.model, fitted.scores.time_in, fitted.climb.likelihood
    spent = np.array([time[likelihood.group == g].sum(0) for g in range(len(model.rates))]) + 1e-9
    lifetimes = 1 / (model.rates.sum(2) * fitted.climb.free.unit + 1e-9)
    dwell = np.average(lifetimes, 0, spent) / (1 - model.static + 1e-9)
    occupancy, visits = time.sum(0) / max(time.sum(), 1e-9), time > np.minimum(_VISIT, time.sum(1, keepdims=True) / 4)
    seen_in = visits.mean(0)
    inner = (model.level > model.level.min()) & (model.level < model.level.max())
    verdict = np.full(model.levels, "ok", object)
    verdict[(dwell < _BRIEFEST) & (occupancy < _MINOR) & inner] = "blur"
    verdict[(dwell < 2 * _BRIEFEST) & (occupancy < SCARCE) & ~inner] = "outlier"
    verdict[seen_in < SCARCE] = "rare"
    verdict[occupancy.argmax()] = "ok"
    # Two molecules' levels differ by √2 times the freedom. Molecules that go between levels show them to be apart
    # whatever the shift. Without such, any broad crowd could be cut in two, and the halves lie 3.5 of their SDs apart.
    both = visits.T.astype(float) @ visits
    linked = np.linalg.matrix_power(both > 2 * SCARCE * np.minimum.outer(both.diagonal(), both.diagonal()), len(both))
    within = model.wander**2 + model.whole_noise**2 / np.clip(dwell, 1, _LONGEST_AVERAGE)
    between = np.where(linked, 2 * model.freedom**2, 4 * (model.freedom**2 + model.shift**2))
    breadth = np.sqrt(within + between)
    distance = np.abs(model.level[:, None] - model.level) / np.maximum(breadth, breadth.T)
    apart, kept = np.full(model.levels, np.inf), list[int]()
    for k in np.argsort(-occupancy, kind="stable"):
        apart[k] = distance[k, kept].min(initial=np.inf)
        if verdict[k] == "ok" and apart[k] < APART:
            verdict[k] = "duplicate"
        kept += [k] * (verdict[k] == "ok")
    return Standing(verdict, apart, seen_in, dwell)


def verdicts_on(fitted: Fitted, gain: float) -> NDArray:
    """The model describes a blurred frame only roughly, so a brief middle level gains a little from every jump."""
    own, level = standing(fitted), fitted.model.level
    brief = (own.dwell < 2) & (level > level.min()) & (level < level.max()) & (own.verdict == "ok")
    weak = not beyond_blur(gain, fitted.scores.jumps)
    return np.where(brief & weak, "blur", own.verdict).astype(object)


def beyond_blur(gain: float, jumps: int) -> bool:
    """Whether a middle level gains more evidence than it would from blur."""
    return gain >= max(_PER_JUMP * jumps, STRONG)


def nearly_sound(fitted: Fitted, share: float, gain: float) -> bool:
    """Whether its levels would all be states, if they needed to lie only this share of the limit apart."""
    return set(verdicts_on(fitted, gain)) <= {"ok", "duplicate"} and standing(fitted).apart.min() > share * APART
