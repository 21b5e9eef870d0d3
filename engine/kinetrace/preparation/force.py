"""Force recordings: glitches, and thinning to frames whose noise is independent."""

import numpy as np
import xarray as xr

from kinetrace.notes import Note, proposing
from kinetrace.preparation.correlation import by_frame_time, oversampling, varying_series
from kinetrace.preparation.findings import WILD, Findings, Report, spans, untouched
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.wild import glitches
from kinetrace.traces import in_crop, variable
from kinetrace.words import plural


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Mask glitches, and find the `auto_lags` at which frames are independent, for each frame time."""
    found, parts = untouched(raw, raw["signal"].values), spans(raw)
    for i, span in enumerate(parts if s.wild else []):
        report(0.5 * i / len(parts), "Looking for wild values")
        good = found.masked[span] == 0
        found.masked[span][glitches(found.signal[span], good) & good] = WILD
    report(0.5, "Measuring how long the noise stays correlated")
    good, lags = in_crop(raw) & (found.masked == 0), np.ones((len(parts), 3), np.int64)
    for members in by_frame_time(raw):
        if series := varying_series(found.signal, good, [parts[i] for i in members]):
            lags[members] = oversampling(series)
    meaning = "frames over which the noise is correlated, the noise or switching is, and a part of the noise is"
    found.variables["auto_lags"] = variable(("trace", "auto_lag"), lags, meaning, "frames")
    return found


def thinning(found: xr.Dataset, raw: xr.Dataset, s: Settings) -> tuple[int, str, list[Note]]:
    """The stride to use, what the finding says of it, and any notes. The fastest kept traces set it."""
    kept = raw["keep"].values.astype(bool)
    kept[list(s.keep)] = list(s.keep.values())
    lags = found["auto_lags"].values if "auto_lags" in found else np.ones((len(kept), 3), np.int64)
    sure, lag, part = lags[kept].max(axis=0, initial=1).tolist()
    stride, how, notes = _thinning(sure, lag, s, raw.attrs.get("frame_time", np.nan))
    if s.subsample == AUTO and (needless := kept & (2 * lags[:, 0] <= stride)).any():
        slowest = np.fmax.reduce(raw["trace_frame_time"].values[needless])
        every = f", one every {stride * slowest:.3g} s" * bool(np.isfinite(slowest))
        enough = f"1 frame in {own}" if (own := lags[needless, 0].max()) > 1 else "every frame"
        text = (
            f"The frame times differ, but all traces are thinned alike. For {plural(int(needless.sum()), 'trace')} "
            f"{enough} would do, but 1 in {stride} is taken{every}, and briefer dwells are lost. Analyse each frame "
            "time by itself."
        )
        others = dict.fromkeys(np.flatnonzero(kept & ~needless).tolist(), False)
        notes.append(Note(text, "decide", proposing("Use only those traces", "prepare", keep=s.keep | others)))
    if part >= 2 * max(stride, lag) and s.rules > 1:
        text = (
            f"Part of the noise stays correlated over about {part} frames, or is switching too small to see. "
            "Fits allow for it as wander, so it was not thinned away. If they find brief states close together, thin "
            "it and compare."
        )
        notes.append(Note(text, "record", proposing(f"Use 1 frame in {part}", "prepare", subsample=part)))
    return stride, how, notes


def _thinning(sure: int, lag: int, s: Settings, frame_time: float) -> tuple[int, str, list[Note]]:
    stride = sure if s.subsample == AUTO else s.subsample
    how = f" (1 in {stride} is taken)" * (stride > 1)
    if stride > 1 and s.subsample == AUTO:
        every = f", one every {stride * frame_time:.3g} s" * bool(np.isfinite(frame_time))
        how = f" (thinned to 1 in {stride}{every}, since the noise of closer frames is correlated)"
        return stride, how, [Note(f"Dwells shorter than {stride} recorded frames are lost by thinning.", "record")]
    if 2 * stride > lag:
        return stride, how, []
    text = f"The signal is correlated over about {lag} frames. "
    if sure > 1:
        text += "That noise passes for extra states and fast transitions unless the recording is thinned."
    else:
        text += (
            "It may be fast switching, which thinning would erase, so nothing was thinned. If it is the bead's own "
            "motion, it passes for extra states until the recording is thinned."
        )
    proposal = proposing(f"Use 1 frame in {lag}", "prepare", subsample=lag)
    return stride, how, [Note(text, "wrong" if sure > 1 else "decide", proposal)]
