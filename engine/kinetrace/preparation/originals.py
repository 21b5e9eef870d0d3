"""Keeping what was loaded beside what was prepared, and going back to it."""

import xarray as xr

from kinetrace.errors import InputError
from kinetrace.preparation.corrections import CHANNELS, NEUTRAL
from kinetrace.preparation.quality import FIGURES
from kinetrace.store import traces_of
from kinetrace.traces import KINDS, with_frame_time

ALWAYS_KEPT = ("signal", "start", "stop", "keep", "used")
_REPLACEABLE = (*ALWAYS_KEPT, "condition", "trace_frame_time")
AUTOMATIC_VARIABLES = (
    *("masked", "bleach_steps", "auto_start", "auto_stop", "auto_reason", "auto_quality", "auto_lags"),
    *("x_filtered", "y_filtered", "brightness", "bound", "baseline", "relative_brightness"),
    *(f"{channel}_{part}" for channel in CHANNELS for part in ("background", "drift")),
)
AUTOMATIC_ATTRIBUTES = (
    *("auto_key", "auto_notes", "auto_notes_details", "auto_finding", "binding"),
    *(f"estimated_{factor}{end}" for factor in NEUTRAL for end in ("", "_low", "_high")),
    *(f"applied_{factor}" for factor in NEUTRAL),
)
_VARIABLES = (
    *AUTOMATIC_VARIABLES,
    *FIGURES,
    *("frames_used", "rejected", "rejection_class", "time_zero"),
    *(f"raw_{name}" for name in _REPLACEABLE),
)
_ATTRIBUTES = (
    *AUTOMATIC_ATTRIBUTES,
    *("prepare_settings", "prepare_notes", "prepare_notes_details", "finding", "stride", "block", "condition_order"),
)


def given_traces(source: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """The traces of a result, or the traces themselves, if they are whole."""
    traces = traces_of(source)
    if traces.attrs.get("kind") not in KINDS or not {*ALWAYS_KEPT, "condition"} <= set(traces.data_vars):
        raise InputError(
            "Expected traces from kinetrace.load or kinetrace.from_arrays; these lack some of their parts."
        )
    if traces["length"].ndim != 1 or traces["length"].values.sum() != traces.sizes["frame"]:
        raise InputError(
            "The lengths of these traces do not add up to their frames, as happens after selecting along one "
            "dimension. To leave traces out, pass keep={number: False} to prepare."
        )
    return traces


def as_loaded(traces: xr.Dataset) -> xr.Dataset:
    """The traces as they were before any preparation."""
    if "raw_signal" not in traces:
        return traces
    restored = {name: traces[f"raw_{name}"].variable for name in _REPLACEABLE if f"raw_{name}" in traces}
    raw = traces.assign(restored).drop_vars(_VARIABLES, errors="ignore")
    raw.attrs = {name: value for name, value in traces.attrs.items() if name not in _ATTRIBUTES}
    return with_frame_time(raw, raw["trace_frame_time"].values.tolist()) if "trace_frame_time" in restored else raw
