"""What the automatic part of preparation hands to the rest, whatever the kind of data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.traces import in_crop, offsets

GAP, DARK, WILD = 1, 2, 3

Report = Callable[[float, str], None]


@dataclass
class Findings:
    """Per frame: `signal`, `masked`. Per trace: the crop, `bleach_steps`, and the `reason` if it is junk.

    `variables` and `attributes` are stored as they are. Of the latter, "auto_finding" is added to the finding.
    """

    signal: NDArray
    masked: NDArray
    start: NDArray
    stop: NDArray
    bleach_steps: NDArray
    reason: NDArray
    notes: list[str] = field(default_factory=list)
    variables: dict[str, xr.Variable] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)


def untouched(raw: xr.Dataset, signal: NDArray) -> Findings:
    """The file's own crops and gaps, and nothing else."""
    length = raw["length"].values
    start = np.clip(raw["start"].values, 0, length).astype(np.int64)
    stop = np.clip(raw["stop"].values, start, length).astype(np.int64)
    masked = (~np.isfinite(signal) | withheld(raw)).astype(np.int8)
    return Findings(signal, masked, start, stop, np.zeros(len(length), np.int64), np.full(len(length), "", object))


def withheld(raw: xr.Dataset) -> NDArray[np.bool_]:
    """Frames that have a value and lie in a kept crop, and yet were marked as not to be used."""
    unused = ~raw["used"].values.astype(bool) & np.isfinite(raw["signal"].values)
    return unused & in_crop(raw) if unused.any() else unused


def without(values: NDArray, hidden: NDArray) -> NDArray:
    """The values with NaN where they are hidden; the same array if none is."""
    return np.where(hidden, np.nan, values) if hidden.any() else values


def spans(traces: xr.Dataset) -> list[slice]:
    """Each trace's slice along `frame`."""
    edges = offsets(traces).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def movies(traces: xr.Dataset) -> NDArray:
    """For each trace, a number that it shares with the others from its file."""
    if "source" not in traces:
        return np.zeros(traces.sizes["trace"], int)
    return np.unique(traces["source"].values.astype(str), return_inverse=True)[1]
