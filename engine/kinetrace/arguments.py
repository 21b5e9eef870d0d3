"""Checks on the arguments that several steps share."""

import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.store import dataset_at
from kinetrace.words import listed

MOST_STATES = 30


def whole_number(value: Any, name: str, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= (most or 2**63):
        limits = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {limits}; got {value!r}.")
    return int(value)


def counts(values: int | Iterable[int], name: str, most: int = MOST_STATES) -> list[int]:
    """One number or several, as a sorted list."""
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    checked = sorted({whole_number(value, name, 1, most) for value in several})
    if not checked:
        raise InputError(f"{name} is empty. Give a number, or a range such as range(1, 4).")
    return checked


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}; got {value!r}.")
    return value


def pairs(values: Iterable[Any], name: str, size: int) -> NDArray:
    """(size, size): the transitions that are named, as pairs of state numbers."""
    named = np.zeros((size, size), bool)
    for pair in values:
        if np.shape(pair) != (2,) or pair[0] == pair[1]:
            raise InputError(f"{name} takes pairs of different states, such as [(1, 2), (2, 1)]; got {pair!r}.")
        origin, target = (whole_number(state, f"A state in {name}", 1, size) - 1 for state in pair)
        named[origin, target] = True
    return named


def require_kind(traces: xr.Dataset, analysis: str, *kinds: str) -> None:
    if traces.attrs["kind"] not in kinds:
        names = {"fret": "FRET", "force": "force", "tpm": "tethered-particle", "intensity": "one-colour"}
        raise InputError(
            f"{analysis} applies to {listed(names[kind] for kind in kinds)} data, "
            f"but these are {names[traces.attrs['kind']]} traces."
        )


def chosen_fit(result: Any, states: int | None) -> xr.Dataset:
    """The node of the fit with this many states, or else of the recommended one."""
    if not isinstance(result, xr.DataTree) or "fit" not in result.children:
        raise InputError("This step needs a fitted result. Run kinetrace.fit first.")
    size = int(result["fit"].attrs["recommended"]) if states is None else whole_number(states, "states", 1)
    if f"K{size}" not in result["fit"].children:
        fitted = ", ".join(map(str, dataset_at(result, "fit")["n_states"].values))
        raise InputError(f"There is no fit with {size} states, only with {fitted}. Fit that number first.")
    return dataset_at(result, f"fit/K{size}")
