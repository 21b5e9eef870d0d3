from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import kinetrace as kt
from kinetrace.inference.exposure import CameraLikelihood, Kinetics
from kinetrace.inference.steps import steps_of
from kinetrace.markov import equilibrium, exponential, generator
from tests import plain

RATES, LEVEL, NOISE = np.array([[0, 0.5, 0.1], [0.3, 0, 0.8], [0.2, 0.4, 0]]), np.array([-1, 0.1, 1]), [0.2, 0.3, 0.25]
START = np.array([0.2, 0.3, 0.5])


def model(exposure, skew=0.0, tails=0.0, classes=1):
    shape = np.array([-skew, 0, skew]), np.array(tails), np.array(exposure), np.array(1e-9)
    return Kinetics(RATES, LEVEL, np.tile(NOISE, (classes, 1)), *shape)


def likelihood_of(signals, frame_time=None):
    steps = steps_of(kt.from_arrays(signals, frame_time, kind="force"))
    values = np.concatenate(signals)[:, None].astype(np.float32)
    return CameraLikelihood(replace(steps, data=values, jitter=0.0), LEVEL, np.array(NOISE) / 8, START, 1.0)


def test_with_no_exposure_it_is_the_ordinary_hidden_markov_model():
    x = np.random.default_rng(0).uniform(-1.3, 1.3, 40)
    x[7:9] = np.nan
    emission = np.nan_to_num(stats.norm.logpdf(x[:, None], LEVEL, NOISE))
    expected = plain.forward_backward(emission, np.log(linalg.expm(generator(RATES))), np.log(START))[0]
    assert likelihood_of([x]).each(model(0.0))[0] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("exposure", [0.5, 1.0])
def test_two_frames_have_the_density_of_a_chain_cut_into_small_time_steps(exposure):
    rng, slices, paths = np.random.default_rng(1), 100, 40_000
    step = linalg.expm(generator(RATES) / slices).cumsum(1)
    state, sums = rng.choice(3, paths, p=START), np.zeros((2, 2, paths))
    for t in range(2 * slices):
        if t % slices < exposure * slices:
            sums[t // slices] += np.array([LEVEL[state], np.square(NOISE)[state]]) / (exposure * slices)
        state = (rng.random(paths)[:, None] > step[state, :2]).sum(1)
    for x in ([-0.5, 0.6], [1.0, 0.9], [0.1, -0.9]):
        expected = stats.norm.pdf(np.array(x)[:, None], sums[:, 0], np.sqrt(sums[:, 1])).prod(0).mean()
        assert np.exp(likelihood_of([np.array(x)]).each(model(exposure))[0]) == pytest.approx(expected, rel=0.04)


def test_the_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(2)
    signals = [rng.uniform(-1.3, 1.3, 30) for _ in range(3)]
    signals[0][[4, 9]] = np.nan, 50
    likelihood, weights = likelihood_of(signals, [1.0, 1.0, 2.0]), np.array([1.0, 0.4, 0.7])
    at = replace(model(0.7, 0.2, 0.15, classes=2), outliers=np.array(0.01))
    gradient = likelihood(at, [(np.arange(3), weights)])[1][0]
    for part in fields(at):
        value = getattr(at, part.name)
        step = 1e-6 * rng.normal(size=value.shape) * (value != 0)
        below, above = (weights @ likelihood.each(replace(at, **{part.name: value + s * step})) for s in (-1, 1))
        assert (getattr(gradient, part.name) * step).sum() == pytest.approx((above - below) / 2, rel=1e-4), part.name


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_matrix_functions_agree_with_scipy(seed, size):
    rng = np.random.default_rng(seed)
    rates, direction = 10 ** rng.uniform(-3, 1.5, (size, size)), rng.normal(size=(size, size))
    value, slope = linalg.expm_frechet(generator(rates), direction)
    np.testing.assert_allclose(exponential(generator(rates)), value, atol=1e-11)
    np.testing.assert_allclose(exponential(generator(rates), direction), slope, atol=1e-10)
    np.testing.assert_allclose(equilibrium(rates) @ generator(rates), 0, atol=1e-12)
