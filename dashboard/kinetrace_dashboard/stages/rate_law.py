"""The Rate law stage."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import param
import xarray as xr

import kinetrace as kt
from kinetrace.laws import LAWS, law_for
from kinetrace.naming import all_state_names
from kinetrace.store import traces_of
from kinetrace.traces import condition_order, condition_values
from kinetrace.words import listed
from kinetrace_dashboard.parts.live import Markup, field, fold, tag
from kinetrace_dashboard.parts.text import paragraph
from kinetrace_dashboard.parts.typed import typed_number
from kinetrace_dashboard.stages.analysis import Analysis
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

_ZERO_CELSIUS = 273.15
_USUAL_UNITS = {"concentration": "such as nM", "force": "pN", "temperature": "°C or K"}


class RateLaw(Analysis):
    title, step, verb = "Rate law", "rate_law", "Fit the law"
    invitation = "Fit all conditions at once, with rates that follow the concentration, the force or the temperature."
    table_titles: ClassVar = {
        "law_constants": "The law’s constants, with 95 % intervals",
        "law": "The law as a whole",
        "law_own_rates": "Each condition’s own rates",
    }
    shown, tables_above = 5, ("law_constants",)

    law: Any = param.Selector(
        objects={"Choose one…": ""} | {law.capitalize(): law for law in LAWS},
        check_on_set=False,
        label="The conditions differ in",
        doc="Binding is first order in the concentration, force follows Bell's law, and temperature Eyring's.",
    )
    celsius = param.Number(25.0, bounds=(-50, 150), label="Temperature (°C)", doc="Of the experiment.")
    follow = param.ListSelector(
        [],
        check_on_set=False,
        label="Rates that follow it",
        doc="The others are the same in all conditions. With none ticked, the data chooses.",
    )
    values = param.Dict({}, label="Value of a condition", doc="Those that were typed, by the condition's name.")
    unit = param.String("", label="Unit", doc="Of all the values.")

    _known: tuple[Any, list[str]] = (None, [])

    def _labels(self, state: State) -> list[str]:
        if state.result is not self._known[0]:
            self._known = state.result, [] if state.result is None else condition_order(traces_of(state.result))
        return self._known[1]

    def _law(self, state: State, chosen: str) -> str | None:
        return chosen or law_for(self._labels(state))

    def _series(self, state: State, typed: dict[str, float]) -> tuple[dict[str, float], str]:
        """The numbers that are known, with those that were typed over those in the names; and the names' unit."""
        labels = self._labels(state)
        numbers, unit = (labels and condition_values(labels)) or ((), "")
        known = dict(zip(labels, map(float, numbers), strict=False))
        return known | {label: value for label, value in typed.items() if label in labels}, unit

    def pull(self) -> None:
        state = self.session.state
        super().pull()
        named = law_for(self._labels(state))
        first = f"{named.capitalize()} (by name)" if named else "Choose one…"
        self.offer("law", {first: ""} | {law.capitalize(): law for law in LAWS})
        if state.result is not None and (count := state.chosen_states):
            names = all_state_names(state.result).get(count, [""] * count)
            steps = itertools.permutations(range(1, count + 1), 2)
            pairs = {f"{names[i - 1] or i}→{names[j - 1] or j}": f"{i}→{j}" for i, j in steps}
            self.offer("follow", pairs)
            self.follow = [pair for pair in self.follow if pair in pairs.values()]

    def obstacle(self, state: State) -> str | None:
        labels = self._labels(state)
        if len(labels) < 2:
            return "All the traces are in one condition. Add more files, or name conditions in the Load stage."
        if state.chosen_states == 1:
            return "With one state there are no rates to follow a law."
        if (law := self._law(state, self.law)) is None:
            return super().obstacle(state) or "Choose what the conditions differ in."
        known = self._series(state, self.values)[0]
        missing = [f"“{label}”" for label in labels if label not in known]
        return super().obstacle(state) or (f"Type the {law} of {listed(missing)}." if missing else None)

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        law, (values, unit) = str(self._law(state, settings["law"])), self._series(state, settings["values"])
        options: dict[str, Any] = {"follow": [list(map(int, pair.split("→"))) for pair in settings["follow"]] or None}
        if settings["unit"].strip() or values != self._series(state, {})[0]:
            options |= {"values": values, "unit": settings["unit"].strip() or unit or None}
        elif law_for(self._labels(state)) not in (law, None):
            raise kt.InputError(f"The conditions’ names are in {unit}. To take them as a {law}, type the values’ unit.")
        if law == "force":
            options["temperature"] = round(settings["celsius"] + _ZERO_CELSIUS, 6)
        return kt.fit_rate_law(result, law, state.chosen_states, **options, progress=job.progress)

    def usable(self, name: str) -> bool:
        force = self._law(self.session.state, self.law) == "force"
        return name not in ("values", "unit") and (name != "celsius" or force)

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | {"value": self._type}

    def _type(self, label: str, typed: str) -> None:
        try:
            number = typed_number(typed)
        except ValueError:
            self.session.message = f"The value of “{label}” is a number without its unit, not “{typed}”."
            self.session.changed()
            raise
        self.values = {name: value for name, value in (self.values | {label: number}).items() if value is not None}

    def fields(self, names: Iterable[str]) -> Markup:
        """The names' own numbers stand in the empty boxes."""
        state, locked = self.session.state, not self.session.access.editable
        named, unit = self._series(state, {})
        usual = unit or _USUAL_UNITS.get(self._law(state, self.law) or "")

        def shown(values: dict[str, float], label: str) -> str:
            return f"{values[label]:.8g}" if label in values else ""

        boxes = [
            field(label, shown(self.values, label), ("value", label), placeholder=shown(named, label), disabled=locked)
            for label in self._labels(state)
        ]
        boxes.append(field("Unit", self.unit, ("set", "unit"), placeholder=usual, disabled=locked))
        form = tag("div.form", (tag("div.half", box) for box in boxes))
        values = fold("Values", form) if named else [tag("h3", "Values"), form]
        # What was typed may be from other data, so it is never only behind the fold.
        typed = [f"{label} is taken as {shown(self.values, label)}" for label in named if label in self.values]
        typed += [f"the unit is {self.unit}"] * bool(named and self.unit.strip())
        remark = paragraph(f"As typed, {listed(typed)}." if typed else None, "note.renew")
        return tag("div", super().fields(names), tag("div", values, remark, style="margin-top: 8px"))
