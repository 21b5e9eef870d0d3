"""Molecules that are spread over several files: a donor's and an acceptor's, or MASH-FRET's one for each quantity."""

import re
from collections.abc import Sequence
from dataclasses import replace

from kinetrace.io.assembling import copies
from kinetrace.io.assembling.outcomes import Outcome, were_read
from kinetrace.io.finding.sources import stem
from kinetrace.io.guessing import pairing
from kinetrace.io.readings import Choice, Question, record

_WORDS = {
    "donor": ("donors?|don|cy3b?|idd", "d|id|green|ch_?1"),  # words that say so, and words that may
    "acceptor": ("acceptors?|acc|cy5|ida", "a|ia|red|ch_?2"),
    "signal": ("fret|efficiency", "e"),
}
_PATTERNS = [
    (role, not level, re.compile(rf"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z]))(?i:{words[level]})(?![a-z])"))
    for level in (0, 1)
    for role, words in _WORDS.items()
]
_MASH = re.compile(r".*mol\d+o[fn]\d+")


def named_channels(name: str) -> list[tuple[str, bool, str]]:
    """Each channel that a file's path names, whether it does so plainly, and the path without that word."""
    folder, _, file = name.rpartition("/")
    path = f"{folder}/{stem(file)}"
    found = [(role, plain, pattern.sub("\0", path)) for role, plain, pattern in _PATTERNS]
    return [own for own in found if own[2] != path]


def join(outcomes: Sequence[Outcome]) -> None:
    groups: dict[str, dict[str, tuple[Outcome, bool]]] = {}
    for outcome in outcomes:
        for role, plain, rest in named_channels(outcome.name) if outcome.as_one_colour else ():
            groups.setdefault(rest, {}).setdefault(role, (outcome, plain))
    for rest, group in groups.items():
        if {"donor", "acceptor"} <= set(group):
            (donor, plain), (acceptor, _) = group["donor"], group["acceptor"]
            if _joined(donor, acceptor, plain):
                donor.title = re.sub(r"[-_. ]\0|\0[-_. ]?", "", rest.rpartition("/")[2]) or "molecule"
                if "signal" in group:
                    _set_aside_efficiency(group["signal"][0], donor)
    for group in groups.values():
        for role, (outcome, plain) in group.items():
            if plain and role != "signal":
                _check_lone(outcome, role)
    _join_mash(were_read(outcomes))


def _joined(donor: Outcome, acceptor: Outcome, plain: bool) -> bool:
    """Make the donor's file stand for both, if their numbers bear out their names."""
    if donor.as_one_colour is None or acceptor.as_one_colour is None or donor is acceptor:
        return False
    first, second = donor.as_one_colour(), acceptor.as_one_colour()
    if not first.traces or not second.traces:
        return False
    shapes = [[(len(trace), trace.frame_time) for trace in own.traces] for own in (first, second)]
    is_single = not any("donor" in own.columns for own in (donor, acceptor))
    if shapes[0] != shapes[1]:
        for own, other in ((donor, acceptor), (acceptor, donor)) if plain and is_single else ():
            own.set_aside("failed", f"it and {other.name} differ in their traces' number, lengths or frame time.")
            own.as_one_colour = None
        return False
    pairs = [
        (one.channels["signal"], other.channels["signal"])
        for one, other in zip(first.traces, second.traces, strict=True)
    ]
    found = pairing.overall(pairing.tally(pairs))
    if found != "together" and (not plain or "together" in (donor.pairs, acceptor.pairs)):
        return False
    if found != "together" and not is_single and len(pairs) == 2:  # controls, each with its own two channels
        return False
    vars(donor).update(vars(first), kind="fret", kind_guessed=False, units=None, doubt=None, by_place=False)
    vars(acceptor).update(
        vars(second), traces=[], doubt=None, by_place=False, kind="fret", kind_guessed=False, notes=[]
    )
    roles = ("acceptor", "donor") if donor.swapped or acceptor.swapped else ("donor", "acceptor")
    donor.traces = [
        replace(trace, channels=dict(zip(roles, pair, strict=True)), name=None)
        for trace, pair in zip(first.traces, pairs, strict=True)
    ]
    for own, role in zip((donor, acceptor), roles, strict=True):
        own.columns, own.as_one_colour = [role if old == "signal" else old for old in own.columns], None
        own.notes.append(record("Donors and acceptors were read from separate files, which were paired by name."))
        own.preview["fixed"] = True
    if found in ("apart", "unlike"):
        donor.notes.append("Its donor and the other file's acceptor do not change together. Check that they belong so.")
    return True


def _check_lone(outcome: Outcome, role: str) -> None:
    """One channel by its name, without the other."""
    title = stem(outcome.name).lower()
    is_all = re.fullmatch(rf"{role}s?([-_ ](traces|intensity))?", title) and outcome.format in ("signal", "pairs")
    is_counts = outcome.kind_guessed and outcome.kind == "force" and role in title
    if outcome.as_one_colour and outcome.status == "read" and outcome.by_place and (is_all or is_counts):
        other = "acceptor" if role == "donor" else "donor"
        outcome.doubt = None
        outcome.ask(
            Question(
                f"by its name it holds one channel only, and there is no {other} file to go with it.",
                "Load the two together, or set kind to 'intensity' to read this one alone.",
                [Choice("Read it as the intensity of one dye", {"kind": "intensity"})],
            )
        )


def _join_mash(read: Sequence[Outcome]) -> None:
    molecules: dict[str, list[Outcome]] = {}
    for outcome in read:
        if outcome.format == "mash-fret" and (match := _MASH.match(outcome.name)):
            molecules.setdefault(match[0], []).append(outcome)
    for files in molecules.values():
        main = next((outcome for outcome in files if "donor" in outcome.columns), None)
        for outcome in files:
            if main is not None and "donor" not in outcome.columns:
                _set_aside_efficiency(outcome, main)


def _set_aside_efficiency(outcome: Outcome, main: Outcome) -> None:
    if outcome.status == "read" and list(map(len, outcome.traces)) == list(map(len, main.traces)):
        copies.set_aside_efficiency(outcome, main, main.traces)
