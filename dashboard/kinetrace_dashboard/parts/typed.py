"""Numbers and times, as people type them."""

import math
import re
from typing import Any

_PER_SECOND = {"hz": 1, "fps": 1, "khz": 1e3}
_IN_A_SECOND = {"ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "min": 1 / 60}


def typed_number(typed: str, kind: type = float) -> Any:
    number = kind(typed.replace(",", ".").replace("−", "-")) if typed.strip() else None
    if number is not None and not math.isfinite(number):
        raise ValueError(typed)
    return number


def typed_seconds(typed: str) -> float | None:
    """From "0.05", "1/30", "50 ms" or "20 Hz". Raises ValueError for anything else, and for a time of 0 or less."""
    if not typed.strip():
        return None
    found = re.fullmatch(r"([^/]+?)(?:/(.+?))?\s*(ms|[uµμ]s|s|sec|min|hz|khz|fps)?", typed.strip().lower())
    above, below = (typed_number(part) for part in (found[1], found[2] or "1")) if found else (None, None)
    if found is None or not above or not below or min(above, below) < 0:
        raise ValueError(typed)
    if found[3] in _PER_SECOND:
        return float(below / above / _PER_SECOND[found[3]])
    return float(above / below / _IN_A_SECOND.get(found[3], 1))
