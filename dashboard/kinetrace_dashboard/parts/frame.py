"""What surrounds the stages: the tabs, the keyboard, and on a served page the header."""

from collections.abc import Callable
from typing import Any, ClassVar

import panel as pn
import param

from kinetrace_dashboard.parts.component import Component
from kinetrace_dashboard.parts.live import Live, Markup, icon, tag
from kinetrace_dashboard.parts.theme import PALETTES, STYLE
from kinetrace_dashboard.workspace.visit import Session


class TabBar(Component):
    """Only the row of tabs. The stages stand below it, so that switching rebuilds nothing.

    Each of `tabs` is a title, the name of a mark, and that mark in words. With `remember`, a reload keeps the tab.
    """

    tabs = param.List()
    active = param.String()
    remember = param.Boolean()

    _stylesheets: ClassVar[list] = [STYLE]

    def __init__(self, **params: Any) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0, **params)

    def _handle_msg(self, title: Any) -> None:
        """A click comes as a message, as keys do, so that a key that follows it goes to the new tab."""
        self.active = title


class Keys(Component):
    """Reports the page's keys, "undo" and "redo". Unless `everywhere`, only after a click on the dashboard."""

    everywhere = param.Boolean()

    def __init__(self, pressed: Callable[[str], None], everywhere: bool) -> None:
        super().__init__(everywhere=everywhere, margin=0, height=0)
        self._pressed = pressed

    def _handle_msg(self, key: Any) -> None:
        self._pressed(key)


class Receipt(Component):
    """After `ask`, it calls `received` as soon as the browser has all that was sent."""

    asked = param.Integer()

    def __init__(self, received: Callable[[], None]) -> None:
        super().__init__(margin=0, height=0)
        self._received, self._awaited = received, False

    def ask(self) -> None:
        if not self._awaited:
            self._awaited, self.asked = True, self.asked + 1

    def _handle_msg(self, _: Any) -> None:
        self._awaited = False
        self._received()


class Header(Live):
    """The workspace's name, who is here, and the switch between light and dark, which starts as the system has it."""

    palettes = param.Dict(PALETTES)

    def __init__(self, session: Session) -> None:
        super().__init__({"rename": lambda name: session.act(lambda workspace: workspace.rename(name))})
        self._session = session

    def update(self) -> None:
        workspace, editable = self._session.workspace, self._session.access.editable
        people = f"{workspace.pages} people here" if workspace.pages > 1 else "Only you here"
        name = {"value": workspace.name, "placeholder": workspace.title, "disabled": not editable}
        others = tag("a.new", "New workspace", href="?"), tag("kinetrace-recent")
        saved = {True: "saved", False: "saving…", None: ""}[workspace.saved] * (workspace.state.result is not None)
        self.show(
            tag(
                "header",
                tag("b.brand", _LOGO, "kinetrace"),
                tag("input", do="rename", aria_label="Workspace name", title="Name this workspace", **name),
                tag("details", tag("summary", icon("down"), aria_label="Other workspaces"), tag("div.menu", others)),
                tag("span.online.hint", saved if editable else "view-only"),
                tag("span.grow"),
                tag("span.online.hint", people),
                tag("a", "Help", href="manual/", target="_blank"),
                tag("button.quiet.theme", icon("theme"), aria_label="Light or dark", title="Light or dark"),
            )
        )


_LOGO = Markup('<svg viewBox="0 0 24 24" aria-hidden="true"><path d="M4 16h4V8h5v8h3v-4h4"/></svg>')


def served_page(session: Session, dashboard: Any) -> pn.Column:
    """The dashboard below a header, for a page of its own."""
    header = Header(session)
    header.update()
    session.views.append(header.update)
    body = pn.Column(dashboard, sizing_mode="stretch_width", margin=(0, 16, 40, 16))
    return pn.Column(header, body, sizing_mode="stretch_width", margin=0)
