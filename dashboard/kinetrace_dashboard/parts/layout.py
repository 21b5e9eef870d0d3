"""The layouts that every stage uses."""

from collections.abc import Callable
from typing import Any

import panel as pn

from kinetrace_dashboard.parts.live import Live, unfold
from kinetrace_dashboard.parts.theme import CARD

_SIDEBAR = """
:host { width: 236px !important; flex: none !important; position: sticky !important; top: 12px }
:host(.alone) { width: min(860px, 100%) !important; margin: 0 auto !important; top: 0 }
"""
_WRAPPING = (
    ":host { gap: 12px; flex-wrap: wrap } :host > div { align-self: stretch !important; height: auto !important }"
)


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
