"""Raw movies in which darkness, or a fall of the light, is not what it first seems."""

import numpy as np
import pytest

import kinetrace as kt
from kinetrace.notes import notes_in
from kinetrace.preparation import prepare, visits

SPOTS, FRAMES = 60, 300
TIME = np.arange(FRAMES)
BACKGROUND = np.array([300.0, 200.0])


def switching(rng, up, down, start=None):
    """For each spot and frame, whether it is in its second state. The chances are per frame."""
    state, chance = np.empty((SPOTS, FRAMES), bool), rng.random((SPOTS, FRAMES))
    state[:, 0] = chance[:, 0] < up / (up + down) if start is None else start
    for t in TIME[1:]:
        state[:, t] = state[:, t - 1] ^ (chance[:, t] < np.where(state[:, t - 1], down, up))
    return state


def filmed(rng, *channels):
    light = 1000 * rng.lognormal(0, 0.15, (SPOTS, 1, 1)) * np.stack(channels, axis=-1)
    return light + np.resize(BACKGROUND, len(channels)) + rng.normal(0, 40, light.shape)


def movie(life=200):
    """The channels, and the frame in which each donor bleaches."""
    rng = np.random.default_rng(0)
    ends = np.minimum(60 + rng.exponential(life, SPOTS).astype(int), FRAMES)
    efficiency, lit = np.where(switching(rng, 0.05, 0.05), 0.75, 0.25), ends[:, None] > TIME
    return filmed(rng, lit * (1 - efficiency), lit * efficiency), ends


def backgrounds(traces):
    return np.c_[traces.donor_background, traces.acceptor_background]


@pytest.mark.parametrize(("on", "off"), [(0.002, 0.01), (0.08, 0.02)], ids=["slow", "mostly occupied"])
def test_binding_is_recognised_however_long_dyes_stay(on, off):
    rng = np.random.default_rng(0)
    there = switching(rng, on, off)
    values = filmed(rng, 0.4 * there, 0.6 * there)
    for traces in (prepare(kt.from_arrays(values)), prepare(kt.from_arrays(values[:6]), binding=True)):
        assert np.abs(backgrounds(traces) - BACKGROUND).max() < 25
        assert np.mean(traces.bound.values == there[: traces.sizes["trace"]].ravel()) > 0.99
        assert np.median(visits(traces).efficiency) == pytest.approx(0.6, abs=0.01)


def test_a_dim_state_is_not_the_darkness_between_visits():
    rng = np.random.default_rng(0)
    bright = switching(rng, 0.04, 0.01)
    traces = prepare(kt.from_arrays(filmed(rng, 0.7 + 0.15 * bright, 0.3 + 0.55 * bright) - BACKGROUND))
    assert traces.binding == 0 and not backgrounds(traces).any()


def test_the_cameras_offset_changes_nothing():
    usual, raised = (prepare(kt.from_arrays(movie()[0] + offset)) for offset in (0, 20_000))
    np.testing.assert_allclose(backgrounds(raised) - 20_000, backgrounds(usual), atol=1)
    assert raised.stop.equals(usual.stop)


def test_a_background_that_too_few_traces_show_is_offered():
    traces = prepare(kt.from_arrays(movie(life=4000)[0]))
    (note,) = [own for own in notes_in(traces.attrs, "prepare_notes") if "may be the background" in own]
    assert not backgrounds(traces).any()
    np.testing.assert_allclose(note.proposal["settings"]["background"], BACKGROUND, atol=10)


@pytest.mark.parametrize(
    ("frames", "level", "noise"),
    [
        (TIME >= 250, 0, 0),
        (TIME >= 270, 20, 30),
        (TIME < 20, 20, 30),
        (TIME // 15 == 2, 20, 30),
        (TIME < 55, (300, 1200), 40),
    ],
    ids=["padding", "laser off early", "laser on late", "laser off for a while", "long red check"],
)
def test_frames_without_the_donors_laser_give_no_background_and_no_state(frames, level, noise):
    values, ends = movie()
    values[:, frames] = np.random.default_rng(1).normal(level, noise, values[:, frames].shape)
    traces = prepare(kt.from_arrays(values))
    assert np.abs(backgrounds(traces) - BACKGROUND).max() < 25 and traces.keep.all()
    used = traces.used.values.reshape(SPOTS, FRAMES)
    assert not used[:, frames].any() and np.mean(used == (~frames & (ends[:, None] > TIME))) > 0.99


def test_one_colour_has_no_state_where_the_laser_is_off():
    rng = np.random.default_rng(0)
    values = filmed(rng, switching(rng, 0.03, 0.06))[..., 0]
    values[:, :30] = rng.normal(20, 30, (SPOTS, 30))
    traces = prepare(kt.from_arrays(values, kind="intensity"))
    assert (traces.start == 30).all() and np.abs(traces.baseline - 300).max() < 25


def test_a_high_efficiency_that_all_leave_at_an_injection_stays():
    rng = np.random.default_rng(0)
    efficiency, lit = np.where(TIME < 100, 0.97, 0.3), movie()[1][:, None] > TIME
    assert not prepare(kt.from_arrays(filmed(rng, lit * (1 - efficiency), lit * efficiency))).start.any()


def test_strong_direct_excitation_is_no_second_molecule():
    rng = np.random.default_rng(0)
    donor, acceptor = 30 + rng.exponential(150, (2, SPOTS, 1)) > TIME
    efficiency = np.where(switching(rng, 0.05, 0.05), 0.75, 0.25) * acceptor
    values = filmed(rng, donor * (1 - efficiency), donor * efficiency + 0.35 * 1.5 * acceptor, 1.5 * acceptor)
    traces = prepare(kt.from_arrays(values))
    assert traces.keep.all() and traces.applied_direct_excitation == 0
    assert (traces.estimated_direct_excitation, traces.estimated_beta) == pytest.approx((0.35, 1.5), rel=0.02)


@pytest.mark.parametrize(("high", "back"), [(0.6, 0.0), (0.3, 0.004)], ids=["one way", "one efficiency"])
def test_a_switch_to_a_dimmer_state_is_no_pair(high, back):
    rng = np.random.default_rng(0)
    start = np.arange(SPOTS) % 2 == 0 if back else np.ones(SPOTS, bool)
    bright = np.vstack([switching(rng, back, 0.004 if back else 0.01, start) for _ in range(2)])
    lit = np.tile(movie(life=400)[1], 2)[:, None] > TIME
    light, efficiency = lit * (1 + 0.9 * bright), np.where(bright, high, 0.3)
    halves = zip(np.split(light * (1 - efficiency), 2), np.split(light * efficiency, 2), strict=True)
    traces = prepare(kt.from_arrays(np.vstack([filmed(rng, *half) for half in halves])))
    assert traces.keep.mean() >= 0.98 and np.abs(backgrounds(traces) - BACKGROUND).max() < 25
