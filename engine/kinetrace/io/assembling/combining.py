"""From what each file gave to one Dataset: a common kind, conditions, names, frame times and the notes."""

import itertools
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from kinetrace.io.assembling import companions, copies, kinds, messages, strays
from kinetrace.io.assembling.outcomes import Outcome, some, were_read
from kinetrace.io.assembling.splitting import distinct
from kinetrace.io.finding.sources import Root, stem
from kinetrace.io.readings import Trace, record
from kinetrace.notes import Note, as_note, stored_notes
from kinetrace.traces import DEFAULT_CONDITION, assemble, in_crop, offsets, variable

_MOST_PREVIEWS = 2000


def combine(
    outcomes: Sequence[Outcome],
    roots: Sequence[Root],
    kind: str | None,
    units: str | None,
    overrides: Mapping[str, Mapping[str, Any]],
    notes: list[str],
) -> xr.Dataset:
    """The traces of all files that were read. `notes` are caveats about the load as a whole."""
    companions.join(outcomes)
    for condition in dict.fromkeys(root.condition for root in roots):
        copies.set_aside([outcome for outcome in were_read(outcomes) if roots[outcome.root].condition == condition])
    notes += strays.set_aside(outcomes)
    if not were_read(outcomes):
        raise messages.why_nothing(outcomes)
    kind = kinds.common_kind(outcomes, kind)
    units = kinds.common_units(outcomes, units) if kind in ("force", "intensity") else None
    read = [outcome for outcome in were_read(outcomes) if outcome.traces]
    traces = [trace for outcome in read for trace in outcome.traces]
    _share_frame_times(traces)
    notes += messages.frame_times(read)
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
    lines = map(as_note, [*messages.failures(outcomes), *messages.merged(outcomes, overrides), *notes])
    shown = [outcome for outcome in outcomes if outcome.preview][:_MOST_PREVIEWS]
    return dataset.assign_attrs(
        files=json.dumps([outcome.report() for outcome in outcomes]),
        previews=json.dumps({outcome.name: outcome.preview for outcome in shown}, separators=(",", ":")),
        **stored_notes(Note(_storable(" ".join(line.split())), line.weight, line.proposal) for line in lines),
    )


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def _share_frame_times(traces: Sequence[Trace]) -> None:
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
        text = f"{some(list(repeats.values()))}: traces repeat those of another file, and so count twice."
        notes.append(Note(text, "wrong"))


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
        file = outcome.title or outcome.sheet or stem(outcome.name)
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
        notes.append(record(f"The files' own selection was kept: {excluded} traces excluded and {cropped} cropped."))
    if gaps := int(np.sum(~np.isfinite(dataset["signal"].values))):
        notes.append(record(f"{gaps:,} of {edges[-1]:,} frames have no value (missing, or 0/0), and are gaps in time."))
