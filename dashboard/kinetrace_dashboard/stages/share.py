"""The Share stage: links for colleagues, and results to take away."""

import io
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import xarray as xr

import kinetrace as kt
from kinetrace.exporting import as_xlsx, exported
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.browser_side import Copyable, Downloads
from kinetrace_dashboard.parts.widgets import Fold, button, column
from kinetrace_dashboard.report.document import TITLES, report
from kinetrace_dashboard.report.script import as_script
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.workspace.state import State


class Share(Stage):
    title = "Save & share"

    def build(self) -> list[Any]:
        files = {"Result (.nc)": self._saved, "Report (.html)": self._report}
        files |= {"Tables (.xlsx)": self._tables, "Everything as CSV and SMD (.zip)": self._archive}
        wide = {"sizing_mode": "stretch_width", "margin": (4, 10), "max_width": 900}
        self._finding = text.pane()
        self._drawn: State | None = None
        self.script = Copyable(label="Copy as Python", **wide)
        about = "To open a saved result again, drop it on the Load stage. Each plot has its own SVG, PNG and CSV links."
        self._results = column(
            Downloads(files, **wide),
            text.pane(text.paragraph(about) + text.heading("A script that gives the same numbers")),
            self.script,
        )
        parts, access = [self._finding, self._results], self.session.access
        for title, key in (("can edit", access.edit_key), ("is view-only", access.view_key)):
            if key is not None:
                parts.append(text.pane(text.heading(f"The link that {title}")))
                parts.append(
                    Copyable(text=f"?workspace={key}", label=f"Copy the link that {title}", address=True, **wide)
                )
        if access.registry is not None and access.editable:
            warning = text.pane(
                text.paragraph("This removes its uploads and results from the server, for everyone.", "note")
            )
            parts.append(
                Fold(
                    "Delete this workspace", lambda: [warning, button("Delete for good", self.delete, look="danger")]
                ).view
            )
        return parts

    def delete(self) -> None:
        access = self.session.access
        if (registry := access.registry) is not None:
            self.session.act(lambda _: registry.delete(access))

    def refresh(self) -> None:
        state = self.session.state
        self._results.visible = state.result is not None
        notes = [f"Out of date, and so left out: {', '.join(TITLES[step] for step in state.stale)}."] * bool(
            state.stale
        )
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
