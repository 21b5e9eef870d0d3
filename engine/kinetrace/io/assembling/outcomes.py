"""The record of what became of one file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from kinetrace.io.guessing.pairing import Verdict
from kinetrace.io.readings import Question, Trace


@dataclass
class Outcome:
    name: str
    folders: tuple[str, ...]
    sheet: str | None
    root: int  # which of the user's paths it came from
    insisted: bool  # the user named this file, or said how to read it
    status: str = "read"
    opened: bool = False  # or passed over by its name
    format: str | None = None
    columns: list[str] = field(default_factory=list)
    column_names: list[str] | None = None
    sha256: str | None = None
    traces: list[Trace] = field(default_factory=list)
    title: str | None = None  # to name its traces after, in place of the file's name
    kind: str = "fret"
    kind_guessed: bool = False
    by_place: bool = False  # whether only their order said what its columns hold
    swapped: bool = False  # whether the user exchanged donor and acceptor
    pairs: Verdict | None = None  # how its donors and acceptors behave, if they were paired by place
    units: str | None = None
    doubt: str | None = None
    is_no_recording: bool = False  # whether the doubt comes from its values, and holds without neighbours too
    notes: list[str] = field(default_factory=list)
    question: Question | None = None
    if_alone: Question | None = None  # to ask, unless plain traces beside it show that it is a stray
    preview: dict[str, Any] = field(default_factory=dict)
    as_one_colour: Callable[[], "Outcome"] | None = None  # reads it again, if its name is that of one channel

    def set_aside(self, status: str, why: str) -> None:
        self.status, self.traces, self.notes = status, [], [why[:1].upper() + why[1:]]

    def ask(self, question: Question) -> None:
        self.question = question
        self.set_aside("skipped" if (question.stray or self.doubt) and not self.insisted else "failed", str(question))

    def asked(self) -> dict[str, Any] | None:
        if self.question is None:
            return None
        choices = [choice._asdict() for choice in self.question.choices]
        return {
            "file": self.name,
            "text": self.question.cause,
            "choices": choices,
            "cells": self.preview.get("cells", []),
        }

    def report(self) -> dict[str, Any]:
        times = {trace.frame_time for trace in self.traces}
        origins = dict.fromkeys(trace.frame_time_from for trace in self.traces)
        return {
            "file": self.name,
            "status": self.status,
            "format": self.format,
            "columns": self.columns,
            "column_names": self.column_names,
            "traces": len(self.traces),
            "frames": sum(map(len, self.traces)),
            "frame_time": times.pop() if len(times) == 1 else None,
            "frame_time_from": "; ".join(origins),
            "sha256": self.sha256,
            "note": " ".join(self.notes),
        } | ({} if self.question is None else {"question": self.asked()})


def were_read(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.status == "read"]


def some(outcomes: Sequence[Outcome]) -> str:
    """Their names, for a message."""
    if len(outcomes) <= 2:
        return " and ".join(outcome.name for outcome in outcomes)
    return f"{outcomes[0].name} and {len(outcomes) - 1} other files"
