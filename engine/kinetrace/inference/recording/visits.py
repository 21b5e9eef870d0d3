"""The plateaus of the traces, found with no model of their levels.

Their histogram is much sharper than that of the frames, and a level that is soon left counts in it as much as any.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.steps import Steps
from kinetrace.kernels.changepoints import GRID, best_steps
from kinetrace.kernels.series import trimmed_rms

_FULL_VISIT = 4  # steps; a briefer plateau may be blur or a stray value, and counts for less


class Visits(NamedTuple):
    row: NDArray  # of its trace
    level: NDArray
    length: NDArray  # in steps

    @property
    def weight(self) -> NDArray:
        return np.minimum(self.length / _FULL_VISIT, 1) ** 2


def visits_in(steps: Steps) -> Visits:
    found, longest = [], steps.lengths.max()
    edges, means = np.empty(longest + 1, np.int64), np.empty(longest)
    for row, own in enumerate(np.split(steps.data[:, 0].astype(float), steps.edges[1:-1])):
        if len(own := own[np.isfinite(own)]):
            noise = trimmed_rms(own, 1, means[: len(own) - 1]) / np.sqrt(2) if len(own) > 20 else steps.noise
            count = best_steps(own, noise, edges[: len(own) + 1], means[: len(own)], np.zeros((5, GRID)))
            found.append((np.full(count, row), means[:count].copy(), np.diff(edges[: count + 1])))
    return Visits(*map(np.concatenate, zip(*found, strict=True)))
