"""The Time course stage."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import param
import xarray as xr

import kinetrace as kt
from kinetrace.store import traces_of
from kinetrace.traces import condition_order
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.live import Markup, field, tag
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.time_figures import TimeFigures
from kinetrace_dashboard.parts.typed import typed_number
from kinetrace_dashboard.stages import has_conditions
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.stages.fit import Fit
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_TIME_ZERO = (
    "When something was added or switched on, from the start of each trace. "
    "For a time of each trace's own, paste them all in their order, with spaces between."
)


class TimeCourse(Analysis):
    title, step, verb = "Time course", "time_course", "Follow the populations"
    invitation = "Follow the populations from the moment that a reaction was started, and the wait for each state."
    table_titles: ClassVar = {"course_rates": "Rates, with 95 % intervals", "course_states": "States"}

    condition: Any = param.Selector(
        objects={"All together": ""}, check_on_set=False, doc="The one condition to follow."
    )

    def pull(self) -> None:
        state = self.session.state
        names = condition_order(traces_of(state.result)) if state.result is not None and has_conditions(state) else []
        self.offer("condition", {"All together": ""} | {name: name for name in names})
        super().pull()
        self.condition = self.condition if self.condition in names else ""

    def usable(self, name: str) -> bool:
        return has_conditions(self.session.state)

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        condition = settings["condition"] or None
        return kt.time_course(result, state.chosen_states, condition=condition, progress=job.progress)

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"zero": self._set_zero}

    def _set_zero(self, typed: str) -> None:
        """The fit begins at the time zero, so it is made again, and then the time course."""
        try:
            times = [typed_number(own.strip(",")) for own in typed.strip().removesuffix("s").replace(";", " ").split()]
        except ValueError:
            self.session.message = f"“Time zero (s)” takes a number of seconds, or one for each trace, not “{typed}”."
            self.session.changed()
            raise
        zero = times[0] if len(times) == 1 else times or None
        self.apply({"step": "prepare", "label": "Set the time zero", "settings": {"time_zero": zero}})
        (fit := Fit(self.session)).catch_up()
        fit.run(queue=True)
        self.run(queue=True)

    def fields(self, names: Iterable[str]) -> Markup:
        state = self.session.state
        zero = state.settings_of("prepare").get("time_zero")
        typed = " ".join(f"{own:.8g}" for own in (zero if isinstance(zero, list) else [zero]) if own is not None)
        locked = not self.session.access.editable or state.result is None or self._busy()
        box = field("Time zero (s)", typed, "zero", _TIME_ZERO, placeholder="not set", disabled=locked)
        return tag("div", box, tag("p.hint", "A new one repeats the fit."), super().fields(names))

    def figures(self, result: xr.DataTree, selection: Any) -> plots.Figures:
        return plots.time_course_figures(result)

    def below(self) -> list[Any]:
        self.over_time = TimeFigures(self.session, opened=True)
        return [self.over_time.view]

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        self.over_time.view.visible = result is self.session.state.result and self.pace.reached(EVERYTHING)
        if result is not None and self.over_time.view.visible:
            self.over_time.show(result, self.states_shown(result, selection))
