"""The model of a recording in its node of the result, and as the later steps take it up from there."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import path_of
from kinetrace.analysis.ensemble_node import model_of, signal_units
from kinetrace.errors import InputError
from kinetrace.inference.along import model_along
from kinetrace.inference.ensemble import Model
from kinetrace.inference.priors import Priors
from kinetrace.inference.recording.beads import BeadLikelihood
from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.kinetics import RateProblem
from kinetrace.inference.recording.levels import Data
from kinetrace.inference.recording.likelihood import CameraLikelihood, Likelihood
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.inference.sticking import without_sticking
from kinetrace.notes import Note, proposing
from kinetrace.running import Runner
from kinetrace.traces import condition_order, variable
from kinetrace.words import figure, listed

FEWEST_FOR_A_PRIOR = 3  # traces
_MOST_GROUPS = 16  # conditions that get rates of their own in a fit; each costs a table in every pass
_IN_UNITS = ("noise", "wander", "shift", "freedom")
_PLAIN = (
    "start",
    "static",
    "static_in",
    "wander_time",
    "exposure",
    "tails",
    "stray",
    "power",
    "noise_spread",
    "background",
)


def fitted_conditions(traces: xr.Dataset, steps: Steps) -> tuple[list[str], NDArray, list[Note]]:
    """The conditions that have fitted traces, in order; each such trace's place among them; notes on the others."""
    labels = [str(label) for label in traces["condition"].values[steps.trace]]
    present, everything = set(labels), condition_order(traces)
    names = [name for name in everything if name in present]
    notes = [Note(f"{name}: No trace was fitted, so it is left out.") for name in everything if name not in present]
    place = {name: c for c, name in enumerate(names)}
    return names, np.array([place[label] for label in labels]), notes


def data_of(traces: xr.Dataset, steps: Steps, runner: Runner) -> Data:
    """Conditions share their levels but not their rates, or one that is fast would drag the levels together."""
    names, member, _ = fitted_conditions(traces, steps)
    return Data.of(steps, member * (len(names) <= _MOST_GROUPS), runner)


def pooled(model: Recording, group: NDArray, time_in: NDArray) -> Recording:
    """With one set of rates: the groups' own, weighted by the time that each spent in a state."""
    spent = np.array([time_in[group == g].sum(0) for g in range(len(model.rates))])[..., None] + 1e-9
    return replace(model, rates=(spent * model.rates).sum(0, keepdims=True) / spent.sum(0))


def shown_levels(fitted: Fitted) -> tuple[NDArray, NDArray]:
    """The levels and their noise, in the signal's units, in the model's order."""
    level, noise = fitted.climb.likelihood.levels(fitted.model, fitted.scores, np.ones(len(fitted.model.offset)))
    return level[0], noise


def model_parts(
    model: Recording, own_levels: NDArray, settled: bool, steps: Steps, traces: xr.Dataset
) -> tuple[dict, dict[str, Any]]:
    """The variables and attributes that hold a model of one group and its molecules, in the signal's units."""
    numbers = {name: getattr(model, name) * abs(steps.scale) for name in _IN_UNITS}
    numbers |= {name: getattr(model, name) for name in _PLAIN} | {"rates": model.rates[0], "settled": settled}
    numbers["level"] = steps.centre + steps.scale * model.level
    own, offset = (steps.to_traces(steps.scale * values, traces) for values in (own_levels, model.offset))
    dims, units = ("trace", "state"), signal_units(traces)
    variables = {
        "molecule_level": variable(dims, steps.centre + own, "the molecule's own level", units),
        "molecule_offset": variable(dims, offset, "the model's offset of the molecule's level", units),
        "molecule_noise": variable("trace", steps.to_traces(np.exp(model.scale), traces), "factor on the noise"),
    }
    return variables, {"model": json.dumps({name: np.asarray(value).tolist() for name, value in numbers.items()})}


def _stored(node: xr.Dataset, steps: Steps) -> tuple[Recording, bool]:
    numbers: dict[str, Any] = {
        name: np.array(v) if isinstance(v, list) else v for name, v in json.loads(node.attrs["model"]).items()
    }
    level = (numbers["level"] - steps.centre) / steps.scale
    model = Recording(
        rates=numbers["rates"][None],
        level_of=np.arange(len(level)),
        level=level,
        offset=node["molecule_offset"].values[steps.trace] / steps.scale,
        scale=np.log(node["molecule_noise"].values[steps.trace]),
        **{name: numbers[name] / abs(steps.scale) for name in _IN_UNITS},
        **{name: numbers[name] for name in _PLAIN},
    )
    return model, numbers["settled"]


@dataclass(frozen=True)
class Taken:
    """A fit, ready for a later step: `model` has one group, and `notes` say if its levels are not quite the node's."""

    node: xr.Dataset
    steps: Steps
    likelihood: Likelihood
    model: Recording
    path: NDArray
    notes: list[Note]

    @property
    def exposure(self) -> float:
        """Of a frame."""
        return round(float(self.model.exposure * self.steps.stride), 9)

    def problem(self, runner: Runner, allowed: NDArray | None = None, balanced: bool = False) -> RateProblem:
        return RateProblem(self.likelihood, self.model, runner, allowed, balanced)

    @cached_property
    def ensemble(self) -> Model:
        """Each molecule's statistics and their prior, for the same states."""
        if self.steps.kind == "tpm":
            return model_of(self.node, self.steps)
        return ensemble_along(self.path, self.steps, self.model)


def ensemble_along(path: NDArray, steps: Steps, model: Recording) -> Model:
    spread = np.sqrt(model.whole_noise**2 + model.wander**2 + np.diag(model.between))
    bounds = Priors(steps).bounds(model.levels) if len(steps) >= FEWEST_FOR_A_PRIOR else None
    return model_along(path, steps, model.level, spread, bounds)


def taken_up(node: xr.Dataset, traces: xr.Dataset, exposure: float | None, runner: Runner) -> Taken:
    """A node without a settled model, or with another exposure, gets its model here, starting from its own levels."""
    steps = without_sticking(steps_of(traces)) if node.attrs.get("without_sticking") else steps_of(traces)
    ensemble, timed = model_of(node, steps), np.isfinite(traces["trace_frame_time"].values[steps.trace])
    if timed.any() and not timed.all():
        files = list(dict.fromkeys(traces["source" if "source" in traces else "name"].values[steps.trace[~timed]]))
        named = listed([*files[:3], *[f"{len(files) - 3} more"] * (len(files) > 3)])
        raise InputError(f"Some traces have a frame time and some have none: {named}. Give every trace its frame time.")
    if steps.kind == "tpm":
        return Taken(node, steps, *BeadLikelihood.with_model(steps, ensemble), path_of(node, steps), [])
    data = data_of(traces, steps, runner)
    if "model" in node.attrs:
        model, settled = _stored(node, steps)
        if settled and (exposure is None or np.isclose(exposure, model.exposure * steps.stride)):
            return Taken(node, steps, CameraLikelihood(steps), model, path_of(node, steps), [])
        model = replace(model, rates=np.repeat(model.rates, data.groups, 0))
    else:
        level = (node["level"].values - steps.centre) / steps.scale
        model = data.guessed(np.clip(level, *np.nanquantile(steps.data, [0, 1], method="nearest")))
    # A level that is no state has nothing to hold it in its place.
    held = frozenset() if set(node["verdict"].values) == {"ok"} else frozenset({"level"})
    model = model if "model" in node.attrs else data.fitted(model, 10, held).model
    fitted = data.settled(model, exposure, held)
    model = pooled(fitted.model, data.likelihood.group, fitted.scores.time_in)
    return Taken(node, steps, CameraLikelihood(steps), model, fitted.scores.path, moved_notes(node, fitted))


def moved_notes(node: xr.Dataset, fitted: Fitted) -> list[Note]:
    level, noise = shown_levels(fitted)
    if (np.abs(level - node["level"].values) < 0.4 * noise).all():
        return []
    now, before = (listed(figure(value) for value in own) for own in (level, node["level"].values))
    text = f"Here the states lie at {now}, where Fit shows {before}."
    if "model" in node.attrs:
        return [Note(f"{text} The data does not hold them firmly in one place.")]
    return [Note(f"{text} That fit did not allow for wander and blur.", "decide", proposing("Fit again", "fit"))]
