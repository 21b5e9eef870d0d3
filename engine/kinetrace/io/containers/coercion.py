"""Numbers, texts and lists out of JSON or MAT values, where one item and a list of one look alike."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError

_NOT_FINITE = {"_nan_", "_inf_", "-_inf_", "+_inf_", "", "na", "n/a"}


def items(value: Any) -> list[Any]:
    """A list as it is, nothing for an empty value, and anything else as a list of one."""
    if value is None or (isinstance(value, np.ndarray) and value.size == 0):
        return []
    return value if isinstance(value, list) else [value]


def record(value: Any) -> dict[str, Any]:
    """A mapping, or an empty one for anything else."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, dict) else {}


def array(value: Any, what: str) -> NDArray:
    """Floats, with NaN for null and for the texts that stand for a value that is not finite."""
    if isinstance(value, dict) and "_ArrayData_" in value:  # JSONLab's long form
        shape = [int(size) for size in vector(value.get("_ArraySize_"), what)]
        return vector(value["_ArrayData_"], what).reshape(shape, order="F")
    try:
        if value is None:
            raise TypeError
        try:
            return np.asarray(value, dtype=float)
        except ValueError:
            cells = np.array(value, dtype=object)
            plain = [None if isinstance(c, str) and c.strip().lower() in _NOT_FINITE else c for c in cells.ravel()]
            return np.array(plain, dtype=float).reshape(cells.shape)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is missing, or is not an array of numbers.") from None


def vector(value: Any, what: str) -> NDArray:
    found = array(value, what)
    if sum(size > 1 for size in found.shape) > 1:
        raise InputError(f"{what} should be one list of numbers, but has shape {found.shape}.")
    return found.ravel()


def number(value: Any) -> float | None:
    """One finite number, or None."""
    try:
        found = float(np.asarray(value, dtype=float).item())
    except (TypeError, ValueError, OverflowError):
        return None
    return found if math.isfinite(found) else None


def seconds(value: Any) -> float | None:
    """A frame time, or None for anything that cannot be one."""
    found = number(value)
    return found if found is not None and found > 0 else None


def text(value: Any) -> str | None:
    """A label, which may be stored as a number, or None if it is empty."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return value.strip() or None
    found = number(value)
    return None if found is None else f"{found:.15g}"


def crop(first: Any, after: Any, length: int, base: int) -> tuple[int, int]:
    """A slice from a first frame that counts from `base`, and the number of frames up to its end."""
    start, stop = number(first), number(after)
    return 0 if start is None else int(start) - base, length if stop is None else int(stop)


def same_length(columns: list[NDArray | None], what: str) -> list[NDArray]:
    """The columns of one trace, with NaN for those that it lacks."""
    lengths = sorted({len(column) for column in columns if column is not None})
    if len(lengths) > 1:
        raise InputError(f"the columns of {what} differ in length ({lengths[0]} and {lengths[-1]}).")
    return [np.full(sum(lengths), np.nan) if column is None else column for column in columns]
