"""What is running, or what went wrong. On a served page it floats, so that it moves nothing and is always seen."""

from kinetrace_dashboard.parts.layout import column
from kinetrace_dashboard.parts.live import Live, icon, press, tag
from kinetrace_dashboard.parts.theme import FLOATING
from kinetrace_dashboard.workspace.visit import Session


class Status:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._doing = Live({"cancel": lambda: session.act(lambda workspace: workspace.cancel())})
        self._problem = Live({"dismiss": self._dismiss}, visible=False)
        self.view = column(self._problem, self._doing, stylesheets=[FLOATING] * session.served)

    def _dismiss(self) -> None:
        if self.session.message is None and self.session.access.editable:
            self.session.workspace.report(None)
        self.session.message, self._problem.visible = None, False
        self.session.changed()

    def update(self) -> None:
        job, problem = self.session.workspace.job, self.session.message or self.session.workspace.problem
        dismiss = press(icon("cross"), "dismiss", "quiet", aria_label="Dismiss")
        self._problem.show(
            problem and tag("div.toast", tag("div.problem", tag("span", problem), dismiss, role="alert"))
        )
        self._problem.visible = bool(problem)
        if job is None or (job.step == "prepare" and not job.slow):
            self._doing.show()
            return
        message = "Compiling the engine for this computer. That happens once, and takes under a minute"
        message = "Cancelling" if job.cancelled else message if job.compiling else job.message
        bar = tag("div.meter", tag("i", style=f"width: {100 * job.fraction:.0f}%"), role="progressbar")
        cancel = self.session.access.editable and press("Cancel", "cancel")
        self._doing.show(tag("div.toast.running", tag("div.grow", tag("p.doing", f"{message}…"), bar), cancel))
