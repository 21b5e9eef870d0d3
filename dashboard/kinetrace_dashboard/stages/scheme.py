"""The Scheme stage."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import param
import xarray as xr

import kinetrace as kt
from kinetrace.schemes import MOST_KINETIC_STATES, Scheme, parsed
from kinetrace.store import dataset_at, traces_of
from kinetrace_dashboard.parts.live import Markup, field, press, tag
from kinetrace_dashboard.parts.scheme_editor import SchemeEditor
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State


class SchemeSearch(Analysis):
    title, step, verb = "Scheme", "scheme", "Find the scheme"
    invitation = "Do several states share a level, and how are they linked? Search the schemes, or give your own."
    table_titles: ClassVar = {
        "schemes": "The schemes that were tried, best first",
        "relaxation_times": "Relaxation times",
        "scheme_rates": "Rates, with 95 % intervals",
        "scheme_states": "States",
        "net_flux": "Net flux around a cycle",
    }
    names_states = False

    most_states = param.Integer(
        6, bounds=(2, MOST_KINETIC_STATES), label="Most states to try", doc="Counting those that share a level."
    )
    scheme = param.String(
        "",
        label="Your own scheme",
        doc="1a - 1b - 2 has two states on level 1, and 1 -> 2 is a one-way step. Empty leaves it to the search.",
    )

    def obstacle(self, state: State) -> str | None:
        if state.kind == "tpm":
            return "Schemes are not searched for tethered beads."
        if state.chosen_states == 1:
            return "A scheme is read from the dwells between jumps, so it needs at least two levels."
        return super().obstacle(state) or self._fault(state)

    def _fault(self, state: State) -> str | None:
        try:
            self._own(state)
        except kt.InputError as error:
            return str(error)
        return None

    def _own(self, state: State) -> Scheme | None:
        return parsed(self.scheme, state.chosen_states or 0) if self.scheme.strip() else None

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        own, most = settings["scheme"].strip() or None, settings["most_states"]
        return kt.find_scheme(result, state.chosen_states, own, most_states=most, progress=job.progress)

    def build(self) -> list[Any]:
        self.editor = SchemeEditor(self.session, partial(setattr, self, "scheme"), self.run)
        finding, *rest = super().build()
        return [finding, self.editor.view, *rest]

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"draw": self.editor.toggle}

    def usable(self, name: str) -> bool:
        return name != "scheme"  # `fields` gives it an example, and its buttons

    def fields(self, names: Iterable[str]) -> Markup:
        own, locked = self.param["scheme"], not self.session.access.editable
        text = field(
            str(own.label), self.scheme, ("set", "scheme"), own.doc, placeholder="such as 1a - 1b - 2", disabled=locked
        )
        buttons = (
            press("Draw a scheme", "draw", "small", disabled=not self._drawable()),
            self.scheme and press("Clear", ("set", "scheme", ""), "small", disabled=locked),
        )
        return tag("div", super().fields(names), tag("section", text, tag("p.line", buttons)))

    def _drawable(self) -> bool:
        return self.session.access.editable and 1 < (self.session.state.chosen_states or 0) <= MOST_KINETIC_STATES

    def refresh(self) -> None:
        super().refresh()
        state, found = self.session.state, list[str]()
        if state.result is None or not (self.editor.opened and self._drawable()):
            self.editor.show(None, found, "", None)
            return
        levels, timed = state.chosen_states or 0, np.isfinite(traces_of(state.result)["trace_frame_time"].values).all()
        if state.has(self.step) and state.result[self.step].attrs["states"] == levels:
            found = dataset_at(state.result, self.step)["candidate_scheme"].values.tolist()
        # Without a scheme of the user's that can be read, the drawing starts from the best one known.
        start = parsed(found[0] if found else " - ".join(map(str, range(1, levels + 1))), levels)
        own = None if self._fault(state) else self._own(state)
        self.editor.show(
            own or start, found, "1/s" if timed else "1/frame", "A step is running." if self._busy() else None
        )
