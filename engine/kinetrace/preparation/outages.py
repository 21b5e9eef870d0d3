"""Frames that show neither dyes nor their background: zeros that a program wrote, and times with the laser off.

They lie at or below the darkness of a bleached spot, and would be taken for it. So they are set aside on suspicion,
darkness is sought in the other frames, and that darkness says whether the suspicion was right.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.notes import Note
from kinetrace.preparation.findings import without
from kinetrace.preparation.floors import Floors, from_neighbours
from kinetrace.preparation.stairs import marked, moments
from kinetrace.words import listed

_FEWEST = 4  # traces that must change at once to show a laser
_SUDDEN = 10  # times the median change nearby, which is 7 standard deviations
_DARK = 0.08  # of a dye's light, which allows for a background that drifts
_QUENCHED = 0.015  # the same where acceptors shine: a state at an efficiency of 0.98 leaves the donors more


@dataclass(frozen=True)
class Stretch:
    """Frames `first:last` of some `traces`, in which their donors are steady and dimmer by `depth` than elsewhere."""

    traces: NDArray
    first: int
    last: int
    depth: float

    def bounds(self, edges: NDArray) -> tuple[NDArray, NDArray]:
        """Along `frame`, for each of the traces."""
        begin, end = edges[self.traces], edges[self.traces + 1]
        return np.minimum(begin + self.first, end), np.minimum(begin + self.last, end)


@dataclass(frozen=True)
class Outages:
    """`frames` marks them all. Nothing shows whether the laser was off in the `unsure` stretches, so they stay."""

    frames: NDArray
    laser_off: Sequence[Stretch] = ()
    unsure: Sequence[Stretch] = ()

    def crop(self, span: slice, start: int, stop: int) -> tuple[int, int]:
        """The crop of the trace at `span`, without outages at its ends."""
        inside = self.frames[span][start:stop]
        if not inside.any():
            return start, stop
        seen = np.flatnonzero(~inside)
        return (start + int(seen[0]), start + int(seen[-1]) + 1) if len(seen) else (start, start)

    def notes(self, starts: NDArray, stops: NDArray, dyes: str = "donors") -> list[Note]:
        """On what these crops do not leave out already."""

        def where(stretches: Sequence[Stretch]) -> str:
            met = [
                own
                for own in stretches
                if np.any((starts < own.last - 2)[own.traces] & (stops > own.first + 2)[own.traces])
            ]
            ranges = [f"{first} to {last - 1}" for first, last in sorted({(own.first, own.last) for own in met})]
            return listed(ranges[:4] + ["others"] * (len(ranges) > 4)) if ranges else ""

        notes = []
        if frames := where(self.laser_off):
            text = (
                f"All {dyes} of a movie are dark together in frames {frames}, so their laser seems to be off there. "
                "Those frames count as dark, and no background was taken from them."
            )
            notes.append(Note(text, "record"))
        if frames := where(self.unsure):
            text = (
                f"All {dyes} of a movie are dim together in frames {frames}. If a laser was switched there, crop "
                "those frames away, since they pass for a state, and set the background, which they may have spoilt."
            )
            notes.append(Note(text))
        return notes


def find(
    channels: Sequence[NDArray],
    zero: NDArray,
    edges: NDArray,
    movies: NDArray,
    floors_without: Callable[[NDArray], Floors],
    window: slice = slice(None),
) -> Outages:
    """From one colour, or from the donor and the acceptor, within a `window` of each trace.

    Args:
        zero: the frames in which the file has exactly 0 in all `channels`.
        floors_without: finds darkness in all but the frames that it is given.
    """
    written = _written(zero, edges)
    colours = [without(own, written) for own in channels]
    stretches = [own for traces in _together(edges, movies) for own in _dim(colours, edges, traces, window)]
    if not stretches and not written.any():
        return Outages(written)
    suspected = _with(written, stretches, edges)
    floors = floors_without(suspected)
    known = floors.dark | (len(channels) == 2 and floors.unproven)
    if known.any():
        levels = [moments(own, floors.low & ~suspected, edges[:-1], edges[1:]).mean for own in colours]
        levels = [np.where(known, own, from_neighbours(own, known, movies)) for own in levels]
    elif len(channels) == 2:  # zeros may be all the darkness there is, and the background subtracted
        levels, written = [np.zeros(len(movies))] * 2, np.zeros_like(written)
    else:  # in one colour, the lowest level may be a state
        return Outages(np.zeros_like(written))
    off, unsure = [], []
    for stretch in stretches:
        # A background that is borrowed from the neighbours is too rough to judge by, if others have their own.
        bounds, sure = stretch.bounds(edges), known[stretch.traces] | ~known[stretch.traces].any()
        light = np.nan_to_num(floors.typical, nan=stretch.depth)
        excess = [
            np.nanmean((moments(own, suspected, *bounds).mean - level[stretch.traces])[sure]) / light
            for own, level in zip(colours, levels, strict=True)
        ]
        final = np.array_equal(bounds[1], edges[stretch.traces + 1])
        if final and known.any() and not floors.dark.any() and np.abs(excess).max() < _DARK / 2:
            continue  # it is like the darkness that too few traces show, and so bears that out
        # In one colour, darkness itself may be a state that all spots share until an injection.
        if excess[0] < (-_DARK if len(channels) == 1 else _DARK if excess[1] < _DARK else _QUENCHED):
            off.append(stretch)
        elif excess[0] < _DARK or not known.any():
            unsure.append(stretch)
    return Outages(_with(written, off, edges), off, unsure)


def _with(frames: NDArray, stretches: list[Stretch], edges: NDArray) -> NDArray[np.bool_]:
    frames = frames.copy()
    for stretch in stretches:
        for first, last in zip(*stretch.bounds(edges), strict=True):
            frames[first:last] = True
    return frames


def _written(zero: NDArray, edges: NDArray) -> NDArray[np.bool_]:
    """Runs of three or more zeros. Counting few photons gives them too, but then zeros are common beside the run."""
    at = np.flatnonzero(zero)
    if len(at) == 0:
        return zero
    trace = np.searchsorted(edges, at, "right") - 1
    begins = np.flatnonzero(np.diff(at + trace, prepend=-2) > 1)
    length, first, trace = np.diff(begins, append=len(at)), at[begins], trace[begins]
    near = np.maximum(first - 20, edges[trace]), np.minimum(first + length + 20, edges[trace + 1])
    chosen = (length >= 3) & (at.searchsorted(near[1]) - at.searchsorted(near[0]) - length < np.minimum(length / 5, 5))
    return marked(first[chosen], (first + length)[chosen], len(zero))


def _together(edges: NDArray, movies: NDArray) -> list[NDArray]:
    """The traces of each movie, which share a file and a length, and then all that are left over."""
    lengths = np.diff(edges)
    _, group, size = np.unique(movies * (lengths.max() + 1) + lengths, return_inverse=True, return_counts=True)
    group = np.where(size[group] >= 2 * _FEWEST, group, -1)
    order = np.argsort(group, kind="stable")
    return [own for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(own) >= _FEWEST]


def _dim(channels: Sequence[NDArray], edges: NDArray, traces: NDArray, window: slice) -> Iterator[Stretch]:
    """Between the frames at which these traces change at once, those in which the donors are dim and steady."""
    lengths = np.diff(edges)[traces]
    begin, end, _ = window.indices(int(np.median(lengths)))
    if end - begin < 20:
        return
    sample = traces[:: 1 + len(traces) // 200]
    colours = np.full((len(channels), len(sample), end - begin), np.nan)
    for rows, channel in zip(colours, channels, strict=True):
        for row, i in zip(rows, sample, strict=True):
            own = channel[edges[i] : edges[i + 1]][begin:end]
            row[: len(own)] = own
    values, switches = colours[0], _switches(colours[0])
    for rows in colours[1:]:  # once most donors have bleached, only the acceptors show their laser coming on
        switches = sorted(
            switches + [own for own in _switches(rows) if all(abs(own[0] - at) > 4 for at, _ in switches)]
        )
    if not switches:
        return
    # The frames next to a switch may hold part of it.
    bounds = [0, *(frame for switch in switches for frame in switch), end - begin]
    parts = [(first, last) for first, last in zip(bounds[::2], bounds[1::2], strict=True) if last - first >= 2]
    whole = values[np.all([np.isfinite(values[:, slice(*part)]).sum(axis=1) >= 2 for part in parts], axis=0)]
    if len(whole) < _FEWEST or len(parts) < 2:
        return
    levels = np.array([np.nanmean(whole[:, slice(*part)], axis=1).mean() for part in parts])
    for (first, last), depth in zip(parts, levels.max() - levels, strict=True):
        own = whole[:, first:last]
        noise = np.nanmean(np.diff(own) ** 2) / 2
        if depth > np.sqrt(noise) and np.nanvar(own, axis=1).mean() <= 1.5 * noise:
            first = next((before for before, after in switches if after == first), 0)
            last = next((begin + after for before, after in switches if before == last), window.stop or lengths.max())
            yield Stretch(traces, begin + first, int(last), float(depth))


def _switches(values: NDArray) -> list[tuple[int, int]]:
    """The frames `first:last` over which the rows change together, each time that they do so suddenly."""
    sums = values[:, :-2] + values[:, 1:-1] + values[:, 2:]
    change = sums[:, 5:] - sums[:, :-5]  # from three frames to three others, with two between
    count = np.isfinite(change).sum(axis=0)
    change[np.isnan(change)] = 0
    total = change.sum(axis=0)
    signed = total / np.sqrt(np.maximum(count, 1))
    size = np.abs(signed)
    # k rows that change alike give a total of √k times their norm.
    shared = np.flatnonzero((total**2 >= 0.9 * _FEWEST * (change**2).sum(axis=0)) & (size > 3 * np.median(size)))
    found: list[tuple[int, int]] = []
    for t in shared[np.argsort(-size[shared])][:50].tolist():
        usual = np.median(size[max(t - 40, 0) : t + 41])
        goes_on = (signed[t + 6 : t + 8] * np.sign(signed[t]) > 0.2 * size[t] + 3 * usual).any()  # as a reaction does
        if goes_on or size[t] < size[max(t - 4, 0) : t + 5].max() or size[t] <= _SUDDEN * usual:
            continue
        rows = values[:, t : t + 8]
        course = rows[np.isfinite(rows).all(axis=1)].sum(axis=0)
        done = (course - course[:2].mean()) / (course[-2:].mean() - course[:2].mean())
        before, after = np.flatnonzero(done < 0.2)[-1] + 1, np.flatnonzero(done > 0.8)[0]
        found.append((t + int(min(before, after)), t + int(max(before, after))))
    return sorted(set(found))
