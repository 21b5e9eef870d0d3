"""From the automatic results, the filters and the manual edits to the frames that fits see, and the finding."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.notes import Note
from kinetrace.preparation import binding
from kinetrace.preparation.automatic import crop_figures
from kinetrace.preparation.findings import DARK, WILD, spans
from kinetrace.preparation.quality import FIGURES, rejections
from kinetrace.preparation.settings import CLASSES, Settings
from kinetrace.preparation.stairs import marked
from kinetrace.traces import offsets, variable
from kinetrace.words import listed, plural


def select(traces: xr.Dataset, s: Settings, stride: int) -> tuple[dict[str, xr.Variable], list[Note]]:
    """The crops, the traces and the frames that fits will see, and notes about them."""
    start, stop, quality, reason = (
        traces[f"auto_{name}"].values.copy() for name in ("start", "stop", "quality", "reason")
    )
    classes = np.array([own.partition(":")[0] for own in reason], object)
    parts, edges, selection = spans(traces), offsets(traces), {}
    for i, crop in s.crops.items():
        start[i], stop[i], reason[i] = *crop, ""
        quality[i] = crop_figures(traces, parts[i], crop)
    over = np.zeros(len(start), bool)
    if s.time_zero is not None:
        times = np.broadcast_to(s.time_zero, len(start)).astype(float)
        selection["time_zero"] = variable("trace", times, "time of the injection, from the first frame", "s")
        first = _first_frames(times, traces["trace_frame_time"].values)
        over, start = (start < stop) & (first >= stop), np.clip(first, start, stop).astype(np.int64)
    usable = marked(edges[:-1] + start, edges[:-1] + stop, edges[-1]) & (traces["masked"].values == 0)
    if stride > 1:
        usable &= (np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))) % stride == 0
    frames = np.diff(np.searchsorted(np.flatnonzero(usable), edges))
    measured = dict(zip(FIGURES, quality.T, strict=True))
    filtered = rejections(s, frames, measured, traces["bleach_steps"].values)
    filtered[over] = "ends before time zero"
    reason[np.isin(classes, s.include)] = ""
    if s.max_bleach_steps is not None:  # a limit that was given has the last word on the number of dyes
        reason[(classes == "two molecules") & ((s.max_bleach_steps > 1) | (filtered != ""))] = ""
    rejected = np.where(reason != "", reason, filtered)
    rejected[~traces["keep"].values.astype(bool)] = "excluded in the file"
    for i, wanted in s.keep.items():
        rejected[i] = "" if wanted else "rejected by hand"
    keep = rejected == ""
    values = {"start": start, "stop": stop, "keep": keep, "used": usable & np.repeat(keep, np.diff(edges))}
    selection |= {name: traces[name].variable.copy(data=data) for name, data in values.items()}
    selection["frames_used"] = variable("trace", frames * keep, "frames that fits see", "frames")
    selection["rejected"] = variable("trace", rejected, "why the trace is rejected; empty if it is kept")
    selection["rejection_class"] = variable("trace", classes, "the kind of junk, kept or not; empty for a molecule")
    applies = {"stoichiometry": "acceptor_direct" in traces, "mean_efficiency": traces.attrs["kind"] == "fret"}
    for name, long_name in FIGURES.items():
        if applies.get(name, True):
            selection[name] = variable("trace", measured[name].copy(), long_name)
    return selection, _notes(s, keep, frames, measured)


def _first_frames(times: NDArray, frame_times: NDArray) -> NDArray:
    """The first frame of each trace that begins at its time or later."""
    if np.isnan(frame_times).any():
        raise InputError("time_zero is in seconds, but the frame time of some traces is unknown. Set the frame time.")
    return np.ceil(times / frame_times - 1e-6)


def _notes(s: Settings, keep: NDArray, frames: NDArray, measured: dict[str, NDArray]) -> list[Note]:
    notes = []
    for name, limit in {"snr": s.min_snr, "correlation": s.max_correlation, "stoichiometry": s.stoichiometry}.items():
        if limit is not None and (unknown := int(np.sum(keep & np.isnan(measured[name])))):
            notes.append(Note(f"The {name} filter could not judge {plural(unknown, 'trace')}, and let them pass."))
    if empty := int(np.sum(keep & (frames == 0))):
        notes.append(Note(f"No frame is usable in {plural(empty, 'trace')} kept by hand. Set the crop too."))
    if not keep.any():
        notes.append(Note("Every trace is rejected, so there is nothing to fit. See each trace's reason.", "wrong"))
    return notes


def finding(prepared: xr.Dataset, thinning: str) -> str:
    """Such as "412 of 586 traces, 61 % of frames; rejected: 174 with no acceptor; masked: 12 dark frames"."""
    keep, used = prepared["keep"].values, prepared["used"].values
    share = 100 * np.count_nonzero(used) / len(used)
    percent = f"{share:.0f}" if share in (0, 100) or 1 <= share <= 99 else f"{np.clip(share, 0.1, 99.9):.1f}"
    text = f"{keep.sum():,} of {plural(len(keep), 'trace')}, {percent} % of frames{thinning}"
    if tally := _tally(prepared):
        text += f"; rejected: {listed(tally)}"
    edges, masked = offsets(prepared)[:-1], prepared["masked"].values
    inside = marked((edges + prepared["start"].values)[keep], (edges + prepared["stop"].values)[keep], len(used))
    nouns = {WILD: "wild value"} if "bound" in prepared else {DARK: "dark frame", WILD: "wild value"}
    counts = {noun: int(np.count_nonzero(inside & (masked == code))) for code, noun in nouns.items()}
    if parts := [plural(count, noun) for noun, count in counts.items() if count]:
        text += f"; masked: {', '.join(parts)}"
    more = binding.finding(binding.visits(prepared)) if "bound" in prepared else prepared.attrs.get("auto_finding")
    return f"{text}. {more}" if more else text


def _tally(prepared: xr.Dataset) -> list[str]:
    reasons = [own.partition(":")[0] for own in prepared["rejected"].values if own]
    counts = {f"with {name}": reasons.count(name) for name in CLASSES}
    counts["by hand"] = reasons.count("rejected by hand")
    counts["in the file"] = reasons.count("excluded in the file")
    counts["too short"] = sum(own.startswith(("only ", "no usable", "ends before")) for own in reasons)
    counts["by the filters"] = len(reasons) - sum(counts.values())
    return [f"{count:,} {words}" for words, count in counts.items() if count]
