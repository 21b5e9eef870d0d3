"""A file in a folder should look like its neighbours."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinetrace.io.assembling.checks import APART, UNTESTED
from kinetrace.io.assembling.outcomes import Outcome, some, were_read
from kinetrace.io.guessing import pairing

_FEWEST_NEIGHBOURS = 3


def set_aside(outcomes: Sequence[Outcome]) -> list[str]:
    """Beside files that are plainly traces, one that only might be is left out. Returns a note on those."""
    by_root: dict[int, list[Outcome]] = {}
    for outcome in were_read(outcomes):
        by_root.setdefault(outcome.root, []).append(outcome)
    strays = []
    for neighbours in by_root.values():
        _doubt_the_odd(neighbours)
        if any(outcome.doubt is None for outcome in neighbours):
            strays += [outcome for outcome in neighbours if outcome.doubt is not None and not outcome.insisted]
    # Files that were named one by one may be a whole folder's, but only their own values can speak against them.
    if any(outcome.doubt is None for outcome in were_read(outcomes)):
        strays += [outcome for outcome in were_read(outcomes) if outcome.insisted and outcome.is_no_recording]
    for outcome in strays:
        outcome.insisted = False
        outcome.set_aside("skipped", f"{outcome.doubt} To read it with the others, set its format or columns.")
    for outcome in were_read(outcomes):
        if outcome.if_alone is not None:
            outcome.ask(outcome.if_alone)
        elif outcome.doubt is not None and outcome.is_no_recording:
            outcome.notes.append(f"It may not be a trace: {outcome.doubt}")
    _trust_the_many(were_read(outcomes))
    return [f"{some(strays)}: skipped, as the numbers do not look like the traces beside them."] if strays else []


class _Layout(NamedTuple):
    signal: tuple[str, bool]  # its kind, and whether it comes from two dyes
    has_frame_time: bool
    by_place: bool
    roles: frozenset[str]

    @classmethod
    def of(cls, outcome: Outcome) -> "_Layout":
        first = outcome.traces[0]
        is_timed = first.frame_time is not None and first.frame_time_from != "given"
        return cls((outcome.kind, "donor" in first.channels), is_timed, outcome.by_place, frozenset(outcome.columns))


def _doubt_the_odd(neighbours: Sequence[Outcome]) -> None:
    """A table that is read by place alone, and unlike most, needs a frame time or dyes that change together."""
    sure = [outcome for outcome in neighbours if outcome.doubt is None and outcome.traces]
    if len(sure) <= _FEWEST_NEIGHBOURS:
        return
    layouts = Counter(map(_Layout.of, sure))
    usual, count = layouts.most_common(1)[0]
    if count < _FEWEST_NEIGHBOURS:
        return
    shortest = min(np.median([len(outcome.traces[0]) for outcome in sure]) / 10, 20)
    for outcome in sure:
        own = _Layout.of(outcome)
        is_common = layouts[own] >= max(_FEWEST_NEIGHBOURS, count / 2)
        if is_common or outcome.pairs == "together" or (own.signal == usual.signal and own.has_frame_time):
            continue
        if outcome.by_place:
            outcome.doubt = "its columns are not laid out as those of the files beside it."
        elif max(map(len, outcome.traces)) < shortest:
            outcome.doubt = "it is much shorter than the files beside it, and laid out differently."


def _trust_the_many(read: Sequence[Outcome]) -> None:
    """Among molecules whose dyes change together, one whose dyes do not is junk, and no sign of a misreading."""
    votes = Counter(outcome.pairs for outcome in read if outcome.pairs is not None)
    settled = [APART] * (votes["together"] > votes["apart"]) + [UNTESTED] * pairing.are_shown(votes)
    for outcome in read:
        outcome.notes = [note for note in outcome.notes if note not in settled]
