"""Uncurated two-colour movies: backgrounds, junk, correction factors and binding."""

from functools import cache

import numpy as np
import pytest

import kinetrace as kt
from kinetrace.camera import recorded
from kinetrace.notes import notes_in
from kinetrace.preparation import corrected_intensities, prepare, visits
from kinetrace_dashboard.plots.corrections import preparation_plots

FRAMES = 400
FLAWS = {"background": (120, 90), "background_spread": 20, "leakage": 0.08, "gamma": 0.75, "junk": 0.4}
TWO_LASERS = {"leakage": 0.08, "gamma": 1.4, "beta": 0.7, "direct_excitation": 0.06}


def movie(camera=FLAWS, seed=0, **experiment):
    usual = {"n_traces": 200, "frames": FRAMES, "frame_time": 0.1, "donor_bleach_time": 30, "acceptor_bleach_time": 20}
    light = kt.simulate(noise=0, brightness=200, seed=seed, **usual | experiment)
    return recorded(light, np.random.default_rng(seed), **camera)


@cache
def prepared():
    return prepare(movie())


def lasting(traces):
    return (traces.true_class.values == "") & (traces.true_bleach.values >= 30)


def test_each_trace_loses_its_own_background():
    traces = prepared()
    ends = (traces.donor + traces.acceptor).values.reshape(-1, FRAMES)[:, -60:].mean(axis=1)
    dark = np.abs(ends - traces.true_background.values.sum(axis=1)) < 10
    found = np.c_[traces.donor_background, traces.acceptor_background]
    np.testing.assert_allclose(found[dark], traces.true_background[dark], atol=5)
    np.testing.assert_allclose(np.median(found[~dark], axis=0), (120, 90), atol=10)
    corrected = corrected_intensities(traces)
    np.testing.assert_allclose(corrected["donor"] + corrected["acceptor"], traces.brightness)
    np.testing.assert_allclose(corrected["acceptor"] / traces.brightness, traces.signal)
    shown, raw = (kt.summary.trace_view(traces, 3, raw=raw).donor.values for raw in (False, True))
    np.testing.assert_allclose(raw - shown, traces.donor_background[3])


def test_neighbours_are_those_of_the_same_movie():
    first, second = (movie({"background": level}, n_traces=40, seed=level) for level in (100, 300))
    both = kt.from_arrays([own for part in (first, second) for own in np.split(np.c_[part.donor, part.acceptor], 40)])
    traces = prepare(both.assign(source=("trace", ["a"] * 40 + ["b"] * 40)))
    np.testing.assert_allclose(traces.donor_background, np.repeat([100, 300], 40), atol=12)


@pytest.mark.parametrize("bleaching", [{}, {"donor_bleach_time": None, "acceptor_bleach_time": None}])
def test_subtracted_and_cropped_traces_are_left_as_they_are(bleaching):
    traces = prepare(movie({"gamma": 1.6}, n_traces=60, **bleaching))
    assert np.array_equal(traces.signal, traces.raw_signal, equal_nan=True)
    assert not traces.rejected.str.startswith("two").any()


def test_a_files_own_efficiency_is_not_replaced():
    raw = movie({"background": 80}, n_traces=30)
    stored = raw.assign(signal=(raw.acceptor - 80) / (1.3 * (raw.donor - 80) + raw.acceptor - 80))
    assert np.array_equal(prepare(stored).signal, stored.signal)


def test_junk_is_rejected_by_class_and_good_molecules_are_cropped():
    traces = prepared()
    junk, good = traces.true_class.values != "", lasting(traces)
    assert traces.keep.values[junk].mean() <= 0.1 and traces.keep.values[good].mean() >= 0.9
    assert np.mean(traces.rejection_class.values[junk] == traces.true_class.values[junk]) >= 0.85
    assert np.mean(np.abs(traces.stop - traces.true_bleach).values[good] <= 3) >= 0.97
    assert f"{np.sum(traces.rejected.values == 'no acceptor')} with no acceptor" in traces.finding


@pytest.mark.parametrize("name", ["two molecules", "no acceptor", "no light"])
def test_a_class_can_be_brought_back(name):
    before, after = prepared(), prepare(prepared(), include=[name])
    members = before.rejection_class.values == name
    assert members.sum() > 10 and not before.keep.values[members].any()
    assert after.keep.values[members].mean() > 0.85
    assert np.array_equal(after.frames_used[~members], before.frames_used[~members])
    assert after.rejection_class.equals(before.rejection_class)


def test_selection_favours_no_level_and_no_switching():
    slow = {"levels": (0.25, 0.8), "rates": np.full((2, 2), 0.02), "n_traces": 300}
    traces = prepare(movie(FLAWS | {"gamma": 1.8}, **slow))
    states = traces.true_state.values.reshape(-1, FRAMES)
    low, high = ((states == state).any(axis=1) for state in (1, 2))
    for group in (low & ~high, high & ~low, low & high):
        assert traces.keep.values[group & lasting(traces)].mean() >= 0.92


def test_bleaching_is_found_where_leakage_differs_between_spots():
    raw = movie({}, levels=(0.45, 0.75), n_traces=150)
    values = np.c_[raw.donor, raw.acceptor].reshape(-1, FRAMES, 2)
    values[..., 1] += np.random.default_rng(0).gamma(3, 0.015, (150, 1)) * values[..., 0]
    assert np.mean(prepare(kt.from_arrays(values)).stop.values > raw.true_bleach.values + 3) <= 0.01


def test_factors_are_offered_and_act_only_when_asked_for():
    traces = prepared()
    assert traces.estimated_leakage == pytest.approx(0.08, abs=0.01)
    assert traces.estimated_gamma == pytest.approx(0.75, rel=0.05)
    assert traces.estimated_gamma_low < traces.estimated_gamma < traces.estimated_gamma_high
    assert (traces.applied_leakage, traces.applied_gamma) == (0, 1) and np.isnan(traces.estimated_beta)
    (offer,) = [note for note in notes_in(traces.attrs, "prepare_notes") if note.startswith("The data shows")]
    applied = prepare(traces, **offer.proposal["settings"])
    levels = [np.median(applied.signal.values[applied.used.values & (applied.true_state.values == k)]) for k in (1, 2)]
    np.testing.assert_allclose(levels, (0.3, 0.7), atol=0.02)
    assert applied.stop.equals(traces.stop)


def test_what_the_data_cannot_tell_is_not_applied():
    traces = prepare(movie({}, n_traces=20, donor_bleach_time=None, acceptor_bleach_time=None), gamma="auto")
    assert np.isnan(traces.estimated_gamma) and traces.applied_gamma == 1
    assert "cannot tell γ" in traces.prepare_notes


@pytest.mark.parametrize(
    ("camera", "experiment"),
    [
        ({"background": (120, 90, 60), "background_spread": 15}, {}),
        ({}, {"levels": [0.5]}),
        ({}, {"donor_bleach_time": None, "acceptor_bleach_time": None}),
    ],
    ids=["raw", "one level", "no bleaching"],
)
def test_two_lasers_give_all_four_factors(camera, experiment):
    traces = prepare(movie(TWO_LASERS | camera | {"junk": 0.3}, **experiment), **dict.fromkeys(TWO_LASERS, "auto"))
    for name, truth in TWO_LASERS.items():
        assert traces.attrs[f"applied_{name}"] == pytest.approx(truth, abs=0.01, rel=0.05 * (truth > 0.5))
    for name, place in {"": 0.5, "no acceptor": 1, "no donor": 0}.items():
        members = traces.true_class.values == name
        assert np.nanmedian(traces.stoichiometry.values[members]) == pytest.approx(place, abs=0.03)
        assert np.mean(traces.rejection_class.values[members] == name) >= 0.85


def test_two_colour_binding_gives_its_visits():
    rng, rates = np.random.default_rng(0), [[0, 0.2], [1.0, 0]]
    there = kt.simulate((0, 1), rates, kind="force", noise=0, n_traces=60, frames=1000, frame_time=0.05)
    light = there.signal.values.reshape(60, 1000, 1) * rng.lognormal(0, 0.25, (60, 1, 1)) * [90, 210]
    baseline = rng.normal(220, 20, (60, 1, 2)) + np.linspace(30, -30, 1000)[:, None] * [0, 1]
    raw = kt.from_arrays(light + baseline + rng.normal(0, 12, light.shape), 0.05)
    traces = prepare(raw)
    found = visits(traces)
    assert traces.binding == 1 and "Dyes come and go" in traces.finding and (traces.stop == 1000).all()
    assert np.mean(traces.bound.values == (there.signal.values > 0.5)) > 0.99
    assert (found.off_rate, found.on_rate) == pytest.approx((1.0, 0.2), rel=0.12)
    np.testing.assert_allclose(np.quantile(found.efficiency, [0.15, 0.85]), 0.7, atol=0.025)
    assert visits(prepare(traces, keep={0: False})).trace.min() == 1
    with pytest.raises(kt.InputError, match="binding=True"):
        visits(prepare(raw, binding=False))


def test_blinking_is_not_binding():
    raw = movie({"background": 100}, n_traces=60)
    values = np.c_[raw.donor, raw.acceptor].reshape(-1, FRAMES, 2)
    values[:, 60:75] = values[:, 130:150] = np.random.default_rng(0).normal(100, 8, (60, 1, 2))
    assert prepare(kt.from_arrays(values)).binding == 0


@pytest.mark.parametrize("lengths", [[FRAMES] * 12, range(280, 400, 10)], ids=["one length", "cropped"])
def test_dyes_that_dim_for_good_show_no_background(lengths):
    raw = movie({}, n_traces=12, levels=(0.15, 0.85), donor_bleach_time=None, acceptor_bleach_time=None)
    values = np.c_[raw.donor, raw.acceptor].reshape(-1, FRAMES, 2)
    values[:3, 200:] = np.random.default_rng(0).normal(0.25 * values[:3].sum(-1).mean(1)[:, None, None], 8, (3, 200, 2))
    traces = prepare(kt.from_arrays([own[:length] for own, length in zip(values, lengths, strict=True)]))
    assert not traces.donor_background.any() and not traces.acceptor_background.any()


def test_blinks_are_masked_beside_a_low_state():
    raw = movie({"leakage": 0.07}, levels=(0.15, 0.7), n_traces=100)
    values, chosen = np.c_[raw.donor, raw.acceptor].reshape(-1, FRAMES, 2), raw.true_bleach.values > 80
    values[chosen, 40:46] = np.random.default_rng(0).normal([200, 14], [16, 9], (chosen.sum(), 6, 2))
    traces = prepare(kt.from_arrays(values))
    assert (traces.masked.values.reshape(-1, FRAMES)[chosen, 40:46] == 2).mean() > 0.7
    low = (raw.true_state.values == 1) & np.tile(np.arange(FRAMES) > 50, 100)
    assert traces.used.values[low].mean() > 0.9


def test_the_plots_mark_each_class():
    traces = prepare(movie(TWO_LASERS | {"junk": 0.4}, n_traces=80))
    points = {own.label: len(own) for own in preparation_plots(traces)["stoichiometry"] if own.label}
    for name in ("two molecules", "no acceptor", "no donor"):
        assert points[name] == np.sum(traces.rejection_class.values == name)
    assert preparation_plots(prepared()) == {}
