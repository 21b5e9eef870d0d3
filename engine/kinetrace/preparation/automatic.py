"""The slow, automatic part of preparation. Its results are stored in the traces for manual edits to reuse."""

import zlib

import numpy as np
import xarray as xr

from kinetrace.preparation import fret, tethered
from kinetrace.preparation.corrections import corrected_channels
from kinetrace.preparation.findings import WILD, Findings, Report, spans, untouched
from kinetrace.preparation.quality import FIGURES, figures
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.wild import glitches
from kinetrace.traces import variable
from kinetrace.version import __version__

_INPUTS = ("length", "start", "stop", "keep", "signal", "used", "donor", "acceptor", "acceptor_direct", "x", "y")
_STORED = ("signal", "masked", "bleach_steps", "auto_start", "auto_stop", "auto_reason", "auto_quality")
_FILTERED = ("x_filtered", "y_filtered")
VARIABLES = (*_STORED[1:], *_FILTERED)
ATTRIBUTES = ("auto_key", "auto_notes")


def automatic(raw: xr.Dataset, previous: xr.Dataset, s: Settings, report: Report) -> xr.Dataset:
    """The automatic results for `raw`: those in `previous` if they came from the same data and settings."""
    timed = ["trace_frame_time"] if raw.attrs["kind"] == "tpm" else []
    source = f"{__version__} {s.automatic()} {_checksum(raw, [*_INPUTS, *timed])}"
    if all(name in previous for name in _STORED) and "auto_notes" in previous.attrs:
        stored = xr.Dataset({name: previous[name].variable for name in (*_STORED, *_FILTERED) if name in previous})
        if previous.attrs.get("auto_key") == _key(source, stored):
            return stored.assign_attrs({name: previous.attrs[name] for name in ATTRIBUTES})
    examine = {"fret": fret.examine, "tpm": tethered.examine}.get(raw.attrs["kind"], _examine_force)
    stored = _stored(raw, examine(raw, s, report), s)
    return stored.assign_attrs(auto_key=_key(source, stored))


def crop_figures(raw: xr.Dataset, found: xr.Dataset, s: Settings, span: slice, crop: tuple[int, int]) -> tuple:
    """The quality figures of the trace at `span`, within a crop."""
    inside = slice(*crop)
    signal, masked = (found.variables[name].values[span][inside] for name in ("signal", "masked"))
    return figures(raw.attrs["kind"], signal, corrected_channels(raw, s, span)[inside], masked == 0)


def _examine_force(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    found, parts = untouched(raw, raw["signal"].values), spans(raw)
    for i, span in enumerate(parts if s.wild else []):
        report(i / len(parts), "Looking for wild values")
        good = found.masked[span] == 0
        found.masked[span][glitches(found.signal[span], good) & good] = WILD
    return found


def _stored(raw: xr.Dataset, found: Findings, s: Settings) -> xr.Dataset:
    kind, channels = raw.attrs["kind"], corrected_channels(raw, s)
    crops = [slice(at.start + a, at.start + b) for at, a, b in zip(spans(raw), found.start, found.stop, strict=True)]
    quality = [figures(kind, found.signal[crop], channels[crop], found.masked[crop] == 0) for crop in crops]
    labels = raw["signal"].attrs | ({"long_name": "running RMS excursion"} if kind == "tpm" else {})
    variables = {
        "signal": xr.Variable("frame", found.signal, labels),
        "masked": variable("frame", found.masked, "why the frame is masked: 0 it is not, 1 gap, 2 dark, 3 wild"),
        "bleach_steps": variable("trace", found.bleach_steps, "lasting falls of the total intensity"),
        "auto_start": variable("trace", found.start, "first frame of the automatic crop", "frames"),
        "auto_stop": variable("trace", found.stop, "frame after the last of the automatic crop", "frames"),
        "auto_reason": variable("trace", found.reason, "why the automatic crop is empty"),
        "auto_quality": variable(("trace", "auto_figure"), quality, f"{', '.join(FIGURES)} in the automatic crop"),
    }
    return xr.Dataset(variables | found.variables, attrs={"auto_notes": "\n".join(found.notes)})


def _key(source: str, stored: xr.Dataset) -> str:
    """Covers the results too, so that none that a script has since altered is reused."""
    return f"{source} {_checksum(stored, [name for name in (*_STORED, *_FILTERED) if name != 'auto_reason'])}"


def _checksum(traces: xr.Dataset, names: list[str]) -> str:
    value = 0
    for name in names:
        if name in traces:
            value = zlib.crc32(np.ascontiguousarray(traces[name].values).data, zlib.crc32(name.encode(), value))
    return f"{value:08x}"
