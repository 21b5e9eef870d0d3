"""The laws that rates may follow, and the numbers that a series of conditions stands for."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.traces import condition_values

LAWS = ("concentration", "force", "temperature")
_PICONEWTONS = {"fN": 1e-3, "pN": 1.0, "nN": 1e3, "": 1.0}
_DEGREES = re.compile(r"\d[\s_]*(?:[°º]\s*|deg\s*)?([CKF℃℉])(?:elsius|elvin|ahrenheit)?(?![A-Za-z])")
_ZERO_CELSIUS = 273.15
_WARMEST_CELSIUS = 150.0  # without a unit: no sample is as hot as that, and few as cold in kelvin


def law_for(labels: Sequence[str]) -> str | None:
    """The law that the labels' unit suggests."""
    series = condition_values(labels) if len(labels) > 1 else None
    if series is None:
        return None
    if series[1].endswith(("M", "L", "l")):
        return "concentration"
    return "force" if series[1].endswith("N") else "temperature" if all(map(_DEGREES.search, labels)) else None


def law_values(
    law: str, labels: Sequence[str], values: Mapping[Any, Any] | None, unit: str | None
) -> tuple[NDArray, str]:
    """Each condition's number and its unit: forces in pN, temperatures in K, and concentrations as they are given."""
    series = condition_values(labels)
    if values is None:
        if series is None:
            raise InputError(
                f"The conditions ({', '.join(labels)}) do not read as a series of numbers in one unit. Give each its "
                f"{law}, as values={{{labels[0]!r}: 10, …}}."
            )
        if law_for(labels) not in (law, None):
            raise InputError(
                f"The conditions read as a series in {law_for(labels)}, not in {law}. To overrule that, give values."
            )
        found, unit = series[0], series[1] or unit
    else:
        given = {str(label): value for label, value in values.items()} if isinstance(values, Mapping) else {}
        if bad := [own for own in labels if not (isinstance(given.get(own), numbers.Real) and np.isfinite(given[own]))]:
            raise InputError(f"values needs a number for each condition, but has none for {', '.join(map(repr, bad))}.")
        found = np.array([float(given[label]) for label in labels])
        unit = unit or (series[1] if series is not None and np.allclose(series[0], found) else None)
    if len(np.unique(found)) < 2:
        raise InputError(f"A rate law needs conditions with at least two values of the {law}.")
    if law == "force":
        if (unit or "") not in _PICONEWTONS:
            raise InputError(f"Forces must be in fN, pN or nN; got {unit!r}.")
        return found * _PICONEWTONS[unit or ""], "pN"
    if law == "temperature":
        as_named = series is not None and np.isclose(series[0], found).any()
        named = _DEGREES.search(f"0 {unit}") or _DEGREES.search(labels[0] * bool(as_named))
        if named and named[1] in "F℉":
            return (found - 32) / 1.8 + _ZERO_CELSIUS, "K"
        kelvin = named[1] == "K" if named else found.max() >= _WARMEST_CELSIUS
        return found + _ZERO_CELSIUS * (not kelvin), "K"
    if found.min() < 0:
        raise InputError(f"A concentration cannot be negative; got {found.min():g}.")
    return found, unit or "1"
