"""Many traces at a glance: each thinned to a thumbnail, and the figures that they can be sorted by."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from kinetrace.preparation import corrected_intensities
from kinetrace.store import dataset_at
from kinetrace.summary.trace import idealization
from kinetrace.traces import offsets

_CHANNELS = ("donor", "acceptor")


class Line(NamedTuple):
    at: NDArray  # from 0 to 1 across the thumbnail
    values: NDArray  # NaN in gaps


class Thumbnail(NamedTuple):
    channels: dict[str, Line]
    signal: Line  # within the crop; or all of it, where there would be nothing else to see
    path: Line  # the level of the state
    states: NDArray  # at the points of `path`; 0 for none
    crop: tuple[float, float]  # from 0 to 1


def thumbnails(result: xr.DataTree, indices: Iterable[int], node: str | None, columns: int = 120) -> list[Thumbnail]:
    """With the paths of `node`, a thumbnail shows the crop and a little more. Without, it shows the whole trace."""
    traces, fitted = dataset_at(result, "traces"), None if node is None else dataset_at(result, node)
    edges, stride = offsets(traces), int(traces.attrs.get("stride", 1))
    stored = {name: traces[name].values for name in ("start", "stop", "signal", "masked") if name in traces}
    made = []
    for index in indices:
        span, start, stop = slice(*edges[index : index + 2]), stored["start"][index], stored["stop"][index]
        first, last = 0, span.stop - span.start
        if fitted is not None and stop > start:
            first, last = max(first, start - (stop - start) // 12), min(last, stop + (stop - start) // 12)
        frames = np.arange(first // stride * stride, last, stride)
        inside = (frames >= start) & (frames < stop)
        if "masked" in stored:
            inside &= stored["masked"][span][frames] == 0
        signal = np.where(inside | ("donor" not in traces and not inside.any()), stored["signal"][span][frames], np.nan)
        states, levels = (own[frames] for own in idealization(fitted, index, span))
        picked = np.unique(np.linspace(0, len(frames) - 1, 3 * columns).round().astype(int))
        channels = corrected_intensities(traces, span) if "donor" in traces else {}
        made.append(
            Thumbnail(
                {name: _thinned(channels[name][frames], columns) for name in _CHANNELS if name in channels},
                _thinned(signal, columns),
                Line(picked / len(frames), levels[picked]),
                states[picked],
                (max(start - first, 0) / (last - first), min((stop - first) / (last - first), 1)),
            )
        )
    return made


def _thinned(values: NDArray, columns: int) -> Line:
    """Each column's lowest and highest value, so that brief excursions stay visible."""
    if len(values) <= 2 * columns:
        return Line((np.arange(len(values)) + 0.5) / len(values), values)
    starts = np.arange(columns) * len(values) // columns
    ends = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return Line((np.arange(2 * columns) + 0.5) / (2 * columns), ends.ravel())


def path_figures(result: xr.DataTree, node: str) -> pd.DataFrame:
    """For each trace, its main state, that state's share of the frames, the transitions, and how it fits the model."""
    traces, fitted = dataset_at(result, "traces"), dataset_at(result, node)
    path, count = fitted["path"].values, traces.sizes["trace"]
    seen = np.flatnonzero(path)
    states, owner = path[seen], np.repeat(np.arange(count, dtype=np.int32), traces["length"].values)[seen]
    width = int(states.max(initial=0)) + 1
    frames = np.bincount(owner * np.int64(width) + states, minlength=count * width).reshape(count, width)
    jumps = (states[1:] != states[:-1]) & (owner[1:] == owner[:-1])
    table = pd.DataFrame(
        {
            "main state": frames.argmax(1),
            "share in it": frames.max(1) / np.maximum(frames.sum(1), 1),
            "transitions": np.bincount(owner[1:][jumps], minlength=count),
        }
    )
    if "misfit" in fitted:
        table["misfit"] = fitted["misfit"].values
    return table.where(pd.Series(frames.any(1)), axis=0)
