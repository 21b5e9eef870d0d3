"""Traces in ebFRET's dialect of the SMD: a list of `columns`, and a matrix of `values` for each trace."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace.exporting.frames import analysed_channels
from kinetrace.exporting.smd import identifier
from kinetrace.traces import offsets, visible


def ebfret_smd(traces: xr.Dataset, path: pd.DataFrame | None) -> bytes:
    """Only the frames that fits see. ebFRET knows neither crops nor gaps, so each unbroken run is a trace."""
    columns = analysed_channels(traces) | {
        "fret" if traces.attrs["kind"] == "fret" else "signal": traces["signal"].values
    }
    if path is not None and traces.attrs["kind"] != "tpm":  # a bead's path is by blocks of frames
        columns |= {"viterbi_state": path["state"].to_numpy(), "viterbi_mean": path["idealized"].to_numpy()}
    seen, stride = visible(traces), 1 if traces.attrs["kind"] == "tpm" else traces.attrs.get("stride", 1)
    columns = {name: column for name, column in columns.items() if np.isfinite(column[seen]).all()}
    matrix, edges, data = np.column_stack(list(columns.values())), offsets(traces), []
    files = traces["source" if "source" in traces else "name"].values
    for i, (name, group) in enumerate(zip(traces["name"].values, traces["condition"].values, strict=True)):
        frames = np.flatnonzero(seen[edges[i] : edges[i + 1]])
        runs = np.split(frames, np.flatnonzero(np.diff(frames) > stride) + 1) if frames.size else []
        for part, run in enumerate(runs, 1):
            values, label = matrix[edges[i] + run].tolist(), name if len(runs) == 1 else f"{name} part {part}"
            attr = {"file": files[i], "label": label, "group": group, "crop_min": 1, "crop_max": len(run)}
            index = (run[:, None] + 1).tolist()
            data.append({"id": identifier(values), "index": index, "values": values, "attr": attr})
    head = {"type": "ebFRET_v_1_0_analysis", "id": identifier([own["id"] for own in data])}
    attr = {"description": "Traces exported by kinetrace"}
    return json.dumps(head | {"attr": attr, "columns": list(columns), "data": data}, separators=(",", ":")).encode()
