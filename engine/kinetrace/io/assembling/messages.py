"""What a load says about its files as a whole: why none was read, or the notes of all, merged."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from kinetrace.errors import InputError
from kinetrace.io.assembling.outcomes import Outcome, some, were_read
from kinetrace.io.readings import Unsettled
from kinetrace.notes import Note, as_note

_MOST_CAUSES, _MOST_FAILURES = 3, 10


def why_nothing(outcomes: Sequence[Outcome]) -> InputError:
    """The commonest causes first. Files that were never opened, such as hidden ones, count only if all are so."""
    opened = [outcome for outcome in outcomes if outcome.status == "failed" or outcome.opened]
    groups = sorted(_by_cause(opened or outcomes), key=lambda own: (-len(own), own[0].status != "failed"))
    lines = [f"{some(own)}: {own[0].notes[0][:1].lower()}{own[0].notes[0][1:]}" for own in groups[:_MOST_CAUSES]]
    message = " ".join([f"No traces were found in {len(outcomes)} files."] * (len(outcomes) > 1) + lines)
    questions = [question for outcome in outcomes if (question := outcome.asked())]
    return Unsettled(message, questions) if questions else InputError(message)


def _by_cause(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """Causes that differ only in their numbers are one."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(re.sub(r"[\d.,]+", "", outcome.notes[0]), []).append(outcome)
    return list(groups.values())


def failures(outcomes: Sequence[Outcome]) -> list[str]:
    failed = [o for o in outcomes if o.status == "failed" or (o.status == "skipped" and o.insisted)]
    lines = [f"{some(group)} could not be read. {group[0].notes[0]}" for group in _by_cause(failed)]
    if len(lines) <= _MOST_FAILURES:
        return lines
    return [*lines[: _MOST_FAILURES - 1], f"In all, {len(failed)} files could not be read."]


def merged(outcomes: Sequence[Outcome], overrides: Mapping[str, Mapping[str, Any]]) -> list[Note]:
    """Each note once. One that is not about every file names its files, and proposes settings for those alone."""
    read, groups = were_read(outcomes), dict[str, list[tuple[Outcome, Note]]]()
    for outcome in read:
        for note in outcome.notes:
            groups.setdefault(note, []).append((outcome, as_note(note)))
    notes = []
    for group in groups.values():
        note, proposal = group[0][1], group[0][1].proposal
        is_general = len(group) == len(outcomes) and not overrides and all(n.proposal == proposal for _, n in group)
        if proposal is not None and not is_general:
            own = {o.name: {**overrides.get(o.name, {}), **n.proposal["settings"]} for o, n in group if n.proposal}
            proposal = {**proposal, "settings": {"overrides": {**overrides, **own}}}
        files = "" if len(group) == len(read) else f"{some([outcome for outcome, _ in group])}: "
        notes.append(Note(files + note, note.weight, proposal))
    return notes


def frame_times(read: Sequence[Outcome]) -> list[str]:
    """Notes that name the files whose frame times differ, or are missing."""
    groups: dict[float | None, list[Outcome]] = {}
    for outcome in read:
        for seconds in dict.fromkeys(trace.frame_time for trace in outcome.traces):
            groups.setdefault(seconds, []).append(outcome)
    without, notes = groups.pop(None, []), []
    if len(groups) > 1:
        parts = [f"{seconds:g} s in {some(own)}" for seconds, own in sorted(groups.items(), key=lambda g: -len(g[1]))]
        more = f"; and {len(parts) - 5} more" if len(parts) > 5 else ""
        notes.append(f"The traces differ in frame time: {'; '.join(parts[:5])}{more}.")
    if groups and without:
        traces = [trace for outcome in read for trace in outcome.traces]
        count = sum(trace.frame_time is None for trace in traces)
        notes.append(
            f"{count} of {len(traces)} traces have no frame time, in {some(without)}. Set one for those, or for all."
        )
    return notes
