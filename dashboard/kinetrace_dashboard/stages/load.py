"""The Load stage: getting traces in."""

import itertools
from functools import partial
from typing import Any

import panel as pn

import kinetrace as kt
from kinetrace.samples import catalogue
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.uploads import DropZone
from kinetrace_dashboard.parts.widgets import button, column, row, styled
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_MOST_LISTED = 2000
_INVITATION = "Drop your traces here: files, folders or zips, in any common format, or a saved result."


class Load(Stage):
    title = "Load"

    def build(self) -> list[Any]:
        self._finding, self.drop, self._loaded = text.pane(), DropZone(self.session), column()
        self.preparing: Any = None
        samples = [
            button(
                own["title"], partial(self.try_sample, name), own["about"], disabled=not self.session.access.editable
            )
            for name, own in catalogue().items()
        ]
        invite = text.pane(text.paragraph("Or try a sample:"), sizing_mode=None, align="center")
        self._sources = row(invite, *samples, *self._server_files())
        return [self._finding, self.drop, self._sources, self._loaded]

    def _server_files(self) -> list[Any]:
        registry = self.session.access.registry
        if registry is None or registry.data_folder is None or not self.session.access.editable:
            return []
        root = registry.data_folder
        found = itertools.chain.from_iterable(sorted(root.glob("/".join(["[!.]*"] * depth))) for depth in (1, 2, 3))
        names = [path.relative_to(root).as_posix() for path in itertools.islice(found, _MOST_LISTED)]
        self.server_files = styled(
            pn.widgets.MultiSelect, size=4, label="Files on the server", options=names, width=340
        )

        def work(chosen: list[str], state: State, job: Job) -> State:
            if not chosen:
                raise kt.InputError("Choose a file or folder first.")
            return edits.read(state, job, [str(registry.server_path(name)) for name in chosen], {})

        def read() -> None:
            self.session.act(lambda workspace: workspace.start("read", partial(work, list(self.server_files.value))))

        return [self.server_files, button("Open", read)]

    def try_sample(self, name: str) -> None:
        self.session.act(lambda workspace: workspace.start("read", partial(edits.read_sample, name=name)))
        if self.session.message is None:
            self.session.after_sample()

    def refresh(self) -> None:
        state = self.session.state
        self._loaded.visible = state.result is not None
        self._sources.visible = state.result is None or state.sample is not None  # never one click from own data
        if state.result is None:
            self._finding.object = text.paragraph(_INVITATION, "finding")
            return
        if self.preparing is None:
            settle_imports()
            from kinetrace_dashboard.stages.preparing import Preparing

            self.preparing = Preparing(self.session, self._loaded)
        self.preparing.update()
        self._finding.object = self.preparing.finding
