"""What kind of signal a file holds, and the kind and unit that all files of a load share."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.assembling.outcomes import Outcome, were_read
from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import Reading, decide, record

_TO_NM = {"µm": 1000.0, "nm": 1.0}


def settle(outcome: Outcome, reading: Reading, wanted: str | None) -> None:
    roles, outcome.units = set(reading.roles), reading.units
    if "x" in roles or "donor" in roles:
        outcome.kind, held = (
            ("tpm", "x and y positions") if "x" in roles else ("fret", "donor and acceptor intensities")
        )
        if wanted not in (None, outcome.kind):
            raise InputError(f"it holds {held}, which cannot be read as kind={wanted!r}. Set columns, or the kind.")
        scale = _TO_NM.get(reading.units or "nm", 1.0)
        if outcome.kind == "tpm" and scale != 1:
            reading.notes.append(record(f"Positions were converted from {reading.units} to nm."))
            for trace in outcome.traces:
                trace.channels = {role: values * scale for role, values in trace.channels.items()}
        elif outcome.kind == "tpm" and reading.units not in (None, "a.u.", *_TO_NM):
            reading.notes.append(f"The positions are in {reading.units}, but were taken as nm and not converted.")
        outcome.units = None
        return
    if wanted == "tpm":
        raise InputError("it holds one signal, but kind='tpm' needs x and y positions. Set columns, or the kind.")
    is_fraction = column_roles.is_efficiency(np.concatenate([trace.channels["signal"] for trace in outcome.traces]))
    by_program = None if is_fraction else reading.kind_if_counts
    if kind := wanted or reading.kind or ("force" if reading.units else by_program):
        outcome.kind = kind
        if kind == "fret" and not is_fraction:
            reading.notes.append("The signal is read as FRET efficiency, but most of it lies outside 0 to 1.")
    else:
        outcome.kind, outcome.kind_guessed = "fret" if is_fraction else "force", True


def common_kind(outcomes: Sequence[Outcome], kind: str | None) -> str:
    """Files of another kind are set aside."""
    read = were_read(outcomes)
    known = [outcome for outcome in read if not outcome.kind_guessed]
    votes: Counter[str] = Counter()
    for outcome in known or read:
        votes[outcome.kind] += len(outcome.traces)
    kind = kind if kind is not None and kind in votes else votes.most_common(1)[0][0]
    for outcome in read:
        if outcome.kind_guessed and kind == outcome.kind == "fret":
            text = "The signal is not named. It lies mostly within 0 to 1, so it was read as FRET efficiency"
            outcome.notes.append(record(f"{text}; if it is not, set kind."))
        elif outcome.kind_guessed and (kind in ("force", "intensity") or not known):
            text = f"The signal is not named, and was read as kind={kind!r}. If it is not, set kind."
            outcome.notes.append(text if known else decide(text, "Read as the intensity of one dye", kind="intensity"))
        elif outcome.kind != kind:
            outcome.set_aside("failed", f"it holds {outcome.kind} data, and the others {kind}. Load it on its own.")
    return kind


def common_units(outcomes: Sequence[Outcome], units: str | None) -> str | None:
    stated = Counter(outcome.units for outcome in were_read(outcomes) if outcome.units not in (None, "a.u."))
    common = stated.most_common(1)[0][0] if stated else None
    for outcome in were_read(outcomes):
        if outcome.units not in (None, "a.u.", common):
            outcome.set_aside("failed", f"its signal is in {outcome.units}, and the others in {common}.")
        elif units and outcome.units not in (None, "a.u.", units):
            outcome.notes.append(f"The file's unit is {outcome.units}. It is labelled {units} as set, not converted.")
    return units or common
