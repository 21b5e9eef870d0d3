"""The arguments of `prepare`, checked and turned into plain values that JSON can hold."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from kinetrace.errors import InputError
from kinetrace.traces import with_frame_time

_AUTOMATIC = ("background", "leakage", "direct_excitation", "gamma", "bleaching", "dark", "wild", "drift_cutoff")


@dataclass(frozen=True)
class Settings:
    """See `prepare` for what each one means."""

    background: tuple[float, ...]
    leakage: float
    direct_excitation: float
    gamma: float
    stoichiometry: tuple[float, ...] | None
    bleaching: bool
    dark: bool
    wild: bool
    min_frames: int
    min_snr: float | None
    max_correlation: float | None
    max_bleach_steps: int | None
    subsample: int
    drift_cutoff: float | None
    block: int
    crops: dict[int, tuple[int, int]]
    keep: dict[int, bool]
    conditions: dict[int, str]
    frame_time: float | list[float | None] | None

    @property
    def corrects(self) -> bool:
        """Whether any correction changes the efficiency."""
        return any(self.background[:2]) or self.leakage != 0 or self.direct_excitation != 0 or self.gamma != 1

    def as_json(self) -> str:
        """All the arguments."""
        return json.dumps(vars(self))

    def automatic(self) -> str:
        """The arguments that the slow, automatic part depends on."""
        return json.dumps([getattr(self, name) for name in _AUTOMATIC])


def checked(traces: xr.Dataset, given: Mapping[str, Any]) -> Settings:
    """The settings, or an `InputError` that names the one at fault."""

    def optional(name: str, check: Callable[..., Any], *rule: Any) -> Any:
        return None if given[name] is None else check(name, given[name], *rule)

    length = traces["length"].values
    share = "a fraction from 0 up to 1, such as 0.08 for 8 %"
    settings = Settings(
        background=_numbers("background", given["background"], (2, 3), "two intensities, (donor, acceptor)"),
        leakage=_number("leakage", given["leakage"], lambda v: 0 <= v < 1, share),
        direct_excitation=_number("direct_excitation", given["direct_excitation"], lambda v: 0 <= v < 1, share),
        gamma=_number("gamma", given["gamma"], lambda v: v > 0, "a positive number (1 for no correction)"),
        stoichiometry=optional("stoichiometry", _numbers, (2,), "a range (low, high), such as (0.3, 0.7)"),
        bleaching=_switch("bleaching", given["bleaching"]),
        dark=_switch("dark", given["dark"]),
        wild=_switch("wild", given["wild"]),
        min_frames=whole("min_frames", given["min_frames"], 0),
        min_snr=optional("min_snr", _number, lambda v: v >= 0, "a number, 0 or more"),
        max_correlation=optional("max_correlation", _number, lambda v: -1 <= v <= 1, "a number from -1 to 1"),
        max_bleach_steps=optional("max_bleach_steps", whole, 0),
        subsample=whole("subsample", given["subsample"], 1),
        drift_cutoff=optional("drift_cutoff", _number, lambda v: v >= 0, "a frequency in Hz, or 0 for no filter"),
        block=whole("block", given["block"], 1),
        crops={i: _crop(i, crop, int(length[i])) for i, crop in _edits("crops", given["crops"], len(length))},
        keep={i: _switch(f"keep[{i}]", flag) for i, flag in _edits("keep", given["keep"], len(length))},
        conditions={i: _label(i, label) for i, label in _edits("conditions", given["conditions"], len(length))},
        frame_time=_frame_time(traces, given["frame_time"]),
    )
    if settings.stoichiometry and settings.stoichiometry[0] >= settings.stoichiometry[1]:
        raise InputError(f"stoichiometry must be (low, high) with low below high; got {given['stoichiometry']!r}.")
    _check_applies(traces, settings)
    return settings


def whole(name: str, value: Any, least: int) -> int:
    """A whole number of at least `least`."""
    return int(_number(name, value, lambda v: least <= v < 2**53 and v == int(v), f"a whole number, {least} or more"))


def _check_applies(traces: xr.Dataset, s: Settings) -> None:
    """A setting that cannot act is refused, so that nobody believes that it did."""
    kind = traces.attrs["kind"]
    if kind != "fret" and s.corrects:
        raise InputError(
            f"background, leakage, direct_excitation and gamma correct FRET intensities, but these traces are {kind} "
            "data. Leave them at their defaults."
        )
    needs = {
        "donor": {
            "background": any(s.background),
            "max_correlation": s.max_correlation is not None,
            "max_bleach_steps": s.max_bleach_steps is not None,
        },
        "acceptor_direct": {"direct_excitation": s.direct_excitation != 0, "stoichiometry": bool(s.stoichiometry)},
    }
    words = {"donor": "donor and acceptor intensities", "acceptor_direct": "an acceptor-excitation (ALEX) channel"}
    for channel, uses in needs.items():
        for name, used in uses.items():
            if used and channel not in traces:
                raise InputError(f"{name} needs {words[channel]}, which these traces do not have. Leave it unset.")
    if kind == "tpm" and s.subsample != 1:
        raise InputError("Tethered-particle fits need consecutive frames. Set block instead of subsample.")
    if kind == "tpm" and s.min_snr is not None:
        raise InputError("min_snr does not apply to tethered particles, whose noise is the signal. Leave it unset.")


def _number(name: str, value: Any, valid: Callable[[float], bool], expected: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value) or not valid(float(value)):
        raise InputError(f"{name} must be {expected}; got {value!r}.")
    return float(value)


def _numbers(name: str, values: Any, sizes: tuple[int, ...], expected: str) -> tuple[float, ...]:
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(items, list | tuple) or len(items) not in sizes:
        raise InputError(f"{name} must be {expected}; got {values!r}.")
    return tuple(_number(name, value, math.isfinite, expected) for value in items)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def _edits(name: str, edits: Any, count: int) -> list[tuple[int, Any]]:
    if edits is None:
        return []
    if not isinstance(edits, Mapping):
        raise InputError(f"{name} must be a dictionary from trace number (from 0) to its value; got {edits!r}.")
    found = {}
    for key, value in edits.items():
        if not (str(key).isdecimal() and int(str(key)) < count):
            raise InputError(f"{name} names trace {key!r}, but the traces are numbered 0 to {count - 1}.")
        found[int(str(key))] = value
    return sorted(found.items())


def _crop(index: int, crop: Any, length: int) -> tuple[int, int]:
    name, expected = f"The crop of trace {index}", f"whole frames (start, stop) with 0 ≤ start ≤ stop ≤ {length}"
    start, stop = _numbers(name, crop, (2,), expected)
    if not (0 <= start <= stop <= length and start == int(start) and stop == int(stop)):
        raise InputError(f"{name} must be {expected}; got {crop!r}.")
    return int(start), int(stop)


def _label(index: int, label: Any) -> str:
    if label is None or not str(label).strip():
        raise InputError(f"The condition of trace {index} is empty. Give it a name.")
    return str(label)


def _frame_time(traces: xr.Dataset, value: Any) -> float | list[float | None] | None:
    if value is None:
        return None
    times = with_frame_time(traces, value)["trace_frame_time"].values
    if np.ndim(value) == 0:
        return _number("frame_time", float(times[0]), lambda v: v > 0, "a positive number of seconds")
    return [None if math.isnan(time) else time for time in times.tolist()]
