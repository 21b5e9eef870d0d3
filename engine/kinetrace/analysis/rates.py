"""`estimate_rates`: the rates to publish, and the variables and notes that every set of rates is stored with."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace import arguments
from kinetrace.analysis.calibrations import paired_by_name
from kinetrace.analysis.fit_node import PAIR, signal_units, state_axes
from kinetrace.analysis.spikes import without_spikes
from kinetrace.analysis.survival import survival
from kinetrace.analysis.verdicts import MEANING
from kinetrace.errors import InputError
from kinetrace.inference.alignment import aligned
from kinetrace.inference.ensemble import Model
from kinetrace.inference.kinetics import RateProblem, Rates
from kinetrace.inference.likelihood_fit import FEWEST_FOR_SANDWICH
from kinetrace.inference.steps import Steps
from kinetrace.running import Progress, Runner
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, listed, plural, with_interval

_TOO_FAST = 2.5  # exits per step
_TOO_FEW = 10  # exits seen


def estimate_rates(
    result: xr.DataTree,
    states: int | None = None,
    exposure: float | str = "auto",
    *,
    forbid: Iterable[Sequence[int]] = (),
    detailed_balance: bool = False,
    weights: ArrayLike | None = None,
    groups: Sequence[Any] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Estimate rates in continuous time, allowing for the camera's exposure, with 95 % intervals. Adds `/rates`.

    Args:
        states: which fit's states to use; by default the recommended one's.
        exposure: the share of a frame that the camera averages over, from 0 to 1, or "auto" to choose by likelihood.
        forbid: pairs (from, to) of state numbers whose rate is held at zero.
        detailed_balance: allow no net flux around any cycle. A forbidden transition is then forbidden both ways.
        weights: one per trace, from 0 to 1: how much it counts.
        groups: one label per trace. Each group's own rates are added as `/rates/groups`.
        seed: for the simulation that the dwell times are compared with.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    size, forbidden, share = node.sizes["state"], list(forbid), exposure_share(exposure)
    allowed = _allowed(size, forbidden, detailed_balance)
    runner.report(0.0, "Estimating rates")
    steps, model, notes = without_spikes(node, traces, runner)
    problem = rate_problem(steps, model, traces, runner, allowed, detailed_balance)
    steps, counted = problem.steps, _weights(weights, traces, problem.steps)
    rates = problem.solve(counted, share)
    runner.report(0.8, "Checking the dwell times")
    curves, misfit = survival(steps, problem.model, rates, counted, seed)
    notes = [*fit_notes(node, traces), *notes, *rate_notes(rates, steps)]
    if misfit.any():
        notes.append(
            f"Dwells in {named_states(misfit)} are not single-exponential: the model does not predict them. There "
            "may be hidden states with the same level, or molecules may differ, and the rates are then averages."
        )
    settings: dict[str, Any] = {
        "states": size,
        "exposure": exposure,
        "forbid": forbidden,
        "detailed_balance": detailed_balance,
    }
    settings |= {"weights": weights, "groups": groups, "seed": seed}
    attrs = {"exposure": rates.exposure, "states": size, "converged": int(rates.estimate.converged)}
    nodes = {
        "rates": xr.Dataset(
            rate_variables([rates], None, steps, traces)
            | curves
            | {"exponential": variable("state", ~misfit, "whether the dwells agree with the model")},
            state_axes(size),
            attrs | described(settings, _finding(rates, steps, share is None), notes),
        )
    }
    if groups is not None:
        labels = _per_trace([str(label) for label in groups], "groups", traces)[steps.trace]
        names = list(dict.fromkeys(labels[counted > 0]))
        each = [problem.solve_like(rates, counted * (labels == name)) for name in names]
        notes = [f"{name}: {note}" for name, own in zip(names, each, strict=True) for note in rate_notes(own, steps)]
        nodes["rates/groups"] = xr.Dataset(
            rate_variables(each, "group", steps, traces),
            {"group": variable("group", names, "group of traces")},
            {"notes": "\n".join(notes)},
        )
    runner.report(1.0, "Rates estimated")
    return with_nodes(result, nodes)


def rate_problem(
    steps: Steps,
    model: Model,
    traces: xr.Dataset,
    runner: Runner,
    allowed: NDArray | None = None,
    balanced: bool = False,
) -> RateProblem:
    if steps.time_unit != "s" and np.isfinite(traces["trace_frame_time"].values[steps.trace]).any():
        raise InputError("Some traces have a frame time and some have none. Give every trace its frame time.")
    return RateProblem(aligned(steps, model, runner), model, runner, allowed, balanced)


def exposure_share(exposure: Any) -> float | None:
    if isinstance(exposure, str) and exposure == "auto":
        return None
    if not isinstance(exposure, numbers.Real) or not 0 <= float(exposure) <= 1:
        raise InputError(f'exposure is the exposed share of a frame, from 0 to 1, or "auto"; got {exposure!r}.')
    return float(exposure)


def rate_unit(time_unit: str) -> str:
    return "1/s" if time_unit == "s" else "1/frame"


def with_bounds(name: str, dims: Sequence[str], values: NDArray, long_name: str, units: str = "1") -> dict:
    """`name`, `name_low` and `name_high`, from values stacked along the first axis."""
    ends = {"": "", "_low": ", lower end of the 95 % interval", "_high": ", upper end of the 95 % interval"}
    return {
        name + suffix: variable(dims, part, long_name + words, units)
        for (suffix, words), part in zip(ends.items(), values, strict=True)
    }


def rate_variables(each: Sequence[Rates], dim: str | None, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    """One set of rates, or several along `dim`."""
    lead, units = [dim] if dim else [], signal_units(traces)

    def stacked(name: str, axis: int = 1) -> NDArray:
        return np.stack([getattr(rates, name) for rates in each], axis) if dim else getattr(each[0], name)

    return {
        **with_bounds("rate", [*lead, *PAIR], stacked("rate"), "rate", rate_unit(steps.time_unit)),
        **with_bounds("level", [*lead, "state"], stacked("level"), "level", units),
        **with_bounds("lifetime", [*lead, "state"], stacked("lifetime"), "lifetime", steps.time_unit),
        **with_bounds("equilibrium", [*lead, "state"], stacked("population"), "equilibrium population"),
        **with_bounds("free_energy", [*lead, "state"], stacked("free_energy"), "free energy above state 1", "kT"),
        "noise": variable([*lead, "state"], stacked("noise", 0), "noise (standard deviation)", units),
    }


def named_states(which: NDArray) -> str:
    return f"state{'s' * (int(which.sum()) > 1)} {listed(np.flatnonzero(which) + 1)}"


def fit_notes(node: xr.Dataset, traces: xr.Dataset) -> list[str]:
    """What in the traces or their fit makes any rates from them doubtful."""
    notes = []
    if "uncleaned_signal" in traces:
        notes.append("These rates come from the cleaned signal, which biases them. Report those from the raw signal.")
    if traces.attrs["kind"] == "tpm" and traces["keep"].values[list(paired_by_name(traces).values())].any():
        notes.append(
            "Calibration recordings are among these traces, and dilute the rates. Reject them and fit again, or use "
            "each bead's own genuine rates."
        )
    return notes + [
        f"State {number} was judged {MEANING[verdict]}, so its rates may mean little."
        for number, verdict in enumerate(node["verdict"].values, 1)
        if verdict != "ok"
    ]


def rate_notes(rates: Rates, steps: Steps) -> list[str]:
    """Why a figure is absent, wide or not to be trusted."""
    notes = []
    if not rates.visited.all():
        notes.append(
            f"No trace visits {named_states(~rates.visited)}, so its level, lifetime, free energy and exit rates are "
            f"absent, and free energies count from state {rates.visited.argmax() + 1}."
        )
    if rates.visited.sum() == 1:
        return [*notes, "With one state there are no transitions, so its lifetime has no limit."]
    if not rates.estimate.converged:
        notes.append("The search for the best rates did not converge. Do not rely on them.")
    if rates.traces < FEWEST_FOR_SANDWICH:
        notes.append(
            f"With {plural(max(round(rates.traces), 1), 'trace')}, the intervals cannot allow for differences "
            "between molecules."
        )
    if (fast := rates.lifetime[0] < rates.step_time / _TOO_FAST).any():
        notes.append(
            f"Too fast for the recording: a dwell in {named_states(fast)} lasts well under a frame, so its rates rest "
            "on the shape of the noise. Record with shorter frames."
        )
    if (slow := rates.lifetime[2] > rates.lifetime[1] * np.exp(4 / np.sqrt(_TOO_FEW))).any():
        notes.append(
            f"Too slow or too rare for the recording: few exits from {named_states(slow)} were seen. "
            "Record for longer, or more molecules."
        )
    return notes


def _finding(rates: Rates, steps: Steps, chosen: bool) -> str:
    size, unit = len(rates.visited), "/s" if steps.time_unit == "s" else "per frame"
    if size == 1:
        return "One state, so there are no rates."
    if size == 2:
        pairs = [f"{i + 1}→{j + 1} {with_interval(*rates.rate[:, i, j], positive=True)}" for i, j in ((0, 1), (1, 0))]
        text = f"Rates: {listed(pairs)} {unit}."
    else:
        lifetimes = listed(figure(value, 2) for value in rates.lifetime[0])
        found = plural(int((rates.rate[1] > 0).sum()), "transition")
        text = (
            f"The {size} states last {lifetimes} {steps.time_unit}. Of {size * (size - 1)} possible, {found} are seen."
        )
    if steps.kind == "tpm":
        return text
    blur = {0.0: "no camera blur", 1.0: "blur over the whole frame"}.get(
        round(rates.exposure, 9), f"blur over {rates.exposure:.0%} of the frame".replace("%", " %")
    )
    return f"{text} {'The data fits best with' if chosen else 'This assumes'} {blur}."


def _allowed(size: int, forbid: list[Sequence[int]], balanced: bool) -> NDArray:
    allowed = ~np.eye(size, dtype=bool)
    for pair in forbid:
        if np.shape(pair) != (2,) or pair[0] == pair[1]:
            raise InputError(f"forbid takes pairs of different states, such as [(1, 3), (3, 1)]; got {pair!r}.")
        origin, target = (arguments.whole_number(state, "A state in forbid", 1, size) - 1 for state in pair)
        allowed[origin, target] = False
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
