"""Widgets made from param declarations, and the few layouts that every stage uses."""

import math
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as mui
import param


def widget_for(parameter: Any, value: Any) -> Any:
    """Its label, bounds, choices and tooltip are the parameter's."""
    common = {
        "label": parameter.label,
        "value": to_widget(parameter, value),
        "description": " ".join((parameter.doc or "").split()),
    }
    boxed = common | {"width": 190, "size": "small", "margin": (8, 10)}
    if isinstance(parameter, param.Boolean):
        return mui.Checkbox(**common, margin=(6, 10), align="center")
    if isinstance(parameter, param.ListSelector):
        return mui.MultiChoice(**common, width=230, visual_size="small", margin=(8, 10), options=parameter.get_range())
    if isinstance(parameter, param.Selector):
        return mui.Select(**boxed, options=parameter.get_range())
    if _typed(parameter):
        return mui.TextInput(**boxed)
    low, high = parameter.bounds
    return mui.IntInput(**boxed | {"width": 150}, start=low, end=high)


def _typed(parameter: param.Parameter) -> bool:
    """Whether it is a number that gets a text box. A number box cannot stay empty, and rounds what it shows."""
    return isinstance(parameter, param.Number) and (parameter.allow_None or not isinstance(parameter, param.Integer))


def to_widget(parameter: param.Parameter, value: Any) -> Any:
    return ("" if value is None else f"{value:.12g}") if _typed(parameter) else value


def from_widget(parameter: param.Parameter, value: Any) -> Any:
    """Raises ValueError for text that is no number."""
    return typed_number(value, int if isinstance(parameter, param.Integer) else float) if _typed(parameter) else value


def typed_number(text: str, kind: type = float) -> Any:
    number = kind(text.replace(",", ".").replace("−", "-")) if text.strip() else None
    if number is not None and not math.isfinite(number):
        raise ValueError(text)
    return number


def button(label: str, action: Callable[[], Any], tip: str | None = None, primary: bool = False, **options: Any) -> Any:
    look = {"variant": "contained" if primary else "outlined", "margin": (6, 6), "align": "center"}
    made = mui.Button(label=label, description=tip, sx={"textTransform": "none"}, **look | options)
    made.on_click(lambda event: action())
    return made


def row(*items: Any, **options: Any) -> pn.FlexBox:
    return pn.FlexBox(*items, align_items="center", sizing_mode="stretch_width", **options)


def column(*items: Any, **options: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_width", **options)


class Fold:
    """A heading that opens to show more. The contents are made when it is first opened."""

    def __init__(self, title: str, contents: Callable[[], list[Any]]) -> None:
        self._contents, self.body = contents, column(visible=False)
        self.handle = button(title, self.toggle, variant="text", icon="expand_more")
        self.view = column(self.handle, self.body)

    def toggle(self) -> None:
        if not self.body.objects:
            self.body.objects = self._contents()
        self.body.visible = not self.body.visible
        self.handle.icon = "expand_less" if self.body.visible else "expand_more"


class Chooser:
    """Picks one of the fitted numbers of states or populations, for this page alone."""

    def __init__(self, label: str, changed: Callable[[], None]) -> None:
        self.picked: Any = None
        self._setting = False
        self.buttons = mui.RadioButtonGroup(size="small", margin=(6, 6), sx={"textTransform": "none"})
        self.view = pn.Row(mui.Typography(label, align="center", margin=(0, 4, 0, 10)), self.buttons, visible=False)

        def clicked(event: Any) -> None:
            if not self._setting and event.new is not None:
                self.picked = event.new
                changed()

        self.buttons.param.watch(clicked, "value")

    def among(self, options: list[Any], default: Any) -> Any:
        """Offer these, and return the one to show."""
        value, self._setting = self.picked if self.picked in options else default, True
        self.buttons.param.update(options={str(option): option for option in options}, value=value)
        self.view.visible, self._setting = len(options) > 1, False
        return value
