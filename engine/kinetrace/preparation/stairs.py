"""The staircases of all traces as one table, and statistics of many stretches of frames at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.series import stretch_moments
from kinetrace.preparation.light import Light


@dataclass(frozen=True)
class Moments:
    """One value for each stretch; NaN where it has too few frames. `noise` is from differences between neighbours."""

    count: NDArray
    mean: NDArray
    variance: NDArray
    noise: NDArray

    @property
    def error(self) -> NDArray:
        return np.sqrt(self.variance / np.maximum(self.count - 1, 1))


def moments(values: NDArray, use: NDArray, first: NDArray, last: NDArray) -> Moments:
    """Of the frames that `use` marks in each stretch `first:last` along `frame`, without spikes."""
    out = np.empty((4, len(first)))
    stretch_moments(np.require(values, float, ["C", "W"]), use, first.astype(np.int64), last.astype(np.int64), out)
    return Moments(out[0], out[1], out[2], np.sqrt(out[3]))


def marked(first: NDArray, last: NDArray, frames: int) -> NDArray[np.bool_]:
    """For each frame, whether it lies in one of the stretches `first:last`, which are in order and do not overlap."""
    bounds = np.concatenate([[0], np.column_stack([first, np.maximum(first, last)]).ravel(), [frames]])
    return np.repeat(np.arange(len(bounds) - 1) % 2 == 1, np.diff(bounds))


def robust_spread(deviations: NDArray) -> float:
    """The standard deviation that the median deviation implies."""
    return 1.4826 * float(np.median(np.abs(deviations))) if len(deviations) else 0.0


@dataclass(frozen=True)
class Stairs:
    """A row for each plateau, in order: its trace, its frames `first:last` along `frame`, and its level.

    `edges` are the traces' offsets along `frame`, and `noise` has one value for each trace.
    """

    trace: NDArray
    first: NDArray
    last: NDArray
    level: NDArray
    edges: NDArray
    noise: NDArray

    @classmethod
    def of(cls, lights: Sequence[Light | None], edges: NDArray) -> "Stairs":
        measured = [(i, light) for i, light in enumerate(lights) if light is not None]
        none = np.zeros(0, np.int64)
        trace = np.repeat([i for i, _ in measured], [len(light.steps.levels) for _, light in measured]).astype(int)
        first = np.concatenate([none, *(light.frames[light.steps.edges[:-1]] for _, light in measured)])
        last = np.concatenate([none, *(light.frames[light.steps.edges[1:] - 1] for _, light in measured)]) + 1
        level = np.concatenate([np.zeros(0), *(light.steps.levels for _, light in measured)])
        noise = np.array([np.nan if light is None else light.noise for light in lights])
        return cls(trace, edges[trace] + first, edges[trace] + last, level, edges, noise)

    @property
    def length(self) -> NDArray:
        return self.last - self.first

    def __getitem__(self, rows: NDArray) -> "Stairs":
        return Stairs(self.trace[rows], self.first[rows], self.last[rows], self.level[rows], self.edges, self.noise)

    def within(self, start: NDArray | int, stop: NDArray | int) -> "Stairs":
        """Cut to frames `start:stop` of each trace."""
        first = np.maximum(self.first, (self.edges[:-1] + start)[self.trace])
        last = np.minimum(self.last, (self.edges[:-1] + stop)[self.trace])
        return Stairs(self.trace, first, last, self.level, self.edges, self.noise)[last > first]

    def sum(self, values: NDArray) -> NDArray:
        """Over each trace's rows, as are `max` and `min`, which are NaN for a trace without such rows."""
        return np.bincount(self.trace, values, len(self.noise))

    def max(self, values: NDArray, rows: NDArray | slice = slice(None)) -> NDArray:
        found = np.full(len(self.noise), -np.inf)
        np.maximum.at(found, self.trace[rows], values[rows].astype(float))
        return np.where(found > -np.inf, found, np.nan)

    def min(self, values: NDArray, rows: NDArray | slice = slice(None)) -> NDArray:
        return -self.max(-values, rows)

    def frames(self, rows: NDArray | slice = slice(None)) -> NDArray[np.bool_]:
        """For each frame, whether it belongs to one of these rows."""
        return marked(self.first[rows], self.last[rows], int(self.edges[-1]))

    def moments(self, values: NDArray, use: NDArray) -> Moments:
        """For each trace, of the frames that `use` marks."""
        return moments(values, use, self.edges[:-1], self.edges[1:])
