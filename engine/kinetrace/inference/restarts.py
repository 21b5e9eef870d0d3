"""Ways to start each trace afresh under a given prior, so that it can leave a poor local optimum."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, iterate
from kinetrace.inference.layout import Conjugate, emission, point_weights
from kinetrace.kernels.conjugate import swap_labels
from kinetrace.kernels.hyper import improve

MOVES = ("own", "soft", "draw", "misfit", "own", "drop", "wide", "misfit")
_PASSES = 4
_SLACK = 5.0  # nats


def loose_weights(level: NDArray, variance: NDArray, banned: NDArray | None = None) -> NDArray:
    """theta for these states (..., K), with transitions that let the data speak."""
    size = level.shape[-1]
    allowed = np.ones(level.shape) if banned is None else np.where(banned, 1e-30, 1.0)
    transition = (0.92 * np.eye(size) + 0.08 / size) * allowed[..., None, :]
    return point_weights(level, np.broadcast_to(variance, level.shape), transition, allowed / size)


def relabelled(model: Model, only: int | None = None) -> Model:
    """Swap pairs of a trace's state labels wherever the prior likes that better. It needs no pass over the data."""
    if len(model.stats) == 1:
        return model
    stats = swap_labels(model.prior, model.stats, model.states, -1 if only is None else only)
    return Model.of(model.prior, stats)


def restarted(chain: Chain, model: Model, move: str, rng: np.random.Generator) -> Model:
    """Every trace started again by one of `MOVES`, and fitted for a few passes. Most will be no better."""
    return iterate(chain, model.prior, _start(chain, Conjugate.of(model.prior), model.posterior(), move, rng), _PASSES)


def scrutinised(chain: Chain, model: Model, rng: np.random.Generator) -> Model:
    """The few traces that look worst explained, each restarted in every way. The others stay as they are."""
    seen = emission(model.stats)[:, 0]
    prior, posterior = Conjugate.of(model.prior), model.posterior()
    excess = np.maximum(posterior.variance / prior.variance - 1, 0)
    suspicion = (np.sqrt(seen) * excess).sum(1) * np.exp(0.5 * rng.standard_normal(len(seen)))
    rows = np.argsort(-suspicion)[: max(1, len(seen) // (2 * len(MOVES)))]
    few, chosen = Chain(chain.steps, rows), Conjugate(*(part[rows] for part in posterior))
    theta = np.concatenate([_start(few, prior, chosen, move, rng) for move in MOVES])
    trials = relabelled(iterate(Chain(chain.steps, np.tile(rows, len(MOVES))), model.prior, theta, 2 * _PASSES))
    best = trials.bound.reshape(len(MOVES), -1).argmax(0) * len(rows) + np.arange(len(rows))
    return model.best_of(trials.stats[best], trials.bound[best], rows)


def _start(chain: Chain, prior: Conjugate, posterior: Conjugate, move: str, rng: np.random.Generator) -> NDArray:
    level, variance, banned = posterior.m.copy(), posterior.variance, None
    count, size = level.shape
    rows, seen = np.arange(count), 2 * (posterior.a - prior.a)
    if move == "draw":  # levels from the prior
        variance = prior.variance
        level = prior.m + np.sqrt(variance / prior.beta) * rng.standard_normal(level.shape)
    elif move == "own":  # levels from the trace's own frames, in the prior's order
        level, variance = _local_states(chain, size, rng)
        rank = np.argsort(np.argsort(chain.steps.height(prior.m, prior.variance) / chain.steps.scale))
        order = np.argsort(chain.steps.height(level, variance) / chain.steps.scale, axis=1)[:, rank]
        level, variance = np.take_along_axis(level, order, 1), np.take_along_axis(variance, order, 1)
    elif move == "misfit":  # a little-used state moves to frames that no state explains
        spare = np.argmax(rng.random(level.shape) / (seen + 1) ** 0.3, axis=1)
        levels, variances = _local_states(chain, 40 if count < 100 else 12, rng)
        distance = misfit(levels, variances, level, variance) + 1e9 * (seen[:, None] < 1)
        worst = distance.min(2).argmax(1)
        level[rows, spare], variance[rows, spare] = levels[rows, worst], variances[rows, worst]
    elif move == "drop":  # the trace does without one of its states
        spare = np.argmax((seen > 0.3) * rng.random(level.shape) / (seen + 5) ** 0.3, axis=1)
        banned = np.arange(size) == spare[:, None]
    elif move == "wide":  # a little-used state takes in the stray frames on both sides of the main one
        spare = np.argmax(rng.random(level.shape) / (seen + 1), axis=1)
        level[rows, spare], variance[rows, spare] = level[rows, seen.argmax(1)], 6 * variance[rows, seen.argmax(1)]
    return loose_weights(level, variance, banned)


def ventured(model: Model, trial: Model, bounds: NDArray) -> Model:
    """Take the restarts that are a little worse as well, and keep those that win once the prior has adapted.

    An unusual trace bends the prior towards itself, and so can look best under it without being so.
    """
    taken = trial.bound > model.bound - _SLACK
    prior, stats, weights = model.prior, np.where(taken[:, None], trial.stats, model.stats), np.ones(len(taken))
    for _ in range(2):
        prior = improve(prior, stats, weights, model.states, bounds, 2, 0, 2 * model.states + 1)
        old, new = Model.of(prior, model.stats), Model.of(prior, trial.stats)
        merged = old.best_of(new.stats, new.bound)
        stats = merged.stats
    return max(model, merged, key=lambda fit: fit.elbo)


def misfit(levels: NDArray, variances: NDArray, level: NDArray, variance: NDArray) -> NDArray:
    """(..., L, K): twice the Kullback-Leibler divergence of L local states from K fitted ones."""
    ratio = variances[..., None] / variance[..., None, :]
    return (levels[..., None] - level[..., None, :]) ** 2 / variance[..., None, :] + ratio - 1 - np.log(ratio)


def _local_states(chain: Chain, count: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    low, high = (np.repeat(edge[:, None], count, 1) for edge in chain.spans())
    return chain.steps.local_states(low, high, rng)
