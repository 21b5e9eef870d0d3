"""What a workspace holds at one moment. A state is never changed, only replaced, so a failed job leaves no trace."""

import json
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import xarray as xr

from kinetrace.naming import all_state_names, with_state_names
from kinetrace.samples import catalogue
from kinetrace.store import as_result, without_nodes
from kinetrace.traces import condition_order

AFTER_FIT = ("rates", "conditions", "subpopulations", "blur", "posterior", "scheme", "rate_law", "time_course")
STEPS = ("fit", "per_trace", "factorial", *AFTER_FIT)


@dataclass(frozen=True, eq=False)
class State:
    result: xr.DataTree | None = None  # everything in it is current
    stale: Mapping[str, xr.DataTree] = field(default_factory=dict)  # by step: the result that it was last current in
    states: int | None = None  # the number that later steps use, where the user overruled the recommendation
    sources: tuple[str, ...] = ()  # the files that the traces were read from
    sample: str | None = None
    used: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by stage: the settings of its last run
    choices: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by topic: names, orders, figure settings
    earlier: xr.DataTree | None = None  # the result whose fit the latest fit replaced

    def __post_init__(self) -> None:
        """The states' names are a choice, which every result here carries for its plots, tables and files."""
        named = partial(with_state_names, names=self.chosen("state_names"))
        object.__setattr__(self, "stale", {step: named(tree) for step, tree in self.stale.items()})
        for name in ("result", "earlier"):
            if (tree := getattr(self, name)) is not None:
                object.__setattr__(self, name, named(tree))

    @classmethod
    def of(cls, source: xr.Dataset | xr.DataTree | None, sources: tuple[str, ...] = ()) -> "State":
        if source is None:
            return cls()
        result = as_result(source)
        later = {int(result[step].attrs["states"]) for step in AFTER_FIT if step in result.children and step != "blur"}
        return cls(result, states=later.pop() if len(later) == 1 else None, sources=sources, choices=_names_in(result))

    @property
    def traces(self) -> xr.DataTree | None:
        return None if self.result is None else self.result.children["traces"]

    @property
    def kind(self) -> str | None:
        return None if self.traces is None else str(self.traces.attrs["kind"])

    @property
    def chosen_states(self) -> int | None:
        if self.result is None or not self.has("fit"):
            return None
        return self.states or int(self.result["fit"].attrs["recommended"])

    def has(self, step: str) -> bool:
        return self.result is not None and step in self.result.children

    def chosen(self, topic: str) -> dict[str, Any]:
        return dict(self.choices.get(topic, {}))

    def choosing(self, topic: str, values: Mapping[str, Any] | None) -> "State":
        """With these among a topic's choices. None removes one of them, or in place of `values` the whole topic."""
        # Through JSON, so that a choice is the same before and after a restart, and one that cannot be saved fails now.
        merged = {} if values is None else self.chosen(topic) | json.loads(json.dumps(dict(values)))
        own = {key: value for key, value in merged.items() if value is not None}
        if own == self.chosen(topic):
            return self
        return replace(self, choices={name: kept for name, kept in {**self.choices, topic: own}.items() if kept})

    def with_choices_made(self, before: "State", after: "State") -> "State":
        """With the choices that were made between two other states, as they can be while a job runs."""
        state = self
        for topic in {*before.choices, *after.choices}:
            old, new = before.chosen(topic), after.chosen(topic)
            state = state.choosing(topic, {key: new.get(key) for key in old | new if old.get(key) != new.get(key)})
        return state

    def settings_of(self, name: str) -> dict[str, Any]:
        """The arguments that the traces were read ("load") or prepared ("prepare") with."""
        return {} if self.traces is None else dict(json.loads(self.traces.attrs.get(f"{name}_settings", "{}")))

    def advanced(self, result: xr.DataTree | xr.Dataset, **changes: Any) -> "State":
        """With a new result. Steps that it lacks are kept as stale, and a fit that it replaces as the earlier."""
        result, latest = as_result(result), self.emptied().stale
        stale = {step: tree for step, tree in latest.items() if step not in result.children}
        if "fit" in result.children and "fit" in latest and not same_step(result, latest["fit"], "fit"):
            changes = {"earlier": latest["fit"]} | changes
        if "fit" not in result.children or f"K{self.states}" not in result["fit"].children:
            changes = {"states": None} | changes
        return replace(self, result=result, stale=stale, choices={**self.choices, **_names_in(result)}, **changes)

    def emptied(self) -> "State":
        """With no data. What was found is kept as stale."""
        current = {step: self.result for step in STEPS if self.result is not None and self.has(step)}
        return State(stale={**self.stale, **current}, choices=self.choices, earlier=self.earlier)

    def without(self, steps: Collection[str], **changes: Any) -> "State":
        return self if self.result is None else self.advanced(without_nodes(self.result, steps), **changes)


def _names_in(result: xr.DataTree) -> dict[str, dict[str, list[str]]]:
    """The names that a result brings with it, as a choice."""
    names = {str(count): own for count, own in all_state_names(result).items()}
    return {"state_names": names} if names else {}


def default_title(sample: str | None, sources: Sequence[str], has_traces: bool) -> str:
    """For a workspace that has not been given a name."""
    if sample is not None and sample in catalogue():
        return f"Sample: {catalogue()[sample]['title']}"
    if not sources:
        return "Unnamed workspace" if has_traces else "New workspace"
    return PurePath(sources[0]).name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)


def outdated(old: xr.Dataset, new: xr.Dataset) -> set[str]:
    """The steps whose results, found from the old traces, do not hold for the new ones."""
    seen = ["signal", "used", "length", "trace_frame_time"]
    alike = all(new.attrs.get(name) == old.attrs.get(name) for name in ("kind", "stride", "block"))
    if not alike or ("uncleaned_signal" in old) != ("uncleaned_signal" in new) or not new[seen].equals(old[seen]):
        return set(STEPS)
    before, after = old["condition"].values.tolist(), new["condition"].values.tolist()
    if not len(set(before)) == len(set(after)) == len(set(zip(before, after, strict=True))):
        return set(STEPS)  # the traces are grouped in another way, and not just under other names
    if before != after or condition_order(old) != condition_order(new):
        return {"conditions", "subpopulations", "rate_law", "time_course"}
    zeros = [json.loads(own.attrs.get("prepare_settings", "{}")).get("time_zero") for own in (old, new)]
    return set() if zeros[0] == zeros[1] else {"time_course"}


def same_step(a: xr.DataTree, b: xr.DataTree | None, step: str) -> bool:
    """Whether both hold the very same branch, as they do when only another step has been added."""
    if a is b or b is None or step not in b.children:
        return a is b
    first, second = (
        [own.data for node in tree[step].subtree for name, own in node.variables.items() if name not in node.coords]
        for tree in (a, b)
    )
    return len(first) == len(second) and all(map(operator.is_, first, second)) and _texts(a[step]) == _texts(b[step])


def _texts(node: xr.DataTree | xr.DataArray) -> dict:
    return {name: value for name, value in node.attrs.items() if isinstance(value, str)}
