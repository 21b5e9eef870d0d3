"""A step's caveats, each with its weight and any setting that it proposes."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal

Weight = Literal["wrong", "decide", "record"]  # the result is wrong; the user has to decide; for the record


class Note(str):
    """One line. `proposal` holds a button's "label", a public function as "step", and its arguments as "settings"."""

    weight: Weight
    proposal: Mapping[str, Any] | None

    def __new__(cls, text: str, weight: Weight = "decide", proposal: Mapping[str, Any] | None = None) -> "Note":
        note = super().__new__(cls, " ".join(text.splitlines()))
        note.weight, note.proposal = weight, proposal
        return note


def proposing(label: str, step: str, **settings: Any) -> dict[str, Any]:
    return {"label": label, "step": step, "settings": settings}


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(text)


def prefixed(name: str, notes: Iterable[str]) -> list[Note]:
    """The notes of one condition or group, among those of others."""
    return [Note(f"{name}: {note}", note.weight, note.proposal) for note in map(as_note, notes)]


def stored_notes(notes: Iterable[str], key: str = "notes") -> dict[str, str]:
    """Attributes: the text, one note a line, and beside it the weights and proposals as JSON."""
    own = [as_note(note) for note in notes]
    details = [{"weight": note.weight, "proposal": note.proposal} for note in own]
    return {key: "\n".join(own), f"{key}_details": json.dumps(details)}


def notes_in(attrs: Mapping[Any, Any], key: str = "notes") -> list[Note]:
    """The reverse. Notes that were saved without weights are left to the user to decide on."""
    lines, details = attrs.get(key, "").splitlines(), json.loads(attrs.get(f"{key}_details", "[]"))
    if len(details) != len(lines):
        return [Note(line) for line in lines]
    return [Note(line, own["weight"], own["proposal"]) for line, own in zip(lines, details, strict=True)]
