"""Checking the arguments of `load`, and finding the corrections that apply to a file."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

from kinetrace.errors import InputError
from kinetrace.io.readers.registry import FORMATS
from kinetrace.io.readings import ROLES, SECONDS, Options
from kinetrace.io.text.headers import meaning
from kinetrace.traces import KINDS

_GLOB = re.compile(r"[*?\[]")
_ALIASES = {"fret": "signal", "force": "signal", "trace": "molecule", "skip": "ignore", "": "ignore", "none": "ignore"}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The corrections that are set, in their standard spelling."""
    known = [field.name for field in fields(Options)]
    if unknown := set(given) - set(known):
        raise InputError(f"An override can set {', '.join(known)}; got {', '.join(sorted(map(str, unknown)))}.")
    settings = {key: value for key, value in given.items() if value is not None}
    for key, choices in (("kind", KINDS), ("format", tuple(FORMATS)), ("molecules_in", ("rows", "columns"))):
        if key in settings:
            settings[key] = str(settings[key]).lower()
            if settings[key] not in choices:
                raise InputError(f"{key} must be one of {', '.join(choices)}; got {given[key]!r}.")
    if "time_unit" in settings:
        settings["time_unit"] = meaning(f"time ({given['time_unit']})").unit
        if settings["time_unit"] not in SECONDS:
            raise InputError(f"time_unit must be s, ms, us, ns, min or h; got {given['time_unit']!r}.")
    if "frame_time" in settings:
        try:
            settings["frame_time"] = float(given["frame_time"])
        except (TypeError, ValueError):
            settings["frame_time"] = math.nan
        if not 0 < settings["frame_time"] < math.inf:
            raise InputError(f"frame_time must be a positive number of seconds; got {given['frame_time']!r}.")
    if "variable" in settings:
        names = settings["variable"] if isinstance(settings["variable"], list | tuple) else [settings["variable"]]
        if not names or not all(isinstance(name, str) and name.strip() for name in names):
            raise InputError(f"variable must be a name or a path inside the file; got {given['variable']!r}.")
        settings["variable"] = ",".join(names)
    if "swap" in settings and not isinstance(settings["swap"], bool):
        raise InputError(f"swap must be True or False; got {given['swap']!r}.")
    if "trace_length" in settings:
        if not isinstance(settings["trace_length"], Integral) or int(settings["trace_length"]) < 2:
            raise InputError(f"trace_length must be a whole number of frames above 1; got {given['trace_length']!r}.")
        settings["trace_length"] = int(settings["trace_length"])
    if "columns" in settings:
        settings["columns"] = _roles(settings["columns"])
    return settings


def checked_overrides(overrides: Any) -> dict[str, dict[str, Any]]:
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping) or not all(isinstance(value, Mapping) for value in overrides.values()):
        raise InputError('overrides must map file names to settings, as in {"a.dat": {"time_unit": "ms"}}.')
    return {str(pattern): checked(value) for pattern, value in overrides.items()}


def matching(name: str, overrides: Mapping[str, Any]) -> list[str]:
    """The patterns that fit a file's whole name, its last parts, or a folder or zip that holds it. Exact names last."""
    parts = name.split("/")
    forms = ["/".join(parts[i:]) for i in range(len(parts))] + ["/".join(parts[:i]) for i in range(1, len(parts))]
    exact = set(forms)
    found = [
        key for key in overrides if key in exact or (_GLOB.search(key) and any(fnmatchcase(f, key) for f in forms))
    ]
    return sorted(found, key=lambda key: key == name)


def for_file(general: Options, patterns: list[str], overrides: Mapping[str, Mapping[str, Any]]) -> Options:
    """The general options with these overrides. A file's own time unit beats a frame time set for all files."""
    for pattern in patterns:
        changes = overrides[pattern]
        if "time_unit" in changes:
            general = replace(general, frame_time=None)
        if {"format", "variable", "molecules_in"} & set(changes):
            general = replace(general, columns=None)
        general = replace(general, **changes)
    return general


def _roles(columns: Any) -> tuple[str, ...]:
    try:
        given = columns.split(",") if isinstance(columns, str) else list(columns)
    except TypeError:
        given = [columns]
    roles = tuple(_ALIASES.get(role, role) for role in (str(item).strip().lower() for item in given))
    if not roles or not set(roles) <= set(ROLES):
        raise InputError(f"columns takes one role per column, from {', '.join(ROLES)}; got {columns!r}.")
    return roles
