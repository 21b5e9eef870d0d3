"""Empirical Bayes along a given path, so that priors and posteriors describe the very states that the path does."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate
from kinetrace.inference.steps import Steps
from kinetrace.kernels.hyper import improve

_FARTHEST = 6.0  # SDs from its level; a value beyond is a stray one, and counts as lying here


def model_along(path: NDArray, steps: Steps, level: NDArray, spread: NDArray, bounds: NDArray | None) -> Model:
    """`spread` (K,) is the SD of the values around each level. Within `bounds` the prior is learned."""
    size, count = len(level), len(steps)
    row, state = np.repeat(np.arange(count), steps.lengths)[steps.seen], path[steps.seen].astype(int)
    values = np.clip(
        steps.data[steps.seen, 0], (level - _FARTHEST * spread)[state], (level + _FARTHEST * spread)[state]
    )
    n, yy, yu = (
        np.bincount(row * size + state, own, count * size).reshape(count, size)
        for own in (None, values**2 + steps.jitter + 1e-6, values)
    )
    joined = (np.diff(row) == 0) & (np.diff(np.flatnonzero(steps.seen)) == 1)
    pairs = ((row[:-1] * size + state[:-1]) * size + state[1:])[joined]
    moves = np.bincount(pairs, minlength=count * size * size).reshape(count, -1)
    first = np.eye(size)[np.maximum(path[steps.edges[:-1]], 0)]
    stats, ones = np.column_stack([n, yy, yu, n, moves, first, np.zeros(count)]), np.ones(size)
    prior = Conjugate(level, ones, 2 * ones, 2 * spread**2, 10 * np.eye(size) + 1 / size, ones).row()
    return with_own_prior(Model.of(prior, stats), bounds)


def with_own_prior(model: Model, bounds: NDArray | None) -> Model:
    if bounds is None:
        return model
    weights, size = np.ones(len(model.stats)), model.states
    return Model.of(improve(model.prior, model.stats, weights, size, bounds, 25, 0, 2 * size + 1), model.stats)
