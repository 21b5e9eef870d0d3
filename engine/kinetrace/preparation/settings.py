"""The arguments of `prepare`, checked and turned into plain values that JSON can hold."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Final, Literal

import numpy as np
import xarray as xr

from kinetrace.errors import InputError
from kinetrace.preparation.corrections import CHANNELS, NEUTRAL
from kinetrace.traces import with_frame_time

AUTO: Final = "auto"
CLASSES = ("two molecules", "no acceptor", "no donor", "no light")
RULES = 2
# The settings that traces prepared by the first rules hold. They have no "rules" among them.
FIRST_SETTINGS = {
    *("background", "leakage", "direct_excitation", "gamma", "stoichiometry", "bleaching", "dark", "wild"),
    *("min_frames", "min_snr", "max_correlation", "max_bleach_steps", "subsample", "drift_cutoff", "block"),
    *("crops", "keep", "conditions", "frame_time"),
}
_AUTOMATIC = ("background", *NEUTRAL, "bleaching", "dark", "wild", "drift_cutoff", "binding", "include", "rules")

Auto = Literal["auto"]


@dataclass(frozen=True)
class Settings:
    """See `prepare` for what each one means."""

    background: tuple[float, ...] | Auto
    leakage: float | Auto
    direct_excitation: float | Auto
    gamma: float | Auto
    stoichiometry: tuple[float, ...] | None
    bleaching: bool
    dark: bool
    wild: bool
    min_frames: int
    min_snr: float | None
    max_correlation: float | None
    max_bleach_steps: int | None
    subsample: int | Auto
    drift_cutoff: float | None
    block: int
    crops: dict[int, tuple[int, int]]
    keep: dict[int, bool]
    conditions: dict[int, str]
    frame_time: float | list[float | None] | None
    beta: float | Auto
    include: tuple[str, ...]
    binding: bool | Auto
    time_zero: float | list[float] | None
    condition_order: tuple[str, ...] | None
    rules: int

    @property
    def typed_background(self) -> dict[str, float]:
        """The backgrounds that were given as numbers, by channel."""
        return {} if self.background == AUTO else dict(zip(CHANNELS, self.background, strict=False))

    @property
    def typed_factors(self) -> dict[str, float]:
        """The factors that were given as numbers, and no correction for the others."""
        return {name: none if getattr(self, name) == AUTO else getattr(self, name) for name, none in NEUTRAL.items()}

    @property
    def corrects(self) -> bool:
        """Whether a number was given that changes the efficiency."""
        typed = [self.typed_background.get(name) for name in CHANNELS[:2]]
        return any(typed) or self.typed_factors | {"beta": 1.0} != NEUTRAL

    def as_json(self) -> str:
        """All the arguments."""
        return json.dumps(vars(self))

    def automatic(self) -> str:
        """The arguments that the slow, automatic part depends on."""
        return json.dumps([getattr(self, name) for name in _AUTOMATIC])


def saved_settings(traces: xr.Dataset) -> dict[str, Any]:
    """The arguments with which `prepare` gives these traces again; none if they were never prepared."""
    settings = json.loads(traces.attrs.get("prepare_settings", "{}"))
    return {**settings, "rules": settings.get("rules", 1)} if settings else {}


def checked(traces: xr.Dataset, given: Mapping[str, Any]) -> Settings:
    """The settings, or an `InputError` that names the one at fault."""

    def optional(name: str, check: Callable[..., Any], *rule: Any) -> Any:
        return None if given[name] is None else check(name, given[name], *rule)

    def or_auto(name: str, check: Callable[..., Any], *rule: Any) -> Any:
        return AUTO if isinstance(given[name], str) and given[name] == AUTO else check(name, given[name], *rule)

    length = traces["length"].values
    share = 'a fraction from 0 up to 1, such as 0.08 for 8 %, or "auto"'
    factor = 'a positive number (1 for no correction), or "auto"'
    settings = Settings(
        background=or_auto("background", _numbers, (2, 3), 'two intensities, (donor, acceptor), or "auto"'),
        leakage=or_auto("leakage", _number, lambda v: 0 <= v < 1, share),
        direct_excitation=or_auto("direct_excitation", _number, lambda v: 0 <= v < 1, share),
        gamma=or_auto("gamma", _number, lambda v: v > 0, factor),
        stoichiometry=optional("stoichiometry", _numbers, (2,), "a range (low, high), such as (0.3, 0.7)"),
        bleaching=_switch("bleaching", given["bleaching"]),
        dark=_switch("dark", given["dark"]),
        wild=_switch("wild", given["wild"]),
        min_frames=whole("min_frames", given["min_frames"], 0),
        min_snr=optional("min_snr", _number, lambda v: v >= 0, "a number, 0 or more"),
        max_correlation=optional("max_correlation", _number, lambda v: -1 <= v <= 1, "a number from -1 to 1"),
        max_bleach_steps=optional("max_bleach_steps", whole, 0),
        subsample=or_auto("subsample", whole, 1),
        drift_cutoff=optional("drift_cutoff", _number, lambda v: v >= 0, "a frequency in Hz, or 0 for no filter"),
        block=whole("block", given["block"], 1),
        crops={i: _crop(i, crop, int(length[i])) for i, crop in _edits("crops", given["crops"], len(length))},
        keep={i: _switch(f"keep[{i}]", flag) for i, flag in _edits("keep", given["keep"], len(length))},
        conditions={i: _label(i, label) for i, label in _edits("conditions", given["conditions"], len(length))},
        frame_time=_frame_time(traces, given["frame_time"]),
        beta=or_auto("beta", _number, lambda v: v > 0, factor),
        include=_classes(given["include"]),
        binding=or_auto("binding", _switch),
        time_zero=optional("time_zero", _time_zero, len(length)),
        condition_order=optional("condition_order", _names),
        rules=optional("rules", _rules) or RULES,
    )
    estimates = AUTO in (settings.background, *(getattr(settings, name) for name in NEUTRAL))
    if estimates or settings.include or settings.binding is True:
        settings = replace(settings, rules=RULES)  # the first rules cannot do what is asked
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
    if s.binding is True and kind != "intensity" and "donor" not in traces:
        raise InputError("binding needs intensities, in one colour or two, which these traces do not have.")
    needs = {
        "donor": {
            "background": any(s.typed_background.values()),
            "max_correlation": s.max_correlation is not None,
            "max_bleach_steps": s.max_bleach_steps is not None,
        },
        "acceptor_direct": {
            "direct_excitation": s.typed_factors["direct_excitation"] != 0,
            "beta": s.typed_factors["beta"] != 1,
            "stoichiometry": bool(s.stoichiometry),
        },
    }
    words = {"donor": "donor and acceptor intensities", "acceptor_direct": "an acceptor-excitation (ALEX) channel"}
    for channel, uses in needs.items():
        for name, used in uses.items():
            if used and channel not in traces:
                raise InputError(f"{name} needs {words[channel]}, which these traces do not have. Leave it unset.")
    if kind == "tpm" and s.subsample not in (1, AUTO):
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


def _names(name: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, list | tuple | np.ndarray):
        raise InputError(f"{name} must be a list of names; got {values!r}.")
    return tuple(dict.fromkeys(map(str, values)))


def _classes(values: Any) -> tuple[str, ...]:
    names = () if values is None else _names("include", [values] if isinstance(values, str) else values)
    if unknown := [name for name in names if name not in CLASSES]:
        raise InputError(f"include takes any of {', '.join(map(repr, CLASSES))}; got {unknown[0]!r}.")
    return tuple(name for name in CLASSES if name in names)


def _rules(name: str, value: Any) -> int:
    return int(_number(name, value, lambda v: v in (1, RULES), f"1 or {RULES}"))


def _time_zero(name: str, value: Any, count: int) -> float | list[float]:
    expected = f"a time in seconds, 0 or more, or one for each of the {count} traces"
    if isinstance(value, Real):
        return _number(name, value, lambda v: v >= 0, expected)
    times = _numbers(name, np.asarray(value) if hasattr(value, "__array__") else value, (count,), expected)
    return [_number(name, time, lambda v: v >= 0, expected) for time in times]
