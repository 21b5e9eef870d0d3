"""`compare_conditions`: states are defined once on all the data; each condition gets its own prior and rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.changes import SIGNIFICANCE, alternatives, level_changes, mean_changes, rate_changes
from kinetrace.analysis.conditions_finding import level_finding, states_finding, with_moved_levels
from kinetrace.analysis.dwells import Binned
from kinetrace.analysis.ensemble_node import PAIR, conjugate_variables, posterior_variables, signal_units, state_axes
from kinetrace.analysis.rate_node import exposure_share, fit_notes, rate_notes, rate_variables, with_bounds
from kinetrace.analysis.stored_model import FEWEST_FOR_A_PRIOR, Taken, fitted_conditions, taken_up
from kinetrace.errors import InputError
from kinetrace.inference.along import with_own_prior
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate, emission
from kinetrace.inference.priors import Priors
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.kinetics import Rates, climbed, jumps_and_time, switching
from kinetrace.inference.recording.levels import Data
from kinetrace.notes import Note, prefixed
from kinetrace.running import Progress, Runner, in_threads
from kinetrace.store import dataset_at, described, traces_of, with_nodes
from kinetrace.traces import condition_values, variable
from kinetrace.words import listed, percent


def compare_conditions(
    result: xr.DataTree,
    states: int | None = None,
    *,
    reference: str | None = None,
    exposure: float | str = "auto",
    progress: Progress | None = None,
) -> xr.DataTree:
    """Estimate each condition's occupancy and rates, and each rate's ratio to a reference. Adds `/conditions`.

    Occupancies, levels and the shares that never switch are compared too. With one state, or a continuum, the
    distributions of the molecules' own levels are compared.

    Args:
        states: which fit's states to use; by default the recommended one's.
        reference: the condition that the others are compared with; by default the first in natural order.
        exposure: as for `estimate_rates`. It is common to all conditions.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    taken = taken_up(node, traces, exposure_share(exposure), runner)
    steps, size = taken.steps, node.sizes["state"]
    names, member, notes = fitted_conditions(traces, steps)
    if len(names) < 2:
        raise InputError(f"Comparing needs at least two conditions, but every fitted trace is in {names[0]!r}.")
    if reference is not None and str(reference) not in names:
        raise InputError(f"The reference {reference!r} is not among the conditions: {', '.join(names)}.")
    base = 0 if reference is None else names.index(str(reference))
    runner.report(0.0, "Comparing conditions")
    problem, done = taken.problem(runner), []
    overall = problem.chosen(np.ones(len(steps)))[0]
    static = overall.model.static > 0

    def analyse(c: int) -> Rates:
        rates = problem.solve(1.0 * (member == c), static)
        done.append(c)
        runner.report(0.2 + 0.7 * len(done) / len(names), "Comparing conditions")
        return rates

    each, binned = in_threads(analyse, range(len(names))), Binned.of(traces, steps)
    blind = _blind(taken, overall, runner)
    ratio, p_value, outcome = rate_changes(each, base, member, *jumps_and_time(blind))
    for name, rates in zip(names, each, strict=True):
        notes += prefixed(name, rate_notes(rates) * (size > 1))
    if np.isnan(ratio[0][:, ~np.eye(size, dtype=bool)]).any():
        text = "A ratio is absent where neither condition shows the transition, or one never visits its state."
        notes.append(Note(text, "record"))
    if static and any(rates.static[0] for rates in each):
        shares = listed(f"{percent(rates.static[0])} in {name}" for name, rates in zip(names, each, strict=True))
        notes.append(Note(f"The rates leave out the molecules that never switch: {shares}.", "record"))
    dims, labels = ["condition", *PAIR], np.repeat(member * size, steps.lengths) + np.maximum(taken.path, 0)
    occupancy = np.stack([_occupancy(rates.fitted.scores.time_in) for rates in each], 1)
    priors = np.array([_own_prior(taken, member == c) for c in range(len(names))])
    variables = {
        **rate_variables(each, "condition", steps, traces),
        **with_bounds("occupancy", dims[:2], occupancy, "share of frames"),
        **with_bounds(
            "static_fraction", dims[:1], np.stack([own.static for own in each], 1), "share that never switch"
        ),
        **with_bounds("rate_ratio", dims, ratio, "rate over that of the reference"),
        "p_value": variable(dims, p_value, "p-value of a change, adjusted for all the comparisons (Holm)"),
        "changed": variable(dims, p_value < SIGNIFICANCE, "whether the rate differs from the reference's"),
        "outcome": variable(dims, outcome, "faster, slower, no change (within 1.5 times) or not resolved"),
        "n_traces": variable("condition", np.bincount(member), "traces"),
        "step_time": variable("condition", [own.step_time for own in each], "time per step", steps.time_unit),
        "histogram": variable(
            ("bin", *dims[:2]), binned.histogram(labels, len(names) * size).reshape(-1, len(names), size), "frames"
        ),
        **conjugate_variables("prior", ["condition"], Conjugate.of(priors), steps, signal_units(traces)),
        **posterior_variables(priors[member], taken.ensemble.stats, steps, traces),
    }
    if size == 1:
        own, units = binned.own_levels(steps), signal_units(traces)
        mean, change, level_p = level_changes(own, member, base)
        variables["own_level"] = variable("trace", steps.to_traces(own, traces), "the molecule's mean level", units)
        variables |= with_bounds("mean_level", dims[:1], mean, "mean of the molecules' own levels", units)
        variables |= with_bounds("level_change", dims[:1], change, "that less the reference's", units)
        variables["level_p_value"] = variable("condition", level_p, "adjusted p-value of another distribution")
        finding = level_finding(names, base, change, level_p, bool(result["fit"].attrs.get("continuum")))
    else:
        variables |= _other_changes(each, occupancy, base, member, blind)
        finding, moved = states_finding(xr.Dataset(variables), names, base), alternatives(each)
        if moved:
            finding, note = with_moved_levels(finding, moved, size, dataset_at(result, "fit")["n_states"].values)
            notes.insert(0, note)
    settings = {"states": size, "reference": names[base], "exposure": exposure}
    attrs = {"reference": names[base], "exposure": taken.exposure, "states": size}
    attrs |= described(settings, finding, [*fit_notes(result, node), *taken.notes, *notes])
    coords = state_axes(size) | condition_axes(names) | {"bin": binned.axis()}
    runner.report(1.0, "Conditions compared")
    return with_nodes(result, {"conditions": xr.Dataset(variables, coords, attrs)})


def _blind(taken: Taken, common: Fitted, runner: Runner) -> Fitted:
    """With the molecules' own levels found anew under common rates. The fit found them under their condition's, and
    where states overlap, that makes a molecule seem to switch like the others of its condition."""
    if not taken.likelihood.whole or common.model.levels == 1:
        return common
    start = replace(common.model, offset=0 * common.model.offset, scale=0 * common.model.scale)
    model = Data.of(taken.steps, np.zeros(len(taken.steps), int), runner).extended(start).model
    return climbed(taken.likelihood, model, common.climb.free.rates, runner, names=set(common.climb.free.at))


def _other_changes(
    each: Sequence[Rates], occupancy: NDArray, base: int, member: NDArray, blind: Fitted
) -> dict[str, xr.Variable]:
    """Whether each occupancy, level and static share differs from the reference's."""
    time, whole = blind.scores.time_in, blind.climb.likelihood.whole
    frames, visited = time.sum(1, keepdims=True) + 1e-12, np.array([rates.visited for rates in each])
    level, static = (np.stack([getattr(rates, name) for rates in each], 1) for name in ("level", "static"))
    compared = visited | visited[base]
    compared[base] = True
    shown = [
        np.where(compared, occupancy, np.nan),
        level if whole else level * np.nan,
        static[..., None] * (1 if blind.model.static else np.nan),
    ]
    own = blind.scores.own_levels(blind.model) if whole else 0 * time
    values = np.column_stack([time / frames, own * np.sign(blind.climb.likelihood.steps.scale), 1 - switching(blind)])
    weights = np.column_stack([frames + 0 * time, time, np.ones(len(time))])
    changed, size = mean_changes(np.concatenate(shown, 2), base, member, values, weights), time.shape[1]
    dims, text = ("condition", "state"), "whether the {} differs from the reference's"
    return {
        "occupancy_changed": variable(dims, changed[:, :size], text.format("occupancy")),
        "level_changed": variable(dims, changed[:, size:-1], text.format("level")),
        "static_changed": variable("condition", changed[:, -1], text.format("share that never switch")),
    }


def condition_axes(names: Sequence[str]) -> dict[str, xr.Variable]:
    """The labels, and where they form a series of numbers, those as `condition_value`."""
    axes, series = {"condition": variable("condition", names, "condition")}, condition_values(names)
    if series is not None:
        axes["condition_value"] = variable("condition", series[0], "condition", series[1] or "1")
    return axes


def _own_prior(taken: Taken, chosen: NDArray) -> NDArray:
    """Empirical Bayes on these traces alone. A state that they hardly visit keeps its emission."""
    model = Model.of(taken.ensemble.prior, taken.ensemble.stats[chosen])
    bounds, prior = Priors(taken.steps).bounds(model.states), Conjugate.of(model.prior)
    scarce = (emission(model.stats)[:, 0] > 3).sum(0) < FEWEST_FOR_A_PRIOR
    emission(bounds)[..., scarce] = np.array([prior.m, *np.log([prior.beta, prior.a, prior.variance])])[:, scarce]
    return with_own_prior(model, bounds if chosen.sum() >= FEWEST_FOR_A_PRIOR else None).prior


def _occupancy(seen: NDArray) -> NDArray:
    """(3, K): the share of frames, with an interval from the scatter between traces. One trace gives none."""
    from scipy.special import stdtrit

    count, share = len(seen), seen.sum(0) / seen.sum()
    if count == 1:
        return np.array([share, 0 * share, 0 * share + 1])
    error = np.linalg.norm(seen - share * seen.sum(1, keepdims=True), axis=0) / seen.sum()
    return np.clip(share + np.outer([0, -1, 1], stdtrit(count - 1, 0.975) * error * np.sqrt(count / (count - 1))), 0, 1)
