"""Findings, notes and small tables as HTML."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

import kinetrace as kt
from kinetrace.notes import Note, as_note
from kinetrace.words import plural
from kinetrace_dashboard.colours import state_colour
from kinetrace_dashboard.parts.live import Live, Markup, fold, joined, press, tag
from kinetrace_dashboard.parts.wording import on_the_page

_MOST_ROWS = 300
_MOST_NOTES = 3  # that are unfolded, or the main figure would leave a laptop's screen; any that say "wrong" are
_LONG_FINDING = 150  # letters, beyond which it would take a second line at its usual size
_STATE_COLUMNS = ("state", "from state", "to state")
_WEIGHTS = {"wrong": "Warning", "decide": "Your decision", "record": None}


def pane(html: str = "", **options: Any) -> Live:
    return Live(None, object=html, **{"margin": (2, 10)} | options)


def paragraph(text: str | None, kind: str = "hint") -> Markup:
    return tag(f"p.{kind}", text) if text else Markup()


def heading(text: str) -> Markup:
    return tag("h3", text)


def finding(text: str, notes: Iterable[str] = (), applies: Callable[[Mapping], bool] = lambda _: False) -> Markup:
    """The weightiest notes come first. One whose proposal `applies` gets a button for the action "apply"."""
    own = [as_note(note) for note in notes]
    wrong, decide, record = ([note for note in own if note.weight == weight] for weight in _WEIGHTS)
    decide.sort(key=lambda note: note.proposal is None)
    room = max(_MOST_NOTES - len(wrong), 0)
    shown, folded = wrong + decide[:room], decide[room:] + record
    title = plural(len(folded), "more note" if shown else "note") + f", {len(decide[room:])} to decide" * bool(
        decide[room:]
    )
    return tag(
        "div.findings",
        paragraph(text, "finding" + ".long" * (len(text) > _LONG_FINDING)),
        folded and fold(title, (_note(note, applies) for note in folded)),
        tag("div.notes", (_note(note, applies) for note in shown)),
    )


def _note(note: Note, applies: Callable[[Mapping], bool]) -> Markup:
    proposal, lead = note.proposal, _WEIGHTS.get(note.weight)
    button = proposal and applies(proposal) and press(proposal["label"], ("apply", dict(proposal)), "small")
    words = on_the_page(note, proposal["label"] if proposal and button else None)
    return tag(f"div.note.{note.weight}", tag("span", lead and tag("b", f"{lead}: "), words), button or None)


def chip(number: int, colours: Mapping[str, str] | None = None) -> Markup:
    return tag("span.chip", style=f"background: {state_colour(number, colours)}")


def tables(
    named: Mapping[str, pd.DataFrame], names: Sequence[str] = (), colours: Mapping[str, str] | None = None
) -> Markup:
    """`names` and `colours` are those that the user has given to the states."""

    def cell(column: str, text: str) -> Markup:
        if column not in _STATE_COLUMNS or not text.isdigit():
            return tag("td", text)
        name = names[int(text) - 1] if 0 < int(text) <= len(names) else ""
        return tag("td", chip(int(text), colours), f"{text} {name}".strip())

    def one(title: str, table: pd.DataFrame) -> Markup:
        shown = kt.summary.readable(table.head(_MOST_ROWS))
        head = tag("tr", (tag("th", name) for name in shown.columns))
        body = (tag("tr", map(cell, shown.columns, row)) for row in shown.itertuples(index=False))
        rest = paragraph(f"The export has all {len(table):,} rows." if len(table) > _MOST_ROWS else None)
        return tag("div", heading(title), tag("div.scroll", tag("table", head, body)), rest)

    return tag("div.tables", joined(one(*item) for item in named.items() if len(item[1])))
