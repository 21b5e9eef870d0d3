"""What a workspace holds at one moment. A state is never changed, only replaced, so a failed job leaves no trace."""

import json
import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from kinetrace.store import as_result, without_nodes

AFTER_FIT = ("rates", "conditions", "subpopulations", "blur", "posterior")
STEPS = ("fit", "per_trace", "factorial", *AFTER_FIT)


@dataclass(frozen=True, eq=False)
class State:
    result: xr.DataTree | None = None  # everything in it is current
    stale: Mapping[str, xr.DataTree] = field(default_factory=dict)  # by step: the result that it was last current in
    states: int | None = None  # the number that later steps use, where the user overruled the recommendation
    sources: tuple[str, ...] = ()  # the files that the traces were read from
    sample: str | None = None
    used: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by stage: the settings of its last run

    @classmethod
    def of(cls, source: xr.Dataset | xr.DataTree | None, sources: tuple[str, ...] = ()) -> "State":
        if source is None:
            return cls()
        result = as_result(source)
        later = {int(result[step].attrs["states"]) for step in AFTER_FIT if step in result.children and step != "blur"}
        return cls(result, states=later.pop() if len(later) == 1 else None, sources=sources)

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

    def settings_of(self, name: str) -> dict[str, Any]:
        """The arguments that the traces were read ("load") or prepared ("prepare") with."""
        return {} if self.traces is None else dict(json.loads(self.traces.attrs.get(f"{name}_settings", "{}")))

    def advanced(self, result: xr.DataTree | xr.Dataset, **changes: Any) -> "State":
        """With a new result. Steps that it lacks are kept as stale."""
        result = as_result(result)
        stale = {step: tree for step, tree in self.emptied().stale.items() if step not in result.children}
        if "fit" not in result.children or f"K{self.states}" not in result["fit"].children:
            changes = {"states": None} | changes
        return replace(self, result=result, stale=stale, **changes)

    def emptied(self) -> "State":
        """With no data. What was found is kept as stale."""
        current = {step: self.result for step in STEPS if self.result is not None and self.has(step)}
        return State(stale={**self.stale, **current})

    def without(self, steps: Collection[str], **changes: Any) -> "State":
        return self if self.result is None else self.advanced(without_nodes(self.result, steps), **changes)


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
