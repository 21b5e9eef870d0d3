"""Force recordings: glitches, and thinning to frames whose noise is independent."""

import numpy as np
import xarray as xr

from kinetrace.notes import Note, proposing
from kinetrace.preparation.correlation import oversampling, varying_series
from kinetrace.preparation.findings import WILD, Findings, Report, spans, untouched
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.wild import glitches
from kinetrace.traces import in_crop


def examine(raw: xr.Dataset, s: Settings, report: Report) -> Findings:
    """Mask glitches, and find the `auto_stride` at which frames are independent."""
    found, parts = untouched(raw, raw["signal"].values), spans(raw)
    for i, span in enumerate(parts if s.wild else []):
        report(0.5 * i / len(parts), "Looking for wild values")
        good = found.masked[span] == 0
        found.masked[span][glitches(found.signal[span], good) & good] = WILD
    report(0.5, "Measuring how long the noise stays correlated")
    series = varying_series(found.signal, in_crop(raw) & (found.masked == 0), parts)
    lag, is_noise = oversampling(series) if series else (1, True)
    found.attributes |= {"auto_stride": lag if is_noise else 1, "auto_correlated": lag}
    return found


def thinning(found: xr.Dataset, s: Settings, frame_time: float) -> tuple[int, str, list[Note]]:
    """The stride to use, what the finding says of it, and any note."""
    sure, lag = (int(found.attrs.get(name, 1)) for name in ("auto_stride", "auto_correlated"))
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
