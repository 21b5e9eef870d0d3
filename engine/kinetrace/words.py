"""Numbers and lists as findings put them."""

import math
from collections.abc import Iterable


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object]) -> str:
    *most, last = [str(item) for item in items]
    return f"{', '.join(most)} and {last}" if most else last


def figure(value: float, digits: int = 3) -> str:
    """A number to this many significant digits, without an exponent where that stays short."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    return _rounded(value, digits - 1 - math.floor(math.log10(abs(value))))


def with_interval(value: float, low: float, high: float, *, positive: bool = False) -> str:
    """An estimate with the digits that its interval supports. A `positive` one that may be zero is an upper bound."""
    if math.isnan(value):
        return "–"
    if positive and low == 0 and math.isfinite(high):
        return "0" if high == 0 else f"< {figure(high, 2)}"
    if high == math.inf and math.isfinite(low) and low != 0:
        return f"> {figure(low, 2)}"
    if not (math.isfinite(low) and math.isfinite(high)):
        return f"{figure(value, 2)} (no interval)"
    if high <= low:
        return figure(value)
    if positive and high > 10 * low:
        return f"{figure(value, 2)} ({figure(low, 1)} to {figure(high, 2)})"
    places = -math.floor(math.log10((high - low) / 5))
    return f"{_rounded(value, places)} ({_rounded(low, places)} to {_rounded(high, places)})"


def percent(share: float, low: float | None = None, high: float | None = None) -> str:
    ends = "" if low is None or high is None else f" ({100 * low:.0f} to {100 * high:.0f})"
    return f"{100 * share:.0f} %{ends}"


def _rounded(value: float, places: int) -> str:
    if places > 7 or abs(value) >= 1e9:
        digits = places + math.floor(math.log10(abs(value))) if value else 0
        return f"{value:.{min(max(digits, 0), 12)}e}".replace("-", "−")
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}".replace("-", "−")
