"""Whether columns behave as a donor and an acceptor do: on one scale, and changing at the same moments."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles

Verdict = Literal["together", "apart", "unlike", "leaking", "unknown"]

_MOST_FRAMES, _MOST_PAIRS = 5000, 60
FEW_MOLECULES = 3  # one molecule may have as many pairs of columns: dyes, a second laser and corrections
_LIT_FRAMES = 25  # over which noise averages to well below its own size
_WINDOWS = (4, 16)  # frames on either side of a step
_CLEAR_STEP, _ANY_STEP = 6.0, 2.5  # in standard deviations of the noise
# Two dyes are seen by one kind of detector. In the public recordings their noise differs by a factor of 9 at most.
_NOISE_RATIO = 12.0


def verdict(first: NDArray, second: NDArray) -> Verdict:
    """They change "together", or each by itself ("apart"), are on "unlike" scales, or do too little to tell.

    Short of changing together, one may look like the other's light "leaking" into a dim channel.
    """
    seen = np.isfinite(first) & np.isfinite(second) & ((first != 0) | (second != 0))
    pair = np.stack([first[seen][:_MOST_FRAMES], second[seen][:_MOST_FRAMES]]).astype(float)
    changes, count = np.diff(pair), pair.shape[1]
    if count < column_roles.FEWEST_FRAMES:
        return "unknown"
    if _is_light(pair[0]) != _is_light(pair[1]):
        return "unlike"
    if not changes.any(axis=1).all():
        return "unknown"
    size = np.abs(changes).mean(axis=1)
    level = np.abs(pair.mean(axis=1))
    # A channel that gets a tenth of the light is never steady to a hundredth, as a force beside a distance is.
    is_too_steady = level.max() > 10 * level.min() and np.all(size < 0.01 * level) and np.mean(changes != 0) > 0.5
    if is_too_steady or size.max() > _NOISE_RATIO * size.min():
        return "unlike"
    if _opposed(changes, count):
        return "together"
    if _brightest(pair) < size.sum() / 2:  # never any light, as with positions around zero
        return "apart"
    clear, most_shared = 0, 0.0
    for window in (window for window in _WINDOWS if count >= 5 * window):
        jumps, steps = _steps(pair, window)
        peaks = [_peaks(own, window) for own in steps]
        shared = max(_shared(own, other) for own, other in zip(peaks, steps[::-1], strict=True))
        if shared > 0.6 or _opposed(jumps, count / window):
            return "together"
        fewest = min(map(len, peaks))
        if fewest >= 6 and shared < 0.45:  # so many steps need no second look, at which some coincide by chance
            return "apart"
        clear = max(clear, fewest if shared < 0.25 else 0)
        most_shared = max(most_shared, shared)
    # Switching too fast to show single steps still gives two levels, which the dyes of one molecule would share.
    is_unrelated = abs(np.corrcoef(pair)[0, 1]) < 0.3 and all(map(_has_two_levels, pair))
    if clear >= 3 or is_unrelated:
        return "apart"
    if most_shared > 0.4:  # a single step in common, such as bleaching
        return "together"
    return "leaking" if _leaks(pair) else "unknown"


def _leaks(pair: NDArray) -> bool:
    """Whether one follows the other beyond chance, and is dimmer than molecules of one dye are among themselves."""
    dim, bright = sorted(_brightest(own[None]) for own in pair)
    return bool(dim < bright / 4 and np.corrcoef(pair)[0, 1] > max(0.2, 2.5 / np.sqrt(pair.shape[1])))


def _is_light(column: NDArray) -> bool:
    """Light has noise, which a clock, a label and an idealized path lack."""
    return not column_roles.is_noiseless(column) and not column_roles.is_time(column)


def _opposed(changes: NDArray, count: float) -> bool:
    """Whether one rises as the other falls, by four times what chance gives."""
    return bool(np.corrcoef(changes)[0, 1] < -max(0.2, 5 / np.sqrt(count)))


def _has_two_levels(column: NDArray) -> bool:
    """Kurtosis less squared skewness is 1 for two sharp levels, and 3 for noise."""
    scaled = (column - column.mean()) / column.std()
    return len(column) >= 100 and bool(np.mean(scaled**4) - np.mean(scaled**3) ** 2 < 1.9)


def _steps(pair: NDArray, window: int) -> tuple[NDArray, NDArray]:
    """The change of the mean at each frame, and its size against the noise nearby, which grows with brightness."""
    centred = pair - pair.mean(axis=1, keepdims=True)
    sums = np.cumsum(np.pad([centred, centred**2], ((0, 0), (0, 0), (1, 0))), axis=2)
    mean, square = (sums[..., window:] - sums[..., :-window]) / window
    variance = (square - mean**2) / (window - 1)
    variance = np.maximum(variance, np.median(variance, axis=1, keepdims=True) + 1e-9 * square.max())
    jumps = mean[:, window:] - mean[:, :-window]
    return jumps, np.abs(jumps) / np.sqrt(variance[:, window:] + variance[:, :-window])


def _peaks(steps: NDArray, window: int) -> NDArray:
    """The frames of clear steps, each counted once."""
    high = np.flatnonzero(steps > _CLEAR_STEP)
    runs = np.split(high, np.flatnonzero(np.diff(high) > window) + 1) if high.size else []
    return np.array([run[np.argmax(steps[run])] for run in runs], dtype=int)


def _shared(peaks: NDArray, other: NDArray) -> float:
    """The share of one column's steps at which the other moves too, beyond what chance gives."""
    moves = other > _ANY_STEP
    chance = moves.mean()
    return float((moves[peaks].sum() - chance * len(peaks)) / ((1 - chance) * len(peaks) + 1))


def tally(pairs: Iterable[tuple[NDArray, NDArray]]) -> Counter[Verdict]:
    return Counter(verdict(*pair) for pair, _ in zip(pairs, range(_MOST_PAIRS), strict=False))


def are_shown(votes: Counter[Verdict]) -> bool:
    """Whether more change together than by chance: of dyes that only bleach, about one in ten meets its neighbour."""
    return 3 * (votes["together"] + votes["leaking"]) >= votes.total() > 0


def overall(votes: Counter[Verdict]) -> Verdict:
    """The verdict on many pairs. Every movie has some junk, so a few that disagree do not count."""
    if 2 * votes["unlike"] > votes.total():
        return "unlike"
    if votes["apart"] > 2 * votes["together"] and 2 * votes["apart"] >= votes.total():
        return "apart"
    return "together" if votes["together"] > votes["apart"] else "unknown"


def side_by_side(columns: Sequence[NDArray]) -> Verdict:
    return overall(tally(zip(columns[::2], columns[1::2], strict=False)))


def other_order(columns: Sequence[NDArray]) -> list[str] | None:
    """Roles for columns that change together in threes, or as all donors and then all acceptors, and not in twos."""
    count = len(columns)

    def share(firsts: Sequence[NDArray], seconds: Sequence[NDArray]) -> float:
        pairs = list(zip(firsts, seconds, strict=False))[:_MOST_PAIRS]
        return float(np.mean([verdict(*pair) == "together" for pair in pairs]))

    orders = []
    if count >= 6 and count % 3 == 0:
        orders.append((share(columns[::3], columns[1::3]), ["donor", "acceptor", "ignore"] * (count // 3)))
    if count >= 4 and count % 2 == 0:
        half = count // 2
        orders.append((share(columns[:half], columns[half:]), ["donor"] * half + ["acceptor"] * half))
    best, roles = max(orders, default=(0.0, None))
    return roles if best > 0.5 and (count % 2 or share(columns[::2], columns[1::2]) < 0.7 * best) else None


def with_backgrounds(columns: Sequence[NDArray]) -> list[str] | None:
    """Roles for columns of which half look like backgrounds: beside each pair, or after each dye or all dyes."""
    if not columns or len(columns) % 4:
        return None
    place = np.arange(len(columns))
    for is_dye in (place % 4 < 2, place % 4 >= 2, place % 2 == 0, place < len(place) / 2):
        dyes, others = place[is_dye].reshape(-1, 2)[:_MOST_PAIRS], place[~is_dye].reshape(-1, 2)
        fours = ([columns[j] for j in (*own, *other)] for own, other in zip(dyes, others, strict=False))
        if all(_are_backgrounds(np.stack(four)) for four in fours):
            return np.where(is_dye, np.where(np.cumsum(is_dye) % 2, "donor", "acceptor"), "ignore").tolist()
    return None


def _are_backgrounds(four: NDArray) -> bool:
    """Of a donor, an acceptor and two more. Molecules of one movie share its noise, and most of its brightness."""
    four = four[:, np.isfinite(four).all(axis=0)][:, :_MOST_FRAMES]
    if four.shape[1] < column_roles.FEWEST_FRAMES:
        return False
    noise = np.abs(np.diff(four)).mean(axis=1)
    if np.all(noise[2:] < noise[:2] / 3):  # a mean over nine pixels or more
        return True
    is_dim = _brightest(four[2:]) < _brightest(four[:2]) / 2
    return is_dim and verdict(four[0], four[1]) == "together" and verdict(four[2], four[3]) != "together"


def _brightest(pair: NDArray) -> float:
    return float(np.convolve(pair.sum(axis=0), np.ones(_LIT_FRAMES) / _LIT_FRAMES, "valid").max())


def odd_pairs(verdicts: Sequence[Verdict]) -> list[int]:
    """Of pairs side by side, those that may be more about their neighbour: among a few, or as every second one."""
    odd = [i for i, own in enumerate(verdicts) if own not in ("together", "leaking")]
    is_regular = odd in (list(range(0, len(verdicts), 2)), list(range(1, len(verdicts), 2)))
    return odd if len(odd) < len(verdicts) and (len(verdicts) <= FEW_MOLECULES or is_regular) else []
