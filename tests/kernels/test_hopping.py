import numpy as np
import pytest
from scipy import stats

from kinetrace.kernels.hopping import hopping


@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_is_that_of_a_full_transition_matrix(seed):
    rng = np.random.default_rng(seed)
    level, variance, share = rng.normal(size=16), rng.uniform(0.05, 0.3, 16), rng.dirichlet(np.ones(16), 3)
    y, factor, edges = rng.normal(size=30), rng.uniform(0.5, 2, 30), np.array([0, 1, 12, 30])
    y[[5, 12]], hop, tails, flat, expected = np.nan, 0.2, 0.1, 1e-3, []
    width = np.sqrt(factor[:, None] * variance)
    student = stats.t.pdf(y[:, None], 3, level, 2 * width / np.sqrt(3))
    density = np.nan_to_num((1 - tails) * stats.norm.pdf(y[:, None], level, width) + tails * student + flat, nan=1)
    for trace, own in zip(np.split(density, edges[1:-1]), share, strict=True):
        alpha = own
        for frame in trace:
            alpha = (alpha * frame) @ ((1 - hop) * np.eye(16) + hop * own)
        expected.append(np.log(alpha.sum()))
    assert hopping(y, factor, edges, level, variance, share, hop, tails, flat) == pytest.approx(expected, rel=1e-9)
