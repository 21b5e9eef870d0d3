"""`load`: from paths to the traces Dataset."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

import xarray as xr

from kinetrace.errors import Cancelled, InputError
from kinetrace.io import limits, settings
from kinetrace.io.assembling import combining
from kinetrace.io.assembling.one_file import read_file
from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.containers.hdf5 import Worker
from kinetrace.io.finding import sources
from kinetrace.io.readers.saved import is_saved_result
from kinetrace.io.readings import Options
from kinetrace.store import open_result, traces_of
from kinetrace.traces import with_frame_time

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def load(
    source: Paths | Mapping[Any, Paths],
    frame_time: float | None = None,
    *,
    kind: str | None = None,
    format: str | None = None,
    columns: Sequence[str] | None = None,
    variable: str | Sequence[str] | None = None,
    molecules_in: str | None = None,
    swap: bool = False,
    trace_length: int | None = None,
    time_unit: str | None = None,
    units: str | None = None,
    overrides: Mapping[str, Mapping[str, Any]] | None = None,
    progress: Callable[[float, str], bool | None] | None = None,
) -> xr.Dataset:
    """Read traces. Formats are told apart by content; nothing is dropped or cropped, and missing frames stay as gaps.

    The attribute `files` (JSON) says how each file was read, and `notes` holds one caveat per line. A file that cannot
    be read is reported there while the rest load. If none loads and a choice would help, the `InputError` is a
    `kinetrace.io.Unsettled`, which lists the choices.

    Args:
        source: a file, folder or zip; a list of them; or {condition: those}.
        frame_time: seconds per frame. It replaces any that the files give.
        kind: "fret", "intensity" (one colour), "force" or "tpm", where the files do not show it.
        format: a name from `kinetrace.io.FORMATS`, to use in place of the one detected.
        columns: one role from `kinetrace.io.ROLES` for each column.
        variable: a name or path inside a MAT, HDF5 or netCDF file; or two, for the donor and the acceptor.
        molecules_in: "rows" or "columns" of a table or matrix, where its values do not show it.
        swap: exchange donor and acceptor.
        trace_length: the frames in each of several traces that a file holds end to end.
        time_unit: of the files' time columns: "s", "ms", "us", "ns", "min" or "h".
        units: of a force or an intensity, for labels.
        overrides: for a file name or glob, its own values of the arguments above, other than `units`.
        progress: called with the fraction done and a message. Returning False raises `Cancelled`.
    """
    given = {"frame_time": frame_time, "kind": kind, "format": format, "columns": columns, "time_unit": time_unit}
    given |= {"variable": variable, "molecules_in": molecules_in, "swap": swap or None, "trace_length": trace_length}
    general, special = settings.checked(given), settings.checked_overrides(overrides)
    options, roots = Options(**general), sources.roots(source)

    def tell(fraction: float, message: str) -> None:
        answer = None if progress is None else progress(fraction, message)
        if answer is not None and not answer:
            raise Cancelled("Loading was cancelled.")

    tell(0.0, "Looking for files")
    with closing(Worker()) as worker:
        outcomes, notes = _read_all(roots, options, special, tell, worker)
        traces = combining.combine(outcomes, roots, options.kind, units, special, notes)
    record = {key: general.get(key) for key in given} | {"units": units, "overrides": special or None}
    traces.attrs["load_settings"] = json.dumps(record)
    as_saved = roots[0].condition is None and units is None and not special and set(general) <= {"frame_time"}
    if as_saved and len(outcomes) == 1 and is_saved_result(roots[0].path):
        traces = _as_saved(roots[0].path, traces, options.frame_time)
    tell(1.0, "Done")
    return traces


def _as_saved(path: os.PathLike[str], read: xr.Dataset, frame_time: float | None) -> xr.Dataset:
    """A saved result's traces with all their variables. `read` fills in a report where they have none."""
    saved = traces_of(open_result(path))
    if "source" not in saved:
        saved["source"] = read["source"]
    report = {key: read.attrs[key] for key in ("files", "notes", "notes_details", "previews", "load_settings")}
    if frame_time is None:
        return saved if "files" in saved.attrs else saved.assign_attrs(report | saved.attrs)
    return with_frame_time(saved, frame_time).assign_attrs(report)


def _read_all(
    roots: Sequence[sources.Root],
    options: Options,
    overrides: Mapping[str, Mapping[str, Any]],
    tell: Callable[[float, str], None],
    worker: Worker,
) -> tuple[list[Outcome], list[str]]:
    on_disk = [(i, entry) for i, root in enumerate(roots) for entry in sources.listed(root, len(roots) == 1)]
    outcomes, unused, frames = [], set(overrides), 0
    for done, (root, stored) in enumerate(on_disk):
        for entry, share in sources.unpacked(stored):
            tell(0.95 * (done + share) / len(on_disk), f"Reading {entry.name}")
            patterns = settings.matching(entry.name, overrides)
            unused -= set(patterns)
            own = [key for key in patterns if key in (entry.name, entry.name.rpartition("/")[2])]
            insisted = any(
                {"format", "columns", "variable", "molecules_in", "kind"} & set(overrides[key]) for key in own
            )
            outcomes.append(read_file(entry, settings.for_file(options, patterns, overrides), root, insisted, worker))
            frames += sum(map(len, outcomes[-1].traces))
            try:
                limits.check(frames, limits.FRAMES, "frames or more")
            except InputError as error:
                raise InputError(f"The files together are {error}") from None
    return outcomes, [
        f"The override for {pattern!r} fits no file, so it changed nothing." for pattern in sorted(unused)
    ]
