"""The `traces` Dataset: ragged traces concatenated along `frame`, with their lengths beside them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from natsort import natsort_keygen, ns
from numpy.typing import ArrayLike, NDArray

from kinetrace.errors import InputError

KINDS = ("fret", "force", "tpm", "intensity")
DEFAULT_CONDITION = "all"

_SIGNAL = {
    "fret": ("FRET efficiency", "1"),
    "force": ("signal", "a.u."),
    "tpm": ("distance from the centre", "nm"),
    "intensity": ("intensity", "a.u."),
}
_CHANNELS = {
    "donor": ("donor intensity", "a.u."),
    "acceptor": ("acceptor intensity", "a.u."),
    "acceptor_direct": ("acceptor intensity under its own excitation", "a.u."),
    "x": ("x position", "nm"),
    "y": ("y position", "nm"),
}
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_QUANTITY = re.compile(
    r"(?P<before>\D*?)(?P<number>(?:(?<!\w)-)?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)[\s_]*"
    r"(?:(?P<prefix>[fpnuµμmk]?)(?P<unit>M|N|s|m|V|W|g/m?[lL])(?![A-Za-z]))?(?P<after>\D*)"
)


def variable(dims: str | Sequence[str], values: ArrayLike, long_name: str, units: str = "1") -> xr.Variable:
    """A stored variable, with the two attributes that each one carries."""
    data = np.asarray(values)
    return xr.Variable(
        dims, data.astype(object) if data.dtype.kind == "U" else data, {"long_name": long_name, "units": units}
    )


def from_arrays(
    signals: Iterable[ArrayLike],
    frame_time: float | Sequence[float | None] | None = None,
    condition: Sequence[Any] | str | None = None,
    kind: str = "fret",
    *,
    name: Sequence[str] | None = None,
    units: str | None = None,
) -> xr.Dataset:
    """Make traces from arrays of any lengths. Nothing is dropped or cropped; NaN marks a gap in time.

    Args:
        signals: one array per molecule. For `kind="fret"`, T efficiencies, T×2 (donor, acceptor) or T×3 (with
            the acceptor under its own excitation); for `"force"` and for `"intensity"` (one colour), T values;
            for `"tpm"`, T×2 positions in nm.
        frame_time: seconds per frame, for all traces or one per trace. Without it, rates are per frame.
        condition: one label per trace.
        name: one name per trace.
        units: the unit of a force signal or an intensity, for labels.
    """
    if kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}.")
    if isinstance(signals, str | bytes) or not isinstance(signals, Iterable):
        raise InputError("signals must be a list of arrays, one per molecule. To read a file, use kinetrace.load.")
    channels = [_split_channels(values, kind, number) for number, values in enumerate(signals, 1)]
    return assemble(channels, frame_time, condition, kind, name=name, units=units)


def assemble(
    channels: Sequence[Mapping[str, NDArray]],
    frame_time: float | Sequence[float | None] | None,
    condition: Sequence[Any] | str | None,
    kind: str,
    *,
    name: Sequence[str] | None = None,
    units: str | None = None,
) -> xr.Dataset:
    """Make traces from each molecule's named channels: `signal`, or the channels that it is computed from."""
    count = len(channels)
    if count == 0:
        raise InputError("There are no traces. Give at least one array or file.")
    signals = [_signal_of(trace) for trace in channels]
    length = np.array([len(signal) for signal in signals], dtype=np.int64)
    signal = np.concatenate(signals)
    names = [f"trace {number}" for number in range(1, count + 1)] if name is None else name
    labels = DEFAULT_CONDITION if condition is None else condition
    long_name, default_units = _SIGNAL[kind]
    traces = xr.Dataset(
        {
            "length": variable("trace", length, "frames recorded", "frames"),
            "name": variable("trace", _labels(names, count, "name"), "name of the trace"),
            "condition": variable("trace", _labels(labels, count, "condition"), "experimental condition"),
            "keep": variable("trace", np.ones(count, bool), "whether fits see the trace"),
            "start": variable("trace", np.zeros(count, np.int64), "first frame of the crop, from 0", "frames"),
            "stop": variable("trace", length.copy(), "frame after the last of the crop", "frames"),
            "signal": variable("frame", signal, long_name, units or default_units),
            "used": variable("frame", np.isfinite(signal), "whether fits see the frame"),
        },
        attrs={"kind": kind},
    )
    for key, (long_name, channel_units) in _CHANNELS.items():
        if any(key in trace for trace in channels):
            parts = [
                trace[key] if key in trace else np.full(n, np.nan) for trace, n in zip(channels, length, strict=True)
            ]
            traces[key] = variable("frame", np.concatenate(parts, dtype=float), long_name, channel_units)
    return with_frame_time(traces, frame_time)


def with_frame_time(traces: xr.Dataset, frame_time: float | Sequence[float | None] | None) -> xr.Dataset:
    """The traces with new frame times. The attribute is NaN unless every trace has the same known one."""
    count = traces.sizes["trace"]
    try:
        times = np.broadcast_to(np.array(frame_time, dtype=float), count).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"frame_time must be a number of seconds, or one for each of the {count} traces; got {frame_time!r}."
        ) from None
    bad = times[(times <= 0) | np.isinf(times)]
    if bad.size:
        raise InputError(f"frame_time must be a positive number of seconds; got {bad[0]:g}.")
    common = float(times[0]) if np.allclose(times, times[0], rtol=1e-6, atol=0) else float("nan")
    stored = variable("trace", times, "time between frames (NaN if unknown)", "s")
    return traces.assign(trace_frame_time=stored).assign_attrs(frame_time=common)


def efficiency(donor: NDArray, acceptor: NDArray) -> NDArray:
    """A / (D + A), and NaN where that is undefined."""
    with np.errstate(all="ignore"):
        ratio = np.asarray(donor + acceptor, dtype=float)
        np.divide(acceptor, ratio, out=ratio)
    ratio[np.isinf(ratio)] = np.nan
    return ratio


def offsets(traces: xr.Dataset) -> NDArray[np.int64]:
    """Where each trace begins along `frame`, and then the total: shape (trace + 1,)."""
    return np.concatenate([[0], np.cumsum(traces["length"].values)]).astype(np.int64)


def in_crop(traces: xr.Dataset) -> NDArray[np.bool_]:
    """For each frame, whether it lies within `start:stop` of a kept trace."""
    inside = np.zeros(traces.sizes["frame"], bool)
    edges, start, stop = offsets(traces), traces["start"].values, traces["stop"].values
    for i in np.flatnonzero(traces["keep"].values):
        inside[edges[i] : edges[i + 1]][start[i] : stop[i]] = True
    return inside


def visible(traces: xr.Dataset) -> NDArray[np.bool_]:
    """The frames that a fit sees: `used`, also when a script has since narrowed `keep`, `start` or `stop`."""
    return traces["used"].values.astype(bool) & in_crop(traces) & np.isfinite(traces["signal"].values)


def condition_values(labels: Sequence[str]) -> tuple[NDArray, str] | None:
    """The labels as numbers in one unit ("50 nM" and "1 µM" give 50, 1000, "nM"), or None if they are not a series."""
    matches = [match for label in labels if (match := _QUANTITY.fullmatch(label.strip()))]
    if len(matches) != len(labels) or _ambiguous([match["number"] for match in matches]):
        return None
    numbers = np.array([float(match["number"].replace(",", ".")) for match in matches])
    nonzero = [match for match, number in zip(matches, numbers, strict=True) if number != 0]
    if len({(match["before"], match["unit"], match["after"].strip()) for match in nonzero}) != 1:
        return None
    prefix = min((match["prefix"] or "" for match in nonzero), key=_PREFIXES.__getitem__)
    scales = np.array([_PREFIXES[match["prefix"] or ""] / _PREFIXES[prefix] for match in matches])
    return np.array([float(f"{value:.12g}") for value in numbers * scales]), prefix + (nonzero[0]["unit"] or "")


def _ambiguous(numbers: Sequence[str]) -> bool:
    """Since "1,500" may be 1.5 or 1500; and "05" may be 0.5, unless the numbers are padded to one width."""
    padded = len({len(own) for own in numbers}) == 1
    return any(
        re.fullmatch(r"[1-9]\d{0,2},\d{3}", own) or (re.fullmatch(r"0\d+", own) and not padded) for own in numbers
    )


def condition_order(traces: xr.Dataset) -> list[str]:
    """The distinct conditions: those in the order given to `prepare`, then words such as "control", 5 nM and 1 µM."""
    natural = natsort_keygen(alg=ns.IGNORECASE)

    def key(label: str) -> tuple:
        match = _QUANTITY.fullmatch(label.strip())
        if match is None:
            return (natural(""), -np.inf, natural(label), label)
        number = float(match["number"].replace(",", ".")) * _PREFIXES[match["prefix"] or ""]
        return (natural(match["before"]), number, natural(label), label)

    labels = {str(label) for label in traces["condition"].values}
    chosen = [label for label in json.loads(traces.attrs.get("condition_order", "[]")) if label in labels]
    return chosen + sorted(labels.difference(chosen), key=key)


def _labels(values: Sequence[Any] | str, count: int, what: str) -> NDArray:
    labels = [str(values)] * count if np.isscalar(values) else [str(value) for value in values]
    if len(labels) != count:
        raise InputError(f"Expected one {what} for each of the {count} traces; got {len(labels)}.")
    return np.array(labels, dtype=object)


def _split_channels(values: ArrayLike, kind: str, number: int) -> dict[str, NDArray]:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array: NDArray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"Trace {number} is not an array of real numbers.") from None
    if array.ndim == 0:
        raise InputError("signals must be a list of arrays, one per molecule. For a single trace, pass [signal].")
    if len(array) == 0:
        raise InputError(f"Trace {number} has no frames.")
    layouts = {
        "fret": [["signal"], ["donor", "acceptor"], ["donor", "acceptor", "acceptor_direct"]],
        "force": [["signal"]],
        "intensity": [["signal"]],
        "tpm": [["x", "y"]],
    }[kind]
    columns = array[:, None] if array.ndim == 1 else array
    for layout in layouts:
        if columns.shape[1:] == (len(layout),):
            return dict(zip(layout, columns.T, strict=True))
    expected = " or ".join(f"T×{len(layout)} ({', '.join(layout)})" for layout in layouts)
    raise InputError(f"Trace {number} has shape {array.shape}, but kind={kind!r} takes {expected}.")


def _signal_of(channels: Mapping[str, NDArray]) -> NDArray:
    if "signal" in channels:
        return np.asarray(channels["signal"], dtype=float)
    if "x" not in channels:
        return efficiency(np.asarray(channels["donor"], dtype=float), np.asarray(channels["acceptor"], dtype=float))
    x, y = channels["x"], channels["y"]
    seen = np.isfinite(x) & np.isfinite(y)
    if not seen.any():
        return np.full(len(x), np.nan)
    return np.where(seen, np.hypot(x - x[seen].mean(), y - y[seen].mean()), np.nan)
