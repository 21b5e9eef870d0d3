"""Dwells in an idealized path, and the histograms that show a path."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.inference.steps import Steps
from kinetrace.traces import variable, visible

_BINS = 100
_DENSITY_BINS = 50


@dataclass(frozen=True)
class Dwells:
    """Runs of one state. A run that touches a gap or an end of its trace has no neighbour there: it is censored."""

    row: NDArray  # which of the fitted traces
    start: NDArray  # first step, along all steps
    length: NDArray  # steps
    state: NDArray  # from 0
    before: NDArray  # the neighbouring states, or −1
    after: NDArray

    @classmethod
    def of(cls, path: NDArray, steps: Steps) -> "Dwells":
        path = np.where(steps.seen, path, np.int8(-1))
        begins = np.append(True, path[1:] != path[:-1])
        begins[steps.edges[:-1]] = True
        start = np.flatnonzero(begins)
        state, row = path[start], np.searchsorted(steps.edges, start, "right") - 1
        joined = row[1:] == row[:-1]
        before, after = np.append(-1, np.where(joined, state[:-1], -1)), np.append(np.where(joined, state[1:], -1), -1)
        columns = (row, start, np.diff(start, append=len(path)), state, before, after)
        return cls(*(column[state >= 0] for column in columns))

    def means(self, values: NDArray) -> NDArray:
        """The mean of per-step values over each dwell."""
        cuts = np.column_stack([self.start, self.start + self.length]).ravel()
        return np.add.reduceat(values, cuts[cuts < len(values)])[::2] / self.length

    def moves(self, size: int) -> NDArray:
        """(K, K): how often each state follows each, from one step to the next."""
        left = self.after >= 0
        jumps = np.bincount(self.state[left].astype(int) * size + self.after[left], minlength=size * size)
        return jumps.reshape(size, size) + np.diag(np.bincount(self.state, self.length - 1, size))

    def passes_through(self) -> NDArray:
        """Whether each dwell was entered from one side of its level and left to the other. States are in order."""
        inner = (self.before >= 0) & (self.after >= 0)
        return inner & ((self.before < self.state) != (self.after < self.state))


def path_of(node: xr.Dataset, steps: Steps) -> NDArray:
    """A stored path as one state, from 0, per step; −1 where nothing was seen."""
    return node["path"].values[steps.frames()] - np.int8(1)


def signal_bins(traces: xr.Dataset, shown: NDArray | None = None) -> NDArray:
    """Histogram edges that cover the used signal, but not its wildest values."""
    values = traces["signal"].values[visible(traces) if shown is None else shown]
    if len(values) == 0:
        return np.linspace(0, 1, _BINS + 1)
    lowest, low, high, highest = np.quantile(values[:: len(values) // 500_000 + 1], [0.0005, 0.02, 0.98, 0.9995])
    low, high = max(lowest, low - (high - low)), min(highest, high + (high - low))
    margin = 0.06 * (high - low) or 0.1 * abs(low) or 0.5
    return np.linspace(low - margin, high + margin, _BINS + 1)


def bin_of(values: NDArray, edges: NDArray) -> NDArray:
    """Each value's bin; values beyond the edges, and NaN, go to one more bin after the last."""
    with np.errstate(over="ignore"):
        place = (values - edges[0]) / (edges[1] - edges[0])
    return np.where((place >= 0) & (place < len(edges) - 1), place, len(edges) - 1).astype(np.int16)


@dataclass(frozen=True)
class Binned:
    """The signal of each step, binned once for all the paths that will be shown on it."""

    values: NDArray
    edges: NDArray
    bin: NDArray
    long_name: str
    units: str

    @classmethod
    def of(cls, traces: xr.Dataset, steps: Steps, edges: NDArray | None = None) -> "Binned":
        values = np.where(steps.seen, traces["signal"].values[steps.frames()], np.nan)
        edges, attrs = signal_bins(traces) if edges is None else edges, traces["signal"].attrs
        return cls(values, edges, bin_of(values, edges), attrs.get("long_name", "signal"), attrs.get("units", "1"))

    def axis(self, dim: str = "bin", bins: int = _BINS) -> xr.Variable:
        edges = np.linspace(self.edges[0], self.edges[-1], bins + 1)
        return variable(dim, (edges[1:] + edges[:-1]) / 2, self.long_name, self.units)

    def own_levels(self, steps: Steps) -> NDArray:
        """(N,): each molecule's mean, with stray values counted at the histogram's ends."""
        inside = np.nan_to_num(np.clip(self.values, self.edges[0], self.edges[-1]))
        total, count = (np.add.reduceat(own, steps.edges[:-1], dtype=float) for own in (inside, steps.seen))
        return total / np.maximum(count, 1)

    def histogram(self, labels: NDArray, count: int) -> NDArray:
        """(bin, label): steps counted by a label from 0."""
        flat = self.bin * np.int32(count) + np.maximum(labels, 0)
        return np.bincount(flat, minlength=(_BINS + 1) * count).reshape(-1, count)[:-1]

    def transition_density(self, dwells: Dwells) -> dict[str, xr.Variable]:
        """Transitions counted by the mean signal of the dwell before and the dwell after."""
        size = _DENSITY_BINS + 1
        place = bin_of(dwells.means(self.values), np.linspace(self.edges[0], self.edges[-1], size))
        leaves = np.flatnonzero(dwells.after >= 0)
        counts = np.bincount(place[leaves] * size + place[leaves + 1], minlength=size**2).reshape(size, size)
        return {
            "transition_density": variable(("before", "after"), counts[:-1, :-1], "transitions"),
            **{dim: self.axis(dim, _DENSITY_BINS) for dim in ("before", "after")},
        }
