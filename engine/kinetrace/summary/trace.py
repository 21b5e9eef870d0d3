"""One trace, with its idealized path, thinned to what a screen can show."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import bin_of
from kinetrace.errors import InputError
from kinetrace.inference.steps import bead_rms
from kinetrace.preparation import corrected_intensities
from kinetrace.store import as_result, dataset_at
from kinetrace.traces import offsets


def trace_view(
    result: xr.DataTree | xr.Dataset,
    index: int,
    node: str | None = None,
    window: tuple[float, float] | None = None,
    pixels: int = 1200,
    raw: bool = False,
) -> xr.Dataset:
    """A trace along `time`, which is in frames if there is no frame time.

    Of a long trace, only the frames are kept that hold a channel's lowest or highest value within a pixel, so that
    brief excursions stay visible. `histogram` (bin, state) counts all its used frames; state 0 is "no state".

    Args:
        index: of the trace, from 0.
        node: the path of the node whose states and idealized signal to add, such as "fit/K3" or "per_trace/vb".
        window: the times to show; by default all.
        raw: give the intensities as they were loaded, without corrections.
    """
    tree = as_result(result)
    traces = dataset_at(tree, "traces")
    if not 0 <= index < traces.sizes["trace"]:
        raise InputError(f"There is no trace with index {index}; there are {traces.sizes['trace']} traces.")
    span, frame_time = slice(*offsets(traces)[index : index + 2]), float(traces["trace_frame_time"].values[index])
    tick, length = frame_time if np.isfinite(frame_time) else 1.0, span.stop - span.start
    names = ("signal", "donor", "acceptor", "x_filtered", "y_filtered", "used")
    columns = {name: traces[name].values[span] for name in names if name in traces}
    columns["state"], columns["idealized"] = idealization(None if node is None else dataset_at(tree, node), index, span)
    columns["moved"] = (
        dataset_at(tree, "blur")["moved"].values[span] if "blur" in tree.children else np.zeros(length, bool)
    )
    if not raw:
        columns |= {name: own for name, own in corrected_intensities(traces, span).items() if name in columns}
    elif "baseline" in traces:
        scaled, columns["signal"] = columns["signal"], traces["raw_signal"].values[span]
        factor = traces["relative_brightness"].values[index]
        columns["idealized"] = columns["signal"] + factor * (columns["idealized"] - scaled)
    stride = int(traces.attrs.get("stride", 1))
    begin, end = (0, length) if window is None else np.clip([window[0] / tick - 1, window[1] / tick + 2], 0, length)
    frames = np.arange(int(begin) // stride * stride, int(end), stride)
    if len(frames) > 4 * pixels:
        channels = [values[frames] for name, values in columns.items() if name not in ("used", "state", "moved")]
        frames = frames[np.unique(np.concatenate([[0, len(frames) - 1], *(_extremes(c, pixels) for c in channels)]))]
    used = columns["signal"][columns["used"]]
    edges = np.linspace(*_range(used if len(used) else columns["signal"]), 61)
    count = int(columns["state"].max(initial=0)) + 1
    flat = bin_of(used, edges) * np.int32(count) + columns["state"][columns["used"]]
    view = xr.Dataset(
        {name: ("time", values[frames]) for name, values in columns.items()}
        | {"histogram": (("bin", "number"), np.bincount(flat, minlength=61 * count).reshape(61, count)[:-1])},
        {"time": frames * tick, "bin": (edges[1:] + edges[:-1]) / 2},
        {"tick": tick, "duration": length * tick, "signal_range": (edges[0], edges[-1])},
    )
    view.attrs["crop"] = tuple(tick * float(traces[end].values[index]) for end in ("start", "stop"))
    view["time"].attrs = {"long_name": "time", "units": "s" if np.isfinite(frame_time) else "frames"}
    view["signal"].attrs = traces["signal"].attrs
    return view


def idealization(own: xr.Dataset | None, index: int, span: slice) -> tuple[NDArray, NDArray]:
    """A trace's states, and the levels that this trace has in them; 0 and NaN where there are none."""
    if own is None:
        return np.zeros(span.stop - span.start, np.int8), np.full(span.stop - span.start, np.nan)
    stored = own.variables
    path = stored["path"].values[span]
    if "molecule_level" in stored:
        levels = stored["molecule_level"].values[index]
    elif "posterior_m" not in stored:
        levels = stored["level" if "level" in stored else "rms"].values[index]
    else:
        levels = stored["posterior_m"].values[index]
        if "rms" in stored:
            levels = bead_rms(levels, stored["posterior_b"].values[index] / stored["posterior_a"].values[index])
    return path, np.append(np.nan, levels)[path]


def _extremes(values: NDArray, pixels: int) -> NDArray:
    size = -(-len(values) // pixels)
    padded = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    starts, gaps = size * np.arange(len(padded)), np.isnan(padded)
    lowest, highest = np.where(gaps, np.inf, padded).argmin(1), np.where(gaps, -np.inf, padded).argmax(1)
    return np.concatenate([starts + lowest, starts + highest])


def _range(values: NDArray) -> tuple[float, float]:
    """Room for all values but those far beyond the bulk."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return 0.0, 1.0
    low, high = np.quantile(values[:: len(values) // 50_000 + 1], [0.02, 0.98])
    low, high = max(values.min(), low - 2 * (high - low)), min(values.max(), high + 2 * (high - low))
    margin = 0.08 * (high - low) or 0.1 * abs(low) or 0.5
    return low - margin, high + margin
