"""Spots that hold two molecules. Their total light is judged, less what a change of state does to it."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.corrections import Channels
from kinetrace.preparation.dimming import are_undone, brightness_at
from kinetrace.preparation.floors import from_neighbours
from kinetrace.preparation.stairs import Stairs, moments, robust_spread

STEPPED = "two molecules: the light falls in two steps"
BRIGHT = "two molecules: twice as bright as one"

_REMAINS = 0.72  # the most that the second of two donors gives of their light, in 99 pairs of 100 that vary by 25 %
_AT_ONCE = 0.05  # the share of donors that bleach within 10 frames of each other, if they last 200
_RISK = 0.15  # a pair that is kept adds false states, while a molecule that is lost only widens the intervals


def two_molecules(
    stairs: Stairs,
    channels: Channels,
    lit: NDArray,
    pair: NDArray,
    survives: NDArray,
    bleached: NDArray,
    movies: NDArray,
) -> NDArray:
    """For each trace, why it is taken for two molecules, or "".

    Args:
        stairs: the plateaus between each trace's first light and its last.
        channels: corrected for gamma, so that one molecule's total is the same in all states.
        lit, pair: the frames in which a donor shines, and those in which an acceptor does too.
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
    stairs, count = stairs[lasting], plateaus.count[lasting]
    efficiency = moments(channels.acceptor, lit, stairs.first, stairs.last).mean / plateaus.mean[lasting]
    usual = brightness_at(efficiency, channels.acceptor, total, pair, stairs.edges)
    usual[~pair[(stairs.first + stairs.last) // 2]] = 1  # gamma has made a lone donor as bright as the usual state
    level, error = plateaus.mean[lasting] / usual, plateaus.error[lasting] / usual
    trace, final = stairs.trace, np.diff(stairs.trace, append=-1) != 0
    last_level = stairs.max(level, final)
    single = from_neighbours(last_level, np.isfinite(last_level), movies, 200)

    rows = _halvings(trace, level, error, count, single[trace])
    ended, began, fall = stairs.last[rows - 1], stairs.first[rows], level[rows - 1] - level[rows]
    gains = np.array(
        [
            moments(own, lit, began, began + 4).mean - moments(own, lit, ended - 4, ended).mean
            for own in (channels.donor, channels.acceptor)
        ]
    )
    # In a change of state, one channel gains what the other loses. Light that fades loses little in a few frames.
    other = (gains.max(axis=0) > 0.4 * fall) | (-gains.sum(axis=0) < 0.5 * fall)
    with_acceptor = np.abs(began - bleached[trace[rows]]) <= 5
    rows = rows[~other & ~(with_acceptor & _is_usual_handover(channels, lit, stairs.edges, bleached)[trace[rows]])]

    def kinds(bright: NDArray, dim: NDArray) -> NDArray:
        return np.column_stack([efficiency[bright], efficiency[dim], np.log(level[bright] / level[dim])])

    rises = len(trace) - 1 - _halvings(*(own[::-1] for own in (trace[-1] - trace, level, error, count, single[trace])))
    undone = are_undone(kinds(rows - 1, rows), kinds(rises + 1, rises))
    stepped = np.isin(np.arange(len(reasons)), trace[rows[~undone]])
    reasons[stepped] = STEPPED

    brightness = np.log(stairs.sum(level * count) / stairs.sum(count) / single)
    reasons[_unstepped_pairs(brightness, stepped, survives, undone.sum())] = BRIGHT
    return reasons


def _halvings(trace: NDArray, level: NDArray, error: NDArray, count: NDArray, single: NDArray) -> NDArray:
    """The plateaus that could be the first after one of two donors has bleached."""
    earlier = _sum_before(count, trace)
    before = _sum_before(level * count, trace) / np.maximum(earlier, 1)
    doubt = np.sqrt(np.maximum(_sum_before((error * count) ** 2, trace), 0)) / np.maximum(earlier, 1)
    after = _highest_from(level - error, trace)
    falls = (after < _REMAINS * (before - doubt)) & (np.roll(level, 1) - level > 0.7 * (before - after))  # in one step
    falls &= np.bincount(trace, count)[trace] - earlier >= 10
    # A molecule that merely dims was no brighter than the others, and is then much dimmer.
    return np.flatnonzero(falls & (before - doubt > 1.3 * single) & (after > 0.4 * single))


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


def _unstepped_pairs(brightness: NDArray, stepped: NDArray, survives: NDArray, dimmed: int) -> NDArray[np.bool_]:
    """Pairs in which neither donor bleaches, or both do at once. Those that showed a step say how many to expect.

    Brightness says nothing if as many single molecules were seen to have `dimmed` by half, as they switched.
    """
    others = np.isfinite(brightness) & ~stepped
    ended, lasting = others & ~survives, others & survives
    if ended.sum() < 10 or stepped.sum() <= dimmed:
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
