"""`estimate_rates`: the rates to publish."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace import arguments
from kinetrace.analysis.drift import drift_notes
from kinetrace.analysis.ensemble_node import signal_units, state_axes
from kinetrace.analysis.rate_node import (
    exposure_share,
    fit_notes,
    named_states,
    rate_notes,
    rate_unit,
    rate_variables,
    with_bounds,
)
from kinetrace.analysis.stored_model import Taken, fitted_conditions, taken_up
from kinetrace.analysis.survival import dwell_samples, predicted_samples, survival
from kinetrace.errors import InputError
from kinetrace.inference.recording.distinct import moves
from kinetrace.inference.recording.errors import wander_intervals, wilson
from kinetrace.inference.recording.kinetics import Rates
from kinetrace.inference.recording.simulating import idealized
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note, prefixed, proposing, stored_notes
from kinetrace.running import Progress, Runner
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, listed, percent, plural, with_interval


def estimate_rates(
    result: xr.DataTree,
    states: int | None = None,
    exposure: float | str = "auto",
    *,
    forbid: Iterable[Sequence[int]] = (),
    detailed_balance: bool = False,
    weights: ArrayLike | None = None,
    groups: Sequence[Any] | None = None,
    bleaching_rate: float = 0.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Estimate rates in continuous time, allowing for the camera's exposure, with 95 % intervals. Adds `/rates`.

    Molecules that never switch are counted apart, and the rates are those of the rest.

    Args:
        states: which fit's states to use; by default the recommended one's.
        exposure: the share of a frame that the camera averages over, from 0 to 1, or "auto" to choose by likelihood.
        forbid: pairs (from, to) of state numbers whose rate is held at zero.
        detailed_balance: allow no net flux around any cycle. A forbidden transition is then forbidden both ways.
        weights: one per trace, from 0 to 1: how much it counts.
        groups: one label per trace. Each group's own rates are added as `/rates/groups`.
        bleaching_rate: for binding in one colour: the dye's known rate, to take off each rate into the dark state 1.
        seed: for the simulation that the dwell times are compared with.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    size, forbidden, share = node.sizes["state"], list(forbid), exposure_share(exposure)
    allowed = _allowed(size, forbidden, detailed_balance)
    less = _bleaching(bleaching_rate, size, traces)
    runner.report(0.0, "Estimating rates")
    taken = taken_up(node, traces, share, runner)
    steps, problem = taken.steps, taken.problem(runner, allowed, detailed_balance)
    counted, continuum = _weights(weights, traces, steps), bool(result["fit"].attrs.get("continuum")) and size == 1
    rates = moving = problem.solve(counted, alone=True, less=less)
    if continuum:
        moved = moves(steps)
        static = wilson(np.array([counted @ ~moved, counted @ moved]))[:, 0]
        moving = replace(rates, static=static, switches=np.where(counted > 0, moved, np.nan))
    runner.report(0.8, "Checking the dwell times")
    curves, misfit = _dwell_check(rates, seed)
    names, member, _ = fitted_conditions(traces, steps)
    notes = [*fit_notes(result, node), *taken.notes, *rate_notes(rates) * (not continuum)]
    notes += drift_notes(taken.path, steps, counted, size, traces)
    if (pooled := len(set(member[counted > 0]))) > 1 and size > 1:
        text = f"These rates pool {pooled} conditions, so they are averages over those."
        notes.append(Note(text, "decide", proposing("Compare the conditions", "compare_conditions")))
    if misfit.any() and pooled > 1:
        text = f"Dwells in {named_states(misfit)} are not single-exponential, as is usual where conditions are pooled."
        notes.append(Note(f"{text} To look for hidden states, load one condition at a time.", "record"))
    elif misfit.any():
        text = f"Dwells in {named_states(misfit)} are not single-exponential, so these rates are averages."
        offer = None if steps.kind == "tpm" else proposing("Look for hidden states", "find_scheme")
        notes.append(
            Note(f"{text} There may be hidden states with the same level, or molecules may differ.", "decide", offer)
        )
    if bleaching_rate:
        notes.append(
            Note(
                f"A bleaching rate of {bleaching_rate:g} {rate_unit(steps.time_unit)} is taken off rates into state 1.",
                "record",
            )
        )
    settings: dict[str, Any] = {"states": size, "exposure": exposure, "forbid": forbidden}
    settings |= {"detailed_balance": detailed_balance, "weights": weights, "groups": groups, "seed": seed}
    settings |= {"bleaching_rate": bleaching_rate} if bleaching_rate else {}
    attrs = {"exposure": taken.exposure, "states": size, "converged": int(rates.fitted.converged)}
    finding = _continuum_finding(moving) if continuum else _finding(rates, taken, share is None)
    nodes = {
        "rates": xr.Dataset(
            rate_variables([rates], None, steps, traces)
            | _recording_variables(rates, moving, steps, traces)
            | curves
            | {"exponential": variable("state", ~misfit, "whether the dwells agree with the model")},
            state_axes(size),
            attrs | described(settings, finding, notes),
        )
    }
    if groups is not None:
        labels = _per_trace([str(label) for label in groups], "groups", traces)[steps.trace]
        names = list(dict.fromkeys(labels[counted > 0]))
        each = [problem.solve(counted * (labels == name), less=less) for name in names]
        notes = [note for name, own in zip(names, each, strict=True) for note in prefixed(name, rate_notes(own))]
        nodes["rates/groups"] = xr.Dataset(
            rate_variables(each, "group", steps, traces),
            {"group": variable("group", names, "group of traces")},
            stored_notes(notes),
        )
    runner.report(1.0, "Rates estimated")
    return with_nodes(result, nodes)


def _dwell_check(rates: Rates, seed: int) -> tuple[dict[str, xr.Variable], NDArray]:
    fitted, weights = rates.fitted, rates.fitted.climb.weights
    rows, whole = np.flatnonzero(weights >= 0.5 * weights.max()), fitted.climb.likelihood.steps
    steps, model = whole.subset(rows), fitted.model.of(rows)
    path = fitted.scores.path if steps is whole and steps.kind != "tpm" else idealized(steps, model)
    data = dwell_samples(steps, path, model.levels)
    return survival(data, predicted_samples(steps, model, seed) if model.levels > 1 else data, steps.time_unit)


def _recording_variables(rates: Rates, moving: Rates, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    wander, time = np.full((2, 3), np.nan) if steps.kind == "tpm" else wander_intervals(rates.fitted)
    return {
        **with_bounds("static_fraction", [], moving.static, "share of molecules that never switch"),
        "switches": variable(
            "trace", steps.to_traces(moving.switches, traces), "chance that the molecule is not static"
        ),
        **with_bounds("wander", [], abs(steps.scale) * wander, "SD of the slow wander", signal_units(traces)),
        **with_bounds("wander_time", [], time, "time in which the wander relaxes", steps.time_unit),
    }


def _continuum_finding(moving: Rates) -> str:
    share = percent(*1 - moving.static[[0, 2, 1]])
    return (
        f"There are no discrete states, so there are no rates. {share} of the molecules move "
        "between levels; the rest keep theirs."
    )


def _finding(rates: Rates, taken: Taken, chosen: bool) -> str:
    steps = taken.steps
    size, unit = len(rates.visited), "/s" if steps.time_unit == "s" else "per frame"
    if size == 1:
        return "One state, so there are no rates."
    bounds = [
        with_interval(*own, positive=True) if np.isinf(own[2]) else figure(own[0], 2)
        for own in rates.lifetime.T[~rates.closed]
    ]
    if rates.static[0] == 1:
        return (
            f"No molecule was seen to switch. Either none does, or the {size} states last {listed(bounds)} "
            f"{steps.time_unit}."
        )
    if size == 2:
        pairs = [f"{i + 1}→{j + 1} {with_interval(*rates.rate[:, i, j], positive=True)}" for i, j in ((0, 1), (1, 0))]
        text = f"Rates: {listed(pairs)} {unit}."
    else:
        found = plural(int((rates.rate[1] > 0).sum()), "transition")
        states = named_states(~rates.closed).capitalize() if rates.closed.any() else f"The {size} states"
        text = f"{states} last {listed(bounds)} {steps.time_unit}. Of {size * (size - 1)} possible, {found} are seen."
    if rates.static[0] > 0:
        text += f" {percent(*rates.static)} of the molecules never switch, and these rates are those of the rest."
    if rates.closed.any():
        text += f" Only such molecules are in {named_states(rates.closed)}."
    if steps.kind == "tpm":
        return text
    blur = {0.0: "no camera blur", 1.0: "blur over the whole frame"}.get(
        taken.exposure, f"blur over {percent(taken.exposure)} of the frame"
    )
    return f"{text} {'The data fits best with' if chosen else 'This assumes'} {blur}."


def _bleaching(rate: Any, size: int, traces: xr.Dataset) -> NDArray:
    if not isinstance(rate, numbers.Real) or not 0 <= float(rate) < np.inf:
        raise InputError(f"bleaching_rate must be a rate of zero or more; got {rate!r}.")
    if rate:
        arguments.require_kind(traces, "A bleaching rate", "intensity")
    return float(rate) * np.outer(np.arange(size) > 0, np.arange(size) == 0)


def _allowed(size: int, forbid: list[Sequence[int]], balanced: bool) -> NDArray:
    allowed = ~np.eye(size, dtype=bool) & ~arguments.pairs(forbid, "forbid", size)
    return allowed & allowed.T if balanced else allowed


def _per_trace(values: Any, name: str, traces: xr.Dataset) -> NDArray:
    if np.shape(values) != (traces.sizes["trace"],):
        raise InputError(f"{name} needs one value for each of the {traces.sizes['trace']} traces.")
    return np.asarray(values)


def _weights(weights: ArrayLike | None, traces: xr.Dataset, steps: Steps) -> NDArray:
    if weights is None:
        return np.ones(len(steps))
    values = _per_trace(weights, "weights", traces)[steps.trace]
    if values.dtype.kind not in "biuf" or not (values >= 0).all() or not 0 < values.max() < np.inf:
        raise InputError("weights must be numbers of zero or more, and above zero for at least one fitted trace.")
    return values / max(float(values.max()), 1.0)
