"""Which frames hold no dye at all, when every spot has a background of its own.

A trace's lowest level is either darkness or a dye that never bleached. Traces that plainly fall to it for good, or
rise from it in bursts, show what darkness looks like in this data set, in level and in noise. The rest are judged
against them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.stairs import Moments, Stairs, moments, robust_spread
from kinetrace.preparation.steps import noise_of, spread_of

_LASTING = 5  # frames; the level of a briefer plateau is too unsure to be a floor
_FINAL = 10  # frames of darkness that count as staying dark


@dataclass(frozen=True)
class Floors:
    """`low` marks the frames at each trace's lowest level. The other arrays have one value for each trace."""

    low: NDArray
    level: NDArray  # of the low frames
    height: NDArray  # of the usual light above them
    stepped: NDArray  # whether there is such light
    dark: NDArray  # whether the low frames hold no dye
    typical: float  # the height of a dye's light in this data set; NaN if no darkness shows it
    bleaches: bool = False  # darkness is mostly final
    binding: bool = False  # dyes come and go
    unproven: NDArray = field(default_factory=lambda: np.zeros(1, bool))  # may be dark, but too little shows it


@dataclass(frozen=True)
class _Course:
    """How each trace moves between its lowest level and the light above it, in frames."""

    waited: NDArray  # low, before the first light
    returned: NDArray  # low, between light and light
    final: NDArray  # low, after the last light
    lit: NDArray
    visits: NDArray  # times that light comes after lasting darkness, or is there from the start
    last_fall: NDArray  # the size of the step that ends the light


def find_floors(
    stairs: Stairs, total: NDArray, channels: Sequence[NDArray], movies: NDArray, visited: bool | None = False
) -> Floors:
    """From the staircases of `total`, the sum of one or two `channels`. Traces of one of the `movies` are alike.

    `visited` says whether dyes come and go, so that any rise from a steady floor shows darkness; None if they may.
    """
    # Exact zeros at the end alone were written by a program that pads traces, and say nothing of the camera.
    zeros = (
        np.diff(np.flatnonzero(total == 0).searchsorted([stairs.first, stairs.last]), axis=0)[0] > 0.9 * stairs.length
    )
    stairs = stairs[~(zeros & (np.diff(stairs.trace, append=-1) != 0) & (stairs.sum(zeros) == 1)[stairs.trace])]
    rows, height, stepped = _lowest(stairs)
    low, lit = stairs.frames(rows), stairs.frames(~rows)
    below, above = stairs.moments(total, low), stairs.moments(total, lit)
    possible = below.count >= _LASTING
    if len(channels) == 2:
        possible &= ~_shows_transfer(stairs, channels, low, lit, below, height)
    course = _course(stairs, rows)
    clear = possible & stepped
    if clear.any():  # a flicker on top of a dye's light is no dye. The camera's zero may lie anywhere
        clear &= height > 0.1 * np.abs(below.mean - from_neighbours(below.mean, clear, movies))
    # A dye bleaches in one step, which is half of the light if the spot held two.
    ends = clear & (course.final >= np.maximum(_FINAL, 2 * course.returned)) & (course.last_fall > 0.35 * height)
    if len(channels) == 2:
        possible &= ~_are_last_light(stairs, channels, low, below.mean, ends, stairs.max(stairs.last, ~rows))
        clear, ends = clear & possible, ends & possible
    visits = clear & (height > 3 * below.noise)
    bursts = visits & (course.waited + course.returned > course.lit)
    count = np.count_nonzero(below.count + above.count)

    def judged_by(examples: NDArray, possible: NDArray, binding: bool = False) -> Floors | None:
        """What follows if these traces show darkness, or None if that is not to be believed."""
        typical = float(np.median(height[examples]))
        # A fall by a whole dye's light, in which no channel gains, speaks for darkness by itself.
        odds = _odds_of_darkness(below, above, examples, movies, typical)
        odds += 2.0 * (examples | (clear & (height > 0.5 * typical)))
        dark = possible & (odds > 0)
        both = dark & stepped & (height > 0.25 * typical)  # traces with light and darkness
        if not both.any():
            return None
        # A shutter that opens late keeps all traces waiting alike.
        waited = np.maximum(course.waited[both] - np.quantile(course.waited[both], 0.1), 0) * (count > 4)
        between, final, shining = waited.sum() + course.returned[both].sum(), course.final[both], course.lit[both]
        bleaches = between < 0.5 * final.sum()
        # Dyes that come and go are no likelier to be there at the start than later. Those that blink and bleach are.
        steady = (
            np.mean(course.waited[both] < _LASTING) < shining.sum() / (below.count + above.count)[both].sum() + 0.45
        )
        binding |= steady and not bleaches and between > 0.33 * shining.sum() and course.visits[both].mean() >= 1.5
        if np.median(below.mean[examples]) > 0.25 * typical and not visited:
            # Darkness far from zero is a bold claim, since dyes also dim. It needs enough traces in which it looks
            # just like darkness, and more of them in traces of many lengths, which someone has cropped already.
            sure = _share_like_darkness(stairs, examples, low, lit, channels, height) * examples.sum()
            cropped = _are_cropped(stairs.max(stairs.last) - stairs.edges[:-1])
            needed = min(0.5 * count, 30) if cropped else min(0.08 * count, 15)
            faint = typical < 0.1 * np.median(below.mean[examples])
            if (len(channels) == 2 or faint) and sure < max(needed, 0.5 * examples.sum()):
                return None
            if not binding and (between > final.sum() or (np.sum(dark & ~both) > 0.6 * count and sure < 15)):
                return None  # it is often left, or would make most spots empty
        return Floors(low, below.mean, height, both | (stepped & ~dark), dark, typical, bool(bleaches), bool(binding))

    found = None
    if len(channels) == 1:
        # With one colour, a dim state looks like darkness between bursts. But if even a few dyes first switch and
        # then fall lower for good, that is darkness, and levels that others keep returning to are not.
        proven = ends & (course.returned == 0) & (above.variance > 2 * above.noise**2)
        if proven.any():
            found = judged_by(proven, possible & (ends | (course.visits < 3) | _as_low(below, proven, height)))
    if not (found and found.bleaches):
        enough = ends.sum() >= np.clip(0.1 * count, 1, 20) or bursts.sum() >= max(1, 0.3 * count)
        found = judged_by(ends | bursts, possible) if enough else None
    # Visits may be long or brief, many or few. Then neither final darkness nor bursts are the rule.
    arriving = visited is None and _arrivals_match(course.waited[visits], course.final[visits])
    arriving = arriving and not _in_proportion(below.mean[visits], height[visits])
    settled = found and (found.binding or (found.bleaches and not visited))
    if (visited or arriving) and visits.any() and not settled:
        found = judged_by(visits, possible, True) or found
    if found:
        return found
    unproven = visits & (below.mean > 0.25 * height) & (not _are_cropped(np.diff(stairs.edges)))
    if 0 < unproven.sum() < max(8, 0.5 * count):
        unproven &= _share_like_darkness(stairs, unproven, low, lit, channels, height) > 0.5
    return Floors(low, below.mean, height, stepped, np.zeros(len(height), bool), np.nan, unproven=unproven)


def _are_last_light(
    stairs: Stairs, channels: Sequence[NDArray], low: NDArray, level: NDArray, ends: NDArray, until: NDArray
) -> NDArray[np.bool_]:
    """Traces that fall for good to a level from which others, lit `until` then, go on to bleach: a dim state."""
    ordered, none = np.sort(level[ends]), np.zeros(len(ends), bool)
    if len(ordered) < 10:
        return none
    size = np.arange(1, len(ordered))
    split = 1 + np.argmax(
        np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (size * size[::-1])
    )  # into the tightest groups
    groups = ordered[:split], ordered[split:]
    gap = np.median(groups[1]) - np.median(groups[0])
    if split < 4 or gap <= 3 * sum(robust_spread(own - np.median(own)) for own in groups):
        return none
    lower, upper = ends & (level < ordered[split]), ends & (level >= ordered[split])
    last = until[lower].astype(np.int64) - 1  # the frame next to a step may hold part of it
    first = np.maximum(last - _FINAL, stairs.edges[:-1][lower])
    # Two backgrounds give two groups too, but then the upper one is not the lower one's light in each channel.
    apart = [moments(own, ~low, first, last).mean - np.median(stairs.moments(own, low).mean[upper]) for own in channels]
    return level >= ordered[split] if np.mean(np.hypot(*apart) < 0.2 * gap) > 0.2 else none


def _arrivals_match(waited: NDArray, final: NDArray) -> bool:
    """Whether about as many spots begin dark as end so, or more. Dyes that stay are there from the start."""
    arrivals, departures = (int(np.count_nonzero(own >= _LASTING)) for own in (waited, final))
    if arrivals < max(4, 0.05 * len(waited)):  # so few may be blinks
        return False
    # A shutter that opens late keeps all traces waiting alike.
    together = np.sum(np.abs(waited - np.median(waited[waited >= _LASTING])) < _LASTING) > 0.75 * arrivals
    # Bleaching makes darkness at the end commoner than at the start, and longer, by more than chance does.
    commoner = departures - arrivals > 3 * np.sqrt(arrivals + departures)
    longer = final.sum() > 4 * waited.sum() and np.sum(final - waited) > 2.5 * np.linalg.norm(final - waited)
    return not (together or commoner or longer)


def _in_proportion(floor: NDArray, height: NDArray) -> bool:
    """Whether brighter spots have higher floors, as a dye's dim state does. Uneven stray light follows less closely."""
    ranks = np.array([own.argsort().argsort() for own in (floor, height)], float)
    return len(floor) >= 8 and bool(np.corrcoef(ranks)[0, 1] > 0.8)


def _are_cropped(lengths: NDArray) -> bool:
    """All traces of a movie have its length."""
    return len(np.unique(lengths)) > max(1, 0.5 * len(lengths))


def _share_like_darkness(
    stairs: Stairs, examples: NDArray, low: NDArray, light: NDArray, channels: Sequence[NDArray], height: NDArray
) -> float:
    """In how many examples the low frames are plain noise, far below the light, and no channel ever goes lower."""
    passed, traces = [], np.flatnonzero(examples)
    for i in traces[:: 1 + len(traces) // 100]:
        span = slice(*stairs.edges[i : i + 2])
        values = np.array([channel[span] for channel in channels])
        seen = np.isfinite(values).all(axis=0)
        dark, lit = values[:, low[span] & seen], values[:, light[span] & seen]
        total = dark.sum(axis=0)
        if len(total) < 2 * _FINAL or lit.size == 0:
            passed.append(False)
            continue
        noise = noise_of(total)
        white = spread_of(total[4:] - total[:-4]) / 2**0.5 <= noise * (1.15 + 1 / np.sqrt(len(total)))
        floor = np.median(dark, axis=1) - [3 * noise_of(own) + 0.05 * height[i] for own in dark]
        passed.append(white and height[i] > 3 * noise and (floor > lit.T).mean(axis=0).max() < 0.03)
    return float(np.mean(passed))


def _as_low(below: Moments, examples: NDArray, height: NDArray) -> NDArray:
    """Whether a trace's lowest level is as low as the examples', within their spread or a quarter of its own step."""
    centre = np.median(below.mean[examples])
    return below.mean - centre < np.maximum(2 * robust_spread(below.mean[examples] - centre), 0.25 * height)


def from_neighbours(values: NDArray, known: NDArray, movies: NDArray, nearest: int = 25) -> NDArray:
    """For each trace, the median of the nearest `known` values in its movie, or in all if that has too few."""
    found = _nearest_median(values, known, nearest)
    order = np.argsort(movies, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(movies[order])) + 1):
        if 5 <= len(members) < len(values) and known[members].sum() >= 5:
            found[members] = _nearest_median(values[members], known[members], nearest)
    return found


def _nearest_median(values: NDArray, known: NDArray, nearest: int) -> NDArray:
    places = np.flatnonzero(known)
    size = min(nearest, len(places))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(values[places], size), axis=1)
    return medians[np.clip(np.searchsorted(places, np.arange(len(values))) - size // 2, 0, len(medians) - 1)]


def _lowest(stairs: Stairs) -> tuple[NDArray, NDArray, NDArray]:
    """Which plateaus are at their trace's lowest level; the height of the light above; and whether there is any."""
    trace, length = stairs.trace, stairs.length
    lasting = length >= np.minimum(stairs.max(length), _LASTING)[trace]
    upper = stairs.level + 2 * stairs.noise[trace] / np.sqrt(length)  # so that a long plateau wins over a chance dip
    floor = stairs.min(stairs.level, lasting & (upper <= stairs.min(upper, lasting)[trace]))
    rise = np.maximum(stairs.level - floor[trace], 0)
    # A brief flash counts for no more than the brightest lasting plateau.
    top = stairs.max(rise, length >= 3)
    top = np.where(top > 1.5 * stairs.noise, top, stairs.max(rise, length >= 2))
    capped = np.fmin(rise, top[trace])
    weights = length * capped**2
    height = stairs.sum(weights * capped) / np.maximum(stairs.sum(weights), 1e-300)
    stepped = height > 1.5 * stairs.noise
    return rise <= np.where(stepped, 0.25 * height, 1.5 * stairs.noise)[trace], height, stepped


def _shows_transfer(
    stairs: Stairs, channels: Sequence[NDArray], low: NDArray, lit: NDArray, total: Moments, height: NDArray
) -> NDArray:
    """Whether one channel gains at the lowest level, or the two move against each other there. Darkness cannot."""
    below, above = ([stairs.moments(channel, frames) for channel in channels] for frames in (low, lit))
    gains = np.max([own.mean - other.mean - 2 * other.error for own, other in zip(below, above, strict=True)], axis=0)
    apart = below[0].variance + below[1].variance
    opposed = total.variance < apart * (0.75 - 2 / np.sqrt(np.maximum(total.count, 1)))
    return (gains > 0.1 * height) | opposed


def _course(stairs: Stairs, low: NDArray) -> _Course:
    trace, length = stairs.trace, stairs.length
    light = ~low & (length >= 2)  # one bright frame may be a cosmic ray
    begins, ends = stairs.min(stairs.first, light)[trace], stairs.max(stairs.last, light)[trace]
    waited, final = low & (stairs.last <= begins), low & (stairs.first >= ends)
    lit = stairs[light]
    arrives = (np.diff(lit.trace, prepend=-1) > 0) | (lit.first - np.roll(lit.last, 1) >= _LASTING)
    # The frame in which a dye goes may be a plateau of its own, so the fall is measured from a few frames earlier.
    fall = stairs.max(stairs.level, light & (stairs.last > ends - 4)) - stairs.min(stairs.level, final)
    between = low & ~waited & ~final
    frames = [stairs.sum(length * rows) for rows in (waited, between, final, light)]
    return _Course(frames[0], frames[1], frames[2], frames[3], lit.sum(arrives), fall)


def _odds_of_darkness(below: Moments, above: Moments, examples: NDArray, movies: NDArray, typical: float) -> NDArray:
    """Log odds that a trace's lowest level is like the examples' darkness, and not like their light."""
    level = below.mean - from_neighbours(below.mean, examples, movies)
    light = level + above.mean - below.mean
    # The least widths allow for what a few examples cannot show.
    above_it = np.maximum(level, 0)  # what lies below darkness is no light
    odds = _log_density(above_it, level[examples], 0.08 * typical)
    odds -= _log_density(above_it, light[examples], 0.25 * typical)
    quiet, loud = (np.log(np.fmax(own.noise, 1e-6 * typical)) for own in (below, above))
    least = 0.1 + 1 / np.sqrt(np.maximum(below.count, 1))
    return odds + _log_density(quiet, quiet[examples], least) - _log_density(quiet, loud[examples], least)


def _log_density(values: NDArray, examples: NDArray, least: float | NDArray) -> NDArray:
    """Student's t with 4 degrees of freedom, as wide as the examples lie."""
    centre = np.median(examples)
    width = np.maximum(robust_spread(examples - centre), least)
    return -np.log(width) - 2.5 * np.log1p(((values - centre) / width) ** 2 / 4)
