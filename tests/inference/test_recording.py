from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import kinetrace as kt
from kinetrace.inference.recording.climbing import Climb
from kinetrace.inference.recording.exposure import Exposure
from kinetrace.inference.recording.free import EVERYTHING, FreeRates
from kinetrace.inference.recording.likelihood import CameraLikelihood
from kinetrace.inference.recording.model import BETWEEN_POINTS, Recording
from kinetrace.inference.recording.tied import SchemeRates
from kinetrace.inference.steps import steps_of
from kinetrace.markov import equilibrium, exponential, generator
from kinetrace.running import Runner
from kinetrace.schemes import parsed
from tests import plain

RATES, LEVEL = np.array([[0, 0.5, 0.1], [0.3, 0, 0.8], [0.2, 0.4, 0]]), np.array([-1, 0.1, 1])
NOISE, START = np.array([0.2, 0.3, 0.25]), np.array([0.2, 0.3, 0.5])
PLAIN = {"wander": np.full(3, 1e-9), "tails": 1e-9, "stray": 1e-12, "static": 0.0}


def model(molecules=1, **changes):
    return replace(
        Recording.guessed(LEVEL, 0.25, 1.0, 1, molecules),
        **{"rates": RATES[None], "noise": NOISE, "start": START} | changes,
    )


def likelihood_of(signals, frame_time=None, light=None):
    steps = steps_of(kt.from_arrays(signals, frame_time, kind="force"))
    return CameraLikelihood(replace(steps, data=np.concatenate(signals)[:, None].astype(np.float32), light=light))


def scores(likelihood, own):
    return likelihood(own, likelihood.layout(own), np.zeros((len(own.level_of),) * 2, bool))


@pytest.mark.parametrize(("frames", "slow"), [(40, 1), (1200, 1), (700, 1e-3)])
def test_with_no_exposure_it_is_a_hidden_markov_model_of_state_wander_and_being_static(frames, slow):
    rng = np.random.default_rng(0)
    x = (rng.uniform(-1.3, 1.3, frames) if slow == 1 else rng.normal(0.2, 0.3, frames)).astype(np.float32)
    light, x[[7, 8, 20]] = rng.normal(0, 0.3, frames).astype(np.float32), [np.nan, np.nan, 40]
    own = model(
        rates=slow * RATES[None], exposure=0.0, static=0.3, tails=0.1, stray=0.01, wander=np.array([0.1, 0.2, 0.15])
    )
    own = replace(own, offset=np.array([[0.1, -0.05, 0.0]]), scale=np.array([0.2]))
    kept = (1 + np.exp(-1 / own.wander_time)) / 2  # the chance that each of seven coins shows the same side again
    coins = [
        np.convolve(stats.binom.pmf(range(n + 1), n, kept), stats.binom.pmf(range(8 - n), 7 - n, 1 - kept))
        for n in range(8)
    ]
    mean = (LEVEL + own.offset[0])[:, None] + np.outer(own.wander, np.linspace(-1, 1, 8) * np.sqrt(7))
    sd = np.hypot(np.outer(np.exp(0.2 - own.power * light), NOISE), BETWEEN_POINTS * own.wander)[..., None]
    values = x.astype(float)[:, None, None]
    density = 0.9 * stats.norm.pdf(values, mean, sd) + 0.1 * stats.t.pdf(values, 3, mean, 2 * sd / np.sqrt(3))
    emission = np.tile(np.nan_to_num(np.log(0.99 * density + 0.01 / 12)).reshape(frames, -1), 2)
    transition = np.kron(linalg.block_diag(linalg.expm(generator(slow * RATES)), np.eye(3)), coins)
    start = np.kron(np.append(0.7 * START, 0.3 * own.static_in), stats.binom.pmf(range(8), 7, 0.5))
    with np.errstate(divide="ignore"):
        expected, chances = plain.forward_backward(emission, np.log(transition), np.log(start))
    found, chances = scores(likelihood_of([x], light=light), own), chances.reshape(frames, 2, 3, 8)
    assert found.value[0] == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(found.time_in[0], chances[np.isfinite(x)].sum((0, 1, 3)), atol=1e-4)
    assert 0.3 * found.first[0, 3:] @ own.static_in == pytest.approx(chances[0, 1].sum(), abs=1e-6)
    assert (found.path == chances.sum((1, 3)).argmax(1)).all()


@pytest.mark.parametrize("exposure", [0.5, 1.0])
def test_two_frames_have_the_density_of_a_chain_cut_into_small_time_steps(exposure):
    rng, slices, paths = np.random.default_rng(1), 100, 40_000
    step = linalg.expm(generator(RATES) / slices).cumsum(1)
    state, sums = rng.choice(3, paths, p=START), np.zeros((2, 2, paths))
    for t in range(2 * slices):
        if t % slices < exposure * slices:
            sums[t // slices] += np.array([LEVEL[state], NOISE[state] ** 2]) / (exposure * slices)
        state = (rng.random(paths)[:, None] > step[state, :2]).sum(1)
    for x in ([-0.5, 0.6], [1.0, 0.9], [0.1, -0.9]):
        expected = stats.norm.pdf(np.array(x)[:, None], sums[:, 0], np.sqrt(sums[:, 1])).prod(0).mean()
        found = scores(likelihood_of([np.array(x)]), model(exposure=exposure, **PLAIN)).value[0]
        assert np.exp(found) == pytest.approx(expected, rel=0.04)


@given(st.integers(0, 10**6), st.integers(2, 4), st.floats(0.05, 1))
def test_the_parts_of_an_exposure_hold_all_chances_and_the_right_mean(seed, levels, exposure):
    rng = np.random.default_rng(seed)
    level, level_of = rng.normal(size=levels), np.append(np.arange(levels), rng.integers(levels))
    rates, layout = (
        10 ** rng.uniform(-2, 0.7, (levels + 1,) * 2) * (1 - np.eye(levels + 1)),
        Exposure(level, level_of, 40),
    )
    chances, Q = layout.chances(rates, exposure)[0].reshape(-1, *rates.shape), generator(rates)
    np.testing.assert_allclose(chances.sum(0), linalg.expm(Q), atol=1e-7)
    mean = chances[0] * level[level_of, None] + np.tensordot(layout.blend @ level, chances[1:], 1)
    exact = linalg.expm_frechet(exposure * Q, np.diag(level[level_of]))[1] @ linalg.expm((1 - exposure) * Q)
    np.testing.assert_allclose(mean, exact, atol=2e-3 * np.ptp(level))


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_every_slope_agrees_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    signals = [rng.uniform(-1.3, 1.3, 30), rng.normal(1, 0.3, 600), rng.uniform(-1.3, 1.3, 30)]
    signals[0][[4, 9]] = np.nan, 50
    likelihood = likelihood_of(signals, [1.0, 1.0, 2.0], rng.normal(0, 0.3, 660).astype(np.float32))
    start = model(3, rates=rng.uniform(0.01, 1) * RATES[None], exposure=0.7, stray=0.01)
    climb = Climb(likelihood, start, FreeRates(RATES > 0), EVERYTHING, Runner(), own=True)
    z = np.append(climb.free.x, rng.normal(0, 0.1, 12))
    expected = [
        np.diff([climb.at(z + s * step).scores.value.sum() for s in (-1e-5, 1e-5)])[0] / 2e-5 for step in np.eye(len(z))
    ]
    np.testing.assert_allclose(climb.at(z).slope, expected, rtol=1e-3, atol=1e-3)


def test_the_information_about_a_level_is_that_of_generalised_least_squares():
    own = replace(Recording.guessed(np.zeros(1), 0.3, 1.0, 1, 1), wander=np.array([0.2]), wander_time=8.0)
    lags = np.abs(np.subtract.outer(range(90), range(90)))
    covariance = 0.04 * np.exp(-lags / 8) + np.eye(90) * (0.09 + (0.2 * BETWEEN_POINTS) ** 2)
    found = scores(likelihood_of([np.random.default_rng(0).normal(0, 0.3, 90)]), own).information
    assert found[0, 0, 0] == pytest.approx(np.linalg.inv(covariance).sum())


@given(st.integers(0, 10**6))
def test_a_balanced_scheme_with_fixed_and_equal_rates_has_no_net_flux(seed):
    rates = SchemeRates(parsed("1a-1b-2a-2b-1a, 1b-2b, 1a->1b=0.5, 1b->2a=2a->1b, balanced", 2), 0.1)
    own = rates.roots(np.random.default_rng(seed).uniform(0.1, 1, 6))[0] ** 2
    flux = equilibrium(own)[:, None] * own
    np.testing.assert_allclose(flux, flux.T, atol=1e-12)
    assert own[0, 1] == pytest.approx(0.05) and own[1, 2] == own[2, 1] and own[0, 2] == 0


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_matrix_functions_agree_with_scipy(seed, size):
    rng = np.random.default_rng(seed)
    rates, direction = 10 ** rng.uniform(-3, 1.5, (size, size)), rng.normal(size=(size, size))
    value, slope = linalg.expm_frechet(generator(rates), direction)
    np.testing.assert_allclose(exponential(generator(rates)), value, atol=1e-11)
    np.testing.assert_allclose(exponential(generator(rates), direction), slope, atol=1e-10)
    np.testing.assert_allclose(equilibrium(rates) @ generator(rates), 0, atol=1e-12)
