"""Views into rows of priors, statistics and log-weights, which all hold P = K² + 5K numbers (see the kernels)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def width(states: int) -> int:
    return states * states + 5 * states


def states_in(rows: NDArray) -> int:
    """K, also for rows that carry the entropy as one more number."""
    return (math.isqrt(25 + 4 * rows.shape[-1]) - 5) // 2


def emission(rows: NDArray) -> NDArray:
    """(..., 4, K): n, yy, yu, uu of statistics, or m, β, a, b of a prior."""
    size = states_in(rows)
    return rows[..., : 4 * size].reshape(*rows.shape[:-1], 4, size)


def emission_parts(rows: NDArray) -> tuple[NDArray, ...]:
    """The same as four arrays (..., K)."""
    size = states_in(rows)
    return tuple(np.ascontiguousarray(rows[..., i * size : (i + 1) * size]) for i in range(4))


def transitions(rows: NDArray) -> NDArray:
    """(..., K, K)"""
    size = states_in(rows)
    return rows[..., 4 * size : width(size) - size].reshape(*rows.shape[:-1], size, size)


def first_state(rows: NDArray) -> NDArray:
    """(..., K)"""
    size = states_in(rows)
    return rows[..., width(size) - size : width(size)]


def selected(rows: NDArray, order: NDArray | list[int]) -> NDArray:
    """A copy with the states in this order, which may repeat or leave out some. Any entropy is carried along."""
    size, order = states_in(rows), np.asarray(order)
    blocks = np.concatenate([np.arange(4), 4 + order, [4 + size]])
    columns = (blocks[:, None] * size + order).ravel()
    return rows.take(np.concatenate([columns, np.arange(width(size), rows.shape[-1])]), axis=-1)


class Conjugate(NamedTuple):
    """Normal-Gamma (..., K) and Dirichlet parameters: a prior, or with statistics added a posterior."""

    m: NDArray
    beta: NDArray
    a: NDArray
    b: NDArray
    alpha: NDArray
    rho: NDArray

    @classmethod
    def of(cls, prior: NDArray, stats: NDArray | None = None) -> "Conjugate":
        stats = np.zeros_like(prior) if stats is None else stats
        (m, beta, a, b), (n, yy, yu, uu) = emission_parts(prior), emission_parts(stats)
        d = yu - m * uu
        shift = d / (beta + uu)
        b = b + 0.5 * np.maximum(yy - m * (yu + d) - d * shift, 0)
        alpha, rho = transitions(prior) + transitions(stats), first_state(prior) + first_state(stats)
        return cls(m + shift, beta + uu, a + 0.5 * n, b, alpha, rho)

    def row(self) -> NDArray:
        alpha = self.alpha.reshape(*self.alpha.shape[:-2], -1)
        return np.concatenate([self.m, self.beta, self.a, self.b, alpha, self.rho], axis=-1)

    @property
    def variance(self) -> NDArray:
        return self.b / self.a

    @property
    def transition(self) -> NDArray:
        return self.alpha / self.alpha.sum(-1, keepdims=True)


def point_weights(level: NDArray, variance: NDArray, transition: NDArray, start: NDArray) -> NDArray:
    """theta (..., P) for known parameters."""
    precision = 1 / variance
    chances = np.concatenate([transition.reshape(*transition.shape[:-2], -1), start], axis=-1)
    terms = [0.5 * np.log(precision / (2 * np.pi)), -0.5 * precision, precision * level, -0.5 * precision * level**2]
    return np.concatenate([*terms, np.log(np.maximum(chances, 1e-300))], axis=-1)
