"""Writing a result out for other programs: CSV, xlsx and SMD."""

import hashlib
import io
import itertools
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace import arguments
from kinetrace.analysis.dwells import Dwells, path_of
from kinetrace.errors import InputError
from kinetrace.inference.steps import ranges, steps_of
from kinetrace.store import as_result, dataset_at
from kinetrace.summary.findings import shown_states
from kinetrace.summary.tables import tables
from kinetrace.summary.trace import idealization
from kinetrace.traces import in_crop, offsets

_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_MOST_SHEET_ROWS = 1_000_000
_CHANNELS = ("donor", "acceptor", "acceptor_direct", "x", "y")


def export(result: xr.DataTree | xr.Dataset, folder: str | os.PathLike[str], states: int | None = None) -> list[Path]:
    """Write the tables as CSV and as one xlsx, the idealized paths and dwells as CSV, and the traces as SMD.

    Args:
        states: which fit to write; by default the one that later steps used, or else the recommended one.

    Returns:
        The files written. Files of the same names in the folder are replaced.
    """
    files, target = exported(result, states), Path(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (target / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error}).") from error
    return [target / name for name in files]


def exported(result: xr.DataTree | xr.Dataset, states: int | None = None) -> dict[str, bytes]:
    """The contents of those files, by name."""
    tree, nodes = as_result(result), {}
    if "fit" in tree.children or states is not None:
        size = arguments.chosen_fit(tree, shown_states(tree) if states is None else states).sizes["state"]
        nodes[""] = f"fit/K{size}"
    others = {"_vb": "per_trace/vb", "_ml": "per_trace/ml", "_genuine": "factorial"}
    nodes |= {suffix: path for suffix, path in others.items() if f"/{path}" in tree.groups}
    small = tables(tree, states)
    files = {f"{name}.csv": as_csv(table) for name, table in small.items()} | {"tables.xlsx": as_xlsx(small)}
    paths = {suffix: frame_table(tree, node) for suffix, node in nodes.items()}
    for suffix, node in nodes.items():
        files |= {f"idealized{suffix}.csv": as_csv(paths[suffix]), f"dwells{suffix}.csv": as_csv(_dwells(tree, node))}
    return files | {"traces.smd.json": _smd(dataset_at(tree, "traces"), next(iter(paths.values()), None))}


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8, marked so that Excel reads it. Text that a spreadsheet would run as a formula gets a leading quote."""
    texts = [name for name, kind in table.dtypes.items() if kind.kind not in "biuf"]
    safe = table.assign(**{name: table[name].astype("category").map(_inert) for name in texts})
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n").encode("utf-8-sig", "backslashreplace")


def _inert(value: Any) -> Any:
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def as_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A table too long for a sheet goes on over further ones."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book, out = Workbook(write_only=True), io.BytesIO()

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            value = None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _CONTROL.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
        text.data_type = "s"
        return text

    for name, table in sheets.items():
        for first in range(0, max(len(table), 1), _MOST_SHEET_ROWS):
            sheet, rows = book.create_sheet(name), table.iloc[first : first + _MOST_SHEET_ROWS]
            for row in (table.columns, *rows.itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
    book.save(out)
    return out.getvalue()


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


def _dwells(tree: xr.DataTree, node: str) -> pd.DataFrame:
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


def _smd(traces: xr.Dataset, path: pd.DataFrame | None) -> bytes:
    """The single-molecule dataset format of 2015, as JSON."""
    kind, edges = traces.attrs["kind"], offsets(traces)
    columns = {name: traces[name].values for name in _CHANNELS if name in traces} | {"used": traces["used"].values * 1}
    if traces.attrs.get("stride", 1) > 1:  # frames that subsampling passes over would read back as gaps
        columns["used"] = (in_crop(traces) & (traces["masked"].values == 0)) * 1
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
        data.append({"id": _identifier(values), "attr": attr, "index": list(range(end - begin)), "values": values})
    types = {
        "index": "int",
        "values": {name: "double" if c.dtype.kind == "f" else "int" for name, c in columns.items()},
    }
    attr = {"kind": kind, "units": traces["signal"].attrs.get("units", "1")}
    head = {"desc": "Traces exported by kinetrace", "id": _identifier([own["id"] for own in data])}
    return json.dumps(head | {"attr": attr, "types": types, "data": data}, separators=(",", ":")).encode()


def _numbers(values: np.ndarray) -> list[Any]:
    listed = values.tolist()
    for i in np.flatnonzero(~np.isfinite(values)):
        listed[i] = "_NaN_" if np.isnan(values[i]) else "_Inf_" if values[i] > 0 else "-_Inf_"
    return list(listed)


def _identifier(content: Any) -> str:
    return hashlib.md5(json.dumps(content).encode(), usedforsecurity=False).hexdigest()


def recorded_table(traces: xr.Dataset) -> pd.DataFrame:
    """Simulated or loaded traces as a long table that `load` reads back."""
    length = traces["length"].values
    row, frame = np.repeat(np.arange(len(length)), length), ranges(0 * length, length)
    columns = {"molecule": row + 1, "condition": traces["condition"].values[row]}
    columns["time (s)"] = np.round(frame * traces["trace_frame_time"].values[row], 9)
    channels = {name: traces[name].values for name in _CHANNELS if name in traces}
    return pd.DataFrame(columns | (channels or {"force": traces["signal"].values}))
