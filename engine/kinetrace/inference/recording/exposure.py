"""What a camera makes of a jumping level: the components that a frame can come from, and the chance of each.

A frame without a jump shows its level. One with jumps shows an average, which falls into one of a few equal parts of
the gap between two neighbouring levels. The chances are exact for any number of jumps; within a part, the average
is taken to be normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.averages import average_shares
from kinetrace.kernels.simd import LANES
from kinetrace.markov import exponential, generator

_NUDGE = 1e-7  # per step: the finite difference that the chances' slopes are taken over


@dataclass(frozen=True)
class Exposure:
    """The layout of the components. `level` only orders the levels and spaces them, so it need not be the latest."""

    level: NDArray  # (L,)
    level_of: NDArray  # (K,)
    parts: int  # of each gap; 0 where there is no exposure

    @cached_property
    def _ladder(self) -> tuple[NDArray, NDArray]:
        """The levels from the lowest up, made to rise strictly, and each state's place among them."""
        order = np.argsort(self.level, kind="stable")
        return self.level[order] + 1e-6 * np.arange(len(order)), np.argsort(order)[self.level_of]

    @cached_property
    def blend(self) -> NDArray:
        """(B, L): the middle of each part, as a weighted mean of the levels."""
        ranked = np.eye(len(self.level))[np.argsort(self.level, kind="stable"), None]
        share = (np.arange(self.parts)[:, None] + 0.5) / max(self.parts, 1)
        return ((1 - share) * ranked[:-1] + share * ranked[1:]).reshape(-1, len(self.level))

    @cached_property
    def width(self) -> NDArray:
        """(B,): the variance of an average that is uniform over its part."""
        return np.repeat(np.diff(self._ladder[0]) / max(self.parts, 1), self.parts) ** 2 / 12

    def chances(self, rates: NDArray, exposure: float, varied: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """(1 + B, K²): the chance of each pair of states by way of the level and of each part, for rates per step.

        Then its slopes, flattened, in each of the `varied` rates and in the exposure.
        """
        K, pairs = len(rates), np.argwhere(varied) if varied is not None else np.zeros((0, 2), int)
        nudged = np.tile(rates, (len(pairs) + 1 + (varied is not None), 1, 1))
        nudged[1 + np.arange(len(pairs)), pairs[:, 0], pairs[:, 1]] += _NUDGE
        Q, share = generator(nudged), np.full((len(nudged), 1, 1), exposure, float)
        towards = 1 if exposure < 0.5 else -1
        share[len(pairs) + 1 :] += towards * _NUDGE
        mean = float(rates.sum(1).max() * exposure + 1e-4)
        ladder, rank = self._ladder
        exposed = average_shares(np.eye(K) + share * Q / mean, mean, rank, ladder, self.parts)
        chances = (exposed @ exponential((1 - share) * Q)[:, None]).reshape(len(nudged), -1)
        slopes = (chances[1:] - chances[0]) / _NUDGE
        slopes[len(pairs) :] *= towards
        return np.maximum(chances[0], 1e-14).reshape(-1, K * K), slopes


def parts_for(rates: NDArray, exposure: float, levels: int) -> int:
    """Into how many parts to cut a gap, for these rates per step.

    One jump leaves the average uniform, which any number of parts describes. Further jumps bend that, and the error
    falls with the square of the number. Parts are worked on eight at a time, so any spare ones are used.
    """
    if exposure == 0 or levels == 1:
        return 0
    needed = int(np.clip(2 + 3 * exposure * rates.sum(-1).max(), 2, max(16 // (levels - 1), 2)))
    return -(-needed * (levels - 1) // LANES) * LANES // (levels - 1)
