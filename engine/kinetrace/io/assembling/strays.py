"""A file in a folder should look like its neighbours."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kinetrace.io.assembling.checks import APART
from kinetrace.io.assembling.outcomes import Outcome, some, were_read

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
    for outcome in strays:
        outcome.set_aside("skipped", f"{outcome.doubt} To read it with the others, set its format or columns.")
    for outcome in were_read(outcomes):
        if outcome.if_alone is not None:
            outcome.ask(outcome.if_alone)
    _trust_the_many(were_read(outcomes))
    return [f"{some(strays)}: skipped, as the numbers do not look like the traces beside them."] if strays else []


def _layout(outcome: Outcome) -> tuple:
    """The channels that it gave, and whether it has a clock."""
    channels = set(outcome.traces[0].channels) - {"acceptor_direct"}
    return outcome.kind, "donor" in channels, bool({"time", "frame"} & set(outcome.columns))


def _doubt_the_odd(neighbours: Sequence[Outcome]) -> None:
    """A table that is read by place alone, and unlike most, is trusted only if it behaves as a molecule does."""
    sure = [outcome for outcome in neighbours if outcome.doubt is None and outcome.traces]
    if len(sure) <= _FEWEST_NEIGHBOURS:
        return
    usual, count = Counter(map(_layout, sure)).most_common(1)[0]
    if count < _FEWEST_NEIGHBOURS or 2 * count <= len(sure):
        return
    shortest = np.median([len(outcome.traces[0]) for outcome in sure]) / 10
    are_named = 2 * sum(outcome.by_place for outcome in sure) < len(sure)
    for outcome in sure:
        own = _layout(outcome)
        is_odd = own[:2] != usual[:2] or own[2] < usual[2]  # a clock that the others lack speaks for a trace
        if (is_odd or (are_named and not own[2])) and outcome.by_place and outcome.pairs != "together":
            outcome.doubt = "its columns are not laid out as those of the files beside it."
        elif is_odd and max(map(len, outcome.traces)) < min(shortest, 20):
            outcome.doubt = "it is much shorter than the files beside it, and laid out differently."


def _trust_the_many(read: Sequence[Outcome]) -> None:
    """Among molecules whose dyes change together, one whose dyes do not is junk, and no sign of a misreading."""
    votes = Counter(outcome.pairs for outcome in read)
    if votes["together"] > votes["apart"]:
        for outcome in read:
            outcome.notes = [note for note in outcome.notes if note != APART]
