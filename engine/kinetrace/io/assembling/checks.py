"""Testing what was assumed about one file against its numbers, and naming what was left out."""

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.guessing import column_roles, efficiency, fillers, likeness, pairing, recordings
from kinetrace.io.readings import CHANNELS, Choice, Options, Question, Reading, decide, record
from kinetrace.io.text.headers import meaning

APART = (
    "The columns that were read as donor and acceptor do not change together, as the dyes of one molecule do. If each "
    "is a molecule of its own, set kind to 'intensity'."
)
UNTESTED = (
    "Too little happens in the columns that were read as donor and acceptor to show that they belong together. If each "
    "is a molecule of its own, set kind to 'intensity'."
)
_MOST_NAMED = 12


def refuse_empty_channels(outcome: Outcome, reading: Reading) -> None:
    for role in ("donor", "acceptor", "x", "y"):
        if role in reading.roles and not any(np.isfinite(trace.channels[role]).any() for trace in outcome.traces):
            raise InputError(f"column {reading.roles.index(role) + 1}, its {role}, holds no values.")


def check_pairs(outcome: Outcome, reading: Reading, options: Options) -> None:
    """Columns that only their place made a donor and an acceptor should behave as such."""
    if not reading.by_place or "donor" not in reading.roles or options.columns or options.format or options.kind:
        return
    votes = pairing.tally((trace.channels["donor"], trace.channels["acceptor"]) for trace in outcome.traces)
    outcome.pairs = pairing.overall(votes)
    anyway = Choice("Donor and acceptor, all the same", {"kind": "fret"})
    _ask_about_backgrounds(reading, anyway)
    if outcome.pairs == "unlike":
        raise Question(
            "two of its columns stand as a donor and an acceptor do, but they are too unlike in scale or noise.",
            "Set columns, with the role 'signal' for the one to read, such as the force; or set kind to 'fret'.",
            [*_each_alone(reading), anyway],
        )
    others = "signal" if outcome.format == "hammy" and not reading.names else "ignore"
    signals = {"columns": _with_roles(reading, donor="signal", acceptor="signal", ignore=others)}
    if outcome.pairs == "apart" and len(outcome.traces) > 1:  # a few real molecules in a hundred look so
        raise Question(
            "its columns do not change together in twos, as a donor and an acceptor do.",
            "Set kind to 'intensity' or 'force' if each is a molecule, or to 'fret' if they are pairs all the same.",
            [
                Choice("Each column is one dye", signals | {"kind": "intensity"}),
                Choice("Each column is a force or another signal", signals | {"kind": "force"}),
                Choice("x and y of tethered beads", {"columns": _with_roles(reading, donor="x", acceptor="y")}),
                anyway,
            ],
        )
    if not pairing.are_shown(votes) and max(map(len, outcome.traces)) >= column_roles.FEWEST_FRAMES:
        text = APART if outcome.pairs == "apart" else UNTESTED
        reading.notes.append(decide(text, "Read each column as one dye", kind="intensity", **signals))
    elif len(pairs := _side_by_side(reading)) > 1:
        columns = reading.blocks[0].columns
        odd = pairing.odd_pairs([pairing.verdict(columns[i], columns[j]) for i, j in pairs[:_MOST_NAMED]])
        if len(pairs) > _MOST_NAMED and odd:
            odd = list(range(odd[0], len(pairs), 2))
        _offer_to_leave_out(reading, [pairs[i] for i in odd], "shows no sign of being a donor and an acceptor")


def check_repeats(reading: Reading, options: Options) -> None:
    """Of a few unnamed columns, some may be the others again after a correction."""
    groups = _side_by_side(reading)
    if reading.by_place and options.columns is None and 1 < len(groups) <= pairing.FEW_MOLECULES:
        own = [reading.blocks[0].columns[group[0]] for group in groups]
        again = [groups[i] for i in range(1, len(own)) if likeness.originals([own[i]], own[:i]) != [None]]
        _offer_to_leave_out(reading, again, "has the same noise as an earlier one, and may count that twice")


def _side_by_side(reading: Reading) -> list[tuple[int, ...]]:
    """The columns of each molecule."""
    donors, acceptors, signals = (
        [j for j, own in enumerate(reading.roles) if own == role] for role in ("donor", "acceptor", "signal")
    )
    return list(zip(donors, acceptors, strict=True)) if donors else [(j,) for j in signals]


def _offer_to_leave_out(reading: Reading, groups: list[tuple[int, ...]], why: str) -> None:
    if groups:
        out = {j for group in groups for j in group}
        roles = ["ignore" if j in out else role for j, role in enumerate(reading.roles)]
        place = " and ".join(f"column {j + 1}" for j in groups[0])
        more = f" So it is with {len(groups) - 1} more." if len(groups) > 1 else ""
        text = f"The molecule read from {place} {why}.{more} If it is no molecule, set columns, with 'ignore' for it."
        reading.notes.append(decide(text, "Leave those columns out", columns=roles))


def _ask_about_backgrounds(reading: Reading, anyway: Choice) -> None:
    dyes = [j for j, role in enumerate(reading.roles) if role in ("donor", "acceptor")]
    if found := pairing.with_backgrounds([reading.blocks[0].columns[j] for j in dyes]):
        instead = dict(zip(dyes, found, strict=True))
        roles = [instead.get(j, role) for j, role in enumerate(reading.roles)]
        first, second = [j + 1 for j in dyes if roles[j] == "ignore"][:2]
        raise Question(
            f"columns {first} and {second} are so much steadier or dimmer than the others that they may be "
            "backgrounds or positions, and not a molecule.",
            "Set columns, with the role 'ignore' for those; or set kind to 'fret' if they are a molecule.",
            [Choice("Leave those out", {"columns": roles}), anyway],
        )


def _with_roles(reading: Reading, **instead: str) -> list[str]:
    return [instead.get(role, "ignore" if role in CHANNELS else role) for role in reading.roles]


def _each_alone(reading: Reading) -> list[Choice]:
    choices = []
    for role in ("donor", "acceptor"):
        j = reading.roles.index(role)
        label = (
            f"Column {j + 1}, near {np.median(column_roles.finite(reading.blocks[0].columns[j])):.3g}, is the signal"
        )
        choices.append(Choice(label, {"columns": _with_roles(reading, **{role: "signal"})}))
    return choices


def check_recording(outcome: Outcome, reading: Reading, options: Options) -> None:
    """A table of numbers may be something else than traces."""
    clock = reading.roles.index("time") if "time" in reading.roles else None
    is_named = clock is not None and reading.names is not None and meaning(reading.names[clock]).role == "time"
    axis = None if clock is None or is_named else reading.blocks[0].columns[clock]
    why = recordings.why_not([own for trace in outcome.traces for own in trace.channels.values()], axis)
    if why and not (options.columns or options.format):
        outcome.doubt, outcome.is_no_recording = why, True
        has_axis = axis is not None or (reading.names and clock is None and len(reading.roles) > 1)
        if has_axis and why != recordings.IDEALIZED:
            anyway = Choice("It is a trace, all the same", {"columns": reading.roles})
            outcome.if_alone = Question(why, "If it is a trace all the same, set columns.", [anyway], stray=True)


def mark_dark_frames(outcome: Outcome, reading: Reading) -> None:
    bare = [trace for trace in outcome.traces if list(trace.channels) == ["signal"] and trace.used is None]
    if (
        outcome.kind == "fret"
        and bare
        and efficiency.zeros_are_dark(np.concatenate([t.channels["signal"] for t in bare]))
    ):
        for trace in bare:
            trace.used = trace.channels["signal"] != 0
        reading.notes.append(
            record("An efficiency of exactly 0 was taken to mark a dark frame, which fits do not use.")
        )


def mark_fillers(outcome: Outcome, reading: Reading) -> None:
    """They stay in the traces, but out of fits."""
    has_rows = reading.molecules_in == "rows" and reading.by_place and "molecule" not in reading.roles
    first = fillers.leading([next(iter(trace.channels.values())) for trace in outcome.traces]) if has_rows else 0
    if first:
        reading.notes.append(
            f"The first {first} values of each row are far from the others, as coordinates would be. Fits do not use "
            "them."
        )
    for trace in outcome.traces:
        channels = list(trace.channels.values())
        if last := fillers.padding(channels):
            reading.notes.append(f"Traces end in a run of {channels[0][-1]:g}, taken for padding. Fits do not use it.")
        if first or last:
            inside = (np.arange(len(trace)) >= first) & (np.arange(len(trace)) < len(trace) - last)
            trace.used = inside if trace.used is None else trace.used & inside


def name_unused(outcome: Outcome, reading: Reading, options: Options) -> None:
    """In a table of no one program, a column with an unknown name may be the very data, so the user is to decide."""
    unknown, derived = list[str](), list[str]()
    for j, role in enumerate(reading.roles if options.columns is None else []):
        name = reading.names[j] if reading.names else ""
        said = meaning(name).role
        if role == "ignore" and said not in ("time", "frame") and j not in reading.applied:
            values = next((b.columns[j] for b in reading.blocks if _holds_values(b.columns[j])), None)
            if values is not None:
                is_measured = name and said is None and values.dtype != object and not column_roles.is_stepped(values)
                (unknown if is_measured else derived).append(name or f"column {j + 1}")
    names = list(dict.fromkeys([*unknown, *derived, *reading.unused]))
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        text = f"In the file, but not used: {', '.join(names[:_MOST_NAMED])}{more}."
        reading.notes.append(text if unknown and outcome.format == "named" else record(text))


def _holds_values(column: np.ndarray) -> bool:
    return column.dtype == object or bool(np.isfinite(column).any())
