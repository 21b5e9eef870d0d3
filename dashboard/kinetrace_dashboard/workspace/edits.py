"""The changes that pages make to the data itself, as functions from one state to the next."""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import kinetrace as kt
from kinetrace.io import Unsettled, is_saved_result
from kinetrace.samples import FOLDER, catalogue
from kinetrace.store import traces_of, with_nodes, without_nodes
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import AFTER_FIT, State, outdated

# Traces that came unprepared, from a script, get no automatic step that nobody asked for.
UNPREPARED: dict[str, Any] = {"bleaching": False, "dark": False, "wild": False, "min_frames": 1}
UNPREPARED |= {"background": [0, 0], "subsample": 1}
MANUAL = ("crops", "keep", "conditions")
# Each with the one that it beats, when it is a file's own and the other is for all files.
_CORRECTIONS = {"frame_time": None, "time_unit": "frame_time", "format": "columns", "columns": None}
_CORRECTIONS |= dict.fromkeys(("variable", "molecules_in", "swap", "trace_length"))


def opened(paths: Sequence[str], reading: Mapping[str, Any], progress: Any = None) -> xr.DataTree | xr.Dataset:
    """One saved result as it is, or else traces that are read and prepared with the defaults."""
    if len(paths) == 1 and is_saved_result(paths[0]):
        kt.load(paths[0], format="kinetrace")  # in a child process, which is all that a damaged file can then crash
        return kt.open_result(paths[0])
    return kt.prepare(kt.load(list(paths), **reading, progress=progress), progress=progress)


def read(state: State, job: Job, paths: Sequence[str], reading: Mapping[str, Any], sample: str | None = None) -> State:
    """Read these files in place of the present ones. Preparation and manual edits carry over to the same traces.

    Files that can be read once a question is answered leave the data as it is, and the question among the choices.
    """
    try:
        found = opened(paths, reading, job.progress)
    except Unsettled as error:
        return state.choosing(
            "question", {"paths": list(paths), "reading": dict(reading), "questions": error.questions}
        )
    state = state.choosing("question", None)
    if not set(state.sources) & set(paths):
        state = state.choosing("state_names", None)  # they were the names of other data's states
    if isinstance(found, xr.DataTree):
        return state.advanced(found, states=State.of(found).states, sources=(), sample=None, used={})
    if state.traces is not None and set(state.sources) & set(paths) and state.kind == found.attrs["kind"]:
        settings, moved = state.settings_of("prepare"), dict[str, int]()
        for before, after in zip(_identities(traces_of(state.traces)), _identities(found), strict=True):
            place = {key: i for i, key in enumerate(after)}
            moved |= {str(i): place[key] for i, key in enumerate(before) if key in place}
        settings |= {name: {moved[i]: v for i, v in settings.get(name, {}).items() if i in moved} for name in MANUAL}
        settings["frame_time"] = None
        found = kt.prepare(found, **settings, progress=job.progress)
    return _with_traces(state, found, sources=tuple(paths), sample=sample)


def _with_traces(state: State, traces: xr.Dataset, **changes: Any) -> State:
    """Results go stale, unless their steps would see exactly what they saw before."""
    if state.result is None or "fit" in (steps := outdated(traces_of(state.result), traces)):
        return state.advanced(traces, **changes)
    return state.advanced(without_nodes(with_nodes(state.result, {"traces": traces}), steps), **changes)


def _identities(traces: xr.Dataset) -> list[list[tuple]]:
    """Two ways to know a trace again: by its values, which outlast a new path, and by its names."""
    raw = traces["raw_signal" if "raw_signal" in traces else "signal"].values
    values, seen = [], Counter[int]()
    for own in np.split(raw, np.cumsum(traces["length"].values)[:-1]):
        seen[key := hash(own.tobytes())] += 1
        values.append((key, seen[key]))
    return [values, list(zip(*(traces[name].values.tolist() for name in ("source", "name", "length")), strict=True))]


def read_sample(state: State, job: Job, name: str) -> State:
    about = catalogue()[name]
    state = read(state, job, [str(FOLDER / about["file"])], {}, name)
    return prepared(state, job, about["prepare"]) if "prepare" in about else state


def read_more(state: State, job: Job, paths: Sequence[str]) -> State:
    """The present files and some more. Corrections that were typed for the present ones stay with those alone."""
    reading = state.settings_of("load")
    if set(paths) - set(state.sources):
        typed = {name: value for name in _CORRECTIONS if (value := reading.pop(name, None)) is not None}
        overrides, before = dict[str, Any](), reading.get("overrides") or {}
        for source in (Path(source).name for source in state.sources if typed):
            own = before.pop(source, {})
            beaten = {_CORRECTIONS[name] for name in own if name in _CORRECTIONS}
            overrides[source] = {name: value for name, value in typed.items() if name not in beaten} | own
        reading["overrides"] = overrides | before or None
    return read(state, job, list(dict.fromkeys([*state.sources, *paths])), reading)


def read_again(state: State, job: Job, changes: Mapping[str, Any]) -> State:
    """With other reading settings. Traces that came from no files can only be given another frame time."""
    if state.sources:
        return read(state, job, state.sources, state.settings_of("load") | dict(changes), state.sample)
    if set(changes) != {"frame_time"}:
        raise kt.InputError("These traces were not read from files here, so they cannot be read again.")
    return prepared(state, job, changes)


def prepared(state: State, job: Job, changes: Mapping[str, Any]) -> State:
    """Prepared again with some settings changed. In the manual edits, None takes a trace's edit away."""
    if state.traces is None:
        raise kt.InputError("Load some traces first.")
    before = state.settings_of("prepare") or UNPREPARED | ({} if state.kind == "intensity" else {"binding": False})
    settings = before | dict(changes)
    for name in set(MANUAL) & set(changes):
        edits = before.get(name, {}) | {str(index): value for index, value in changes[name].items()}
        settings[name] = {index: value for index, value in edits.items() if value is not None}
    if json.dumps(settings) == json.dumps(before):
        return state
    traces = traces_of(state.traces)
    if "uncleaned_signal" in traces:
        traces = traces.assign(signal=traces["uncleaned_signal"]).drop_vars("uncleaned_signal")
    return _with_traces(state, kt.prepare(traces, **settings, progress=job.progress))


def _manual(state: State) -> dict[str, tuple[str, list[str]]]:
    """Each kind of manual choice, with the setting that holds it and the traces that have one."""
    crops, keep, conditions = (state.settings_of("prepare").get(name) or {} for name in MANUAL)
    return {
        "kept": ("keep", [index for index, kept in keep.items() if kept]),
        "rejected": ("keep", [index for index, kept in keep.items() if not kept]),
        "cropped": ("crops", list(crops)),
        "relabelled": ("conditions", list(conditions)),
    }


def manual_counts(state: State) -> dict[str, int]:
    """How many traces were "kept", "rejected", "cropped" and "relabelled" by hand."""
    return {kind: len(traces) for kind, (_, traces) in _manual(state).items()}


def cleared(state: State, job: Job, which: Collection[str] | None = None) -> State:
    """Without these kinds of manual choice, or without any, so that the filters decide again."""
    changes: dict[str, dict[str, None]] = {}
    for kind, (setting, traces) in _manual(state).items():
        if traces and (which is None or kind in which):
            changes.setdefault(setting, {}).update(dict.fromkeys(traces))
    return prepared(state, job, changes)


def with_states(state: State, states: int) -> State:
    """Later steps are to use this many states, so those that used another number go stale."""
    return state if states == state.chosen_states else state.without(set(AFTER_FIT) - {"blur"}, states=states)
