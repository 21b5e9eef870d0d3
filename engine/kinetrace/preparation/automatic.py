"""The slow, automatic part of preparation. Its results are stored in the traces for manual edits to reuse."""

import zlib

import numpy as np
import xarray as xr

from kinetrace.notes import stored_notes
from kinetrace.preparation import force, fret, intensity, tethered
from kinetrace.preparation.corrections import as_corrected
from kinetrace.preparation.findings import Findings, Report, spans
from kinetrace.preparation.originals import AUTOMATIC_ATTRIBUTES, AUTOMATIC_VARIABLES
from kinetrace.preparation.quality import FIGURES, figures, figures_of_junk
from kinetrace.preparation.settings import Settings
from kinetrace.traces import variable
from kinetrace.version import __version__

_INPUTS = ("length", "start", "stop", "keep", "signal", "used", "donor", "acceptor", "acceptor_direct", "x", "y")
_STORED = ("signal", *AUTOMATIC_VARIABLES)


def automatic(raw: xr.Dataset, previous: xr.Dataset, s: Settings, report: Report) -> xr.Dataset:
    """The automatic results for `raw`: those in `previous` if they came from the same data and settings."""
    timed = ["trace_frame_time"] if raw.attrs["kind"] == "tpm" else []
    source = f"{__version__} {s.automatic()} {_checksum(raw, [*_INPUTS, *timed])}"
    if previous.attrs.get("auto_key", "").startswith(source) and "auto_reason" in previous:
        stored = xr.Dataset({name: previous[name].variable for name in _STORED if name in previous})
        if previous.attrs["auto_key"] == _key(source, stored):
            return stored.assign_attrs({k: v for k, v in previous.attrs.items() if k in AUTOMATIC_ATTRIBUTES})
    module = {"fret": fret, "force": force, "tpm": tethered, "intensity": intensity}[raw.attrs["kind"]]
    stored = _stored(raw, module.examine(raw, s, report))
    return stored.assign_attrs(auto_key=_key(source, stored))


def crop_figures(traces: xr.Dataset, span: slice, crop: tuple[int, int]) -> tuple:
    """The quality figures of the trace at `span`, within a crop, in traces that hold their automatic results."""
    inside = slice(*crop)
    signal, masked = (traces.variables[name].values[span][inside] for name in ("signal", "masked"))
    return figures(traces.attrs["kind"], signal, as_corrected(traces, span)[inside], masked == 0)


def _stored(raw: xr.Dataset, found: Findings) -> xr.Dataset:
    kind, channels = raw.attrs["kind"], as_corrected(raw.assign(found.variables).assign_attrs(found.attributes))
    quality = []
    for span, start, stop, reason in zip(spans(raw), found.start, found.stop, found.reason, strict=True):
        crop = slice(span.start + start, span.start + stop)
        if reason and start == stop and "acceptor_direct" in raw:
            quality.append(figures_of_junk(channels[span]))
        else:
            quality.append(figures(kind, found.signal[crop], channels[crop], found.masked[crop] == 0))
    labels = raw["signal"].attrs | ({"long_name": "running RMS excursion"} if kind == "tpm" else {})
    variables = {
        "signal": xr.Variable("frame", found.signal, labels),
        "masked": variable("frame", found.masked, "why the frame is masked: 0 it is not, 1 gap, 2 dark, 3 wild"),
        "bleach_steps": variable("trace", found.bleach_steps, "lasting falls of the total intensity"),
        "auto_start": variable("trace", found.start, "first frame of the automatic crop", "frames"),
        "auto_stop": variable("trace", found.stop, "frame after the last of the automatic crop", "frames"),
        "auto_reason": variable("trace", found.reason, "why the trace is taken for junk"),
        "auto_quality": variable(("trace", "auto_figure"), quality, f"{', '.join(FIGURES)} in the automatic crop"),
    }
    return xr.Dataset(variables | found.variables, attrs=found.attributes | stored_notes(found.notes, "auto_notes"))


def _key(source: str, stored: xr.Dataset) -> str:
    """Covers the results too, so that none that a script has since altered is reused."""
    return f"{source} {_checksum(stored, [name for name in _STORED if name != 'auto_reason'])}"


def _checksum(traces: xr.Dataset, names: list[str]) -> str:
    value = 0
    for name in names:
        if name in traces:
            value = zlib.crc32(np.ascontiguousarray(traces[name].values).data, zlib.crc32(name.encode(), value))
    return f"{value:08x}"
