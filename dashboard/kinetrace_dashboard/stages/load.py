"""The Load stage: getting traces in. Until there are some, it is the first screen."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import kinetrace as kt
from kinetrace.samples import catalogue
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.parts import welcome
from kinetrace_dashboard.parts.layout import beside, sidebar, stack
from kinetrace_dashboard.parts.live import Live, press, tag
from kinetrace_dashboard.parts.uploads import DropZone
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.stages.load_questions import Questions
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_MOST_LISTED = 2000


class Load(Stage):
    title = "Load"

    def build(self) -> list[Any]:
        actions = self.actions() | {"sample": self.try_sample}
        self._finding, self._samples, self._loaded = Live(actions, margin=(8, 0)), Live(actions), stack()
        self.drop = DropZone(self.session)
        self.preparing: Any = None
        self.drop.param.update(stylesheets=[*self.drop.stylesheets, welcome.DROP_ZONE], margin=(12, 12, 0, 12))
        self._settings, self._on_server = Live(margin=12), self._server_files()
        self._invitation = Live(height=0)
        self._side = sidebar(self._invitation, self.drop, self._settings, self._on_server, self._samples)
        self.questions = Questions(self.session)
        return [self._finding, self.questions.view, beside(self._side, self._loaded)]

    def _server_files(self) -> Live:
        registry = self.session.access.registry
        if registry is None or registry.data_folder is None or not self.session.access.editable:
            return Live()
        root = registry.data_folder
        found = itertools.chain.from_iterable(sorted(root.glob("/".join(["[!.]*"] * depth))) for depth in (1, 2, 3))
        names = [path.relative_to(root).as_posix() for path in itertools.islice(found, _MOST_LISTED)]
        picked: list[str] = []

        def work(chosen: list[str], state: State, job: Job) -> State:
            if not chosen:
                raise kt.InputError("Choose a file or folder first.")
            return edits.read(state, job, [str(registry.server_path(name)) for name in chosen], {})

        def pick(chosen: list[str]) -> None:
            picked[:] = chosen

        def read() -> None:
            self.session.act(lambda workspace: workspace.start("read", partial(work, list(picked))))

        options = (tag("option", name, value=name) for name in names)
        listed = tag("select", options, do="pick", multiple=True, size=4, aria_label="Files on the server")
        view = Live({"pick": pick, "read": read}, margin=(8, 12))
        view.show(tag("label.field", tag("span", "Files on the server"), listed), press("Open", "read", "wide"))
        return view

    def try_sample(self, name: str) -> None:
        work, label = partial(edits.read_sample, name=name), f"Open the sample “{catalogue()[name]['title']}”"
        self.session.act(lambda workspace: workspace.start("read", work, label=label))
        if self.session.message is None:
            self.session.after_sample()

    def keys(self) -> Mapping[str, Callable[[], None]]:
        return {} if self.preparing is None or self.session.state.result is None else self.preparing.browser.keys()

    def refresh(self) -> None:
        state, access = self.session.state, self.session.access
        empty = state.result is None
        self.questions.update()
        self._loaded.visible = self._settings.visible = not empty
        self._side.css_classes, self.drop.css_classes = ["alone"] * empty, ["compact"] * (not empty)
        self._on_server.visible = empty or state.sample is not None  # never one click from own data
        self._invitation.object = welcome.invitation(compact=not empty)
        if empty:
            self._finding.object = welcome.introduction()
            self._samples.object = welcome.ways_in(access.editable, own_page=access.registry is not None)
            return
        if self.preparing is None:
            settle_imports()
            from kinetrace_dashboard.stages.preparing import Preparing

            self.preparing = Preparing(self.session, self._loaded, self._settings)
            self.preparing.pace = self.pace
        self.preparing.update()
        self._finding.object = self.preparing.found
        self._samples.show(state.sample is not None and access.editable and welcome.other_samples())
