"""`fit_rate_law`: one fit over all conditions, in which rates follow concentration, force or temperature."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.ensemble_node import PAIR, signal_units, state_axes
from kinetrace.analysis.rate_node import fit_notes, rate_unit, with_bounds
from kinetrace.analysis.stored_model import fitted_conditions, moved_notes, taken_up
from kinetrace.errors import InputError
from kinetrace.inference.recording.climbing import Climb, Fitted
from kinetrace.inference.recording.errors import FEWEST_FOR_SANDWICH, banded, covariance, drawn
from kinetrace.inference.recording.free import EVERYTHING
from kinetrace.inference.recording.kinetics import SIGNAL_DOUBT, Rates, climbed
from kinetrace.inference.recording.levels import tolerance_for
from kinetrace.inference.recording.tied import LawRates
from kinetrace.laws import LAWS, law_values
from kinetrace.markov import equilibrium
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner, in_threads
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, listed, percent, plural, with_interval

_BOLTZMANN, _GAS, _ATTEMPTS = 1.380649e-2, 8.314462618, 2.083661912e10  # pN nm / K; J / (mol K); k_B / h in 1 / (s K)
_POINTS = 60
_MISFIT, _LEAST_MISFIT = 0.01, 0.1  # a p-value, and a difference in ln(rate) that matters


@dataclass(frozen=True)
class _Law:
    """ln(rate) is a line in `feature`, after `factor` is taken out. Both are measured from the middle of `values`."""

    name: str
    values: NDArray
    allowed: NDArray
    follows: NDArray

    def feature(self, values: NDArray) -> NDArray:
        if self.name == "concentration":
            return np.log(np.where(values > 0, values, self.middle) / self.middle)
        return values - self.middle if self.name == "force" else 1 / self.middle - 1 / values

    @property
    def middle(self) -> float:
        return float(
            np.exp(np.log(self.values[self.values > 0]).mean()) if self.name != "force" else self.values.mean()
        )

    @property
    def spread(self) -> float:
        return float(self.feature(self.values).std()) or 1.0

    def at(self, values: NDArray, free_order: bool = False) -> LawRates:
        """A binding rate is proportional to the concentration, and Eyring's rate to the temperature."""
        factor = np.where(self.follows & (self.name != "force"), values[:, None, None] / (self.middle or 1), 1.0)
        sloped = self.follows & (self.name != "concentration" or free_order)
        return LawRates(self.allowed, sloped, factor, self.feature(values) / self.spread)


def fit_rate_law(
    result: xr.DataTree,
    law: str,
    states: int | None = None,
    values: Mapping[Any, float] | None = None,
    *,
    follow: Iterable[Sequence[int]] | None = None,
    unit: str | None = None,
    temperature: float = 298.15,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Fit all conditions at once, with shared levels and rates that follow a law. Adds `/rate_law`.

    Args:
        law: "concentration" (first order), "force" (Bell) or "temperature" (Eyring).
        states: which fit's states to use; by default the recommended one's.
        values: {condition: number}. By default they are read from the labels. Forces are in pN, and temperatures in
            °C or K.
        follow: pairs (from, to) of the rates that follow the law; the others are the same in all conditions. By
            default, those that rise with the concentration; or for the other laws, all that are seen.
        unit: of `values`, such as "nM".
        temperature: in K, for the force law.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    arguments.one_of(law, "law", LAWS)
    if (size := node.sizes["state"]) == 1:
        raise InputError("A rate law needs a fit with at least two states.")
    if not isinstance(temperature, numbers.Real) or not 150 < float(temperature) < 450:
        raise InputError(f"temperature is in kelvin, such as 298.15; got {temperature!r}.")
    runner.report(0.0, "Estimating each condition's own rates")
    taken, follow = taken_up(node, traces, None, runner), None if follow is None else list(follow)
    steps, problem = taken.steps, taken.problem(runner)
    names, member, notes = fitted_conditions(traces, steps)
    series, series_unit = law_values(law, names, values, unit)
    if law == "temperature" and steps.time_unit != "s":
        raise InputError("An activation entropy needs rates per second. Give the frame time.")
    apart, allowed = problem.by_group(member), ~np.eye(size, dtype=bool)
    likelihood = apart.climb.likelihood
    each = in_threads(lambda c: problem.solve(1.0 * (member == c), apart.model.static > 0), range(len(names)))
    rule = _Law(law, series, allowed, allowed)
    rule = replace(rule, follows=_following(rule, each) if follow is None else arguments.pairs(follow, "follow", size))
    runner.report(0.5, "Fitting the law")
    known = np.array([np.where(own.rate[1] > 0, own.rate[0], 0) for own in each])
    fitted = climbed(likelihood, replace(apart.model, rates=known), rule.at(series), runner)
    p_value, worst = _misfit(fitted, apart, each)
    if likelihood.whole and p_value >= _MISFIT:  # conditions that are too fast to show their levels now lend a hand
        climb = Climb(likelihood, fitted.model, rule.at(series), EVERYTHING - {"exposure"}, runner, own=True)
        fitted = climbed(likelihood, climb.run(12, tolerance_for(steps), 0.03).model, rule.at(series), runner)
    runner.report(0.8, "Estimating the errors")
    points, x = _grid(law, series), _draws(fitted)
    per_time, constants = rate_unit(steps.time_unit), _constants(rule, x, fitted, series_unit, float(temperature))
    if law == "concentration":
        ordered = climbed(likelihood, fitted.model, rule.at(series, True), runner)
        order = 1 + rule.at(series, True).parts(_draws(ordered))[1] / rule.spread
        order = np.where(rule.follows & (len(np.unique(series[series > 0])) > 1), banded(order), np.nan)
        constants |= with_bounds("order", PAIR, order, "order in the concentration, when it is left free")
    level = likelihood.levels(fitted.model, fitted.scores, np.ones(len(steps)))[0]
    variables = constants | {
        "follows": variable(PAIR, rule.follows, "whether the rate follows the law"),
        **with_bounds("level", ["state"], level, "level", signal_units(traces)),
        **with_bounds(
            "condition_rate",
            ["condition", *PAIR],
            np.stack([own.rate for own in each], 1),
            "the condition's own rate",
            per_time,
        ),
        **with_bounds(
            "law_rate",
            ["law_point", *PAIR],
            banded(rule.at(points).roots(x) ** 2) / fitted.climb.free.unit,
            "rate",
            per_time,
        ),
        "law_value": variable("law_point", points, law, series_unit),
    }
    fits = p_value >= _MISFIT or worst[0] < _LEAST_MISFIT
    finding = _finding(rule, xr.Dataset(variables))
    if not fits:
        c, i, j = worst[1]
        text = f"The law does not fit (p = {figure(p_value, 1)}): {i + 1}→{j + 1} lies farthest from it, in {names[c]}."
        finding, notes = (
            f"{text} Taken as it is, it gives: {finding}",
            [*notes, Note(f"{text} Its constants mean little.", "wrong")],
        )
    notes = [
        *fit_notes(result, node),
        *moved_notes(node, fitted) * likelihood.whole,
        *notes,
        *_notes(rule, fitted, variables),
    ]
    settings = {
        "law": law,
        "states": size,
        "values": values and {str(k): v for k, v in values.items()},
        "follow": follow,
    }
    settings |= {"unit": unit, "temperature": temperature}
    attrs = {"law": law, "states": size, "p_value": p_value, "fits": int(fits)} | described(settings, finding, notes)
    coords = state_axes(size) | {"condition": variable("condition", names, "condition")}
    coords["condition_value"] = variable("condition", series, law, series_unit)
    runner.report(1.0, "Rate law fitted")
    return with_nodes(result, {"rate_law": xr.Dataset(variables, coords, attrs)})


def _following(rule: _Law, each: Sequence[Rates]) -> NDArray:
    """Of the rates that are seen: for concentration, those that fit better as proportional to it than as constant."""
    seen = np.sum([own.rate[1] > 0 for own in each], 0)
    if rule.name != "concentration":
        return seen > 1
    root = np.nan_to_num(np.sqrt([own.rate[0] for own in each]))
    weight = np.nan_to_num(1 / (np.array([own.root_error for own in each]) ** 2 + (0.05 * root) ** 2 + 1e-300))
    weight = weight * rule.allowed / weight.max(0).clip(1e-300)
    shapes = np.sqrt([rule.values, np.ones(len(each))])[..., None, None]
    explained = (weight * shapes * root).sum(1) ** 2 / ((weight * shapes**2).sum(1) + 1e-300)
    return (explained[0] > explained[1]) & (seen > 0)


def _draws(fitted: Fitted) -> NDArray:
    at, others = fitted.climb.free.at["rates"], SIGNAL_DOUBT if fitted.climb.likelihood.whole else set()
    return drawn(fitted.point.z[at], covariance(fitted, others)[at, at])


def _grid(law: str, series: NDArray) -> NDArray:
    if law == "concentration":
        return np.geomspace(series[series > 0].min() / 1.3, series.max() * 1.3, _POINTS)
    return series.min() + np.ptp(series) * np.linspace(-0.08, 1.08, _POINTS)


def _misfit(fitted: Fitted, free: Fitted, each: Sequence[Rates]) -> tuple[float, tuple[float, tuple]]:
    """The p-value of the law, by the weaker of the likelihood ratio and the conditions' own errors, which allow for
    molecules that differ; and the largest misfit in ln(rate), with its place."""
    from scipy.special import chdtrc

    own, error = np.sqrt([rates.rate[0] for rates in each]), np.array([rates.root_error for rates in each])
    law = np.sqrt(fitted.model.rates)
    squares = np.nan_to_num((own - law) / np.where(error > 0, error, np.inf)) ** 2
    spare = free.climb.free.at["rates"].stop - fitted.climb.free.at["rates"].stop
    statistic = min(squares.sum(), 2 * max(free.scores.value.sum() - fitted.scores.value.sum(), 0))
    place = np.unravel_index(squares.argmax(), squares.shape)
    return float(chdtrc(spare, statistic)) if spare > 0 else 1.0, (
        2 * abs(np.log((own[place] + 1e-9) / (law[place] + 1e-9))),
        place,
    )


def _constants(rule: _Law, x: NDArray, fitted: Fitted, unit: str, temperature: float) -> dict[str, xr.Variable]:
    steps, (root, slope) = fitted.climb.likelihood.steps, rule.at(rule.values).parts(x)
    rate, slope, per_time = root**2 / fitted.climb.free.unit, slope / rule.spread, rate_unit(steps.time_unit)

    def followed(name: str, draws: NDArray, long_name: str, units: str) -> dict:
        return with_bounds(name, PAIR, np.where(rule.follows, banded(draws), np.nan), long_name, units)

    def constant(draws: NDArray, long_name: str) -> dict:
        bounds = banded(draws)
        bounds[1, (banded(root)[1] < 0) & (banded(root)[2] > 0)] = 0  # a root that may be zero
        return with_bounds("rate_constant", PAIR, bounds, long_name, per_time)

    if rule.name == "concentration":
        binding, flow = rule.follows & ~rule.follows.T, fitted.scores.time_in.sum(0)[:, None] * rate[0]
        i, j = np.unravel_index(np.argmax(binding * (flow + 1e-300)), binding.shape)
        ratio = banded(rule.middle * rate[:, j, i] / (rate[:, i, j] + 1e-300)) if binding.any() else np.full(3, np.nan)
        per = (
            f"rate; per {unit} where it follows the concentration"
            if unit != "1"
            else "rate; per unit of concentration where it follows that"
        )
        return constant(rate / np.where(rule.follows, rule.middle, 1), per) | with_bounds(
            "dissociation_constant", [], ratio, f"dissociation constant of {i + 1}→{j + 1}", unit
        )
    if rule.name == "force":
        forces = rule.middle + np.ptp(rule.values) * np.linspace(-3, 3, 241)
        first = equilibrium(rule.at(forces).roots(x[::3]) ** 2)[..., 0].clip(1e-12, 1 - 1e-12)
        half = _crossing(forces, np.log(first / (1 - first)))
        return {
            **constant(rate * np.exp(-slope * rule.middle), "rate at zero force"),
            **followed("distance", _BOLTZMANN * temperature * slope, "distance to the transition state", "nm"),
            **with_bounds(
                "half_force",
                [],
                np.where(np.isfinite(half[0]), banded(half), np.nan),
                "force at which state 1 holds half",
                "pN",
            ),
        }
    enthalpy = _GAS * slope
    entropy = _GAS * np.log(rate / (_ATTEMPTS * rule.middle) + 1e-300) + enthalpy / rule.middle
    return {
        **constant(rate, f"rate at {rule.middle:.1f} K"),
        **followed("enthalpy", enthalpy / 1000, "activation enthalpy", "kJ/mol"),
        **followed("entropy", entropy, "activation entropy", "J/(mol K)"),
    }


def _crossing(x: NDArray, y: NDArray) -> NDArray:
    """Where each row of y first changes sign; where it does not, infinitely far on the side that it heads for."""
    changes = y[:, 1:] * y[:, :-1] <= 0
    at, rows = changes.argmax(1), np.arange(len(y))
    inside = x[at] + (x[1] - x[0]) * y[rows, at] / (y[rows, at] - y[rows, at + 1] + 1e-300)
    return np.where(changes.any(1), inside, np.where(abs(y[:, -1]) < abs(y[:, 0]), np.inf, -np.inf))


def _finding(rule: _Law, node: xr.Dataset) -> str:
    def said(name: str, *place: int, units: str | None = None) -> str:
        own = [float(node[name + end].values[place]) for end in ("", "_low", "_high")]
        units = node[name].attrs["units"] if units is None else units
        return f"{with_interval(*own, positive=name.endswith('constant'))} {units.removeprefix('1')}".rstrip()

    pairs, per_time = np.argwhere(rule.follows).tolist(), node["law_rate"].attrs["units"][2:]
    if not pairs:
        return f"No rate follows the {rule.name}."
    if rule.name == "temperature":
        parts = [f"{i + 1}→{j + 1} has ΔH‡ {said('enthalpy', i, j)} and ΔS‡ {said('entropy', i, j)}" for i, j in pairs]
        return f"{'; '.join(parts)}."
    if rule.name == "force":
        parts = [f"{said('distance', i, j)} for {i + 1}→{j + 1}" for i, j in pairs]
        half = f" State 1 holds half of the molecules at {said('half_force')}." * bool(np.isfinite(node["half_force"]))
        return f"The distance to the transition state is {listed(parts)}.{half}"
    unit = node["law_value"].attrs["units"]
    on = f"/({unit} {per_time})" if unit != "1" else f"/{per_time} per unit"
    parts = [f"{i + 1}→{j + 1} binds at {said('rate_constant', i, j, units=on)}" for i, j in pairs]
    parts += [f"{j + 1}→{i + 1} unbinds at {said('rate_constant', j, i)}" for i, j in pairs if not rule.follows[j, i]]
    known = bool(np.isfinite(node["dissociation_constant"]))
    return (
        f"The {node['dissociation_constant'].attrs['long_name']} is {said('dissociation_constant')}. " * known
        + f"{listed(parts)}."
    )


def _notes(rule: _Law, fitted: Fitted, variables: Mapping[str, xr.Variable]) -> list[Note]:
    notes, count = [], len(fitted.model.offset)
    if not fitted.converged:
        notes.append(Note("The search for the law's constants did not converge. Do not rely on them.", "wrong"))
    if len(np.unique(rule.values)) < 3:
        notes.append(Note(f"With two values of the {rule.name}, the law can hardly be tested. Record a third."))
    if count < FEWEST_FOR_SANDWICH:
        notes.append(
            Note(f"With {plural(count, 'trace')}, the intervals cannot allow for differences between molecules.")
        )
    if fitted.model.static:
        notes.append(Note(f"{percent(fitted.model.static)} of the molecules never switch, and are left out.", "record"))
    for i, j in np.argwhere(np.isfinite(variables["order"].values)) if "order" in variables else ():
        order = [float(variables[f"order{end}"][i, j]) for end in ("", "_low", "_high")]
        first = order[1] <= 1 <= order[2] or abs(order[0] - 1) < _LEAST_MISFIT
        text = f"Left free, the order of {i + 1}→{j + 1} is {with_interval(*order)}"
        notes.append(
            Note(f"{text}, as for simple binding.", "record") if first else Note(f"{text}, and not 1 as is assumed.")
        )
    if rule.name == "temperature":
        notes.append(
            Note(
                "The entropies assume Eyring's prefactor, far too high in solution: compare them with each other.",
                "record",
            )
        )
    return notes
