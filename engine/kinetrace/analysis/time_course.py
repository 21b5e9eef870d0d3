"""`time_course`: the populations against the time since an injection, and the wait for each state."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.dwells import Dwells
from kinetrace.analysis.ensemble_node import state_axes
from kinetrace.analysis.rate_node import fit_notes, named_states, rate_notes, rate_variables, with_bounds
from kinetrace.analysis.stored_model import fitted_conditions, taken_up
from kinetrace.analysis.survival import kaplan_meier
from kinetrace.errors import InputError
from kinetrace.inference.recording.errors import wilson
from kinetrace.inference.recording.kinetics import Rates
from kinetrace.inference.steps import Steps
from kinetrace.markov import exponential, generator
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import offsets, variable
from kinetrace.words import figure, listed, percent, plural, with_interval

_MOST_TIMES = 300
_LAGS = 600  # at which the model is worked out, most closely at the start, where it changes fastest
_LAST_SEEN = 0.95  # the time axis ends when this share of the traces has


def time_course(
    result: xr.DataTree, states: int | None = None, *, condition: str | None = None, progress: Progress | None = None
) -> xr.DataTree:
    """Follow the populations from `time_zero`, or without one from the start of each crop. Adds `/time_course`.

    The starting populations are free, states may be never left, and a wait that bleaching cuts short still counts.

    Args:
        states: which fit's states to use; by default the recommended one's.
        condition: the one condition to follow; by default all traces together.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    runner.report(0.0, "Following the populations")
    taken, size = taken_up(node, traces, None, runner), node.sizes["state"]
    steps, (names, member, _) = taken.steps, fitted_conditions(traces, taken.steps)
    if condition is not None and str(condition) not in names:
        raise InputError(f"The condition {condition!r} is not among those fitted: {', '.join(names)}.")
    chosen = np.ones(len(steps), bool) if condition is None else member == names.index(str(condition))
    rates = taken.problem(runner).solve(1.0 * chosen, alone=True)
    begin = _begins(steps, traces)
    end = np.where(chosen, begin + steps.lengths * steps.step_time, np.nan)
    step = float(np.median(steps.step_time))
    last = max(float(np.nanquantile(end, _LAST_SEEN)), step)
    times = np.arange(0, last, step * np.ceil(last / step / _MOST_TIMES))
    since = times[:, None] - begin[chosen]
    state = _states(taken.path, steps, since, np.flatnonzero(chosen))
    counts = np.column_stack([(state == k).sum(1) for k in range(size)])
    first = np.where(chosen[:, None], _first_arrivals(taken.path, steps, begin, size), np.nan)
    arrived = [
        1 - kaplan_meier(np.where(np.isfinite(own), own, end)[chosen], np.isfinite(own)[chosen], times)
        for own in first.T
    ]
    model, reached = _predicted(rates, since + 0.5 * step * taken.model.exposure, since >= -0.5 * step, state >= 0)
    fitted, never_left, dims = rates.fitted.model, np.isinf(rates.lifetime[2]), ("time", "state")
    start = (1 - fitted.static) * fitted.start + fitted.static * fitted.static_in
    variables = {
        **with_bounds("occupancy", dims, wilson(counts), "share of the molecules that are still seen"),
        "occupancy_model": variable(dims, model, "the same, as the rates predict"),
        "molecules": variable("time", counts.sum(1), "molecules that are still seen"),
        "first_arrival": variable(
            ("trace", "state"),
            steps.to_traces(first, traces),
            "time of first arrival (NaN if none was seen)",
            steps.time_unit,
        ),
        "observed_until": variable("trace", steps.to_traces(end, traces), "end of the trace", steps.time_unit),
        "arrived": variable(dims, np.transpose(arrived), "share that has reached the state, allowing for bleaching"),
        "arrived_model": variable(dims, reached, "the same, as the rates predict"),
        **with_bounds("start", ["state"], wilson(start * chosen.sum()), "starting population"),
        "never_left": variable("state", never_left, "whether no exit from the state is shown"),
        **with_bounds("static_fraction", [], rates.static, "share of molecules that never switch"),
        **rate_variables([rates], None, steps, traces),
    }
    notes = [*fit_notes(result, node), *taken.notes, *rate_notes(rates, ends=never_left)]
    if "time_zero" not in traces:
        notes.append(Note("No time zero is set, so time counts from the start of each trace's crop."))
    if (late := begin[chosen] > 2 * step).any():
        delay = f"{figure(np.median(begin[chosen][late]), 2)} {steps.time_unit}"
        text = (
            f"{plural(late.sum(), 'trace')} of {len(late)} came into view only after time zero, typically by {delay}. "
            "Each is followed from then on: its first state counts as its start, and as an arrival at that time."
        )
        notes.append(Note(text, "decide" if late.mean() > 0.1 else "record"))
    if condition is None and len(names) > 1:
        notes.append(Note(f"This pools {len(names)} conditions. Choose one to follow it alone."))
    finding = _finding(
        rates, "When first seen" if late.mean() > 0.1 else "At the start", start, never_left, steps.time_unit
    )
    settings = {"states": size, "condition": condition}
    coords = state_axes(size) | {"time": variable("time", times, "time", steps.time_unit)}
    attrs = {"states": size} | described(settings, finding, notes)
    runner.report(1.0, "Time course done")
    return with_nodes(result, {"time_course": xr.Dataset(variables, coords, attrs)})


def _begins(steps: Steps, traces: xr.Dataset) -> NDArray:
    """(N,): the time of each trace's first step."""
    frame, frame_time = steps.first - offsets(traces)[steps.trace], steps.step_time / steps.stride
    if "time_zero" in traces:
        return frame * frame_time - traces["time_zero"].values[steps.trace]
    return (frame - traces["start"].values[steps.trace]) * frame_time


def _states(path: NDArray, steps: Steps, since: NDArray, rows: NDArray) -> NDArray:
    """(time, molecule): the state so long after each one's first step, or −1 where it is not seen."""
    step = np.floor(since / steps.step_time[rows] + 0.5).astype(int)
    inside = (step >= 0) & (step < steps.lengths[rows])
    index = np.where(inside, steps.edges[rows] + step, 0)
    return np.where(inside & steps.seen[index], path[index], -1)


def _first_arrivals(path: NDArray, steps: Steps, begin: NDArray, size: int) -> NDArray:
    dwells, first = Dwells.of(path, steps), np.full((len(steps), size), np.nan)
    time = begin[dwells.row] + (dwells.start - steps.edges[dwells.row]) * steps.step_time[dwells.row]
    np.fmin.at(first, (dwells.row, dwells.state), np.maximum(time, 0))
    return first


def _predicted(rates: Rates, since: NDArray, begun: NDArray, seen: NDArray) -> tuple[NDArray, NDArray]:
    """(time, state): the share of the seen molecules in each state, and the share of all that has reached it, which
    is what it would hold if never left. The arguments are (time, molecule): each one's clock starts with its trace."""
    model, lags = rates.fitted.model, np.linspace(0, max(since.max(), 0) ** 0.5, _LAGS) ** 2

    def summed(own: NDArray, k: int, among: NDArray) -> NDArray:
        moving = model.start @ exponential(lags[:, None, None] * generator(own))
        shares = (1 - model.static) * moving[:, k] + model.static * model.static_in[k]
        return (np.interp(since, lags, shares) * among).sum(1)

    present, kept = np.where(seen.any(1), seen.sum(1), np.nan), 1 - np.eye(model.levels)
    occupancy = [summed(model.rates[0], k, seen) / present for k in range(model.levels)]
    reached = [summed(model.rates[0] * row[:, None], k, begun) / begun.shape[1] for k, row in enumerate(kept)]
    return np.transpose(occupancy), np.transpose(reached)


def _finding(rates: Rates, when: str, start: NDArray, never_left: NDArray, time_unit: str) -> str:
    if len(start) == 1:
        return "There is one state, so the populations cannot change."
    k, unit = int(start.argmax()), "/s" if time_unit == "s" else "per frame"
    text = f"{when}, {percent(start[k])} of the molecules are in state {k + 1}"
    text += f", where they wait {figure(rates.lifetime[0, k], 2)} {time_unit} on average." if not never_left[k] else "."
    if steps := [f"{i + 1}→{j + 1} {with_interval(*rates.rate[:, i, j])}" for i, j in np.argwhere(rates.rate[1] > 0)]:
        text += f" The steps that are seen: {listed(steps)} {unit}."
    if never_left.any():
        text += f" No exit from {named_states(never_left)} is shown."
    if 0 < rates.static[0] < 1:
        text += f" {percent(*rates.static)} of the molecules never react, and the rates are those of the rest."
    return text
