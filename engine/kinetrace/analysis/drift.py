"""Whether the populations drift over the recording, so that the molecules are not at equilibrium."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.inference.steps import Steps, ranges
from kinetrace.notes import Note, proposing
from kinetrace.words import percent

_LEAST_CHANGE = 0.1  # in a state's share
_LEAST_Z = 3.7  # with up to six states, chance passes that about once in a thousand times


def drift_notes(path: NDArray, steps: Steps, weights: NDArray, size: int, traces: xr.Dataset) -> list[Note]:
    """Each molecule's first third is compared with its last, so that molecules which bleach early do not count as a
    drift. A state that bleaches faster than the others would, so the very end is left out."""
    from scipy.special import ndtr, stdtrit

    rows = np.flatnonzero((weights > 0.5) & (steps.lengths >= 12))
    if "time_zero" in traces or size == 1 or len(rows) < 5:
        return []
    third, shares = np.minimum(steps.lengths[rows] // 3, int(np.median(steps.lengths[rows])) // 3), []
    for skip in (0, (steps.lengths[rows] * 0.85).astype(int) - third):
        state, row = path[ranges(steps.edges[rows] + skip, third)], np.repeat(np.arange(len(rows)), third)
        counts = np.bincount((row * size + state)[state >= 0], minlength=len(rows) * size).reshape(-1, size)
        shares.append(counts / np.maximum(counts.sum(1, keepdims=True), 1))
    change = shares[1] - shares[0]
    limit = np.maximum(stdtrit(len(rows) - 1, ndtr(_LEAST_Z)) * change.std(0) / np.sqrt(len(rows) - 1), _LEAST_CHANGE)
    k = int((np.abs(change.mean(0)) / limit).argmax())
    if abs(change.mean(0)[k]) <= limit[k]:
        return []
    text = (
        f"The populations drift: state {k + 1} holds {percent(shares[0].mean(0)[k])} of the molecules early in their "
        f"traces, and {percent(shares[1].mean(0)[k])} late. If a reaction was started, give its time zero, and see the "
        "time course. Equilibrium populations and free energies do not describe such a recording."
    )
    return [Note(text, "decide", proposing("Show the time course", "time_course"))]
