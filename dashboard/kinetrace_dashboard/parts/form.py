"""Fields made from param declarations. Their label, bounds, choices and tooltip are the parameter's."""

from typing import Any

import param

from kinetrace_dashboard.parts.live import Markup, check, field, fold, select, tag
from kinetrace_dashboard.parts.typed import typed_number, typed_seconds

_SHORT_LABEL = 14  # letters that fit above a field of half the width


class Automatic(param.Number):
    """A number, or "auto" to have it found from the data."""

    def __init__(self, default: float | str, **options: Any) -> None:
        super().__init__(default, **options)  # type: ignore[arg-type]

    def _validate(self, value: Any) -> None:
        if value != "auto":
            super()._validate(value)


class Learned(param.Number):
    """A number that the data gives, while it is None."""


class Seconds(param.Number):
    """A time, which may be typed as "1/30" or "50 ms"."""


def setting(parameter: Any, value: Any, disabled: bool) -> Markup:
    """It calls the action "set" with its name and what was entered; a list calls "pick" for one of its choices."""
    do, label, tip = ("set", parameter.name), parameter.label, " ".join(parameter.doc.split())
    if isinstance(parameter, param.Boolean):
        return check(label, value, do, tip, disabled=disabled)
    if isinstance(parameter, param.ListSelector):
        boxes = [
            check(name, own in value, ("pick", parameter.name, own), disabled=disabled)
            for name, own in parameter.get_range().items()
        ]
        return tag(
            "div", fold(label + f" ({len(value)})" * bool(value), boxes or tag("p.hint", "None yet.")), title=tip
        )
    if isinstance(parameter, param.Selector):
        return select(label, parameter.get_range(), value, do, tip, disabled=disabled)
    options: dict[str, Any] = {"disabled": disabled, "placeholder": "not set" if parameter.allow_None else None}
    if isinstance(parameter, Learned):
        options["placeholder"] = "from data"
    elif isinstance(parameter, Seconds):
        options["placeholder"] = "0.05, 1/30 or 50 ms"
    elif isinstance(parameter, param.Integer) and not parameter.allow_None:
        options |= {"type": "number", **dict(zip(("min", "max"), parameter.bounds or (), strict=False))}
    made = field(
        label, f"{value:.8g}" if isinstance(value, float) else "" if value is None else value, do, tip, **options
    )
    return tag("div.half", made) if len(label) <= _SHORT_LABEL and not isinstance(parameter, Seconds) else made


def entered(parameter: param.Parameter, value: Any) -> Any:
    """Raises ValueError for text that is no number."""
    if isinstance(parameter, Seconds):
        return typed_seconds(value)
    if isinstance(parameter, Automatic) and value.strip().lower() in ("", "auto"):
        return "auto" if value.strip() else parameter.default
    if isinstance(parameter, param.Number):
        return typed_number(value, int if isinstance(parameter, param.Integer) else float)
    return value


def expected(parameter: Any) -> str:
    """What may be entered, in words."""
    if isinstance(parameter, Seconds):
        return "a time such as 0.05, 1/30 or 50 ms"
    if not isinstance(parameter, param.Number):
        return "one of its choices"
    low, high = parameter.bounds or (None, None)
    words = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    if low is not None and high is not None:
        words += f" from {low:g} to {high:g}"
    elif low is not None:
        words += " above 0" if 0 < low < 0.01 else f" from {low:g} up"
    return words + ", or “auto”" * isinstance(parameter, Automatic)
