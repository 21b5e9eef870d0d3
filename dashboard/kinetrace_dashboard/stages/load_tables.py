"""The Load stage's two tables: the traces, and how each file was read."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import panel as pn
from bokeh.models.widgets import NumberFormatter

import kinetrace as kt
from kinetrace.io import FORMATS, ROLES
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.widgets import button, column, row, styled, typed_number
from kinetrace_dashboard.workspace.visit import Session

_ALL, _AUTO = "All files", "As detected"
Edit = Callable[[dict[str, Any]], None]


def _tabulator(**options: Any) -> pn.widgets.Tabulator:
    defaults = {
        "show_index": False,
        "layout": "fit_columns",
        "pagination": "remote",
        "page_size": 10,
        "sizing_mode": "stretch_width",
    }
    return pn.widgets.Tabulator(pd.DataFrame(), theme="simple", stylesheets=[_COMPACT], **defaults | options)


_COMPACT = """
:host .tabulator { font: 13px system-ui, sans-serif }
:host .tabulator, :host .tabulator * { color: inherit !important; background-color: transparent !important;
  border-color: #8884 !important }
:host .tabulator .tabulator-row:hover, :host .tabulator .active { background-color: #3787C830 !important }
:host .tabulator input { border: 1px solid; min-width: 70px }
"""


class TraceTable:
    """Sortable and filterable. A click shows the trace; `condition` and `kept` can be edited."""

    def __init__(self, session: Session, edit: Edit) -> None:
        self.session, self._edit = session, edit
        self.grid = _tabulator(disabled=not session.access.editable, selectable=False)
        self.grid.on_click(self._clicked)
        self.grid.on_edit(self._edited)
        self.label = styled(pn.widgets.TextInput, label="Condition", width=170)
        bulk = row(
            text.pane(text.paragraph("For all the rows that the filters leave:"), sizing_mode=None, align="center"),
            button("Keep all", lambda: self._for_all("keep", True)),
            button("Reject all", lambda: self._for_all("keep", False)),
            self.label,
            button("Set condition", lambda: self._for_all("conditions", self.label.value.strip() or None)),
            visible=session.access.editable,
        )
        self.view = column(text.pane(text.heading("Traces")), self.grid, bulk)

    def show(self, table: pd.DataFrame) -> None:
        if list(table.columns) != list(self.grid.value.columns):
            filters: dict[str, Any] = {}
            for name, kind in table.dtypes.items():
                compare = "<=" if name in ("D-A correlation", "bleach steps") else ">="
                number = {
                    "type": "number",
                    "func": compare,
                    "placeholder": "at most" if compare == "<=" else "at least",
                }
                if kind.kind != "b" and name != "trace":
                    filters[str(name)] = (
                        number if kind.kind in "iuf" else {"type": "input", "func": "like", "placeholder": "contains"}
                    )
            decimals = {name: NumberFormatter(format="0.00", nan_format="–") for name in table.select_dtypes("float")}
            self.grid.param.update(
                value=table,
                text_align=dict.fromkeys(table.columns, "left"),
                widths={"trace": 75, "name": "20%", "kept": 70, "frames": 90},
                header_filters=filters,
                editors={name: None for name in table.columns if name not in ("condition", "kept")},
                formatters=decimals | {"kept": {"type": "tickCross"}},
            )
        else:
            self.grid.value = table

    def _clicked(self, event: Any) -> None:
        self.session.trace = int(self.grid.value["trace"].iloc[event.row]) - 1
        self.session.refresh()

    def _edited(self, event: Any) -> None:
        index = int(self.grid.value["trace"].iloc[event.row]) - 1
        if event.column == "kept":
            self._edit({"keep": {index: bool(event.value)}})
        elif event.column == "condition":
            self._edit({"conditions": {index: str(event.value).strip() or None}})

    def _for_all(self, setting: str, value: Any) -> None:
        self._edit({setting: {int(number) - 1: value for number in self.grid.current_view["trace"]}})


class Reading:
    """What each file was taken to be, and the means to correct that."""

    def __init__(self, session: Session, reread: Edit) -> None:
        self.session, self._reread, self._files = session, reread, pd.DataFrame()
        self.grid: pn.widgets.Tabulator | None = None

    def contents(self) -> list[Any]:
        self.grid, small = _tabulator(layout="fit_data_table", disabled=True, selectable=False), {"width": 130}
        self.file = styled(pn.widgets.Select, label="Correct", options=[_ALL], **small | {"width": 260})
        choices = {"format": list(FORMATS), "time_unit": ["s", "ms", "us", "min"], "kind": ["fret", "force", "tpm"]}
        self.choices = {
            name: styled(
                pn.widgets.Select, label=name.replace("_", " ").capitalize(), options=[_AUTO, *options], **small
            )
            for name, options in choices.items()
        }
        tip = f"One role for each column, with commas between: {', '.join(ROLES)}."
        self.columns = styled(pn.widgets.TextInput, label="Column roles", description=tip, **small | {"width": 260})
        self.time = styled(pn.widgets.TextInput, label="Frame time (s)", **small)
        self.units = styled(
            pn.widgets.TextInput, label="Units", description="Of a force signal, in all files.", width=90
        )
        self.show(self._files)
        fields = row(
            self.file, *self.choices.values(), self.columns, self.time, self.units, button("Read again", self.apply)
        )
        fields.visible = self.session.access.editable
        return [self.grid, fields]

    def show(self, files: pd.DataFrame) -> None:
        self._files = files
        if self.grid is not None:
            shown = files.drop(columns="sha256").sort_values(
                "status", key=lambda status: status == "read", kind="stable"
            )
            self.grid.value = kt.summary.readable(shown)
            self.file.options = [_ALL, *shown["file"]]

    def apply(self) -> None:
        given: dict[str, Any] = {name: None if own.value == _AUTO else own.value for name, own in self.choices.items()}
        given["columns"] = [role.strip() for role in self.columns.value.split(",") if role.strip()] or None
        try:
            given["frame_time"] = typed_number(self.time.value)
        except ValueError:
            given["frame_time"] = self.time.value  # which loading refuses, saying why
        if self.file.value == _ALL:
            self._reread(given | {"overrides": None, "units": self.units.value.strip() or None})
        else:
            own = {self.file.value: {name: value for name, value in given.items() if value is not None}}
            overrides = (self.session.state.settings_of("load").get("overrides") or {}) | own
            self._reread({"overrides": {name: values for name, values in overrides.items() if values} or None})
