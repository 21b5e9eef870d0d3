"""Small facts about Markov chains. A rate matrix here has a zero diagonal; a generator has rows that sum to zero."""

import numpy as np
from numpy.typing import NDArray


def generator(rates: NDArray) -> NDArray:
    """Rates (..., K, K) with the diagonal set to minus the exit rate."""
    eye = np.eye(rates.shape[-1])
    off = rates * (1 - eye)
    return off - eye * off.sum(-1, keepdims=True)


def equilibrium(rates: NDArray) -> NDArray:
    """The stationary populations (..., K) of rates or transition probabilities (..., K, K).

    States are folded away one at a time (Grassmann, Taksar and Heyman), which needs no subtraction and so stays
    accurate for very small populations. A vanishing rate between all states keeps split schemes defined.
    """
    size = rates.shape[-1]
    flow = rates + 1e-30 * np.maximum(rates.max((-2, -1), keepdims=True), 1e-30)
    for k in range(size - 1, 0, -1):
        flow[..., :k, k] /= flow[..., k, :k].sum(-1, keepdims=True)
        flow[..., :k, :k] += flow[..., :k, k, None] * flow[..., None, k, :k]
    weights = np.ones(rates.shape[:-1])
    for k in range(1, size):
        weights[..., k] = (weights[..., :k] * flow[..., :k, k]).sum(-1)
    return weights / weights.sum(-1, keepdims=True)


def free_energy(populations: NDArray) -> NDArray:
    """Each state's free energy above state 1, in kT."""
    logs = np.log(np.maximum(populations, 1e-300))
    return logs[..., :1] - logs


def exponential(matrices: NDArray, directions: NDArray | None = None) -> NDArray:
    """expm of each of the matrices (..., K, K), or with `directions` its Fréchet derivative along them.

    By scaling and squaring, on the whole stack at once: SciPy's versions take one matrix at a time.
    """
    squarings = max(int(np.ceil(np.log2(4 * np.abs(matrices).sum(-1).max() + 1e-300))), 0)
    small, eye = matrices / 2**squarings, np.eye(matrices.shape[-1])
    value = np.broadcast_to(eye, small.shape)
    slope = None if directions is None else np.zeros_like(directions)
    for n in range(11, 0, -1):
        if directions is not None:
            slope = (directions @ value / 2**squarings + small @ slope) / n
        value = eye + small @ value / n
    for _ in range(squarings):
        if slope is not None:
            slope = slope @ value + value @ slope
        value = value @ value
    return value if slope is None else slope
