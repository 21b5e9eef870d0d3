"""The line that says what is running, or what went wrong."""

import panel as pn

from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.widgets import button, column, row
from kinetrace_dashboard.workspace.visit import Session

_BAR = "progress { display: block; width: 100%; margin: 0 !important }"


class Status:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._bar = pn.indicators.Progress(value=0, width=220, align="center", bar_color="primary", stylesheets=[_BAR])
        self._doing, self._problem = text.pane(sizing_mode=None, align="center"), text.pane(visible=False)
        self.cancel = button("Cancel", lambda: session.act(lambda workspace: workspace.cancel()))
        self.cancel.visible = session.access.editable
        self._running = row(self._bar, self._doing, self.cancel, visible=False)
        self.view = column(self._running, self._problem, css_classes=["status"])

    def update(self) -> None:
        job, problem = self.session.workspace.job, self.session.message or self.session.workspace.problem
        self._problem.param.update(object=text.paragraph(problem, "problem"), visible=bool(problem))
        self._running.visible = job is not None and (job.step != "prepare" or job.slow)
        if job is not None:
            message = "Compiling the engine for this computer. That happens once, and takes under a minute"
            message = "Cancelling" if job.cancelled else message if job.compiling else job.message
            self._doing.object, self._bar.value = text.paragraph(f"{message}…", "doing"), round(100 * job.fraction)
