"""Recordings that once gave false states. Each test writes its own; the last reads the shared ones too."""

import numpy as np
import pytest
from scipy.signal import lfilter

import kinetrace as kt

USUAL = {"rates": [[0, 1], [2, 0]], "frames": 400, "n_traces": 12}


def levels_of(traces):
    fit = kt.fit(traces, states=range(1, 4))["fit"]
    return fit[f"K{fit.attrs['recommended']}"]["level"].values


def test_an_oversampled_force_recording_is_thinned():
    states = kt.simulate(
        (10, 10.8), [[0, 10], [20, 0]], kind="force", noise=0, n_traces=1, frames=20_000, frame_time=1e-4
    )
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(0).normal(0, 0.15, 20_000))
    raw = kt.from_arrays([states.signal.values + noise], 1e-4, kind="force")
    traces = kt.prepare(raw)
    assert 6 <= traces.stride <= 20 and f"thinned to 1 in {traces.stride}" in traces.finding
    np.testing.assert_allclose(levels_of(traces), (10, 10.8), atol=0.03)
    whole = kt.prepare(raw, subsample=1)
    assert whole.used.all() and "unless the recording is thinned" in whole.prepare_notes


@pytest.mark.parametrize("count", [1, 13])
def test_a_check_with_the_red_laser_as_bright_as_the_rest_is_cropped(count):
    rng = np.random.default_rng(0)
    values = np.tile([280.0, 520.0], (count, 200, 1))
    values[:, :9], values[:, 9] = (0, 800), 0
    traces = kt.prepare(kt.from_arrays(values * rng.normal(1, 0.12, values.shape) + rng.normal(0, 10, values.shape)))
    assert (traces.start == 10).all() and (traces.stop == 200).all()


def test_a_reaction_that_starts_at_a_high_efficiency_is_no_check():
    rng = np.random.default_rng(0)
    efficiency = np.where(np.arange(200) < rng.exponential(12, (40, 1)), 0.98, 0.4)
    values = 1000 * np.stack([1 - efficiency, efficiency], axis=-1) + rng.normal(0, 30, (40, 200, 2))
    assert not kt.prepare(kt.from_arrays(values)).start.any()


@pytest.mark.parametrize("joined", [False, True])
def test_runs_of_exact_zeros_are_dark(joined):
    values = kt.simulate((0.25, 0.75), **USUAL).signal.values.reshape(12, 400).copy()
    values[np.arange(400) >= np.linspace(150, 390, 12)[:, None]] = values[3, 50:54] = 0
    traces = kt.prepare(kt.from_arrays([values.ravel()] if joined else values))
    assert np.array_equal(traces.used, values.ravel() != 0)


def test_zeros_from_a_cut_off_efficiency_are_kept():
    values = kt.simulate((0.0, 0.7), **USUAL).signal.values.reshape(12, 400).clip(0, 1)
    assert kt.prepare(kt.from_arrays(values)).used.mean() > 0.99


def test_one_colour_traces_that_bleach_have_no_dark_state():
    values = kt.simulate((500, 900), kind="intensity", noise=0, **USUAL).signal.values.reshape(12, 400).copy()
    values[np.arange(400) >= np.linspace(150, 350, 12)[:, None]] = 0
    raw = kt.from_arrays(np.random.default_rng(0).normal(values, 40), 0.05, kind="intensity")
    np.testing.assert_allclose(levels_of(kt.prepare(raw)), (500, 900), rtol=0.03)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("correlated-force", (10.0, 10.8)),
        ("red-check-same-brightness", (0.65,)),
        ("zeros-after-bleach/a.qub.txt", (0.25, 0.75)),
        ("pife-bleaching", (500, 900)),
    ],
)
def test_the_shared_cases(shared, name, levels):
    assert tuple(levels_of(kt.prepare(kt.load(shared / "cases" / name)))) == pytest.approx(levels, rel=0.04)
