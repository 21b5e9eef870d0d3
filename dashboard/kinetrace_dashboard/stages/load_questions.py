"""What the data did not settle about a file, as a question with a button for each answer."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from kinetrace_dashboard.parts.live import Live, Markup, fold, press, select, tag
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.visit import Session

_MOST_BUTTONS, _MOST_QUESTIONS = 12, 3
_RESHAPING = {"format", "variable", "molecules_in", "kind"}  # after which roles that were given may no longer fit


def corrected(settings: Mapping[str, Any], files: Collection[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The `overrides` of `load`, with these changes for these files. None takes a setting away."""
    overrides = dict(settings.get("overrides") or {})
    changes = ({"columns": None} if _RESHAPING & set(changes) else {}) | dict(changes)
    for file in files:
        own = {**overrides.get(file, {}), **changes}
        overrides[file] = {name: value for name, value in own.items() if value is not None}
    return {"overrides": {file: own for file, own in overrides.items() if own} or None}


def first_rows(cells: Sequence[Sequence[str]]) -> list[Markup]:
    """The rows of a table, from a preview's columns."""
    return [tag("tr", (tag("td", cell) for cell in row)) for row in zip(*cells, strict=False)]


class Questions:
    """Files with the same choices are asked about once."""

    def __init__(self, session: Session) -> None:
        self.session, self._groups = session, list[list[dict[str, Any]]]()
        self._pair, self._dismissed = dict[str, str](), set[str]()
        self._report: tuple[str, list[dict[str, Any]]] = ("", [])
        actions = {"answer": self.answer, "half": self._pair.__setitem__, "pair": self._open_pair}
        self.view = Live(actions | {"dismiss": self.dismiss})  # type: ignore[arg-type]

    def _asked(self) -> list[dict[str, Any]]:
        state = self.session.state
        if waiting := state.chosen("question"):
            return list(waiting["questions"])
        report = "[]" if state.traces is None or not state.sources else state.traces.attrs.get("files", "[]")
        if report != self._report[0]:
            failed = [file for file in json.loads(report) if file["status"] == "failed" and "question" in file]
            self._report = report, [file["question"] for file in failed]
        return [question for question in self._report[1] if question["file"] not in self._dismissed]

    def update(self) -> None:
        groups: dict[str, list[dict[str, Any]]] = {}
        for question in self._asked() if self.session.access.editable else ():
            groups.setdefault(json.dumps([choice["settings"] for choice in question["choices"]]), []).append(question)
        self._groups = sorted(groups.values(), key=len, reverse=True)[:_MOST_QUESTIONS]
        self.view.show(self._card(number, group) for number, group in enumerate(self._groups))

    def _card(self, number: int, group: list[dict[str, Any]]) -> Markup:
        question, busy = group[0], self.session.workspace.job is not None
        choices, cells = question["choices"], question.get("cells", [])
        variables = {own["label"]: own["settings"]["variable"] for own in choices if "variable" in own["settings"]}
        files = question["file"] + (f" and {len(group) - 1} more" if len(group) > 1 else "")
        buttons = [press(own["label"], ("answer", number, i), disabled=busy) for i, own in enumerate(choices)]
        halves = [
            select(label, {"": ""} | variables, self._pair.get(label, ""), ("half", label))
            for label in ("Donor", "Acceptor")
        ]
        pair = tag("div.line", halves, press("Open these", ("pair", number), disabled=busy), style="align-items: end")
        heads = tag("tr", (tag("th", f"column {j}") for j in range(1, len(cells) + 1)))
        return tag(
            "div.waiting",
            tag(
                "p.finding",
                f"Which variable of {files} holds the traces?" if variables else f"How should {files} be read?",
            ),
            not variables and tag("p", question["text"][:1].upper() + question["text"][1:]),
            bool(cells) and tag("div.scroll", tag("table", heads, first_rows(cells))),
            tag(
                "div.line",
                buttons[:_MOST_BUTTONS],
                press("Leave it out", ("dismiss", number), "quiet"),
                style="margin: 10px 0 6px",
            ),
            len(buttons) > _MOST_BUTTONS and fold("Smaller ones", tag("div.line", buttons[_MOST_BUTTONS:])),
            len(variables) > 1 and fold("Donor and acceptor are in two variables", pair),
            role="group",
            aria_label="Question",
            style="max-width: 860px; margin: 10px auto; padding: 10px 14px 6px; border: 1px solid #E69F00",
        )

    def answer(self, number: int, choice: int) -> None:
        if number < len(self._groups) and choice < len(choices := self._groups[number][0]["choices"]):
            self._read(number, choices[choice]["settings"])

    def _open_pair(self, number: int) -> None:
        if number < len(self._groups) and (
            names := [name for half in ("Donor", "Acceptor") if (name := self._pair.get(half))]
        ):
            self._read(number, {"variable": ",".join(names)})

    def _read(self, number: int, changes: Mapping[str, Any]) -> None:
        state, files = self.session.state, [question["file"] for question in self._groups[number]]
        if waiting := state.chosen("question"):
            reading = waiting["reading"] | corrected(waiting["reading"], files, changes)
            work = partial(edits.read, paths=waiting["paths"], reading=reading)
        else:
            work = partial(edits.read_again, changes=corrected(state.settings_of("load"), files, changes))
        self.session.act(lambda workspace: workspace.start("read", work, label="Say how a file is read"))

    def dismiss(self, number: int) -> None:
        gone = {question["file"] for group in self._groups[number : number + 1] for question in group}
        if waiting := self.session.state.chosen("question"):
            left = [question for question in waiting["questions"] if question["file"] not in gone]
            self.session.act(
                lambda own: own.choose("question", {"questions": left} if left else None, label="Leave a file out")
            )
        else:
            self._dismissed |= gone
            self.update()
