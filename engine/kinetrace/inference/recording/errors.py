"""The covariance of fitted kinetics, with the molecule as the unit of evidence."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.climbing import Climb, Fitted, Point

Z95 = 1.959963984540054
FEWEST_FOR_SANDWICH = 5


def covariance(fitted: Fitted, others: set[str], memberships: bool = False) -> NDArray:
    """Of the rates' free numbers, and then of any static share.

    It comes from the curvature, and is widened where the molecules disagree more than that allows (a sandwich), and
    for the doubt about the `others`, which are named numbers that were fitted before. With `memberships`, the weights
    are probabilities that the data itself gave, which costs information.
    """
    narrow = fitted.climb
    climb = Climb(
        narrow.likelihood,
        fitted.model,
        narrow.free.rates,
        set(narrow.free.at) | others,
        narrow.runner,
        weights=narrow.weights,
    )
    count = climb.free.at.get("static", climb.free.at["rates"]).stop
    if count == 0:
        return np.zeros((0, 0))
    point = climb.at(np.concatenate([fitted.point.z[:count], climb.free.x[count:]]), fitted)
    guess = climb.curvature(point)
    measured = _curvature(climb, point, 1 / np.sqrt(np.diag(guess)[:count]))
    scale = np.sqrt(np.diag(guess)[:count])
    values, vectors = np.linalg.eigh((measured[:, :count] + measured[:, :count].T) / 2 / np.outer(scale, scale))
    root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-4)) / scale[:, None]
    each, weights = point.scores.by_molecule(point.blocks)[:, :count], climb.weights
    if memberships:
        root = _less_certain(root, each, weights)
    inverse = root @ root.T
    carried = inverse @ measured[:, count:]
    return (
        _widened(inverse, weights[:, None] * each @ inverse, weights)
        + carried @ np.linalg.inv(guess)[count:, count:] @ carried.T
    )


def _curvature(climb: Climb, point: Point, errors: NDArray) -> NDArray:
    """(free numbers asked for, all): over a whole standard error, away from zero, to see past a flat top."""
    rows = []
    for i, error in enumerate(np.minimum(errors, 0.3) * np.where(point.z[: len(errors)] < 0, -1, 1)):
        moved = climb.at(point.z + error * np.eye(len(point.z))[i])
        rows.append((point.slope - moved.slope) / error + climb.free.stiffness[i])
    return np.array(rows)


def _less_certain(root: NDArray, each: NDArray, weights: NDArray) -> NDArray:
    """Louis's correction for the information that unknown memberships take away."""
    whole = np.sqrt(weights)[:, None] * each @ root
    doubt = np.sqrt(np.abs(1 - weights))[:, None] * whole
    values, vectors = np.linalg.eigh(whole.T @ whole)  # well above 1 where molecules differ, which is not doubt
    doubt = doubt @ (vectors / np.sqrt(np.maximum(values / 1.5, 1))) @ vectors.T
    values, vectors = np.linalg.eigh(np.eye(len(root)) - doubt.T @ doubt)
    return root @ (vectors / np.sqrt(np.maximum(values, 0.1)))


def _widened(inverse: NDArray, influence: NDArray, weights: NDArray) -> NDArray:
    from scipy.special import stdtrit

    count = weights.sum() ** 2 / (weights**2).sum()
    if count < FEWEST_FOR_SANDWICH:
        return inverse
    sandwich = influence.T @ influence * count / (count - 1)
    excess = np.diag(sandwich) / np.diag(inverse)
    # Where a few molecules hold most of a transition, its scatter is known from those few (Satterthwaite).
    freedom = np.clip(3 * (influence**2).sum(0) ** 2 / ((influence**4).sum(0) + 1e-300), 2, count - 1)
    widened = np.where(excess > 1 + np.sqrt(2 / freedom), excess * (stdtrit(freedom, 0.975) / Z95) ** 2, 1)
    scale = np.sqrt(widened / (1 + excess))
    return (sandwich + inverse) * np.outer(scale, scale)  # both give the correlations, which few traces give poorly


def wander_intervals(fitted: Fitted) -> NDArray:
    """(2, 3): the wander's SD over all states, and its time, each with its interval.

    A wander that the data cannot tell from none is an upper bound, and its time is then NaN.
    """
    narrow, model = fitted.climb, fitted.model
    names = {"noise", "wander", "wander_time", "tails", "power"}
    climb = Climb(narrow.likelihood, model, narrow.free.rates, names, narrow.runner, weights=narrow.weights)
    at, point = climb.free.at, climb.at(climb.free.x, fitted)
    inverse, share = np.linalg.inv(climb.curvature(point)), narrow.weights @ fitted.scores.time_in * model.wander**2
    each = narrow.weights[:, None] * point.scores.by_molecule(point.blocks) @ inverse
    directions = np.zeros((2, len(inverse)))
    directions[0, at["wander"]], directions[1, at["wander_time"]] = share / (share.sum() + 1e-300), 1
    variances = np.maximum(np.diag(directions @ inverse @ directions.T), (each @ directions.T).var(0) * len(each))
    size, (error, time_error) = (
        np.sqrt(share.sum() / (narrow.weights @ fitted.scores.time_in).sum()),
        Z95 * np.sqrt(variances),
    )
    wander = size * np.sqrt(np.maximum(1 + 2 * error * np.array([0, -1, 1]), 0))  # a variance's error is the normal one
    return np.array(
        [wander, model.wander_time * np.exp(time_error * np.array([0, -1, 1])) * (1 if wander[1] else np.nan)]
    )


def drawn(x: NDArray, covariance: NDArray, count: int = 4000) -> NDArray:
    """(1 + count, D): the estimate, and then normal draws around it in mirrored pairs."""
    values, vectors = np.linalg.eigh(covariance)
    away = np.random.default_rng(0).standard_normal((count // 2, len(x))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    return x + np.vstack([np.zeros(len(x)), away, -away])


def banded(draws: NDArray) -> NDArray:
    """(3, ...): the value at the estimate, and the ends of its 95 % interval, from a function of `drawn`."""
    low, high = np.quantile(draws[1:], [0.025, 0.975], axis=0, method="nearest")
    return np.array([draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0])])


def wilson(counts: NDArray) -> NDArray:
    """(3, ...): the shares of these counts along their last axis, and the ends of each one's 95 % interval."""
    total = np.where(counts.sum(-1, keepdims=True) > 0, counts.sum(-1, keepdims=True), np.nan)
    share = counts / total
    centre, reach = counts + Z95**2 / 2, Z95 * np.sqrt(np.maximum(counts * (1 - share), 0) + Z95**2 / 4)
    low, high = ((centre + sign * reach) / (total + Z95**2) for sign in (-1, 1))
    return np.array([share, low.clip(0, share), high.clip(share, 1)])
