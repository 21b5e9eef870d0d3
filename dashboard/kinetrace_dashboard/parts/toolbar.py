"""The buttons beside the tabs: undo, redo, and the one that runs the whole analysis."""

from collections.abc import Callable

from kinetrace.words import listed
from kinetrace_dashboard.parts.live import Live, icon, joined, press, tag
from kinetrace_dashboard.workspace.visit import Session


class Toolbar:
    def __init__(self, session: Session, run_all: Callable[[], None]) -> None:
        self.session, self._waiting = session, list[str]()
        self.view = Live({"move": self.move, "run all": run_all}, sizing_mode=None, align="center")

    def move(self, way: str) -> None:
        """ "undo" or "redo". An edit of the traces takes only a moment, so that is waited for."""
        if (job := self.session.workspace.job) is not None and job.step == "prepare":
            self._waiting.append(way)
        else:
            self.session.act(lambda workspace: workspace.undo() if way == "undo" else workspace.redo())

    def update(self, due: list[str]) -> None:
        """`due` are the titles of the stages that the one button would run."""
        workspace = self.session.workspace
        waiting, self._waiting = self._waiting, []
        for way in waiting:
            self.move(way)
        moves = [
            press(
                icon(way),
                ("move", way),
                "quiet",
                label and f"{name}: {label} ({key})",
                aria_label=name,
                disabled=not label,
            )
            for way, name, label, key in (
                ("undo", "Undo", workspace.undo_label, "Ctrl+Z"),
                ("redo", "Redo", workspace.redo_label, "Ctrl+Shift+Z"),
            )
        ]
        tip = f"Runs {listed(due)}, with their present settings." if due else "The main results are up to date."
        busy = workspace.job is not None and workspace.job.step != "prepare"
        run = press(joined([icon("play"), "Run all"]), "run all", "primary", tip, disabled=busy or not due)
        self.view.show(
            self.session.access.editable and tag("div.line", moves, workspace.state.result is not None and run)
        )
