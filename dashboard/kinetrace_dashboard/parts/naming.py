"""Giving names to the states, and names and an order to the conditions."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import xarray as xr

from kinetrace.errors import InputError
from kinetrace.naming import all_state_names, checked_names
from kinetrace.store import traces_of
from kinetrace.traces import condition_order
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.live import Markup, icon, joined, press, tag
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State
from kinetrace_dashboard.workspace.visit import Session


def given_names(result: xr.DataTree, count: int) -> list[str]:
    return all_state_names(result).get(count, [""] * count)


class Naming:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._counted: tuple[object, dict[str, int]] = (None, {})

    def actions(self) -> dict[str, Callable[..., None]]:
        return {"name state": self.name_state, "rename": self.rename_condition, "reorder": self.move_condition}

    def states(self, result: xr.DataTree, count: int, details: list[str]) -> Markup:
        """A row for each state, with its colour, a field for its name, and its entry of `details`."""
        colours, locked, rows = self.session.state.chosen("state_colours"), not self.session.access.editable, []
        for number, (name, detail) in enumerate(zip(given_names(result, count), details, strict=True), 1):
            box = {"placeholder": "name it" * (not locked), "aria_label": f"Name of state {number}", "disabled": locked}
            named = tag("input.grow", do=("name state", count, number), value=name, title="Name this state", **box)
            rows.append(
                tag(
                    "div.named",
                    text.chip(number, colours),
                    tag("b", f"state {number}"),
                    named,
                    tag("span.hint", detail),
                )
            )
        return joined(rows)

    def name_state(self, count: int, number: int, name: str) -> None:
        def choose(workspace: Workspace) -> None:
            names = list(workspace.state.chosen("state_names").get(str(count), [""] * count))
            names[number - 1] = name
            workspace.choose("state_names", {str(count): checked_names(names)}, label=f"Name state {number}")

        self._act(choose)

    def counts(self) -> dict[str, int]:
        """The conditions in their order, each with its number of traces."""
        result = self.session.state.result
        if result is not None and result is not self._counted[0]:
            found = Counter((traces := traces_of(result))["condition"].values.tolist())
            self._counted = result, {name: found[name] for name in condition_order(traces)}
        return {} if result is None else self._counted[1]

    def conditions(self) -> Markup:
        counts, locked, rows = self.counts(), not self.session.access.editable, []
        for place, (name, count) in enumerate(counts.items()):
            tip = f"{count:,} traces. Type another name to rename it, or that of another condition to join the two."
            box = {"value": name, "aria_label": f"Name of condition {place + 1}", "title": tip, "disabled": locked}
            moves = [
                press(icon(way), ("reorder", name, by), "small.quiet", aria_label=f"Move {name} {way}", disabled=end)
                for way, by, end in (("up", -1, place == 0), ("down", 1, place == len(counts) - 1))
            ]
            rows.append(
                tag(
                    "div.named", tag("input.grow", do=("rename", name), **box), not locked and len(counts) > 1 and moves
                )
            )
        return joined(rows)

    def rename_condition(self, old: str, typed: str) -> None:
        new = " ".join(typed.split())

        def work(state: State, job: Job) -> State:
            if state.result is None:
                return state
            traces = traces_of(state.result)
            changes: dict = {
                "conditions": dict.fromkeys(np.flatnonzero(traces["condition"].values == old).tolist(), new)
            }
            if state.settings_of("prepare").get("condition_order"):
                order = (new if name == old else name for name in condition_order(traces))
                changes["condition_order"] = list(dict.fromkeys(order))
            return edits.prepared(state, job, changes)

        def start(workspace: Workspace) -> None:
            if not new:
                raise InputError("A condition needs a name.")
            workspace.start("prepare", work, queue=True, label=f"Rename “{old}”")

        self._act(start)

    def move_condition(self, name: str, by: int) -> None:
        def work(state: State, job: Job) -> State:
            order = [] if state.result is None else condition_order(traces_of(state.result))
            if name not in order:
                return state
            place = order.index(name)
            order.insert(max(place + by, 0), order.pop(place))
            return edits.prepared(state, job, {"condition_order": order})

        self._act(lambda workspace: workspace.start("prepare", work, queue=True, label="Reorder the conditions"))

    def _act(self, action: Callable[[Workspace], None]) -> None:
        """Raises ValueError if it is refused, so that the field goes back to what it was."""
        self.session.act(action)
        if self.session.message is not None:
            raise ValueError(self.session.message)
