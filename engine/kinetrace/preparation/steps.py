"""Noise and plateaus of one series of finite values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.changepoints import GRID, best_steps
from kinetrace.kernels.series import trimmed_rms, window_means


@dataclass(frozen=True)
class Plateaus:
    """A staircase: plateau i covers `edges[i]:edges[i + 1]` and has the mean `levels[i]`."""

    edges: NDArray
    levels: NDArray

    @property
    def lengths(self) -> NDArray:
        return self.edges[1:] - self.edges[:-1]

    def per_frame(self, values: NDArray | None = None) -> NDArray:
        """The levels, or any other value of each plateau, repeated for each of its frames."""
        return (self.levels if values is None else values).repeat(self.lengths)


def noise_of(values: NDArray) -> float:
    """The standard deviation of the noise, from differences between neighbours, ignoring steps and spikes."""
    return trimmed_rms(values, 1, np.empty(len(values) - 1)) / 2**0.5 if len(values) > 1 else 0.0


def spread_of(deviations: NDArray) -> float:
    """The RMS of deviations from 0, without outliers. Unlike a median, it is smooth for small photon counts."""
    return trimmed_rms(deviations, 0, np.empty(len(deviations))) if len(deviations) else 0.0


def ranked(values: NDArray, share: float) -> float:
    """The value nearest to a quantile. On short traces, `np.quantile` spends most of its time on other things."""
    rank, ordered = int(share * (len(values) - 1) + 0.5), values.copy()
    ordered.partition(rank)
    return float(ordered[rank])


def plateaus(values: NDArray, noise: float) -> Plateaus:
    """The staircase that fits best when each step has to earn its place against noise of this size."""
    edges, means = np.empty(len(values) + 1, np.int64), np.empty(len(values))
    found = best_steps(values, noise, edges, means, np.zeros((5, GRID)))
    return Plateaus(edges[: found + 1].copy(), means[:found].copy())


def running_mean(values: NDArray, reach: int, within: Plateaus | None = None) -> NDArray:
    """The mean over `reach` frames to either side, never across the ends or a step of `within`."""
    means = np.empty(len(values))
    window_means(values, reach, np.array([0, len(values)]) if within is None else within.edges, means)
    return means


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """The value below which half of the weight lies."""
    order = values.argsort()
    sums = weights[order].cumsum()
    return float(values[order[sums.searchsorted(sums[-1] / 2)]])
