"""`fit`: how many states, and what they look like."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from kinetrace import arguments
from kinetrace.analysis.dwells import Binned
from kinetrace.analysis.fit_node import fit_node
from kinetrace.analysis.hindsight import reconsidered
from kinetrace.analysis.subpopulations import suggests_subpopulations
from kinetrace.analysis.verdicts import faults_of, recommend
from kinetrace.inference.priors import Priors
from kinetrace.inference.search import best_fits
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.preparation import prepare
from kinetrace.running import Progress, Runner
from kinetrace.store import as_result, described, traces_of, with_nodes, without_nodes
from kinetrace.traces import variable
from kinetrace.words import listed, plural

_MOST_CHECKED = 6  # up to this many states are fitted unasked, to check a last fit that has duplicates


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
    """Fit hidden Markov models with each number of states, and recommend one. Adds `/fit`.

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
    steps = steps_of(data)
    priors, binned = Priors(steps, prior or {}), Binned.of(data, steps)
    priors.check(counts)
    pooled, nodes = method == "pooled" or len(steps) == 1, dict[int, xr.Dataset]()

    def tree() -> xr.DataTree:
        overview = _overview(nodes, steps, data, settings, pooled)
        return with_nodes(base, {"fit": overview, **{f"fit/K{size}": node for size, node in nodes.items()}})

    as_node = partial(fit_node, steps=steps, traces=data, binned=binned, pooled=pooled)
    sizes = [*counts, counts[-1] + 1] if counts[-1] < _MOST_CHECKED else counts
    for model in best_fits(steps, sizes, priors, not pooled, seed, runner):
        node, size = as_node(model), model.states
        if size - 1 in nodes:
            nodes[size - 1] = reconsidered(nodes[size - 1], node, priors, as_node, runner)
        if size in counts:
            nodes[size] = node
        if size == counts[-1] and (pooled or set(faults_of(node)) != {"duplicate"}):
            break
        if on_partial is not None and size < counts[-1]:
            on_partial(tree())
    runner.report(1.0, "Fitted")
    return tree()


def ready(source: xr.Dataset | xr.DataTree) -> xr.DataTree:
    """A result whose traces can be fitted. A bead's model assumes that drift is gone, so raw beads are filtered."""
    traces = traces_of(source)
    return as_result(prepare(traces) if traces.attrs["kind"] == "tpm" and "x_filtered" not in traces else source)


def data_notes(steps: Steps, traces: xr.Dataset) -> list[str]:
    """What a reader of any fit of these traces should know."""
    notes, empty = [], int(traces["keep"].values.sum()) - len(steps)
    if empty:
        notes.append(f"{plural(empty, 'trace')} held no usable frames and took no part.")
    if steps.time_unit != "s":
        notes.append("The frame time is not known for every trace, so times are in frames and rates are per frame.")
    middle, reach = (0.5 - steps.centre) / steps.scale, 1.5 / abs(steps.scale)
    if steps.kind == "fret" and (wild := int((np.abs(steps.data - middle) > reach).sum())):
        notes.append(
            f"The efficiency is below −1 or above 2 in {plural(wild, 'frame')}, which can distort a fit. "
            "Preparing the traces masks such values."
        )
    if steps.jitter:
        notes.append(
            "Many frames have exactly the same value, as with few photons per frame or a clipped signal. "
            "The noise is widened so that no state collapses onto them. Longer time bins would be safer."
        )
    return notes


def _overview(
    nodes: Mapping[int, xr.Dataset], steps: Steps, traces: xr.Dataset, settings: Mapping[str, Any], pooled: bool
) -> xr.Dataset:
    best, reason = recommend(nodes, len(steps), not pooled)
    notes = data_notes(steps, traces)
    hint = len(nodes) == len(settings["states"]) and suggests_subpopulations(nodes[best], steps)
    if hint:
        notes.append("The molecules' kinetics scatter more oddly than one prior can describe. Look for subpopulations.")
    if "best_elbo" in nodes[best].attrs:
        notes.append(
            f"Another fit with {best} states has more evidence, but only by spending states on camera blur. "
            "In this one they mean the same in every molecule."
        )
    if unsettled := [size for size, node in nodes.items() if not node.attrs["converged"]]:
        notes.append(f"The fit with {listed(unsettled)} states did not converge; its figures may still shift.")

    def column(name: str) -> list[Any]:
        return [node.attrs[name] for node in nodes.values()]

    return xr.Dataset(
        {
            "elbo": variable("n_states", column("elbo"), "evidence (ELBO)", "nats"),
            "k_eff": variable("n_states", column("k_eff"), "effective states per trace"),
            "converged": variable("n_states", np.array(column("converged"), bool), "whether the fit converged"),
        },
        {"n_states": variable("n_states", list(nodes), "number of states")},
        {"recommended": best, "reason": reason, "method": "pooled" if pooled else "eb", "heterogeneous": int(hint)}
        | described(settings, reason, notes),
    )
