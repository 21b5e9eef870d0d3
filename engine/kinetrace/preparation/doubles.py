"""Spots that hold two molecules. Only the total light is judged, so no level or kind of switching is favoured."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.corrections import Channels
from kinetrace.preparation.floors import from_neighbours
from kinetrace.preparation.stairs import Stairs, moments, robust_spread

STEPPED = "two molecules: the light falls in two steps"
BRIGHT = "two molecules: twice as bright as one"

_REMAINS = 0.72  # the most that the second of two donors gives of their light, in 99 pairs of 100 that vary by 25 %
_AT_ONCE = 0.05  # the share of donors that bleach within 10 frames of each other, if they last 200
_RISK = 0.15  # a pair that is kept adds false states, while a molecule that is lost only widens the intervals


def two_molecules(
    stairs: Stairs, channels: Channels, lit: NDArray, survives: NDArray, bleached: NDArray, movies: NDArray
) -> NDArray:
    """For each trace, why it is taken for two molecules, or "".

    Args:
        stairs: the plateaus between each trace's first light and its last.
        channels: corrected for gamma, so that one molecule's total is the same in all states.
        lit: the frames in which a donor shines.
        survives: whether a trace's light lasts to the end of the recording.
        bleached: where each trace's acceptor bleaches, along `frame`.
    """
    reasons = np.full(len(survives), "", object)
    total = channels.donor + channels.acceptor
    plateaus = moments(total, lit, stairs.first, stairs.last)
    lasting = (plateaus.count >= 4) & (plateaus.mean > 0)
    # Where donors are hardly ever seen to bleach, the traces were cropped, and a fall of the light has another cause.
    if not lasting.any() or survives[np.unique(stairs.trace)].mean() > 0.95:
        return reasons
    stairs, level, count = stairs[lasting], plateaus.mean[lasting], plateaus.count[lasting]
    trace, final = stairs.trace, np.diff(stairs.trace, append=-1) != 0
    last_level = stairs.max(level, final)
    single = from_neighbours(last_level, np.isfinite(last_level), movies, 200)

    # Each plateau is tried as the first after a donor has bleached.
    before = _sum_before(level * count, trace) / np.maximum(_sum_before(count, trace), 1)
    after = _highest_from(level - plateaus.error[lasting], trace)
    fall = np.roll(level, 1) - level
    falls = (after < _REMAINS * before) & (fall > 0.7 * (before - after))  # in one step, not by fading
    falls &= stairs.sum(count)[trace] - _sum_before(count, trace) >= 10
    # A molecule that merely dims was no brighter than the others, and is then much dimmer.
    falls &= (before > 1.3 * single[trace]) & (after > 0.4 * single[trace])
    rows = np.flatnonzero(falls)
    ended, began = stairs.last[rows - 1], stairs.first[rows]
    for values in (channels.donor, channels.acceptor):  # in a change of state, one channel gains what the other loses
        gain = moments(values, lit, began, began + 4).mean - moments(values, lit, ended - 4, ended).mean
        falls[rows[gain > 0.4 * fall[rows]]] = False
    with_acceptor = np.abs(began - bleached[trace[rows]]) <= 5
    falls[rows[with_acceptor & _is_usual_handover(channels, lit, stairs.edges, bleached)[trace[rows]]]] = False
    stepped = stairs.sum(falls) > 0
    reasons[stepped] = STEPPED

    brightness = np.log(stairs.sum(level * count) / stairs.sum(count) / single)
    reasons[_unstepped_pairs(brightness, stepped, survives)] = BRIGHT
    return reasons


def _is_usual_handover(channels: Channels, lit: NDArray, edges: NDArray, bleached: NDArray) -> NDArray[np.bool_]:
    """Whether the donor gains about as much of the bleaching acceptor's light as it does in the other spots.

    Gamma differs between molecules, so one molecule's light may fall there. It does not go missing altogether.
    """
    earlier = np.maximum(bleached - 20, edges[:-1]), bleached
    later = np.maximum(bleached, edges[:-1]), np.minimum(bleached + 20, edges[1:])
    donor, acceptor = (
        moments(own, lit, *later).mean - moments(own, lit, *earlier).mean for own in (channels.donor, channels.acceptor)
    )
    share = donor / -acceptor
    seen = share[np.isfinite(share)]
    return ~(share < (np.median(seen) - 3.5 * robust_spread(seen - np.median(seen)) if len(seen) >= 10 else 0.0))


def _unstepped_pairs(brightness: NDArray, stepped: NDArray, survives: NDArray) -> NDArray[np.bool_]:
    """Pairs in which neither donor bleaches, or both do at once. Those that showed a step say how many to expect."""
    others = np.isfinite(brightness) & ~stepped
    ended, lasting = others & ~survives, others & survives
    if ended.sum() < 10 or not stepped.any():
        return np.zeros(len(stepped), bool)
    both_last = (lasting.sum() / others.sum()) ** 2
    expected = stepped.sum() * np.where(survives, both_last / (1 - both_last), _AT_ONCE)
    share = np.clip(expected / np.where(survives, max(lasting.sum(), 1), ended.sum()), 1e-9, 0.5)
    centre = np.median(brightness[ended])
    spread = max(robust_spread(np.r_[brightness[ended], brightness[lasting & (brightness < centre)]] - centre), 0.1)
    odds = np.log(share / (1 - share)) + np.log(2) * (brightness - centre - np.log(2) / 2) / spread**2
    return others & (odds > np.log(_RISK / (1 - _RISK)))


def _sum_before(values: NDArray, trace: NDArray) -> NDArray:
    """Over the earlier rows of the same trace."""
    sums = np.cumsum(values) - values
    return sums - sums[np.searchsorted(trace, trace)]


def _highest_from(values: NDArray, trace: NDArray) -> NDArray:
    """Over this row and the later ones of the same trace."""
    order = np.lexsort((values, -trace))  # every rank in a trace lies above those of the next
    return values[order][np.maximum.accumulate(np.argsort(order)[::-1])[::-1]]
