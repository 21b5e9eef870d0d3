"""`compare_conditions`: states are defined once on all the data; each condition gets its own prior and rates."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.dwells import Binned
from kinetrace.analysis.fit_node import (
    PAIR,
    conjugate_variables,
    posterior_variables,
    signal_units,
    state_axes,
)
from kinetrace.analysis.rates import exposure_share, fit_notes, rate_notes, rate_problem, rate_variables, with_bounds
from kinetrace.analysis.spikes import without_spikes
from kinetrace.errors import InputError
from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, settled
from kinetrace.inference.kinetics import Rates
from kinetrace.inference.layout import Conjugate, emission
from kinetrace.inference.likelihood_fit import Z95
from kinetrace.inference.priors import Priors
from kinetrace.inference.steps import Steps
from kinetrace.running import Progress, Runner, in_threads
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import condition_order, condition_values, variable
from kinetrace.words import figure, listed, plural

_SIGNIFICANCE = 0.05
_FEWEST_TRACES = 3  # to learn a prior from
_MOST_NAMED = 3


def compare_conditions(
    result: xr.DataTree,
    states: int | None = None,
    *,
    reference: str | None = None,
    exposure: float | str = "auto",
    progress: Progress | None = None,
) -> xr.DataTree:
    """Estimate each condition's occupancy and rates, and each rate's ratio to a reference. Adds `/conditions`.

    Args:
        states: which fit's states to use; by default the recommended one's.
        reference: the condition that the others are compared with; by default the first in natural order.
        exposure: as for `estimate_rates`. It is common to all conditions.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    share, (steps, model, left_out) = exposure_share(exposure), without_spikes(node, traces, runner)
    names, member, notes = fitted_conditions(traces, steps)
    if len(names) < 2:
        raise InputError(f"Comparing needs at least two conditions, but every fitted trace is in {names[0]!r}.")
    if reference is not None and str(reference) not in names:
        raise InputError(f"The reference {reference!r} is not among the conditions: {', '.join(names)}.")
    base = 0 if reference is None else names.index(str(reference))
    runner.report(0.0, "Comparing conditions")
    problem = rate_problem(steps, model, traces, runner)
    overall, size, done = problem.overall(share), model.states, []

    def analyse(c: int) -> tuple[Rates, Model, NDArray]:
        own = _own_prior(steps, model, np.flatnonzero(member == c), runner)
        rates = problem.solve_like(overall, 1.0 * (member == c))
        done.append(c)
        runner.report(0.2 + 0.8 * len(done) / len(names), "Comparing conditions")
        return rates, *own

    each, models, paths = zip(*in_threads(analyse, range(len(names))), strict=True)
    stats, binned = np.empty_like(model.stats), Binned.of(traces, steps)
    path, label = np.empty(len(steps.data), np.int32), np.repeat(member, steps.lengths)
    for c, own in enumerate(models):
        stats[member == c], path[label == c] = own.stats, paths[c].astype(np.int32) + c * size
        notes += [f"{names[c]}: {note}" for note in rate_notes(each[c], steps)]
    priors, (ratio, p_value) = np.array([model.prior for model in models]), _ratios(each, base)
    if np.isnan(ratio[0][:, ~np.eye(size, dtype=bool)]).any():
        notes.append("A ratio is absent where neither condition shows the transition, or one never visits its state.")
    dims, occupancy = ["condition", *PAIR], np.stack([_occupancy(model) for model in models], 1)
    settings = {"states": size, "reference": names[base], "exposure": exposure}
    variables = {
        **rate_variables(each, "condition", steps, traces),
        **with_bounds("occupancy", dims[:2], occupancy, "share of frames"),
        **with_bounds("rate_ratio", dims, ratio, "rate over that of the reference"),
        "p_value": variable(dims, p_value, "p-value of a change, adjusted for all the comparisons (Holm)"),
        "changed": variable(dims, p_value < _SIGNIFICANCE, "whether the rate differs from the reference's"),
        "n_traces": variable("condition", np.bincount(member), "traces"),
        "step_time": variable("condition", [own.step_time for own in each], "time per step", steps.time_unit),
        "histogram": variable(
            ("bin", *dims[:2]), binned.histogram(path, len(names) * size).reshape(-1, len(names), size), "frames"
        ),
        **conjugate_variables("prior", ["condition"], Conjugate.of(priors), steps, signal_units(traces)),
        **posterior_variables(priors[member], stats, steps, traces),
    }
    attrs = {"reference": names[base], "exposure": overall.exposure, "states": size}
    attrs |= described(settings, _finding(names, base, ratio, p_value), fit_notes(node, traces) + left_out + notes)
    coords = state_axes(size) | condition_axes(names) | {"bin": binned.axis()}
    return with_nodes(result, {"conditions": xr.Dataset(variables, coords, attrs)})


def fitted_conditions(traces: xr.Dataset, steps: Steps) -> tuple[list[str], NDArray, list[str]]:
    """The conditions that have fitted traces, in order; each such trace's place among them; notes on the others."""
    labels = [str(label) for label in traces["condition"].values[steps.trace]]
    present, everything = set(labels), condition_order(traces)
    names = [name for name in everything if name in present]
    notes = [f"{name}: No trace was fitted, so it is left out." for name in everything if name not in present]
    place = {name: c for c, name in enumerate(names)}
    return names, np.array([place[label] for label in labels]), notes


def condition_axes(names: Sequence[str]) -> dict[str, xr.Variable]:
    """The labels, and where they form a series of numbers, those as `condition_value`."""
    axes, series = {"condition": variable("condition", names, "condition")}, condition_values(names)
    if series is not None:
        axes["condition_value"] = variable("condition", series[0], "condition", series[1] or "1")
    return axes


def _own_prior(steps: Steps, model: Model, rows: NDArray, runner: Runner) -> tuple[Model, NDArray]:
    """Empirical Bayes on these traces alone, and their paths. A state that they hardly visit keeps its emission."""
    own, size = steps.subset(rows), model.states
    bounds, prior = Priors(steps).bounds(size), Conjugate.of(model.prior)
    scarce = (emission(model.stats[rows])[:, 0] > 3).sum(0) < _FEWEST_TRACES
    emission(bounds)[..., scarce] = np.array([prior.m, *np.log([prior.beta, prior.a, prior.variance])])[:, scarce]
    chain, learned = Chain(own), bounds if len(rows) >= _FEWEST_TRACES else None
    fitted = settled(chain, Model.of(model.prior, model.stats[rows]), 200, learned, runner)
    return fitted, chain.path(fitted.theta(), size)


def _occupancy(model: Model) -> NDArray:
    """(3, K): the share of frames, with an interval from the scatter between traces. One trace gives none."""
    from scipy.special import stdtrit

    seen = emission(model.stats)[:, 0]
    count, share = len(seen), seen.sum(0) / seen.sum()
    if count == 1:
        return np.array([share, 0 * share, 0 * share + 1])
    error = np.linalg.norm(seen - share * seen.sum(1, keepdims=True), axis=0) / seen.sum()
    return np.clip(share + np.outer([0, -1, 1], stdtrit(count - 1, 0.975) * error * np.sqrt(count / (count - 1))), 0, 1)


def _ratios(each: Sequence[Rates], base: int) -> tuple[NDArray, NDArray]:
    """Ratios with Fieller's interval on the roots of the rates, (3, C, K, K), and Holm's p-values (C, K, K)."""
    from scipy.special import ndtr

    a, error = np.sqrt([rates.rate[0] for rates in each]), np.array([rates.root_error for rates in each])
    b, var_a, var_b = a[base], (Z95 * error) ** 2, (Z95 * error[base]) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(np.maximum(a**2 * var_b + b**2 * var_a - var_a * var_b, 0))
        low = np.where(a**2 <= var_a, 0, (a**2 - var_a) / (a * b + reach))
        high = np.where(b**2 <= var_b, np.inf, (a * b + reach) / (b**2 - var_b))
        ratio, z = np.array([a / b, low, high]) ** 2, np.abs(a - b) / np.hypot(error, error[base])
    ratio[:, base], z[base] = 1.0, np.nan
    ratio[:, np.isnan(a + b) | ((ratio[1] == 0) & (ratio[2] == np.inf))] = np.nan
    ratio[..., np.eye(len(b), dtype=bool)] = np.nan
    tested = np.flatnonzero(np.isfinite(z))
    tested = tested[np.argsort(-z.ravel()[tested])]
    p_value = np.full(z.shape, np.nan)
    adjusted = 2 * ndtr(-z.ravel()[tested]) * np.arange(len(tested), 0, -1)
    p_value.ravel()[tested] = np.minimum(np.maximum.accumulate(adjusted), 1)
    return ratio, p_value


def _finding(names: Sequence[str], base: int, ratio: NDArray, p_value: NDArray) -> str:
    allowing = f"allowing for {plural(int(np.isfinite(p_value).sum()), 'comparison')}"
    changed, parts = p_value < _SIGNIFICANCE, []
    if not changed.any():
        return f"No rate differs clearly from {names[base]}, {allowing}."
    for i, j in np.argwhere(changed.any(0)):
        with np.errstate(divide="ignore"):
            size = np.abs(np.log(ratio[0, :, i, j]))
        c, others = int(np.where(changed[:, i, j], size, -1).argmax()), int(changed[:, i, j].sum()) - 1
        value, low, high = ratio[:, c, i, j]
        if value > 1:
            change = f"{figure(value, 2)} times faster" if high < np.inf else f"at least {figure(low, 2)} times faster"
        else:
            change = (
                f"{figure(1 / value, 2)} times slower" if low > 0 else f"at least {figure(1 / high, 2)} times slower"
            )
        more = f" (it also differs in {plural(others, 'other condition')})" if others else ""
        parts.append((-size[c], f"{i + 1}→{j + 1} is {change} in {names[c]}{more}"))
    named = [text for _, text in sorted(parts)[:_MOST_NAMED]]
    named += [f"{len(parts) - _MOST_NAMED} more changed"] * (len(parts) > _MOST_NAMED)
    return f"Compared with {names[base]}, and {allowing}: {listed(named)}."
