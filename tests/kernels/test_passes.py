import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import kinetrace as kt
from kinetrace.inference.chain import SEGMENT, Chain, Smoother
from kinetrace.inference.layout import emission, first_state, point_weights, transitions
from kinetrace.inference.steps import steps_of
from kinetrace.kernels.backward_sampling import draw_paths
from tests import plain


def random_theta(rng, owners, size):
    level, variance = rng.normal(size=(owners, size)), rng.uniform(0.2, 2, (owners, size))
    chances = rng.dirichlet(np.ones(size), (owners, size + 1))
    return point_weights(level, variance, chances[:, 1:], chances[:, 0])


def steps_of_trace(steps, n):
    data = steps.data[steps.edges[n] : steps.edges[n + 1]].astype(float)
    return data if steps.kind == "tpm" else plain.four_numbers(data[:, 0])


@given(st.integers(0, 10**6), st.integers(1, 7), st.booleans())
def test_statistics_entropy_and_best_path_equal_those_of_enumeration(seed, size, beads):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 5 if size < 5 else 4, 11)
    if beads:
        signals = [rng.normal(size=(3 * max(n - 1, 1) + 1, 2)) for n in lengths]
        steps = steps_of(kt.prepare(kt.from_arrays(signals, kind="tpm"), min_frames=1))
    else:
        signals = [np.where((np.arange(n) == 1) & (rng.random() < 0.5), np.nan, rng.normal(size=n)) for n in lengths]
        steps = steps_of(kt.from_arrays(signals, kind="force"))
    theta, chain = random_theta(rng, len(steps), size), Chain(steps)
    found, path = Smoother(chain, size)(theta), chain.path(theta, size)
    for n in range(len(steps)):
        data = steps_of_trace(steps, n)
        data[:, 1] += steps.jitter * data[:, 0]
        paths, stats, weights = plain.enumerated(data, theta[n], size)
        chances = softmax(weights)
        np.testing.assert_allclose(found[n, :-1], chances @ stats, atol=1e-8)
        assert found[n, -1] == pytest.approx(logsumexp(weights) - chances @ weights, abs=1e-8)
        own = (paths == path[steps.edges[n] : steps.edges[n + 1]]).all(1)
        assert weights[own][0] == pytest.approx(weights.max())


def test_a_trace_of_many_segments_is_exact_even_across_a_gap_longer_than_a_segment():
    signal = kt.simulate(kind="force", n_traces=1, frames=5 * SEGMENT, noise=0.3)["signal"].values.copy()
    signal[SEGMENT // 2 : 3 * SEGMENT] = np.nan
    steps = steps_of(kt.from_arrays([signal], kind="force"))
    theta = point_weights(np.array([-0.5, 0.5]), np.ones(2), np.eye(2) * 0.9998 + 1e-4, np.array([0.3, 0.7]))
    found, data = Smoother(Chain(steps), 2)(theta[None], exact=True)[0], steps_of_trace(steps, 0)
    ln_z, chances = plain.forward_backward(data @ emission(theta), transitions(theta), first_state(theta))
    assert found[:-1] @ theta + found[-1] == pytest.approx(ln_z, abs=1e-6)
    np.testing.assert_allclose(emission(found), data.T @ chances, rtol=1e-7)
    assert transitions(found).sum() == pytest.approx(len(signal) - 1)


@pytest.mark.parametrize("size", [2, 3])
def test_paths_drawn_in_anchored_segments_follow_the_enumerated_distribution(size):
    rng = np.random.default_rng(size)
    data, theta = rng.normal(size=(4, 1)).astype(np.float32), random_theta(rng, 1, size)
    _, stats, weights = plain.enumerated(plain.four_numbers(data[:, 0]), theta[0], size)
    layouts = np.array([[[0, 2, 0, 0], [2, 2, 0, 1]], [[0, 3, 0, 0], [3, 1, 0, 1]]])
    path, out, counts = np.zeros(4, np.int8), np.empty((2, theta.shape[1])), np.zeros(len(weights))
    for number, seed in enumerate(rng.integers(2**63, size=20_000)):
        draw_paths(data, 0.0, layouts[number % 2], np.arange(2), theta, size, seed, path, out)
        counts[index := np.ravel_multi_index(path, [size] * 4)] += 1
        assert number > 50 or np.allclose(out.sum(0), stats[index])
    np.testing.assert_allclose(counts / counts.sum(), softmax(weights), atol=0.015)
