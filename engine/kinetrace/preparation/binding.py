"""Two-colour recordings in which dyes come and go: when one is there, for how long, and at what efficiency."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.preparation.light import Light, brightness
from kinetrace.store import traces_of
from kinetrace.traces import offsets, variable
from kinetrace.words import plural, with_interval


def is_bound(light: Light, typical: float) -> NDArray[np.bool_]:
    """For each measured frame, whether a dye is there. The light of a neighbouring spot is too dim to count."""
    own = min(max(brightness(light.steps, 0.0), 0.75 * typical), typical)
    return light.steps.per_frame(light.steps.levels > 0.4 * own)


def visits(traces: xr.Dataset | xr.DataTree) -> xr.Dataset:
    """Each stay of a dye, along `visit`, in prepared two-colour traces of binding.

    Times are in seconds from the trace's first frame, or in frames without a frame time. The attributes `off_rate`
    and `on_rate`, with `_low` and `_high`, count the ends that were seen over the time that was watched.
    """
    data = traces_of(traces)
    if "bound" not in data:
        raise InputError("Visits need two-colour traces that were prepared as binding. Pass binding=True to prepare.")
    edges, timed = offsets(data), bool(np.isfinite(data["trace_frame_time"].values).all())
    tick, units = (data["trace_frame_time"].values, "s") if timed else (np.ones(len(edges) - 1), "frames")
    begin, end = edges[:-1] + data["start"].values, edges[:-1] + data["stop"].values
    # Too few frames for a fit is no reason to leave a visit out: that would favour the long ones.
    counted = data["keep"].values | np.char.startswith(data["rejected"].values.astype(str), "only ")
    first, last = _runs(data["bound"].values.astype(bool), edges)
    trace = np.searchsorted(edges, first, "right") - 1
    first, last = np.maximum(first, begin[trace]), np.minimum(last, end[trace])
    first, last, trace = (own[counted[trace] & (last > first)] for own in (first, last, trace))
    light = np.nan_to_num(data["brightness"].values * (data["masked"].values == 0))
    bounds = np.column_stack([first, last]).ravel()
    total, acceptor = (
        np.add.reduceat(np.append(own, 0), bounds)[::2] for own in (light, np.nan_to_num(light * data["signal"].values))
    )
    duration, left, again = (last - first) * tick[trace], last < end[trace], np.diff(trace, append=-1) == 0
    wait = (np.where(again, np.roll(first, -1), end[trace]) - last) * tick[trace]
    found = {
        "trace": variable("visit", trace, "index of the trace"),
        "arrival": variable("visit", (first - edges[trace]) * tick[trace], "time of arrival", units),
        "duration": variable("visit", duration, "length of the visit", units),
        "efficiency": variable("visit", acceptor / np.where(total > 0, total, np.nan), "FRET efficiency"),
        "leaves": variable("visit", left, "whether the dye leaves before the recording ends"),
        "wait": variable("visit", wait, "time until the next visit, or the end of the recording", units),
        "returns": variable("visit", again, "whether another visit follows"),
    }
    attrs = _rate("off_rate", left, duration, trace) | _rate("on_rate", again, wait, trace)
    return xr.Dataset(found, attrs=attrs | {"time_unit": units})


def finding(found: xr.Dataset) -> str:
    """Such as "Dyes come and go: 90 visits to 30 spots. A dye stays for 2.1 (1.7 to 2.6) s, ..."."""
    if not found.sizes["visit"]:
        return "No dye comes to any spot"

    def time(name: str) -> str:
        rate, high, low = (found.attrs[f"{name}{end}"] for end in ("", "_high", "_low"))
        return f"{with_interval(1 / rate, 1 / high, 1 / low)} {found.attrs['time_unit']}"

    spots = plural(len(np.unique(found["trace"].values)), "spot")
    text = f"Dyes come and go: {plural(found.sizes['visit'], 'visit')} to {spots}"
    if np.isfinite(found.attrs["off_rate"]):
        text += f", lasting {time('off_rate')} on average"
    if np.isfinite(found.attrs["on_rate"]):
        text += f", with {time('on_rate')} until the next"
    if len(seen := found["efficiency"].values[np.isfinite(found["efficiency"].values)]):
        low, high = np.quantile(seen, [0.1, 0.9]).round(2) + 0.0
        text += f"; 8 in 10 have an efficiency from {low:.2f} to {high:.2f}".replace("-", "−")
    return text


def _runs(flags: NDArray, edges: NDArray) -> tuple[NDArray, NDArray]:
    """The first frame of each run within a trace, and the frame after its last."""
    before, after = np.roll(flags, 1), np.roll(flags, -1)
    before[edges[:-1]] = after[edges[1:] - 1] = False
    return np.flatnonzero(flags & ~before), np.flatnonzero(flags & ~after) + 1


def _rate(name: str, ended: NDArray, time: NDArray, trace: NDArray) -> dict[str, Any]:
    """Events over time. The interval is that of counting, or wider if spots differ."""
    events = ended.sum()
    if events == 0:
        return dict.fromkeys((name, f"{name}_low", f"{name}_high"), np.nan)
    rate = events / time.sum()
    factor = np.exp(1.96 * max(np.linalg.norm(np.bincount(trace, ended - rate * time)), np.sqrt(events)) / events)
    return {name: float(rate), f"{name}_low": float(rate / factor), f"{name}_high": float(rate * factor)}
