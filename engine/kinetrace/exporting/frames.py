"""What is written for each frame or dwell."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Dwells, path_of
from kinetrace.inference.steps import ranges, steps_of
from kinetrace.preparation import corrected_intensities
from kinetrace.store import dataset_at
from kinetrace.summary.trace import idealization
from kinetrace.traces import in_crop, offsets

RECORDED = ("donor", "acceptor", "acceptor_direct", "x", "y")
_SIGNAL_NAMES = {"fret": "fret", "intensity": "intensity"}


def wanted_frames(traces: xr.Dataset) -> NDArray[np.bool_]:
    """The frames in use, with those that subsampling passes over, which would read back as gaps."""
    if traces.attrs.get("stride", 1) > 1:
        return in_crop(traces) & (traces["masked"].values == 0)
    return traces["used"].values.astype(bool)


def analysed_channels(traces: xr.Dataset) -> dict[str, NDArray]:
    """Donor and acceptor as corrected, for programs that work out the efficiency. Empty if a trace lacks them."""
    if "donor" not in traces or not np.isfinite(traces["donor"].values[traces["used"].values.astype(bool)]).all():
        return {}
    corrected = corrected_intensities(traces)
    return {name: corrected[name] for name in ("donor", "acceptor")}


def frame_table(tree: xr.DataTree, node: str) -> pd.DataFrame:
    traces = dataset_at(tree, "traces")
    length, edges = traces["length"].values, offsets(traces)
    row, frame = np.repeat(np.arange(len(length)), length), ranges(0 * length, length)
    own = dataset_at(tree, node)
    parts = [idealization(own, i, slice(*span)) for i, span in enumerate(itertools.pairwise(edges))]
    state, idealized = (np.concatenate(part) for part in zip(*parts, strict=True))
    columns = {"trace": row + 1, "name": pd.Categorical(traces["name"].values)[row], "frame": frame}
    columns |= {
        "time (s)": np.round(frame * traces["trace_frame_time"].values[row], 9),
        "signal": traces["signal"].values,
    }
    return pd.DataFrame(columns | {"used": traces["used"].values * 1, "state": state, "idealized": idealized})


def dwell_table(tree: xr.DataTree, node: str) -> pd.DataFrame:
    traces = dataset_at(tree, "traces")
    steps = steps_of(traces)
    dwells = Dwells.of(path_of(dataset_at(tree, node), steps), steps)
    index, lead = steps.trace[dwells.row], (steps.stride - 1) * (steps.kind == "tpm")
    return pd.DataFrame(
        {
            "trace": index + 1,
            "name": traces["name"].values[index],
            "condition": traces["condition"].values[index],
            "state": dwells.state + 1,
            "first frame": steps.frames()[dwells.start] - lead - offsets(traces)[index],
            "frames": dwells.length * steps.stride,
            "duration (s)": np.round(dwells.length * steps.stride * traces["trace_frame_time"].values[index], 9),
            "state before": dwells.before + 1,
            "state after": dwells.after + 1,
            "censored": (dwells.before < 0) | (dwells.after < 0),
        }
    )


def recorded_table(traces: xr.Dataset) -> pd.DataFrame:
    """Simulated or loaded traces as a long table that `load` reads back."""
    length = traces["length"].values
    row, frame = np.repeat(np.arange(len(length)), length), ranges(0 * length, length)
    columns = {"molecule": row + 1, "condition": traces["condition"].values[row]}
    columns["time (s)"] = np.round(frame * traces["trace_frame_time"].values[row], 9)
    channels = {name: traces[name].values for name in RECORDED if name in traces}
    return pd.DataFrame(
        columns | (channels or {_SIGNAL_NAMES.get(traces.attrs["kind"], "force"): traces["signal"].values})
    )
