import numpy as np
import pytest

from kinetrace.inference.gibbs import convergence
from kinetrace.inference.layout import Conjugate, transitions, width
from kinetrace.kernels.draws import draw_parameters


def test_reversible_matrices_are_distributed_like_those_of_deeptime():
    from deeptime.markov.tools.estimation import tmatrix_sampler

    counts = np.array([[900.0, 40, 9], [25, 500, 60], [20, 45, 1200]])
    ones, rng = np.ones(3), np.random.default_rng(0)
    prior, stats = Conjugate(0 * ones, ones, ones, ones, np.full((3, 3), 1e-9), ones).row(), np.zeros((1, width(3)))
    transitions(stats)[:] = counts
    theta, flux = np.empty((6000, width(3))), np.ones((3, 3))
    for row in theta:
        draw_parameters(rng, prior, stats, True, flux, row)
    ours, theirs = (
        np.exp(transitions(theta)),
        np.array(tmatrix_sampler(counts, reversible=True, nsteps=10).sample(6000)),
    )
    np.testing.assert_allclose(ours.mean(0), theirs.mean(0), rtol=0.02)
    np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.08)


@pytest.mark.parametrize(("memory", "offset"), [(0.0, 0.0), (0.8, 0.0), (0.5, 1.0)])
def test_diagnostics_agree_with_arviz(memory, offset):
    import arviz
    from scipy.signal import lfilter

    draws = lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(4, 600)))
    draws[0] += offset
    r_hat, size = convergence(draws[..., None])
    assert r_hat[0] == pytest.approx(arviz.rhat(draws, method="z_scale"), abs=2e-3)
    assert size[0] == pytest.approx(arviz.ess(draws), rel=0.1)
