"""How each file was read: a list, a preview with a role above each column, and the means to correct it."""

import json
from collections.abc import Callable
from typing import Any

from kinetrace.io import FORMATS, ROLES
from kinetrace_dashboard.parts.live import Live, Markup, check, field, fold, press, select, tag
from kinetrace_dashboard.parts.typed import typed_number, typed_seconds
from kinetrace_dashboard.parts.wording import KINDS, LABELS
from kinetrace_dashboard.stages.load_questions import corrected, first_rows
from kinetrace_dashboard.workspace.visit import Session

_AUTO, _PAGE = "As detected", 8
_ROLE_NAMES = {"acceptor_direct": "acceptor, own laser", "ignore": "not used", "used": "0 = leave frame out"}
_ROLES = {_ROLE_NAMES.get(role, role): role for role in ROLES}
_LISTED = ["file", "status", "format", "traces", "frames", "frame time (s)"]
_TYPED: dict[str, Callable[[str], Any]] = {
    "frame_time": typed_seconds,
    "trace_length": lambda typed: typed_number(typed, int),
}


def _cells(file: dict[str, Any]) -> list[Markup]:
    counts = [f"{file[key]:,}" if file[key] else "" for key in ("traces", "frames")]
    seconds = f"{file['frame_time']:g}" if file["frame_time"] else ""
    return [tag("td", cell) for cell in (file["file"], file["status"], file["format"], *counts, seconds)]


class Reading:
    """A correction is for the file in view, and for all that were read like it unless the user says otherwise."""

    def __init__(self, session: Session, reread: Callable[[dict[str, Any]], None]) -> None:
        self.session, self._reread = session, reread
        self._files: dict[str, dict[str, Any]] = {}
        self._previews: dict[str, dict[str, Any]] = {}
        self._name, self._page, self._all_alike, self._roles = "", 0, True, list[str]()
        self.view: Live | None = None

    def contents(self) -> list[Any]:
        self.view = Live(
            {
                "view": self._view,
                "page": self._turn,
                "alike": self._set_scope,
                "role": self._set_role,
                "roles": lambda: self._correct(columns=self._roles, swap=None),
                "set": lambda name, value: self._correct(**{name: _TYPED[name](value) if name in _TYPED else value}),
                "units": lambda typed: self._reread({"units": typed.strip() or None}),
                "reset": self._reset,
            },
            margin=(0, 10, 10, 10),
        )
        self.update()
        return [self.view]

    def update(self) -> None:
        traces = self.session.state.traces
        if self.view is None or traces is None:
            return
        report = sorted(
            json.loads(traces.attrs.get("files", "[]")), key=lambda f: (f["status"] != "failed", f["status"] != "read")
        )
        self._files, self._previews = (
            {own["file"]: own for own in report},
            json.loads(traces.attrs.get("previews", "{}")),
        )
        self._page = min(self._page, max(len(report) - 1, 0) // _PAGE)
        self._view(self._name if self._name in self._files else next(iter(self._files), ""))

    def _view(self, name: str) -> None:
        self._name, self._roles = name, list(self._files.get(name, {}).get("columns") or [])
        self._draw()

    def _turn(self, page: int) -> None:
        self._page = page
        self._draw()

    def _set_scope(self, all_alike: bool) -> None:
        self._all_alike = all_alike
        self._draw()

    def _set_role(self, column: int, role: str) -> None:
        """Not applied at once, since a donor needs its acceptor."""
        self._roles[column : column + 1] = [role]
        self._draw()

    def _alike(self) -> list[str]:
        own = self._files[self._name]
        if own["format"] is None:
            return [self._name]
        keys = ("status", "format", "column_names")
        return [
            name
            for name, other in self._files.items()
            if all(other.get(key) == own.get(key) for key in keys) and len(other["columns"]) == len(own["columns"])
        ]

    def _settings(self) -> dict[str, Any]:
        """Those that hold for the file in view."""
        general = self.session.state.settings_of("load")
        return general | (general.get("overrides") or {}).get(self._name, {})

    def _correct(self, **changes: Any) -> None:
        settings, files = self.session.state.settings_of("load"), self._alike() if self._all_alike else [self._name]
        # A setting for all files can be taken from some only by giving it to the others by name.
        shared = {name: settings[name] for name, value in changes.items() if settings.get(name) and value is None}
        for name, value in shared.items():
            others = [file for file in self._files if name not in (settings.get("overrides") or {}).get(file, {})]
            settings = settings | corrected(settings, others, {name: value})
        self._reread(corrected(settings, files, changes) | dict.fromkeys(shared))

    def _reset(self) -> None:
        self._correct(**{name: None for name in self._settings() if name not in ("units", "overrides")})

    def _draw(self) -> None:
        if self.view is not None and self._name in self._files:
            self.view.show(len(self._files) > 1 and self._list(), self._preview(self._files[self._name]))
        elif self.view is not None:
            self.view.show(tag("p.hint", "These traces were not read from files."))

    def _list(self) -> Markup:
        first, count = self._page * _PAGE, len(self._files)
        names = list(self._files)[first : first + _PAGE]
        rows = [
            tag("tr.current" if name == self._name else "tr", _cells(self._files[name]), do=("view", name))
            for name in names
        ]
        pages = tag(
            "div.line",
            press("Previous files", ("page", self._page - 1), "small", disabled=first == 0),
            tag("span.hint", f"{first + 1} to {first + len(names)} of {count:,}"),
            press("Next files", ("page", self._page + 1), "small", disabled=first + _PAGE >= count),
            style="margin-top: 6px",
        )
        head = tag("thead", tag("tr", (tag("th", title) for title in _LISTED)))
        return tag(
            "div.listed", tag("table", head, tag("tbody", rows)), count > _PAGE and pages, style="margin-bottom: 12px"
        )

    def _preview(self, file: dict[str, Any]) -> Markup:
        preview, state = self._previews.get(self._name, {}), self.session.state
        can_edit = self.session.access.editable and bool(state.sources)
        cells, names = preview.get("cells") or [[]] * len(self._roles[:24]), file.get("column_names") or []
        locked = not can_edit or preview.get("fixed", False)
        roles = [
            tag(
                "td",
                select(
                    names[j] if names[j:] and names[j] else f"column {j + 1}",
                    _ROLES,
                    role,
                    ("role", j),
                    disabled=locked,
                ),
            )
            for j, role in enumerate(self._roles[: len(cells)])
        ]
        size = f"The first rows of {preview['rows']:,}" if preview.get("rows") else ""
        more = f", and the first {len(cells)} of {len(self._roles):,} columns" if len(self._roles) > len(cells) else ""
        what = FORMATS.get(file["format"] or "", "") if file["status"] == "read" else "Not read"
        return tag(
            "div",
            tag("h3", self._name, " ", tag("span.hint", what, style="font-weight: 400; margin-left: 8px")),
            can_edit and self._buttons(file, preview),
            bool(roles)
            and tag("div.scroll", tag("table", tag("tr", roles), first_rows(cells), style="white-space: nowrap")),
            size and tag("p.hint", f"{size}{more}."),
            file["note"] and tag("p.note.record", tag("span", file["note"])),
            can_edit and fold("More corrections", self._fields()),
        )

    def _buttons(self, file: dict[str, Any], preview: dict[str, Any]) -> Markup:
        settings, alike, turned = self._settings(), len(self._alike()), preview.get("molecules_in")
        variables = {own["label"]: own["variable"] for own in preview.get("variables", [])}
        answers = (file.get("question") or {}).get("choices", [])
        is_turnable = turned is not None or any("molecules_in" in own["settings"] for own in answers)
        is_corrected = any(value for name, value in settings.items() if name not in ("units", "overrides"))
        is_open = bool(self._roles) and (self._roles != file["columns"] or file["status"] != "read")
        variable = settings.get("variable")
        options: dict[str, Any] = {_AUTO: None, **variables}
        if variable not in options.values():
            options[str(variable)] = variable
        return tag(
            "div.line",
            len(variables) > (file["status"] == "read")
            and select(LABELS["variable"], options, variable, ("set", "variable")),
            press(
                "Swap donor and acceptor",
                ("set", "swap", not settings.get("swap") or None),
                disabled="donor" not in file["columns"],
            ),
            press(
                "Transpose",
                ("set", "molecules_in", "columns" if turned == "rows" else "rows"),
                tip="Exchanges rows and columns." if is_turnable else "This format says which way time runs.",
                disabled=not is_turnable,
            ),
            is_corrected and press("Read as detected", "reset", "quiet"),
            alike > 1
            and check(f"Correct all {alike:,} files like this one", self._all_alike, "alike", style="height: 28px"),
            is_open and press("Read with these roles", "roles", "primary"),
            style="align-items: end; margin: 6px 0",
        )

    def _fields(self) -> Markup:
        settings = self._settings()

        def choose(name: str, options: dict[str, str]) -> Markup:
            return select(LABELS[name], {_AUTO: None} | options, settings.get(name), ("set", name))

        def enter(name: str, tip: str) -> Markup:
            return field(
                LABELS[name], settings.get(name) or "", "units" if name == "units" else ("set", name), tip, size=10
            )

        return tag(
            "div.line",
            choose("kind", KINDS),
            choose("format", {name: name for name in FORMATS}),
            choose("time_unit", {unit: unit for unit in ("s", "ms", "us", "min")}),
            enter("frame_time", "Such as 0.05, 50 ms or 1/30."),
            enter("trace_length", "Where traces lie end to end in one column."),
            enter("units", "Of a force or an intensity, in all files."),
        )
