"""The files that `export` writes."""

import os
from pathlib import Path

import xarray as xr

from kinetrace import arguments
from kinetrace.errors import InputError
from kinetrace.exporting.ebfret import ebfret_smd
from kinetrace.exporting.frames import dwell_table, frame_table
from kinetrace.exporting.smd import published_smd
from kinetrace.exporting.spreadsheets import as_csv, as_xlsx
from kinetrace.exporting.tmaven import tmaven_smd
from kinetrace.store import as_result, dataset_at
from kinetrace.summary.findings import shown_states
from kinetrace.summary.tables import tables


def export(result: xr.DataTree | xr.Dataset, folder: str | os.PathLike[str], states: int | None = None) -> list[Path]:
    """Write the tables as CSV and as one xlsx, the idealized paths and dwells as CSV, and the traces as SMD.

    The SMD comes in three dialects: as published in 2015, for ebFRET, and for tMAVEN.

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
        files |= {
            f"idealized{suffix}.csv": as_csv(paths[suffix]),
            f"dwells{suffix}.csv": as_csv(dwell_table(tree, node)),
        }
    traces, path = dataset_at(tree, "traces"), next(iter(paths.values()), None)
    return files | {
        "traces.smd.json": published_smd(traces, path),
        "traces.ebfret.json": ebfret_smd(traces, path),
        "traces.tmaven.hdf5": tmaven_smd(traces),
    }
