"""What all stages share: settings that follow the workspace."""

from typing import Any, ClassVar

import panel as pn
import param

from kinetrace_dashboard.parts.widgets import column, from_widget, to_widget, widget_for, with_tip
from kinetrace_dashboard.workspace.visit import Session


class Stage(param.Parameterized):
    """A tab. Its params are its settings; the widgets are made from them when the tab is first opened."""

    title: ClassVar[str]  # under which the workspace keeps the settings

    def __init__(self, session: Session, view: pn.Column | None = None, **params: Any) -> None:
        super().__init__(**params)
        self.session, self.widgets, self._pulling = session, dict[str, Any](), False
        self.view = column() if view is None else view
        self.settings = [name for name in self.param if name != "name"]
        self.param.watch(self._changed, self.settings)

    def update(self) -> None:
        parts = None if self.view.objects else self.build()
        self._pulling = True
        try:
            self.pull()
        finally:
            self._pulling = False
        self.refresh()
        if parts is not None:  # only now, so that the page gets it in one piece
            self.view.objects = parts

    def build(self) -> list[Any]:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def pull(self) -> None:
        """Take the settings that the workspace has."""
        shared = self.session.workspace.settings.get(self.title, {})
        self.param.update({name: shared.get(name, type(self).param[name].default) for name in self.settings})

    def push(self, name: str, value: Any) -> None:
        self.session.act(lambda workspace: workspace.configure(self.title, {name: value}))

    def widget(self, name: str) -> Any:
        def edited(event: Any) -> None:
            try:
                setattr(self, name, from_widget(self.param[name], event.new))
            except ValueError:
                self.session.message = f"{self.param[name].label}: {event.new!r} is not allowed."
                made.value = to_widget(self.param[name], getattr(self, name))
                self.session.changed()

        made = self.widgets[name] = widget_for(self.param[name], getattr(self, name))
        made.disabled = not self.session.access.editable
        made.param.watch(edited, "value")
        return with_tip(made, self.param[name])

    def offer(self, name: str, choices: dict[str, Any]) -> None:
        """Give a selector choices that depend on the data."""
        if list(choices.values()) != list(self.param[name].objects):
            self.param[name].objects = choices
        if name in self.widgets and self.widgets[name].options != choices:
            self.widgets[name].options = choices

    def _changed(self, *events: Any) -> None:
        for event in events:
            if event.name in self.widgets:
                self.widgets[event.name].value = to_widget(self.param[event.name], event.new)
            if not self._pulling:
                self.push(event.name, event.new)
