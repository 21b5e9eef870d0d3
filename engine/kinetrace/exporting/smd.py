"""Traces as a single-molecule dataset (SMD), in the form published in 2015."""

import hashlib
import itertools
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace.exporting.frames import RECORDED, wanted_frames
from kinetrace.traces import offsets


def published_smd(traces: xr.Dataset, path: pd.DataFrame | None) -> bytes:
    """The single-molecule dataset format of 2015, as JSON."""
    kind, edges = traces.attrs["kind"], offsets(traces)
    columns = {name: traces[name].values for name in RECORDED if name in traces} | {"used": wanted_frames(traces) * 1}
    if kind != "tpm":
        columns["fret" if kind == "fret" else "signal"] = traces["signal"].values
    if path is not None:
        columns |= {name: path[name].to_numpy() for name in ("state", "idealized")}
    fields = {name: traces[name].values.tolist() for name in ("name", "condition", "keep", "start", "stop")}
    fields["frame_time"] = _numbers(traces["trace_frame_time"].values)
    data = []
    for i, (begin, end) in enumerate(itertools.pairwise(edges)):
        values = {name: _numbers(column[begin:end]) for name, column in columns.items()}
        attr = {name: field[i] for name, field in fields.items() if name != "frame_time" or field[i] != "_NaN_"}
        data.append({"id": identifier(values), "attr": attr, "index": list(range(end - begin)), "values": values})
    types = {
        "index": "int",
        "values": {name: "double" if c.dtype.kind == "f" else "int" for name, c in columns.items()},
    }
    attr = {"kind": kind, "units": traces["signal"].attrs.get("units", "1")}
    head = {"desc": "Traces exported by kinetrace", "id": identifier([own["id"] for own in data])}
    return json.dumps(head | {"attr": attr, "types": types, "data": data}, separators=(",", ":")).encode()


def _numbers(values: np.ndarray) -> list[Any]:
    listed = values.tolist()
    for i in np.flatnonzero(~np.isfinite(values)):
        listed[i] = "_NaN_" if np.isnan(values[i]) else "_Inf_" if values[i] > 0 else "-_Inf_"
    return list(listed)


def identifier(content: Any) -> str:
    return hashlib.md5(json.dumps(content).encode(), usedforsecurity=False).hexdigest()
