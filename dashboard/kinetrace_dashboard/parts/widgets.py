"""Bokeh widgets in the page's style, numbers as people type them, and the layouts that every stage uses.

The widgets are Bokeh's plain ones, which a browser sets up several times faster than Material ones. Their colours are
the page's own text colour and translucent greys, so they suit a light and a dark page alike.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import panel as pn

from kinetrace_dashboard.parts.live import Live, unfold
from kinetrace_dashboard.parts.theme import CARD

_STYLE = """
:host { font-size: 13px; --font-size: 13px } label { font-size: 12px }
.bk-input, .choices__inner { color: inherit; background-color: #8881; border-color: #8887; font-size: 13px }
.choices__input { color: inherit; background-color: transparent }
option, .choices__list--dropdown { color: CanvasText; background: Canvas }
.bk-btn { font: inherit; height: 31px; padding: 0 14px; color: #3787C8; background: none; box-shadow: none }
.bk-btn { border: 1px solid #3787C888 } .bk-btn:hover { background: #3787C822; border-color: #3787C8 }
:host(.primary) .bk-btn, .bk-btn.bk-active { color: white; background: #1F6FB2 }
:host(.primary) .bk-btn { min-width: 70px; font-weight: 600 } :host(.quiet) .bk-btn { border-color: transparent }
:host(.danger) .bk-btn { color: #D55E00; border-color: #D55E00 }
:host .bk-btn[disabled][disabled] { color: #888; background: #8883; border-color: transparent }
"""
_STYLE = re.sub(r";| (?=})", " !important;", _STYLE)  # Panel's own theme comes later in the cascade
_SIDEBAR = """
:host { width: 236px !important; flex: none !important; position: sticky !important; top: 12px }
:host(.alone) { width: min(860px, 100%) !important; margin: 0 auto !important; top: 0 }
"""
_WRAPPING = (
    ":host { gap: 12px; flex-wrap: wrap } :host > div { align-self: stretch !important; height: auto !important }"
)
_PER_SECOND = {"hz": 1, "fps": 1, "khz": 1e3}
_IN_A_SECOND = {"ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "min": 1 / 60}


def styled(kind: type, **options: Any) -> Any:
    return kind(stylesheets=[_STYLE], **{"margin": (4, 10), "align": "end"} | options)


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


def button(label: str, action: Callable[[], Any], tip: str | None = None, look: str = "plain", **options: Any) -> Any:
    """`look` is "plain", "primary", "quiet" or "danger"."""
    made = styled(pn.widgets.Button, label=label, description=tip, css_classes=[look], margin=(4, 6, 4, 10), **options)
    made.on_click(lambda event: action())
    return made


def row(*items: Any, **options: Any) -> pn.Row:
    """Goes on to a second line where it must."""
    return pn.Row(*items, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}, **options)


def column(*items: Any, **options: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_width", **options)


def card(*items: Any, **options: Any) -> pn.Column:
    return column(*items, stylesheets=[CARD], **options)


def stack(*items: Any, **options: Any) -> pn.Column:
    """Cards, one below the other."""
    return column(*items, stylesheets=[":host { gap: 12px; min-width: 0 } .scroll-button { display: none }"], **options)


def sidebar(*items: Any) -> pn.Column:
    """With the class "alone" it takes the middle of the page."""
    return pn.Column(*items, stylesheets=[CARD, _SIDEBAR])


def beside(*items: Any, **options: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", stylesheets=[":host { gap: 12px }"], **options)


def main_and_aside(main: pn.Column, aside: pn.Column) -> pn.Row:
    """Where the page is too narrow for both, the aside goes below."""
    main.styles = {"flex": "5 1 600px"}
    return pn.Row(
        main,
        card(aside, styles={"flex": "1 1 310px"}),
        sizing_mode="stretch_width",
        stylesheets=[_WRAPPING],
    )


class Fold:
    """A heading that opens to show more. The contents are made when it is first opened."""

    def __init__(self, title: str, contents: Callable[[], list[Any]]) -> None:
        self._title, self._contents, self.body = title, contents, column(visible=False)
        self._handle = Live({"toggle": self.toggle}, object=self._heading(), margin=(6, 8))
        self.view = column(self._handle, self.body)

    def _heading(self) -> str:
        return unfold(self._title, self.body.visible, "toggle")

    def toggle(self) -> None:
        if not self.body.objects:
            self.body.objects = self._contents()
        self.body.visible = not self.body.visible
        self._handle.object = self._heading()
