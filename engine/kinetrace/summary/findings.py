"""What each step found, in words."""

import numpy as np
import xarray as xr

from kinetrace.notes import Note, notes_in
from kinetrace.store import as_result, dataset_at
from kinetrace.traces import condition_order
from kinetrace.words import plural

STEPS = (
    "fit",
    "per_trace/vb",
    "per_trace/ml",
    "rates",
    "scheme",
    "time_course",
    "conditions",
    "rate_law",
    "subpopulations",
    "blur",
    "posterior",
    "factorial",
)


def findings(result: xr.DataTree | xr.Dataset, step: str | None = None) -> dict[str, tuple[str, list[Note]]]:
    """For each node that a step made, by path: its finding in a sentence or two, and its caveats.

    `step` keeps to one of the root's children.
    """
    tree = as_result(result)
    found = {"traces": _about_traces(dataset_at(tree, "traces"))} if step in (None, "traces") else {}
    for path in STEPS:
        if step in (None, path.split("/")[0]) and f"/{path}" in tree.groups:
            attrs = tree[path].attrs
            notes = notes_in(attrs)
            if path == "subpopulations":
                notes += notes_in(tree[f"{path}/M{attrs['recommended']}"].attrs)
            found[path] = attrs["finding"], notes
    return found


def shown_states(result: xr.DataTree) -> int:
    """The number of states that later steps were run with, or else the recommended one."""
    later = [
        dataset_at(result, path)
        for path in ("rates", "conditions", "subpopulations", "posterior", "scheme", "rate_law", "time_course")
        if path in result.children
    ]
    return int(later[0].attrs["states"] if later else result["fit"].attrs["recommended"])


def _about_traces(traces: xr.Dataset) -> tuple[str, list[Note]]:
    times, conditions = traces["trace_frame_time"].values, len(condition_order(traces))
    text = f"{plural(traces.sizes['trace'], 'trace')}, {plural(traces.sizes['frame'], 'frame')}"
    text += f", {conditions} conditions" if conditions > 1 else ""
    notes = [*notes_in(traces.attrs), *notes_in(traces.attrs, "prepare_notes")]
    if np.isnan(times).any():
        text += "."
        notes.append(Note("The frame time is not known, so rates will be per frame. Give it to get rates per second."))
    else:
        text += f", {' to '.join(dict.fromkeys(f'{value:.4g}' for value in (times.min(), times.max())))} s per frame."
    if "finding" in traces.attrs:
        text += f" In use: {traces.attrs['finding']}."
    if "uncleaned_signal" in traces:
        notes.append(Note("The signal has been cleaned of blur. Rates are more accurate from the raw signal."))
    return text, notes
