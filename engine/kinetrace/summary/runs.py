"""A stored path as runs of one state, over the frames that a fit sees."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.traces import offsets, visible


class Runs(NamedTuple):
    """One entry for each run, in order."""

    trace: NDArray
    first: NDArray  # its first frame, along all frames
    state: NDArray  # from 1
    mean: NDArray  # of the signal
    followed: NDArray  # whether it ends in a transition to the next run, and not at a gap or the end of its trace


def runs_of(traces: xr.Dataset, path: NDArray) -> Runs:
    frames = np.flatnonzero(visible(traces) & (path > 0))
    trace, state = np.searchsorted(offsets(traces), frames, "right") - 1, path[frames]
    # Of a thinned recording a fit sees one frame in each stride, and those are neighbours.
    joined = np.append(False, (np.diff(frames) <= int(traces.attrs.get("stride", 1))) & (np.diff(trace) == 0))
    starts = np.flatnonzero((~joined | np.append(True, np.diff(state) != 0))[: len(frames)])
    sums = np.add.reduceat(traces["signal"].values[frames], starts) if len(starts) else np.zeros(0)
    followed = np.append(joined[starts[1:]], False)[: len(starts)]
    return Runs(trace[starts], frames[starts], state[starts], sums / np.diff(starts, append=len(frames)), followed)
