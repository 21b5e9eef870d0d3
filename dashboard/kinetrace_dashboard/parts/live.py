"""HTML that is written in Python, kept up to date in place, and answers to clicks and edits.

A whole form or table is one Bokeh model this way. As widgets, each field would take the browser as long as all of it.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any, ClassVar

import param

from kinetrace_dashboard.parts.component import Component
from kinetrace_dashboard.parts.theme import STYLE

Do = str | tuple  # the name of an action, alone or with its arguments
_ICONS = {
    "undo": "M6 3 2.5 6.5 6 10M2.5 6.5H10a3.5 3.5 0 0 1 0 7H7",
    "redo": "M10 3l3.5 3.5L10 10M13.5 6.5H6a3.5 3.5 0 0 0 0 7h3",
    "up": "M4 10l4-4 4 4",
    "down": "M4 6l4 4 4-4",
    "cross": "M4 4l8 8M12 4l-8 8",
    "play": "M5 3v10l8-5z",
    "theme": "M13.5 9.5A5.5 5.5 0 0 1 6.5 2.5a5.7 5.7 0 1 0 7 7z",
}


class Markup(str):
    """Text that is HTML already. `tag` escapes all other text."""


class Live(Component):
    """Shows `object`. An element made with `do=(name, *arguments)` calls that action when it is clicked.

    A field does so when it is changed, with its value as one more argument. An action that raises ValueError has
    refused the value, and the field goes back to what it was.
    """

    object = param.String()

    _stylesheets: ClassVar[list] = [STYLE]

    def __init__(self, actions: Mapping[str, Callable[..., Any]] | None = None, **params: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": 0} | params)
        self.actions = dict(actions or {})

    def show(self, *children: Any) -> None:  # type: ignore[override]  # Panel's would start a server
        self.object = joined(children)

    def _handle_msg(self, message: Any) -> None:
        name, *arguments = message
        try:
            self.actions[name](*arguments)
        except ValueError:
            self._send_msg("refused")


class Measuring(Live):
    """It also calls the action "room", with the pixels from its top to the foot of a window that is not scrolled."""


def joined(children: Iterable[Any]) -> Markup:
    """Lists are flattened, and None, False and empty text are left out."""
    return Markup("".join(map(_as_html, children)))


def _as_html(child: Any) -> str:
    if isinstance(child, Markup):
        return child
    if isinstance(child, Iterable) and not isinstance(child, str):
        return joined(child)
    return "" if child is None or child is False else escape(str(child))


def tag(name: str, /, *children: Any, do: Do | None = None, **attributes: Any) -> Markup:
    """`tag("p.hint", text, aria_label=…)`: classes follow the name. Attributes that are None or False are left out."""
    name, *classes = name.split(".")
    attributes["class"] = " ".join(filter(None, classes)) or None
    attributes["data_do"] = None if do is None else json.dumps([do] if isinstance(do, str) else do)
    written = "".join(
        f' {key.replace("_", "-")}="{"" if value is True else escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{name}{written}>" + ("" if name == "input" else f"{joined(children)}</{name}>"))


def icon(name: str) -> Markup:
    return tag("svg.icon", tag("path", d=_ICONS[name]), viewBox="0 0 16 16", aria_hidden="true")


def press(label: Any, do: Do, look: str = "plain", tip: str | None = None, **attributes: Any) -> Markup:
    """A button. `look` is "plain", "primary", "quiet", "small" or "danger", or several with dots between."""
    return tag(f"button.{look}", label, do=do, title=tip, **attributes)


def segments(options: Mapping[str, Any], value: Any, do: str) -> Markup:
    """A row of buttons, by label, of which one is pressed."""
    buttons = (press(label, (do, own), aria_pressed=str(own == value).lower()) for label, own in options.items())
    return tag("span.segments", buttons)


def field(label: str, value: Any, do: Do, tip: str | None = None, **attributes: Any) -> Markup:
    """A box for text, which its action gets as it was typed."""
    return tag("label.field", tag("span", label), tag("input", do=do, value=str(value), **attributes), title=tip)


def select(label: str, options: Mapping[str, Any], value: Any, do: Do, tip: str | None = None, **more: Any) -> Markup:
    """`options` are values that JSON can hold, by label."""
    listed = (tag("option", name, value=json.dumps(own), selected=own == value) for name, own in options.items())
    return tag("label.field", tag("span", label), tag("select", listed, do=do, aria_label=label, **more), title=tip)


def check(label: Any, value: bool, do: Do, tip: str | None = None, **attributes: Any) -> Markup:
    box = tag("input", do=do, type="checkbox", checked=bool(value), **attributes)
    return tag("label.check", box, tag("span", label), title=tip)


def fold(title: Any, *children: Any, opened: bool = False) -> Markup:
    """The browser opens and closes it by itself, and it stays as the user left it."""
    return tag("details", tag("summary", title), tag("div", *children), open=opened)


def unfold(title: str, opened: bool, do: Do) -> Markup:
    """The heading of a fold whose contents are only made when it is opened."""
    return press(title, do, "quiet.unfold", aria_expanded=str(opened).lower())
