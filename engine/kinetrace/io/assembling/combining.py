"""From what each file gave to one Dataset: a common kind, conditions, names, frame times and the notes."""

import itertools
import json
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from kinetrace.errors import InputError
from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.assembling.splitting import distinct
from kinetrace.io.finding.sources import Root, stem
from kinetrace.io.readings import Trace
from kinetrace.traces import DEFAULT_CONDITION, assemble, in_crop, offsets, variable


def combine(
    outcomes: Sequence[Outcome], roots: Sequence[Root], kind: str | None, units: str | None, notes: list[str]
) -> xr.Dataset:
    """The traces of all files that were read. `notes` are caveats about the load as a whole."""
    _set_aside_strays(outcomes, notes)
    if not _read(outcomes):
        raise InputError(_why_nothing(outcomes))
    kind = _common_kind(outcomes, kind, notes)
    units = _common_units(outcomes, units) if kind == "force" else None
    read = _read(outcomes)
    traces = [trace for outcome in read for trace in outcome.traces]
    _share_frame_times(traces, notes)
    _note_repeats(read, notes)
    dataset = assemble(
        [trace.channels for trace in traces],
        [trace.frame_time for trace in traces],
        _conditions(read, roots, notes),
        kind,
        name=_names(read),
        units=units,
    )
    dataset["source"] = variable("trace", [o.name for o in read for _ in o.traces], "file that the trace came from")
    _apply_selection(dataset, traces, notes)
    lines = [*_failures(outcomes), *_merged_notes(read), *notes]
    return dataset.assign_attrs(
        files=json.dumps([outcome.report() for outcome in outcomes]),
        notes="\n".join(_storable(" ".join(line.split())) for line in lines),
    )


def _read(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.status == "read"]


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def _some(outcomes: Sequence[Outcome]) -> str:
    others = len(outcomes) - 1
    return outcomes[0].name + (f" and {others} other file{'s' * (others > 1)}" if others else "")


def _set_aside_strays(outcomes: Sequence[Outcome], notes: list[str]) -> None:
    """Beside files that are plainly traces, one that only might be is left out."""
    sure = {outcome.root for outcome in _read(outcomes) if outcome.doubt is None}
    strays = [o for o in _read(outcomes) if o.doubt is not None and o.root in sure and not o.insisted]
    for outcome in strays:
        outcome.set_aside("skipped", f"{outcome.doubt} To read it with the others, set its format or columns.")
    if strays:
        notes.append(f"{_some(strays)}: skipped, as the numbers do not look like the traces beside them.")


def _why_nothing(outcomes: Sequence[Outcome]) -> str:
    causes = sorted(outcomes, key=lambda outcome: outcome.status != "failed")
    lines = [f"{o.name}: {o.notes[0][:1].lower()}{o.notes[0][1:]}" for o in causes[:3]]
    if len(causes) == 1:
        return lines[0]
    return " ".join([f"No traces were found in {len(causes)} files.", *lines])


def _common_kind(outcomes: Sequence[Outcome], kind: str | None, notes: list[str]) -> str:
    read = _read(outcomes)
    known = [outcome for outcome in read if not outcome.kind_guessed]
    votes: Counter[str] = Counter()
    for outcome in known or read:
        votes[outcome.kind] += len(outcome.traces)
    kind = kind if kind is not None and kind in votes else votes.most_common(1)[0][0]
    for outcome in read:
        if outcome.kind_guessed and (outcome.kind == kind or kind == "force" or not known):
            outcome.notes.append(
                "The signal is not named. It lies mostly within 0 to 1, so it was read as FRET efficiency; if it is "
                "not, set kind."
                if kind == outcome.kind == "fret"
                else f"The signal is not named, and was read as kind={kind!r}. If it is not, set kind."
            )
        elif outcome.kind != kind:
            outcome.set_aside("failed", f"it holds {outcome.kind} data, and the others {kind}. Load it on its own.")
    return kind


def _common_units(outcomes: Sequence[Outcome], units: str | None) -> str | None:
    stated = Counter(outcome.units for outcome in _read(outcomes) if outcome.units not in (None, "a.u."))
    common = stated.most_common(1)[0][0] if stated else None
    for outcome in _read(outcomes):
        if outcome.units not in (None, "a.u.", common):
            outcome.set_aside("failed", f"its signal is in {outcome.units}, and the others in {common}.")
        elif units and outcome.units not in (None, "a.u.", units):
            outcome.notes.append(f"The file's unit is {outcome.units}. It is labelled {units} as set, not converted.")
    return units or common


def _share_frame_times(traces: Sequence[Trace], notes: list[str]) -> None:
    """Time columns that differ only by rounding get the frame time of the longest among them."""
    anchors: list[Trace] = []
    for trace in sorted(traces, key=len, reverse=True):
        if trace.frame_time is None or not trace.frame_time_from.startswith("time column"):
            continue
        for anchor in anchors[:100]:
            slack = 2 * max(anchor.jitter, trace.jitter) / max(len(trace) - 1, 1) + 1e-6 * trace.frame_time
            if abs((anchor.frame_time or 0) - trace.frame_time) <= min(slack, 0.1 * trace.frame_time):
                trace.frame_time = anchor.frame_time
                break
        else:
            anchors.append(trace)
    known = sorted({trace.frame_time for trace in traces if trace.frame_time is not None})
    for trace in traces:
        if len(known) == 1 and trace.frame_time is None and trace.frame_time_from == "one row":
            trace.frame_time, trace.frame_time_from = known[0], "the other traces"
    unknown = sum(trace.frame_time is None for trace in traces)
    if len(known) > 1:
        notes.append(f"The traces differ in frame time, from {known[0]:g} s to {known[-1]:g} s.")
    if known and unknown:
        notes.append(f"{unknown} of {len(traces)} traces have no frame time. Set one for their files, or for all.")


def _note_repeats(read: Sequence[Outcome], notes: list[str]) -> None:
    """The same molecule loaded twice would make every interval look narrower than it is."""
    first: dict[bytes, Outcome] = {}
    repeats: dict[str, Outcome] = {}
    for outcome in read:
        for trace in outcome.traces:
            ending = trace.channels.get("donor", next(iter(trace.channels.values())))[-40:]
            if np.unique(ending[np.isfinite(ending)]).size >= 8:
                owner = first.setdefault(np.clip(ending, -1e30, 1e30).astype(np.float32).tobytes(), outcome)
                if owner is not outcome:
                    repeats[outcome.name] = outcome
    if repeats:
        notes.append(f"{_some(list(repeats.values()))}: traces repeat those of another file, and so count twice.")


def _conditions(read: Sequence[Outcome], roots: Sequence[Root], notes: list[str]) -> list[str]:
    places = [outcome.folders for outcome in read]
    collections = {outcome.root for outcome in read if outcome.folders}
    sheets = [outcome for outcome in read if outcome.sheet]
    if len(collections) > 1 or roots[0].condition is not None:
        if any(len({o.folders for o in read if o.root == root}) > 1 for root in collections):
            notes.append("Sub-folders were pooled into the condition of the folder or zip that holds them.")
        places = [place[:1] for place in places]
    elif sheets and all(len(outcome.traces) > 1 for outcome in sheets):
        places = [(*o.folders, o.sheet) if o.sheet else o.folders for o in read]
    places = [tuple(part for part, _ in itertools.groupby(place)) for place in places]  # a.zip often holds a/
    while len(set(places)) > 1 and min(map(len, places)) > 1 and len({place[-1] for place in places}) == 1:
        places = [place[:-1] for place in places]  # each ends in a folder such as traces/
    shared = len(list(itertools.takewhile(lambda parts: len(set(parts)) == 1, zip(*places, strict=False))))
    varied = len(set(places)) > 1
    labels = []
    for outcome, place in zip(read, places, strict=True):
        by_place = ("/".join(place[shared:] or place[-1:]) if varied else "") or DEFAULT_CONDITION
        given = roots[outcome.root].condition
        for trace in outcome.traces:
            own = trace.condition if trace.condition != DEFAULT_CONDITION else None
            labels.append(_storable(given if given is not None else own or by_place))
    return labels


def _names(read: Sequence[Outcome]) -> list[str]:
    """A file's one trace is named after it. Others have their own label, after the file's name if that is needed."""
    own = [[trace.name or str(i) for i, trace in enumerate(outcome.traces, 1)] for outcome in read]
    files_with = Counter(name for names in own for name in set(names))
    names = []
    for outcome, labels in zip(read, own, strict=True):
        file = outcome.sheet or stem(outcome.name)
        for trace, label in zip(outcome.traces, labels, strict=True):
            if len(labels) == 1 and (trace.name is None or label.isdigit()):
                names.append(file)
            else:
                names.append(f"{file} {label}" if label.isdigit() or files_with[label] > 1 else label)
    return distinct([_storable(name) for name in names])


def _apply_selection(dataset: xr.Dataset, traces: Sequence[Trace], notes: list[str]) -> None:
    """The crops and exclusions that the files saved."""
    edges, used = offsets(dataset), dataset["used"].values
    for i, trace in enumerate(traces):
        dataset["keep"].values[i] = trace.keep
        if trace.crop is not None:
            dataset["start"].values[i], dataset["stop"].values[i] = trace.crop
        if trace.used is not None:
            used[edges[i] : edges[i + 1]] &= trace.used
    used &= in_crop(dataset)
    excluded = sum(not trace.keep for trace in traces)
    cropped = sum(trace.crop not in (None, (0, len(trace))) for trace in traces)
    if excluded or cropped:
        notes.append(f"The files' own selection was kept: {excluded} traces excluded and {cropped} cropped.")
    if gaps := int(np.sum(~np.isfinite(dataset["signal"].values))):
        notes.append(f"{gaps:,} of {edges[-1]:,} frames have no value (missing, or 0/0), and are gaps in time.")


def _failures(outcomes: Sequence[Outcome]) -> list[str]:
    failed = [o for o in outcomes if o.status == "failed" or (o.status == "skipped" and o.insisted)]
    groups: dict[str, list[Outcome]] = {}
    for outcome in failed:
        groups.setdefault(outcome.notes[0], []).append(outcome)
    lines = [f"{_some(group)} could not be read. {why}" for why, group in groups.items()]
    return lines if len(lines) <= 10 else [*lines[:9], f"In all, {len(failed)} files could not be read."]


def _merged_notes(read: Sequence[Outcome]) -> list[str]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in read:
        for note in outcome.notes:
            groups.setdefault(note, []).append(outcome)
    return [note if len(group) == len(read) else f"{_some(group)}: {note}" for note, group in groups.items()]
