"""`fit_each`: every trace on its own, as vbFRET and vbTPM do it."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import xarray as xr

from kinetrace import arguments
from kinetrace.analysis.dwells import Binned, Dwells, bin_of
from kinetrace.analysis.ensemble_node import PAIR, bead_variables, signal_units, state_axes
from kinetrace.analysis.fitting import data_notes, ready
from kinetrace.inference.priors import Priors
from kinetrace.inference.separate import Fitter, Outcome, fit_batch
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner
from kinetrace.store import described, traces_of, with_nodes, without_nodes
from kinetrace.traces import variable
from kinetrace.words import plural

_VBFRET_PRIOR = {"level": 0.5, "level_weight": 0.25, "noise": (0.01 / 2.5) ** 0.5, "noise_weight": 2.5}
_BATCH_STEPS = 10_000
_BATCHES_AT_ONCE = 16


def fit_each(
    traces_or_result: xr.Dataset | xr.DataTree,
    states: int | Iterable[int] | None = None,
    method: str = "vb",
    *,
    restarts: int = 25,
    prior: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    executor: Any = None,
) -> xr.DataTree:
    """Fit each trace alone, and choose its number of states. Adds `/per_trace/vb` or `/per_trace/ml`.

    Args:
        states: the numbers to try: by default 1 to 5, and for tethered beads 1 to 10.
        method: "vb" for maximum evidence, or "ml" for maximum likelihood, which overfits.
        restarts: starting points for each trace and number of states.
        prior: as for `fit`. The defaults are vbFRET's for FRET and vbTPM's for beads.
    """
    source = ready(traces_or_result)
    traces, method = traces_of(source), arguments.one_of(method, "method", ("vb", "ml"))
    if method == "ml":
        arguments.require_kind(traces, "Maximum likelihood", "fret", "force")
    steps, runner = steps_of(traces), Runner(progress, executor)
    counts = arguments.counts(range(1, 11 if steps.kind == "tpm" else 6) if states is None else states, "states")
    restarts, seed = arguments.whole_number(restarts, "restarts", 1, 1000), arguments.whole_number(seed, "seed", 0)
    Priors(steps, prior or {}).check(counts)
    priors = Priors(steps, (_VBFRET_PRIOR if steps.kind == "fret" else {}) | dict(prior or {}))
    batch = np.arange(len(steps)) if steps.kind == "tpm" else steps.edges[:-1] // _BATCH_STEPS
    batches, outcomes = np.split(np.arange(len(steps)), np.flatnonzero(np.diff(batch)) + 1), []
    for first in range(0, len(batches), _BATCHES_AT_ONCE):
        runner.report(first / len(batches), f"Fitting each trace: {batches[first][0]:,} of {len(steps):,} done")
        parts = [(steps.subset(rows), int(rows[0])) for rows in batches[first : first + _BATCHES_AT_ONCE]]
        jobs = [
            (Fitter(part, replace(priors, steps=part), method == "ml", runner), counts, restarts, (seed, number))
            for part, number in parts
        ]
        outcomes += runner.map(_run, jobs)
    outcome = Outcome(*(np.concatenate([getattr(own, part.name) for own in outcomes]) for part in fields(Outcome)))
    settings = {"states": counts, "method": method, "restarts": restarts, "prior": prior, "seed": seed}
    outdated = ["factorial"]
    if "blur" in source.children and source["blur"].attrs["source"] == method and "uncleaned_signal" not in traces:
        outdated.append("blur")
    runner.report(1.0, "Fitted each trace")
    return with_nodes(without_nodes(source, outdated), {f"per_trace/{method}": _node(outcome, steps, traces, settings)})


def _run(job: tuple) -> Outcome:
    return fit_batch(*job)


def _node(outcome: Outcome, steps: Steps, traces: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    counts, units, binned = settings["states"], signal_units(traces), Binned.of(traces, steps)
    dwells, height = Dwells.of(outcome.path, steps), steps.height(outcome.level, outcome.variance)
    found = np.bincount(np.unique(dwells.row * max(counts) + dwells.state) // max(counts), minlength=len(steps))
    idealized = height[np.repeat(np.arange(len(steps)), steps.lengths), outcome.path]
    score = ("elbo", "evidence (ELBO)") if settings["method"] == "vb" else ("log_likelihood", "log-likelihood")
    dims = ["trace", *PAIR]

    def each(values: np.ndarray, long_name: str, unit: str = "1", fill: float = np.nan) -> xr.Variable:
        return variable(dims[: values.ndim], steps.to_traces(values, traces, fill), long_name, unit)

    levels = np.bincount(bin_of(idealized[steps.seen], binned.edges), minlength=len(binned.edges))[:-1]
    variables = {
        score[0]: variable(("trace", "n_states"), steps.to_traces(outcome.scores, traces), score[1], "nats"),
        "states_fitted": each(outcome.states, "states of the best model; 0 if not fitted", fill=0),
        "states_found": each(found, "states that its path visits; 0 if not fitted", fill=0),
        "level": each(height, "level", units),
        "noise": each(np.sqrt(outcome.variance) * abs(steps.scale), "noise (standard deviation)", units),
        "occupancy": each(outcome.seen / np.nansum(outcome.seen, 1, keepdims=True), "share of frames"),
        "transition": each(outcome.transition, "frame-to-frame transition probability"),
        "path": variable(
            "frame", steps.to_frames(outcome.path + np.int8(1), traces), "the trace's own state; 0 if unused"
        ),
        "idealized": variable("frame", steps.to_frames(idealized, traces, np.nan), "idealized signal", units),
        "histogram": variable("bin", levels, "frames, by idealized level"),
        **binned.transition_density(dwells),
    }
    if steps.kind == "tpm":
        level, variance = (steps.to_traces(values, traces) for values in (outcome.level, outcome.variance))
        variables |= bead_variables(dims[:2], level, variance, steps, steps.to_traces(steps.step_time, traces)[:, None])
    notes, usual = data_notes(steps, traces), int(np.bincount(found).argmax())
    if settings["method"] == "ml":
        notes.append(Note("The likelihood always rises with more states, so maximum likelihood finds too many."))
    elif len(counts) > 1 and (full := int((found == max(counts)).sum())):
        notes.append(Note(f"{plural(full, 'trace')} reached the most states tried, {max(counts)}, and may have more."))
    finding = (
        f"Fitted one by one, {(found == usual).sum():,} of {plural(len(steps), 'trace')} show {plural(usual, 'state')}."
    )
    coords = {"n_states": variable("n_states", counts, "number of states"), "bin": binned.axis()}
    return xr.Dataset(variables, coords | state_axes(max(counts)), described(settings, finding, notes))
