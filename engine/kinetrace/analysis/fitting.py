"""`fit`: how many states, and what they look like."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from kinetrace import arguments
from kinetrace.analysis.counting import Count, count_states
from kinetrace.analysis.dwells import Binned
from kinetrace.analysis.ensemble_node import signal_units
from kinetrace.analysis.fit_node import fit_node
from kinetrace.analysis.rate_node import SMOOTHED
from kinetrace.analysis.stored_model import ensemble_along
from kinetrace.analysis.subpopulations import suggests_subpopulations
from kinetrace.analysis.verdicts import bead_count
from kinetrace.inference.priors import Priors
from kinetrace.inference.recording.kinetics import switching
from kinetrace.inference.search import Search
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.inference.sticking import without_sticking
from kinetrace.inference.sweep import Sweep
from kinetrace.notes import Note, proposing
from kinetrace.preparation import prepare
from kinetrace.running import Progress, Runner, serial_blas
from kinetrace.store import as_result, described, traces_of, with_nodes, without_nodes
from kinetrace.traces import variable
from kinetrace.words import listed, plural


def fit(
    traces: xr.Dataset | xr.DataTree,
    states: int | Iterable[int] = range(1, 7),
    method: str = "eb",
    seed: int = 0,
    *,
    prior: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    executor: Any = None,
    on_partial: Callable[[xr.DataTree], None] | None = None,
) -> xr.DataTree:
    """Fit each number of states, and recommend one. Adds `/fit`.

    The model of the recording decides the count, the levels and the paths. An empirical Bayes fit of each number
    gives the evidence curves, priors and posteriors, and `method` and `prior` concern that fit.

    Args:
        traces: traces, or a result. Whatever that result derived from an earlier fit is left out of the new one.
        method: "eb" gives each molecule its own parameters under a prior learned from all of them; "pooled" gives
            all one set. A lone trace is always pooled.
        prior: parts of the prior to fix, each one number or one per state: `level`, `level_weight`, `noise`,
            `noise_weight`, `lifetime`, `transition_weight` and `start_weight`.
        progress: called with the fraction done and a message. Returning False cancels the step.
        executor: a `distributed.Client` or `concurrent.futures.Executor` to run independent fits on.
        on_partial: called with the result so far as each number of states finishes.
    """
    counts, source = arguments.counts(states, "states"), ready(traces)
    settings = {
        "states": counts,
        "method": arguments.one_of(method, "method", ("eb", "pooled")),
        "seed": arguments.whole_number(seed, "seed", 0),
        "prior": prior,
    }
    data, runner = traces_of(source), Runner(progress, executor)
    kept = {"traces", "per_trace", *["blur"] * ("uncleaned_signal" in data)}  # /blur is the way back to the raw signal
    base = without_nodes(source, set(source.children) - kept)
    recorded = steps_of(data)
    steps = without_sticking(recorded)
    priors, binned = Priors(steps, prior or {}), Binned.of(data, steps)
    priors.check(counts)
    pooled, nodes = method == "pooled" or len(steps) == 1, dict[int, xr.Dataset]()
    sweep = Sweep(Search.of(steps, priors, not pooled, seed, runner), counts)

    def tree() -> xr.DataTree:
        overview = _overview(nodes, count, steps, data, binned, settings, notes)
        return with_nodes(base, {"fit": overview, **{f"fit/K{size}": node for size, node in nodes.items()}})

    with serial_blas(), nullcontext() if steps.kind == "tpm" else sweep.begun():
        count = None if steps.kind == "tpm" else count_states(steps, data, counts, seed, runner.part(0, 0.7))
        notes = [*data_notes(steps, data), *(count.notes if count else _sticking_notes(recorded, steps))]
        real = count.real if count else np.zeros(0)
        for model in sweep.fits(len(real) or None, runner.part(0.7 * bool(count), 1).report):
            found = count.found.get(model.states) if count else None
            nodes[model.states] = fit_node(model, found, real, steps, data, binned, pooled)
            if on_partial is not None and model.states < counts[-1]:
                on_partial(tree())
    runner.report(1.0, "Fitted")
    return tree()


def ready(source: xr.Dataset | xr.DataTree) -> xr.DataTree:
    """A result whose traces can be fitted. A bead's model assumes that drift is gone, so raw beads are filtered."""
    traces = traces_of(source)
    return as_result(prepare(traces) if traces.attrs["kind"] == "tpm" and "x_filtered" not in traces else source)


def data_notes(steps: Steps, traces: xr.Dataset) -> list[Note]:
    """What a reader of any fit of these traces should know."""
    notes, empty = [], int(traces["keep"].values.sum()) - len(steps)
    if empty:
        notes.append(Note(f"{plural(empty, 'trace')} held no usable frames and took no part.", "record"))
    if steps.time_unit != "s":
        notes.append(
            Note(
                "The frame time is not known for every trace, so times are in frames and rates are per frame.", "record"
            )
        )
    middle, reach = (0.5 - steps.centre) / steps.scale, 1.5 / abs(steps.scale)
    if steps.kind == "fret" and (wild := int((np.abs(steps.data - middle) > reach).sum())):
        text = (
            f"The efficiency is below −1 or above 2 in {plural(wild, 'frame')}. Such values are left out as stray ones."
        )
        notes.append(Note(text, "record"))
    if steps.was_smoothed:
        notes.append(SMOOTHED)
    if steps.jitter:
        notes.append(
            Note(
                "Many frames have exactly the same value, as with few photons per frame or a clipped signal. "
                "The noise is widened so that no state collapses onto them. Longer time bins would be safer."
            )
        )
    return notes


def _sticking_notes(recorded: Steps, steps: Steps) -> list[Note]:
    share = 1 - steps.seen.sum() / recorded.seen.sum()
    text = f"Beads stick to the surface for {100 * share:.2g} % of the time, which is left out."
    return [Note(text, "record")] * bool(share)


def _overview(
    nodes: Mapping[int, xr.Dataset],
    count: Count | None,
    steps: Steps,
    traces: xr.Dataset,
    binned: Binned,
    settings: Mapping[str, Any],
    notes: list[Note],
) -> xr.Dataset:
    method, notes, hint = next(iter(nodes.values())).attrs["method"], list(notes), False
    if count is None:
        best = bead_count(nodes, len(steps), method == "eb")
        reason = (
            f"{plural(best, 'state')}. That is for all beads together, and leaves out sticking. Beads differ, and "
            "tracking errors can pass for states: the Beads step finds each one's genuine states and their rates."
        )
    else:
        best, reason = min(count.best, max(nodes)), count.reason
        if len(nodes) == len(settings["states"]) and best in count.found and best > 1:
            fitted = count.found[best].fitted
            hint = suggests_subpopulations(
                lambda: ensemble_along(fitted.scores.path, steps, fitted.model),
                steps,
                switching(fitted) > 0.5,
                fitted.climb.likelihood.group,
            )
    if hint:
        text = "Some molecules seem to switch differently from the others. Look for subpopulations."
        notes.append(Note(text, "decide", proposing("Look for subpopulations", "find_subpopulations")))
    if unsettled := [size for size, node in nodes.items() if not node.attrs["converged"]]:
        notes.append(Note(f"The evidence for {listed(unsettled)} states had not quite stopped rising.", "record"))

    def column(name: str) -> list[Any]:
        return [node.attrs[name] for node in nodes.values()]

    gains = [count.evidence.get(size, np.nan) if count else np.nan for size in nodes]
    return xr.Dataset(
        {
            "elbo": variable("n_states", column("elbo"), "evidence (ELBO)", "nats"),
            "k_eff": variable("n_states", column("k_eff"), "effective states per trace"),
            "converged": variable("n_states", np.array(column("converged"), bool), "whether the fit converged"),
            "level_evidence": variable(
                "n_states", gains, "evidence over one level, in the model of the recording", "nats"
            ),
            "own_level": variable(
                "trace",
                steps.to_traces(binned.own_levels(steps), traces),
                "the molecule's mean level",
                signal_units(traces),
            ),
        },
        {"n_states": variable("n_states", list(nodes), "number of states")},
        {"recommended": best, "reason": reason, "method": method, "heterogeneous": int(hint)}
        | {"continuum": int(count is not None and count.continuum), "smoothed": int(steps.was_smoothed)}
        | described(settings, reason, notes),
    )
