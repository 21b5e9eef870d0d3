import numpy as np
import pytest

import kinetrace as kt
from kinetrace.preparation import prepare
from kinetrace.traces import in_crop

FRAMES = 200
DONOR, ACCEPTOR = {"donor_bleach_time": 5}, {"acceptor_bleach_time": 5}
BOTH = {"donor_bleach_time": 9, "acceptor_bleach_time": 6}


def light(levels=(0.3, 0.7), n_traces=60, seed=1, **settings):
    """Noiseless intensities (trace, frame, channel) that add up to 1000, and each trace's first bleached frame."""
    traces = kt.simulate(levels, noise=0, n_traces=n_traces, frames=FRAMES, seed=seed, **settings)
    return np.c_[traces.donor, traces.acceptor].reshape(n_traces, FRAMES, 2), traces.true_bleach.values


def noisy(values, noise=70):
    return values + noise * np.random.default_rng(0).standard_normal(values.shape)


def run(values, **settings):
    return prepare(kt.from_arrays(list(values)), **settings)


def hits(prepared, truth):
    return np.mean(np.abs(prepared.stop.values - truth) <= 3)


@pytest.mark.parametrize("dyes", [DONOR, ACCEPTOR, BOTH], ids=["donor", "acceptor", "both"])
@pytest.mark.parametrize("noise", [200 / 2**0.5, 200], ids=["total", "channel"])
def test_crop_at_signal_to_noise_five(dyes, noise):
    values, truth = light(n_traces=100, **dyes)
    assert hits(run(noisy(values, noise)), truth) >= 0.95


@pytest.mark.parametrize("levels", [(0.2, 0.8), (0.15, 0.5, 0.85), (0.1, 0.4, 0.7)])
def test_crop_beside_a_low_state_when_levels_are_five_deviations_apart(levels):
    traces = kt.simulate(levels, noise=np.diff(levels).min() / 5, n_traces=150, frames=FRAMES, **BOTH)
    assert hits(prepare(traces), traces.true_bleach.values) >= 0.95


def test_acceptor_excitation_settles_a_state_at_zero():
    values, truth = light((0.0, 0.7), **ACCEPTOR)
    direct = 1000.0 * (np.arange(FRAMES) < truth[:, None])
    assert hits(run(noisy(np.dstack([values, direct]), 200)), truth) >= 0.95


@pytest.mark.parametrize("laser", [0.0, np.arange(FRAMES) < 10], ids=["never on", "on at first"])
def test_an_acceptor_laser_that_is_off_is_not_bleaching(laser):
    values, truth = light(n_traces=20, **ACCEPTOR)
    prepared = run(noisy(np.dstack([values, np.broadcast_to(1000.0 * laser, (20, FRAMES))])))
    assert hits(prepared, truth) >= 0.95
    assert "judged from the efficiency" in prepared.prepare_notes


@pytest.mark.parametrize(
    ("levels", "settings"),
    [
        ((0.1, 0.7), {}),
        ((0.0, 0.7), {}),
        ((0.12,), {}),
        ((0.15, 0.7), {"rates": np.full((2, 2), 0.1)}),
        ((0.1, 0.7), {"level_spread": 0.04, "rate_spread": 0.7}),
    ],
    ids=["low", "zero", "static", "slow", "varied"],
)
def test_a_last_dwell_in_a_low_state_is_not_bleaching(levels, settings):
    prepared = run(noisy(light(levels, **settings)[0]))
    assert (prepared.stop == FRAMES).all()
    assert not (prepared.masked == 2).any()


def test_static_molecules_bleach_too():
    values, truth = light((0.2,), **BOTH)
    assert hits(run(noisy(values)), truth) >= 0.95


def test_uncorrected_leakage_is_found_and_named():
    values, truth = light(**BOTH)
    prepared = run(noisy(values + values[..., :1] * [0, 0.15]))
    assert hits(prepared, truth) >= 0.95
    assert float(prepared.prepare_notes.split("leakage of about ")[1][:4]) == pytest.approx(0.15, abs=0.02)


def test_one_doubtful_last_dwell_is_kept_and_pointed_out():
    efficiency = np.repeat([0.7, 0.15], 100)
    prepared = run(noisy(1000 * np.c_[1 - efficiency, efficiency][None], 40))
    assert prepared.stop.item() == 200
    assert "too few to tell" in prepared.prepare_notes


def test_a_background_is_subtracted_or_else_named():
    values, truth = light(**BOTH)
    values = noisy(values + np.array([400, 250]))
    own, typed = run(values), run(values, background=(0, 0))
    assert hits(own, truth) >= 0.95 and hits(typed, truth) >= 0.95
    np.testing.assert_allclose(own.donor_background, 400, atol=25)
    assert np.array_equal(typed.signal, typed.raw_signal) and "channels still read" in typed.prepare_notes
    assert "still read" not in run(values, background=(400, 250)).prepare_notes


@pytest.mark.parametrize("gamma", [0.4, 2.5])
def test_states_of_unequal_brightness_are_not_dark(gamma):
    assert run(noisy(light((0.1, 0.9), n_traces=20)[0] * [1, gamma], 40)).used.mean() > 0.995


def test_few_photons_are_not_darkness():
    prepared = run(np.random.default_rng(0).poisson(light()[0] / 250))
    assert hits(prepared, FRAMES) >= 0.98
    assert (prepared.masked >= 2).mean() < 0.002


def test_efficiency_alone():
    values, truth = light(**BOTH)
    values = noisy(values)
    prepared = run(values[..., 1] / values.sum(axis=-1))
    assert hits(prepared, truth) >= 0.9
    assert "Without intensities" in prepared.prepare_notes


def test_percentages_are_left_alone():
    values = noisy(light(n_traces=5)[0])
    prepared = run(100 * values[..., 1] / values.sum(axis=-1))
    assert prepared.used.all()
    assert "outside 0 to 1" in prepared.prepare_notes


def test_donor_blinks_are_gaps_and_a_closed_shutter_is_cropped():
    values = light(n_traces=10)[0]
    values[0, 50:70] = values[1, 90] = values[2, :12] = 0
    values = noisy(values)
    prepared = run(values)
    assert np.flatnonzero(prepared.masked.values * in_crop(prepared) == 2).tolist() == [*range(50, 70), FRAMES + 90]
    assert prepared.start.values.tolist() == [0, 0, 12] + [0] * 7
    assert (prepared.stop == FRAMES).all()
    assert "21 dark frames" in prepared.finding
    assert not (run(values, dark=False).masked == 2).any()


def test_acceptor_blinks_are_masked_once_bleaching_has_shown_their_level():
    values, truth = light(**ACCEPTOR)
    chosen = np.flatnonzero(truth > 80)[:5]
    values[chosen, 30:45] = [1000, 0]
    prepared = run(noisy(values))
    assert (prepared.masked.values.reshape(-1, FRAMES)[chosen, 30:45] == 2).mean() > 0.9
    assert hits(prepared, truth) >= 0.95


def test_a_stray_frame_does_not_revive_a_dye():
    values, truth = light(n_traces=20, **BOTH)
    values[truth < 150, 180] = [300, 700]
    assert hits(run(noisy(values)), truth) >= 0.95


def test_empty_spots_and_lone_donors_are_rejected():
    values = light(n_traces=20, **ACCEPTOR)[0]
    values[0], values[1] = 0, [1000, 0]
    assert run(noisy(values)).rejected.values[:2].tolist() == ["no light", "no acceptor"]


@pytest.mark.parametrize(("dyes", "leakage"), [(BOTH, 0), (BOTH, 0.05), (BOTH, 0.15), (DONOR, 0), ({}, 0)])
@pytest.mark.parametrize("share", [0.2, 0.6])
def test_a_crowd_of_lone_donors_is_no_state(dyes, leakage, share):
    values, truth = light(n_traces=80, **dyes)
    lone = np.arange(80) < 80 * share
    values[lone] = values[lone].sum(-1, keepdims=True) * [1, 0]
    prepared = run(noisy(values + values[..., :1] * [0, leakage]))
    assert not prepared.keep[lone].any()
    assert hits(prepared.isel(trace=~lone), truth[~lone]) >= 0.95


def test_bleaching_can_be_turned_off():
    prepared = run(noisy(light(n_traces=10, **ACCEPTOR)[0]), bleaching=False)
    assert (prepared.stop == FRAMES).all()
    assert prepared.used.mean() > 0.98


def test_two_molecules_bleach_in_two_steps():
    values = light(n_traces=6)[0]
    values[:, 150:] = 0
    values[0, :70] *= 2
    values[1] = values[1, 0]
    prepared = run(noisy(values), max_bleach_steps=1)
    assert prepared.bleach_steps.values.tolist() == [2, 0, 1, 1, 1, 1]
    assert prepared.rejected.values.tolist() == ["bleaches in 2 steps"] + [""] * 5


def test_wild_values_are_masked_and_counted():
    values = noisy(light(n_traces=4)[0], 30)
    values[0, 20], values[1, 30] = [-2000, 3000], [20000, 20000]
    prepared = run(values)
    assert np.flatnonzero(prepared.masked.values).tolist() == [20, FRAMES + 30]
    assert prepared.finding == "4 of 4 traces, 99.8 % of frames; masked: 2 wild values"
    assert run(values, wild=False).used.all()


def test_a_long_trace_is_cropped_within_its_bins():
    traces = kt.simulate(n_traces=1, frames=50_000, noise=0.1)
    values = np.c_[traces.donor, traces.acceptor]
    values[41_234:] = noisy(np.tile([1000.0, 0.0], (50_000 - 41_234, 1)), 130)
    assert hits(run([values]), 41_234) == 1


@pytest.mark.parametrize("donor_laser", [0, 1])
def test_checks_with_the_acceptor_laser_are_cropped_away(donor_laser):
    values, truth = light(n_traces=20, donor_bleach_time=20)
    for check in (values[:, :10], values[:, -15:]):
        check[:] = donor_laser * check + [0, 1600]
    prepared = run(noisy(values))
    assert (prepared.start == 10).all()
    assert hits(prepared, np.clip(truth, 10, FRAMES - 15)) >= 0.95
    assert "before frame 10 and from frame 185" in prepared.prepare_notes


def test_acceptor_light_long_after_the_donor_is_not_fret():
    values = light(n_traces=1)[0]
    values[0, 60:100], values[0, 100:] = 0, [0, 900]
    assert run(noisy(values)).stop.item() == 60
