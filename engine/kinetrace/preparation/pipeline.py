"""`prepare`: the automatic results, then filters and manual edits, then a summary."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec

import xarray as xr

from kinetrace.errors import Cancelled
from kinetrace.notes import Note, notes_in, proposing, stored_notes
from kinetrace.preparation.automatic import automatic
from kinetrace.preparation.findings import Report
from kinetrace.preparation.force import thinning
from kinetrace.preparation.originals import ALWAYS_KEPT, as_loaded, given_traces
from kinetrace.preparation.selection import finding, select
from kinetrace.preparation.settings import AUTO, FIRST_SETTINGS, RULES, Auto, Settings, checked
from kinetrace.traces import with_frame_time

_Arguments = ParamSpec("_Arguments")


def _knowing_saved_settings(function: Callable[_Arguments, xr.Dataset]) -> Callable[_Arguments, xr.Dataset]:
    """Settings saved before there were `rules` name every argument of that time, which no call by hand does."""

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **settings: _Arguments.kwargs) -> xr.Dataset:
        if settings.keys() >= FIRST_SETTINGS:
            settings.setdefault("rules", 1)
        if settings.get("rules") == 1:
            settings.setdefault("background", (0, 0))  # the default, "auto", would overrule the request
        return function(*arguments, **settings)

    return call


@_knowing_saved_settings
def prepare(
    traces: xr.Dataset | xr.DataTree,
    *,
    background: Sequence[float] | Auto = AUTO,
    leakage: float | Auto = 0,
    direct_excitation: float | Auto = 0,
    gamma: float | Auto = 1,
    beta: float | Auto = 1,
    stoichiometry: Sequence[float] | None = None,
    bleaching: bool = True,
    binding: bool | Auto = AUTO,
    include: Sequence[str] | None = None,
    dark: bool = True,
    wild: bool = True,
    min_frames: int = 5,
    min_snr: float | None = None,
    max_correlation: float | None = None,
    max_bleach_steps: int | None = None,
    subsample: int | Auto = AUTO,
    drift_cutoff: float | None = 0.05,
    block: int = 3,
    crops: Mapping[Any, Sequence[int]] | None = None,
    keep: Mapping[Any, bool] | None = None,
    conditions: Mapping[Any, str] | None = None,
    frame_time: float | Sequence[float | None] | None = None,
    time_zero: float | Sequence[float] | None = None,
    condition_order: Sequence[str] | None = None,
    rules: int = RULES,
    progress: Callable[[float, str], bool | None] | None = None,
) -> xr.Dataset:
    """Get traces ready to fit. The raw data is kept, and preparing again always starts from it.

    Args:
        background: subtracted from the (donor, acceptor); a third value is for the acceptor-excitation channel.
            "auto" takes each trace's own from its dark frames, and leaves traces without a background as they are.
        leakage: the donor's light in the acceptor channel, as a fraction of that in its own.
        direct_excitation: the acceptor's light due to the donor laser, as a fraction of that under its own laser.
        gamma: how much better the acceptor is detected than the donor, quantum yields included.
        beta: how much better the acceptor is excited by its laser than the donor by its own. It and the three factors
            above are always estimated, and "auto" applies the estimate.
        stoichiometry: reject traces outside (low, high). Needs an acceptor-excitation channel.
        bleaching: crop traces where the first dye bleaches, and reject junk.
        binding: whether dyes come and go, so that darkness is not bleaching; "auto" tells from the data.
        include: classes of junk to keep: "two molecules", "no acceptor", "no donor" or "no light".
        dark: mask frames in which a dye is off.
        wild: mask values that no state could have produced.
        min_frames, min_snr, max_correlation, max_bleach_steps: reject traces beyond these limits.
        subsample: use every n-th frame, counted from each trace's frame 0. "auto" thins a force recording until
            its noise is independent.
        drift_cutoff: for tethered particles, the high-pass filter's cutoff in Hz; 0 or None only centres the bead.
        block: for tethered particles, how many frames share one hidden state.
        crops, keep, conditions: manual edits by trace number (from 0): (start, stop), True or False, and a label.
            They override both the file and the automatic result.
        frame_time: seconds per frame, for all traces or for each, in place of what was loaded.
        time_zero: seconds from the first frame to an injection, for all traces or for each. Fits begin there.
        condition_order: the conditions that tables and plots put first, in this order.
        rules: 1 prepares as kinetrace did before it took backgrounds and rejected pairs, to repeat older work.
        progress: called with the fraction done and a message; returning False raises `Cancelled`.
    """
    arguments = locals()
    given = given_traces(traces)
    loaded = as_loaded(given)
    s = checked(loaded, arguments)
    report = _reporter(progress)
    report(0.0, "Preparing traces")
    raw = _relabelled(loaded, s)
    found = automatic(raw, given, s, report)
    stride, how, notes = thinning(found, raw, s)
    originals = {f"raw_{name}": loaded[name].variable for name in ALWAYS_KEPT}
    prepared = raw.assign({**originals, **found.variables}).assign_attrs(found.attrs)
    selection, remarks = select(prepared, s, stride)
    if s.rules < RULES and "donor" in raw:
        text = "These traces are prepared as they were saved, without each one's own background or a search for pairs."
        remarks.append(Note(text, "record", proposing("Prepare them afresh", "prepare", background=AUTO, rules=RULES)))
    prepared = prepared.assign(selection)
    prepared = prepared.assign_attrs(
        stored_notes([*notes_in(found.attrs, "auto_notes"), *notes, *remarks], "prepare_notes"),
        prepare_settings=s.as_json(),
        finding=finding(prepared, how),
        stride=stride,
        block=s.block if raw.attrs["kind"] == "tpm" else 1,
        **({"condition_order": json.dumps(s.condition_order)} if s.condition_order else {}),
    )
    report(1.0, "Traces prepared")
    return prepared


def _reporter(progress: Callable[[float, str], bool | None] | None) -> Report:
    """Passes on steps of at least 1 %, so that thousands of traces do not flood the caller."""
    reported = -1.0

    def report(fraction: float, message: str) -> None:
        nonlocal reported
        if progress is not None and (fraction >= reported + 0.01 or fraction == 1):
            reported, answer = fraction, progress(fraction, message)
            if answer is not None and not answer:
                raise Cancelled("Preparation was cancelled.")

    return report


def _relabelled(loaded: xr.Dataset, s: Settings) -> xr.Dataset:
    """With the conditions and frame times that were set by hand."""
    raw = loaded
    if s.conditions:
        labels = loaded["condition"].values.astype(object)
        labels[list(s.conditions)] = list(s.conditions.values())
        before = loaded["condition"].variable
        raw = raw.assign(raw_condition=before, condition=before.copy(data=labels))
    if s.frame_time is not None:
        raw = with_frame_time(raw, s.frame_time).assign(raw_trace_frame_time=loaded["trace_frame_time"].variable)
    return raw
