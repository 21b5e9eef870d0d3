"""What all stages share: settings that follow the workspace, and the buttons of notes."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, ClassVar

import panel as pn
import param

from kinetrace_dashboard.parts import form, text
from kinetrace_dashboard.parts.layout import column
from kinetrace_dashboard.parts.live import Markup, tag
from kinetrace_dashboard.parts.pace import Pace
from kinetrace_dashboard.stages import TABS
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.visit import Session

_OF_THE_TRACES = {"load": ("read", edits.read_again), "prepare": ("prepare", edits.prepared)}


class Stage(param.Parameterized):
    """A tab. Its params are its settings, from which `fields` makes a form."""

    title: ClassVar[str]  # under which the workspace keeps the settings

    def __init__(self, session: Session, view: pn.Column | None = None, **params: Any) -> None:
        super().__init__(**params)
        self.session, self._pulling, self.built, self.pace = session, False, False, Pace()
        self.open_tab: Callable[[str], None] = lambda title: None
        self.view = column() if view is None else view
        self.settings = [name for name in self.param if name != "name"]
        self.param.watch(self._changed, self.settings)

    def update(self) -> None:
        parts, self.built = None if self.built else self.build(), True
        self.catch_up()
        self.refresh()
        if parts is not None:  # only now, so that the page gets it in one piece
            self.view.objects = parts

    def catch_up(self) -> None:
        self._pulling = True
        try:
            self.pull()
        finally:
            self._pulling = False

    def build(self) -> list[Any]:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def keys(self) -> Mapping[str, Callable[[], None]]:
        """What the keys do while this stage is in view."""
        return {}

    def actions(self) -> dict[str, Callable[..., None]]:
        """What its fields and buttons call, by name."""
        return {"set": self._entered, "pick": self._picked, "apply": self.apply}

    def pull(self) -> None:
        """Take the settings that the workspace has."""
        shared = self.session.workspace.settings.get(self.title, {})
        self.param.update({name: shared.get(name, type(self).param[name].default) for name in self.settings})

    def push(self, name: str, value: Any) -> None:
        label = f"Change “{self.param[name].label}”"
        self.session.act(lambda workspace: workspace.configure(self.title, {name: value}, label))

    def fields(self, names: Iterable[str]) -> Markup:
        locked = not self.session.access.editable
        return tag("div.form", (form.setting(self.param[name], getattr(self, name), locked) for name in names))

    def offer(self, name: str, choices: dict[str, Any]) -> None:
        """Give a selector choices that depend on the data."""
        if choices != dict(self.param[name].get_range()):
            self.param[name].objects = choices

    def finding(self, found: str, notes: Iterable[str] = ()) -> Markup:
        return text.finding(found, notes, self._applies)

    def adopted(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """A function's arguments, as this stage's settings."""
        return dict(settings)

    def run_with(self, settings: Mapping[str, Any]) -> None:
        """Run with these arguments of the stage's function."""
        raise NotImplementedError

    def apply(self, proposal: Mapping[str, Any]) -> None:
        """Do what a note proposes, in whichever stage that is."""
        if proposal["step"] in _OF_THE_TRACES:
            step, edit = _OF_THE_TRACES[proposal["step"]]
            work = partial(edit, changes=proposal["settings"])
            self.session.act(lambda workspace: workspace.start(step, work, queue=True, label=proposal["label"]))
        elif (stage := self._stage_for(proposal)) is not None:
            stage.catch_up()
            stage.run_with(proposal["settings"])
            self.open_tab(stage.title)

    def _stage_for(self, proposal: Mapping[str, Any]) -> "Stage | None":
        """None unless one runs that function, and has all those settings."""
        stage = next((tab.stage()(self.session) for tab in TABS.values() if tab.function == proposal["step"]), None)
        return stage if stage and set(stage.adopted(proposal["settings"])) <= set(stage.settings) else None

    def _applies(self, proposal: Mapping[str, Any]) -> bool:
        return self.session.access.editable and (proposal["step"] in _OF_THE_TRACES or bool(self._stage_for(proposal)))

    def _entered(self, name: str, value: Any) -> None:
        parameter, self.session.message = self.param[name], None
        try:
            setattr(self, name, form.entered(parameter, value))
        except ValueError:
            self.session.message = f"“{parameter.label}” takes {form.expected(parameter)}, not “{value}”."
            self.session.changed()
        if self.session.message is not None:
            raise ValueError(self.session.message)

    def _picked(self, name: str, choice: Any, wanted: bool) -> None:
        chosen = getattr(self, name)
        self._entered(name, [own for own in self.param[name].objects if (wanted if own == choice else own in chosen)])

    def _changed(self, *events: Any) -> None:
        for event in () if self._pulling else events:
            self.push(event.name, event.new)
