"""Which traces a browser shows, and in what order. The grid, the table and the keys all follow it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace.summary.thumbnails import path_figures
from kinetrace.traces import condition_order
from kinetrace_dashboard.parts.curation import Curation
from kinetrace_dashboard.parts.typed import typed_number
from kinetrace_dashboard.workspace.state import same_step

# By label: the column, and whether it falls.
_ORDERS = {
    "Number": ("trace", False),
    "Quality, best first": ("signal to noise", True),
    "Quality, worst first": ("signal to noise", False),
    "Length of the crop": ("frames in crop", True),
    "Condition": ("condition", False),
}
_FITTED_ORDERS = {"State": ("main state", False), "Transitions": ("transitions", True)}
LESS_IS_BETTER = ("D-A correlation", "bleach steps")


class TraceList:
    """What the user has just kept, rejected or cropped stays in its place, or the next click would hit another."""

    def __init__(self, curation: Curation) -> None:
        self.curation = curation
        self.order, self.only, self.filters = _ORDERS["Number"], "all", dict[str, Any]()
        self.indices: NDArray = np.zeros(0, int)
        self._result: Any = None
        self._node: str | None = None
        self._paths: pd.DataFrame | None = None
        self._table: tuple[Any, pd.DataFrame] = (None, pd.DataFrame())
        self._sorted: tuple[Any, NDArray] = (None, self.indices)

    def follow(self, result: xr.DataTree, node: str | None, among: NDArray | None) -> None:
        """List, of the traces with the indices `among`, those that pass the filters."""
        if node != self._node or (node is not None and not same_step(result, self._result, node.split("/")[0])):
            self._paths, self._table, self._sorted = None, (None, pd.DataFrame()), (None, self.indices)
        self._result, self._node = result, node
        if self.only not in self.groups().values():
            self.only = "all"
        listed = self._passing() | self.curation.touched
        if among is not None:
            listed &= np.isin(np.arange(len(listed)), among)
        order = self._in_order()
        self.indices = order[listed[order]]

    def orders(self) -> dict[str, tuple[str, bool]]:
        offered = _ORDERS | (_FITTED_ORDERS if self._node else {})
        if self._node and "misfit" in dataset_at(self._result, self._node):
            offered["Fit, worst first"] = ("misfit", True)
        return offered if self.order in offered.values() else offered | {self.order[0].capitalize(): self.order}

    def groups(self) -> dict[str, str]:
        groups = {"All": "all", "Kept": "kept", "Rejected": "rejected", "Changed by hand": "manual"}
        groups |= {name.capitalize(): f"class {name}" for name in self.curation.classes}
        conditions = self.curation.conditions
        return groups | {f"In {name}": f"condition {name}" for name in conditions if len(conditions) > 1}

    def sort(self, order: tuple[str, bool]) -> None:
        self.order = (str(order[0]), bool(order[1]))

    def restrict(self, only: str) -> None:
        self.only = only
        self.curation.touched[:] = False

    def filter(self, column: str, typed: str) -> None:
        """Raises ValueError if a column of numbers is given other text."""
        numeric = self.table()[column].dtype.kind in "iuf"
        self.filters[column] = typed_number(typed) if numeric else typed.strip() or None
        self.filters = {name: value for name, value in self.filters.items() if value is not None}
        self.curation.touched[:] = False

    def unfilter(self) -> None:
        self.filters = {}

    def table(self) -> pd.DataFrame:
        """A row for every trace."""
        current = self.curation.result
        if self._table[0] is not current:
            traces, table = self.curation.traces, kt.summary.tables_of(current, "traces")["traces"]
            table["frames in crop"] = traces["stop"].values - traces["start"].values
            if self._node is not None:
                self._paths = path_figures(self._result, self._node) if self._paths is None else self._paths
                table = table.join(self._paths)
            self._table = current, table
        return self._table[1]

    def _passing(self) -> NDArray:
        traces, (kind, _, name) = self.curation.traces, self.only.partition(" ")
        passing = np.ones(traces.sizes["trace"], bool)
        if kind in ("kept", "rejected"):
            passing = traces["keep"].values == (kind == "kept")
        elif kind == "manual":
            passing = np.isin(np.arange(len(passing)), [*self.curation.manual["keep"], *self.curation.manual["crops"]])
        elif kind != "all":
            passing = traces["rejection_class" if kind == "class" else kind].values == name
        self.filters = {column: limit for column, limit in self.filters.items() if column in self.table()}
        for column, limit in self.filters.items():
            values = self.table()[column]
            if isinstance(limit, str):
                passing &= values.astype(str).str.contains(limit, case=False, regex=False).to_numpy()
            else:
                passing &= (values <= limit if column in LESS_IS_BETTER else values >= limit).to_numpy()
        return passing

    def _in_order(self) -> NDArray:
        if self.order == _ORDERS["Number"] or self.order[0] not in self.table():
            return np.arange(self.curation.traces.sizes["trace"])
        if self._sorted[0] != (key := (self.order, self.curation.version)):
            (column, falls), table = self.order, self.table()
            if column == "condition":
                table = table.assign(condition=pd.Categorical(table[column], condition_order(self.curation.traces)))
            # Within a state, those that hardly leave it come first.
            columns = {column: not falls} | ({"share in it": False} if column == "main state" else {})
            ranked = table.sort_values(list(columns), ascending=list(columns.values()), kind="stable")
            self._sorted = key, ranked.index.to_numpy()
        return self._sorted[1]
