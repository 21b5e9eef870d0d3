"""`prepare`: the automatic results, then filters and manual edits, then a summary."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import Cancelled
from kinetrace.preparation.automatic import automatic, crop_figures
from kinetrace.preparation.findings import DARK, WILD, Report, spans
from kinetrace.preparation.originals import ALWAYS_KEPT, as_loaded, given_traces
from kinetrace.preparation.quality import FIGURES, rejections
from kinetrace.preparation.settings import Settings, checked
from kinetrace.traces import offsets, variable, with_frame_time
from kinetrace.words import plural


def prepare(
    traces: xr.Dataset | xr.DataTree,
    *,
    background: Sequence[float] = (0, 0),
    leakage: float = 0,
    direct_excitation: float = 0,
    gamma: float = 1,
    stoichiometry: Sequence[float] | None = None,
    bleaching: bool = True,
    dark: bool = True,
    wild: bool = True,
    min_frames: int = 5,
    min_snr: float | None = None,
    max_correlation: float | None = None,
    max_bleach_steps: int | None = None,
    subsample: int = 1,
    drift_cutoff: float | None = 0.05,
    block: int = 3,
    crops: Mapping[Any, Sequence[int]] | None = None,
    keep: Mapping[Any, bool] | None = None,
    conditions: Mapping[Any, str] | None = None,
    frame_time: float | Sequence[float | None] | None = None,
    progress: Callable[[float, str], bool | None] | None = None,
) -> xr.Dataset:
    """Get traces ready to fit. The raw data is kept, and preparing again always starts from it.

    Args:
        background: subtracted from the (donor, acceptor); a third value is for the acceptor-excitation channel.
        leakage: the donor's light in the acceptor channel, as a fraction of that in its own.
        direct_excitation: the acceptor's light due to the donor laser, as a fraction of that under its own laser.
        gamma: how much better the acceptor is detected than the donor, quantum yields included.
        stoichiometry: reject traces outside (low, high). Needs an acceptor-excitation channel.
        bleaching: crop FRET traces where the first dye bleaches.
        dark: mask frames in which a dye is off.
        wild: mask values that no state could have produced.
        min_frames, min_snr, max_correlation, max_bleach_steps: reject traces beyond these limits.
        subsample: use every n-th frame, counted from each trace's frame 0.
        drift_cutoff: for tethered particles, the high-pass filter's cutoff in Hz; 0 or None only centres the bead.
        block: for tethered particles, how many frames share one hidden state.
        crops, keep, conditions: manual edits by trace number (from 0): (start, stop), True or False, and a label.
            They override both the file and the automatic result.
        frame_time: seconds per frame, for all traces or for each, in place of what was loaded.
        progress: called with the fraction done and a message; returning False raises `Cancelled`.
    """
    arguments = locals()
    given = given_traces(traces)
    loaded = as_loaded(given)
    s = checked(loaded, arguments)
    report = _reporter(progress)
    report(0.0, "Preparing traces")
    raw = _relabelled(loaded, s)
    found = automatic(raw, given, s, report)
    selection, notes = _select(raw, found, s)
    originals = {f"raw_{name}": loaded[name].variable for name in ALWAYS_KEPT}
    prepared = raw.assign({**originals, **found.variables, **selection})
    prepared = prepared.assign_attrs(
        found.attrs,
        prepare_settings=s.as_json(),
        finding=_finding(prepared, s),
        prepare_notes="\n".join([*found.attrs["auto_notes"].splitlines(), *notes]),
        stride=s.subsample,
        block=s.block if raw.attrs["kind"] == "tpm" else 1,
    )
    report(1.0, "Traces prepared")
    return prepared


def _reporter(progress: Callable[[float, str], bool | None] | None) -> Report:
    """Passes on steps of at least 1 %, so that thousands of traces do not flood the caller."""
    reported = -1.0

    def report(fraction: float, message: str) -> None:
        nonlocal reported
        if progress is not None and (fraction >= reported + 0.01 or fraction == 1):
            reported, answer = fraction, progress(fraction, message)
            if answer is not None and not answer:
                raise Cancelled("Preparation was cancelled.")

    return report


def _relabelled(loaded: xr.Dataset, s: Settings) -> xr.Dataset:
    """With the conditions and frame times that were set by hand."""
    raw = loaded
    if s.conditions:
        labels = loaded["condition"].values.astype(object)
        labels[list(s.conditions)] = list(s.conditions.values())
        before = loaded["condition"].variable
        raw = raw.assign(raw_condition=before, condition=before.copy(data=labels))
    if s.frame_time is not None:
        raw = with_frame_time(raw, s.frame_time).assign(raw_trace_frame_time=loaded["trace_frame_time"].variable)
    return raw


def _select(raw: xr.Dataset, found: xr.Dataset, s: Settings) -> tuple[dict[str, xr.Variable], list[str]]:
    """The crops, the traces and the frames that fits will see, and notes about them."""
    start, stop, quality, reason = (
        found[f"auto_{name}"].values.copy() for name in ("start", "stop", "quality", "reason")
    )
    parts = spans(raw)
    for i, crop in s.crops.items():
        start[i], stop[i], reason[i] = *crop, ""
        quality[i] = crop_figures(raw, found, s, parts[i], crop)
    usable = np.zeros(raw.sizes["frame"], bool)
    first = -(-start // s.subsample) * s.subsample
    for span, begin, end in zip(parts, first.tolist(), stop.tolist(), strict=True):
        usable[span.start + begin : span.start + end : s.subsample] = True
    usable &= found["masked"].values == 0
    frames = np.diff(np.concatenate([[0], np.cumsum(usable)])[offsets(raw)])
    measured = dict(zip(FIGURES, quality.T, strict=True))
    rejected = np.where(reason != "", reason, rejections(s, frames, measured, found["bleach_steps"].values))
    rejected[~raw["keep"].values.astype(bool)] = "excluded in the file"
    for i, wanted in s.keep.items():
        rejected[i] = "" if wanted else "rejected by hand"
    keep = rejected == ""
    values = {"start": start, "stop": stop, "keep": keep, "used": usable & np.repeat(keep, raw["length"].values)}
    selection = {name: raw[name].variable.copy(data=data) for name, data in values.items()}
    selection["frames_used"] = variable("trace", frames * keep, "frames that fits see", "frames")
    selection["rejected"] = variable("trace", rejected, "why the trace is rejected; empty if it is kept")
    for name, long_name in FIGURES.items():
        if name != "stoichiometry" or "acceptor_direct" in raw:
            selection[name] = variable("trace", measured[name].copy(), long_name)
    return selection, _selection_notes(s, keep, frames, measured)


def _selection_notes(s: Settings, keep: NDArray, frames: NDArray, measured: dict[str, NDArray]) -> list[str]:
    notes = []
    for name, limit in {"snr": s.min_snr, "correlation": s.max_correlation, "stoichiometry": s.stoichiometry}.items():
        if limit is not None and (unknown := int(np.sum(keep & np.isnan(measured[name])))):
            notes.append(f"The {name} filter could not judge {plural(unknown, 'trace')}, and let them pass.")
    if empty := int(np.sum(keep & (frames == 0))):
        notes.append(f"No frame is usable in {plural(empty, 'trace')} kept by hand. Set the crop too.")
    if not keep.any():
        notes.append("Every trace is rejected, so there is nothing to fit. See each trace's reason.")
    return notes


def _finding(prepared: xr.Dataset, s: Settings) -> str:
    """Such as "412 of 586 traces, 61 % of frames; masked: 12 dark frames, 3 wild values"."""
    keep, used = prepared["keep"].values, prepared["used"].values
    share = 100 * np.count_nonzero(used) / len(used)
    percent = f"{share:.0f}" if share in (0, 100) or 1 <= share <= 99 else f"{np.clip(share, 0.1, 99.9):.1f}"
    text = f"{keep.sum():,} of {plural(len(keep), 'trace')}, {percent} % of frames"
    if s.subsample > 1:
        text += f" (1 in {s.subsample} is taken)"
    masked = prepared["masked"].values
    frames = np.flatnonzero(masked >= DARK)
    edges = offsets(prepared)
    trace = np.searchsorted(edges, frames, "right") - 1
    at = frames - edges[trace]
    inside = keep[trace] & (at >= prepared["start"].values[trace]) & (at < prepared["stop"].values[trace])
    counts = np.bincount(masked[frames[inside]], minlength=WILD + 1)
    parts = [plural(counts[code], noun) for code, noun in ((DARK, "dark frame"), (WILD, "wild value")) if counts[code]]
    return f"{text}; masked: {', '.join(parts)}" if parts else text
