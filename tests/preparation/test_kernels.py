from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kinetrace.kernels.changepoints import GRID, absorption
from kinetrace.kernels.series import select
from kinetrace.preparation.stairs import moments
from kinetrace.preparation.steps import plateaus, running_mean

SEEDS = st.integers(0, 10_000)


@given(st.lists(st.integers(-3, 3) | st.floats(-9, 9), min_size=1, max_size=30), st.floats(0, 1))
def test_select_is_sorting(values, share):
    rank = int(share * (len(values) - 1))
    assert select(np.array(values, float), rank) == sorted(values)[rank]


@given(SEEDS, st.integers(0, 12))
def test_running_means_and_moments_are_numpys(seed, reach):
    rng = np.random.default_rng(seed)
    values, use = rng.normal(1e4, 1, 20), np.arange(20) % 3 > 0
    np.testing.assert_allclose(
        running_mean(values, reach), [values[max(t - reach, 0) : t + reach + 1].mean() for t in range(20)]
    )
    found, own = moments(values, use, np.array([2]), np.array([17])), values[2:17][use[2:17]]
    expected = own.mean(), own.var(), np.sqrt(np.mean(np.diff(own) ** 2) / 2)
    np.testing.assert_allclose([found.mean[0], found.variance[0], found.noise[0]], expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_staircase_is_the_best_of_all(seed):
    values = np.random.default_rng(seed).normal(np.repeat([0, 4, 1], 3), 1)
    high = np.sort(values)[-3]
    low = max(values.min(), 2 * np.sort(values)[2] - high)
    misses = (values.clip(low, high)[:, None] - np.linspace(low, high, GRID)) ** 2 / (2 * 0.5**2)

    def cost(edges):
        return sum(part.sum(axis=0).min() for part in np.split(misses, edges)) + len(edges) * (np.log(9) + 2)

    best = min(cost(1 + np.flatnonzero(cuts)) for cuts in product([0, 1], repeat=8))
    assert cost(plateaus(values, 0.5).edges[1:-1]) == pytest.approx(best)


def test_absorption_is_a_plain_forward_backward_pass():
    rng, hazard, levels = np.random.default_rng(0), 0.02, np.linspace(-0.2, 1.1, GRID)
    entry, first, lands = rng.dirichlet(np.ones(GRID), 3)
    leave, y = rng.uniform(0, 0.3, GRID), rng.normal(np.repeat([0.7, 0.3, 0.0], 10), 0.1)
    model, out = np.array([levels, entry, leave, lands, 0.9 * first, 0.1 * lands, 0 * levels]), np.zeros((2, 30))
    found = absorption(y, 0.1, model, hazard, np.empty((30, 3, GRID)), np.zeros((8, GRID)), out)

    live, same = (1 - hazard) * (np.diag(1 - leave) + np.outer(leave, entry)), np.ones((GRID, 1)) * lands
    step = np.block([[live, hazard * same], [0 * same, 0.999 * np.eye(GRID) + 0.001 * same]])
    emission = (1 + (y[:, None] - levels) ** 2 / (15 * 0.1**2)) ** -8 + 1e-12
    emission = np.c_[emission, emission + 3e-4]
    forward, backward = [model[4:6].ravel() * emission[0]], [np.ones(2 * GRID)]
    for t in range(1, 30):
        forward.append(forward[-1] @ step * emission[t])
        backward.insert(0, step @ (emission[-t] * backward[0]))
    assert found == pytest.approx(np.log(forward[-1].sum()))
    np.testing.assert_allclose(
        out[0], np.multiply(forward, backward)[:, GRID:].sum(axis=1) / forward[-1].sum(), atol=1e-9
    )
