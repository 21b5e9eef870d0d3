"""`sample_posterior`: Bayesian intervals for a force trace's states and transitions, by Gibbs sampling."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.ensemble_node import PAIR, signal_units, state_axes
from kinetrace.analysis.rate_node import fit_notes, rate_unit
from kinetrace.analysis.stored_model import taken_up
from kinetrace.errors import InputError
from kinetrace.inference.gibbs import Sampler, convergence, weak_prior
from kinetrace.inference.layout import emission, point_weights, transitions
from kinetrace.inference.steps import time_classes
from kinetrace.markov import equilibrium
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, listed, plural

_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 100


def sample_posterior(
    result: xr.DataTree,
    states: int | None = None,
    draws: int = 1000,
    *,
    chains: int = 4,
    warmup: int = 50,
    detailed_balance: bool = True,
    seed: int = 0,
    progress: Progress | None = None,
    executor: Any = None,
) -> xr.DataTree:
    """Draw from the posterior of one model for all the traces, starting from the fit. Adds `/posterior`.

    Args:
        states: which fit to start from; by default the recommended one.
        draws: per chain, after `warmup` that are thrown away.
        detailed_balance: turn it off for a driven system, such as a motor that burns ATP.
    """
    traces, runner = traces_of(result), Runner(progress, executor)
    arguments.require_kind(traces, "Sampling the posterior", "force", "fret", "intensity")
    node = arguments.chosen_fit(result, states)
    draws, chains = arguments.whole_number(draws, "draws", 8, 10**6), arguments.whole_number(chains, "chains", 1, 64)
    warmup, seed = arguments.whole_number(warmup, "warmup", 0), arguments.whole_number(seed, "seed", 0)
    taken = taken_up(node, traces, None, runner)
    steps, model, size = taken.steps, taken.ensemble, node.sizes["state"]
    times = time_classes(steps)[1]
    if len(times) > 1:
        raise InputError("The sampler fits one transition matrix per frame, so all traces need the same frame time.")
    start = point_weights(*model.typical(), 0.999 * node["transition"].values + 0.001 / size, np.full(size, 1 / size))
    path = np.maximum(taken.path, 0)
    sampler = Sampler(steps, weak_prior(model), path, start, detailed_balance, warmup, draws, seed, runner)
    runner.report(0.0, f"Sampling {plural(chains, 'chain')}")
    theta = np.array(runner.map(sampler.chain, range(chains)))
    precision, transition = -2 * emission(theta)[..., 1, :], np.exp(transitions(theta))
    exits, units = (transition * (1 - np.eye(size))).sum(-1), signal_units(traces)
    (rate, embeddable), dims = _rates(transition), ["chain", "draw", *PAIR]
    lifetime = times[0] / exits if size > 1 else np.full_like(exits, np.inf)
    variables = {
        "level": variable(dims[:3], steps.height(emission(theta)[..., 2, :] / precision, precision), "level", units),
        "noise": variable(dims[:3], abs(steps.scale) / np.sqrt(precision), "noise (standard deviation)", units),
        "stationary": variable(dims[:3], equilibrium(transition), "equilibrium population"),
        "lifetime": variable(dims[:3], lifetime, "lifetime, frame to frame", steps.time_unit),
        "transition": variable(dims, transition, "transition probability per step"),
        "rate": variable(dims, rate / times[0], "rate, frame to frame", rate_unit(steps.time_unit)),
    }
    checked = [
        variables[name].values.reshape(chains, draws, -1) for name in ("level", "noise", "stationary", "transition")
    ]
    r_hat, effective = convergence(np.concatenate(checked, axis=2))
    notes = [*fit_notes(result, node), *_moved(variables["level"].values.mean((0, 1)), node)]
    if poor := bool(r_hat.max() > _WORST_R_HAT or effective.min() < _FEWEST_EFFECTIVE):
        text = "The chains have not mixed well, so the intervals are unreliable. Take more draws, or fewer states."
        notes.append(Note(text, "wrong"))
    if embeddable < 0.5:
        text = "Most sampled matrices have no exact rates; negative ones were set to zero. Prefer the Rates step."
        notes.append(Note(text))
    if len(steps) > 1:
        text = (
            "All traces are taken to share their levels and rates. If molecules differ, the intervals are too narrow."
        )
        notes.append(Note(text))
    finding = (
        f"{plural(size, 'state')}, from {plural(chains * draws, 'draw')}. The worst R-hat is {r_hat.max():.3f} and the "
        f"least effective sample size is {figure(effective.min(), 2)}: {'poor' if poor else 'good'}."
    )
    settings = {"states": size, "draws": draws, "chains": chains, "warmup": warmup}
    settings |= {"detailed_balance": detailed_balance, "seed": seed}
    attrs = {"states": size, "r_hat": r_hat.max(), "ess": effective.min(), "converged": int(not poor)}
    coords = {name: variable(name, np.arange(count), name) for name, count in (("chain", chains), ("draw", draws))}
    posterior = xr.Dataset(variables, coords | state_axes(size), attrs | described(settings, finding, notes))
    runner.report(1.0, "Sampled")
    return with_nodes(result, {"posterior": posterior})


def _moved(level: NDArray, node: xr.Dataset) -> list[Note]:
    if (np.abs(level - node["level"].values) < node["noise"].values).all():
        return []
    now, before = (listed(figure(value) for value in own) for own in (level, node["level"].values))
    text = f"The sampler allows for no wander or blur, and has moved the states to {now}, where Fit shows {before}."
    return [Note(f"{text} Prefer the Rates step.", "wrong")]


def _rates(transition: NDArray) -> tuple[NDArray, float]:
    """The matrix logarithms, made valid where they are not, and the share that were valid to within a percent."""
    values, vectors = np.linalg.eig(transition)
    logs = (vectors * np.log(values.astype(complex) + 1e-300)[..., None, :]) @ np.linalg.pinv(vectors)
    real = np.abs(logs.imag).max((-2, -1), keepdims=True) < 1e-8
    rates = np.where(real, logs.real, transition) * (1 - np.eye(transition.shape[-1]))
    valid = real[..., 0, 0] & (rates.min((-2, -1)) >= -0.01 * rates.max((-2, -1)) - 1e-3)
    return np.maximum(rates, 0), float(valid.mean())
