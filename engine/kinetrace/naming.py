"""The names that a user gives to states. They are kept on the result's root, for each number of states."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from kinetrace.errors import InputError
from kinetrace.store import as_result

_LONGEST = 40  # letters; a legend has no room for more


def name_states(result: xr.DataTree, names: Sequence[str]) -> xr.DataTree:
    """A result whose plots and tables call the states by these names, wherever there are as many states as names.

    Args:
        names: one for each state, from the lowest level up. An empty one leaves that state with its number.
    """
    tidy = checked_names(names)
    return with_state_names(result, {**all_state_names(result), len(tidy): tidy})


def checked_names(names: Sequence[str]) -> list[str]:
    """The names without stray spaces, or an `InputError` if they could not tell the states apart."""
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise InputError(f"names must be a list with one text for each state; got {names!r}.")
    tidy = [" ".join(name.split()) for name in names]
    shown = _filled(tidy)
    for name in shown:
        if shown.count(name) > 1:
            raise InputError(f"Two states cannot both be called “{name}”.")
        if len(name) > _LONGEST:
            raise InputError(f"A state's name can have {_LONGEST} letters at the most; got {len(name)}.")
    return tidy


def with_state_names(result: xr.DataTree, names: Mapping[Any, Sequence[str]]) -> xr.DataTree:
    """With these names, by number of states, in place of all others."""
    given = {int(count): list(own) for count, own in names.items() if any(own)}
    if given == all_state_names(result):
        return result
    named = as_result(result).copy()
    others = {key: value for key, value in named.attrs.items() if key != "state_names"}
    named.attrs = others | ({"state_names": json.dumps(given)} if given else {})
    return named


def all_state_names(result: xr.DataTree | xr.Dataset) -> dict[int, list[str]]:
    """The names as they were given, by number of states."""
    return {int(count): own for count, own in json.loads(result.attrs.get("state_names", "{}")).items()}


def state_names(result: xr.DataTree | xr.Dataset, count: int) -> list[str]:
    """What to call each of `count` states: its name, or else "state 1" and so on."""
    return _filled(all_state_names(result).get(count, [""] * count))


def _filled(names: Sequence[str]) -> list[str]:
    return [name or f"state {number}" for number, name in enumerate(names, 1)]
