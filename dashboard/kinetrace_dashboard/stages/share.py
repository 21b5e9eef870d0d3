"""The Share stage: links for colleagues, and results to take away."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import panel as pn
import xarray as xr

import kinetrace as kt
from kinetrace.exporting import as_xlsx, exported
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.browser_side import Copyable, Downloads
from kinetrace_dashboard.parts.layout import beside, card, stack
from kinetrace_dashboard.parts.live import Live, fold, joined, press
from kinetrace_dashboard.report.document import TITLES, report
from kinetrace_dashboard.report.script import as_script
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.workspace.state import State

_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (4, 14, 8, 14)}


def _card(title: str, about: str | None, content: Any) -> pn.Column:
    return card(text.pane(joined([text.heading(title), text.paragraph(about)]), margin=(4, 14, 2, 14)), content)


class Share(Stage):
    title = "Save & share"

    def build(self) -> list[Any]:
        files = {"Result (.nc)": self._saved, "Report (.html)": self._report}
        files |= {"Tables (.xlsx)": self._tables, "Everything as CSV and SMD (.zip)": self._archive}
        self._finding = text.pane(margin=(8, 0))
        self._drawn: State | None = None
        self.script = Copyable(label="Copy as Python", **_WIDE)
        about = "To open a saved result again, drop it on the Load stage. Each plot has its own SVG, PNG and CSV links."
        self._results = stack(
            _card("Files", about, Downloads(files, **_WIDE)),
            _card("A script that gives the same numbers", None, self.script),
        )
        return [self._finding, beside(self._results, stack(*self._links(), *self._deletion()))]

    def _links(self) -> Iterator[pn.Column]:
        access = self.session.access
        for title, key, about in (
            ("can edit", access.edit_key, "Whoever has it can change or delete this workspace, so guard it."),
            ("is view-only", access.view_key, "Whoever has it can look at everything and download it."),
        ):
            if key is not None:
                link = Copyable(text=f"?workspace={key}", label=f"Copy the link that {title}", address=True, **_WIDE)
                yield _card(f"The link that {title}", about, link)

    def _deletion(self) -> Iterator[pn.Column]:
        if self.session.access.registry is not None and self.session.access.editable:
            warning = text.paragraph("This removes its uploads and results for everyone, and cannot be undone.")
            folded = fold("Delete this workspace", warning, press("Delete for good", "delete", "danger"))
            yield card(Live({"delete": self.delete}, object=folded, margin=(8, 14)))

    def delete(self) -> None:
        access = self.session.access
        if (registry := access.registry) is not None:
            self.session.act(lambda _: registry.delete(access))

    def refresh(self) -> None:
        state = self.session.state
        self._results.visible = state.result is not None
        stale = ", ".join(title for step, title in TITLES.items() if step in state.stale)
        notes = [f"Out of date, and so left out: {stale}."] * bool(stale)
        title = "Load some traces to have something to save." if state.result is None else "Take your results with you."
        self._finding.object = text.finding(title, notes)
        if state is not self._drawn:
            self._drawn, self.script.text = state, as_script(state)

    def _current(self) -> tuple[xr.DataTree, int | None]:
        state = self.session.state
        if state.result is None:
            raise kt.InputError("There are no traces.")
        return state.result, state.chosen_states

    def _saved(self) -> tuple[str, bytes]:
        with tempfile.TemporaryDirectory() as folder:
            kt.save(self._current()[0], path := Path(folder, "result.nc"))
            return path.name, path.read_bytes()

    def _report(self) -> tuple[str, bytes]:
        return "report.html", report(*self._current(), self.session.state.choices).encode()

    def _tables(self) -> tuple[str, bytes]:
        return "tables.xlsx", as_xlsx(kt.tables(*self._current()))

    def _archive(self) -> tuple[str, bytes]:
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in exported(*self._current()).items():
                archive.writestr(name, content)
        return "results.zip", out.getvalue()
