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
