import numpy as np
import pytest
from scipy.signal import lfilter

import kinetrace as kt
from kinetrace.notes import notes_in
from kinetrace.preparation import autocorrelation, prepare


def recording(memory, levels=(0.0,), dwell=2000, frames=60_000):
    """Switching plus noise of variance 1 whose correlation time is `memory` frames."""
    rates = np.full((len(levels), len(levels)), 1 / dwell)
    states = kt.simulate(levels, rates, kind="force", noise=0, n_traces=1, frames=frames, frame_time=1.0)
    k = np.exp(-1 / memory) if memory else 0.0
    return states.signal.values + lfilter([np.sqrt(1 - k**2)], [1, -k], np.random.default_rng(1).normal(size=frames))


def force(*signals):
    return kt.from_arrays(signals, 1e-3, kind="force")


def test_brief_excursions_stay_and_glitches_go():
    signal = recording(0, frames=2000)
    signal[100] += 40
    signal[1500:] -= 30
    signal[700] = -99999
    prepared = prepare(force(signal))
    assert np.flatnonzero(~prepared.used.values).tolist() == [700]
    assert prepared.stop.item() == 2000


def test_subsampling_counts_from_frame_zero_of_each_trace():
    prepared = prepare(force(np.arange(23.0), np.arange(31.0)), subsample=5, crops={1: (3, 27)})
    assert prepared.signal.values[prepared.used.values].tolist() == [0, 5, 10, 15, 20, 5, 10, 15, 20, 25]
    assert (prepared.stride, prepared.sizes["frame"]) == (5, 54)


def test_fret_settings_are_refused():
    with pytest.raises(kt.InputError, match="force data"):
        prepare(force(np.arange(9.0)), gamma=2)


def test_curve_is_that_of_the_noise_despite_gaps_and_subsampling():
    signal = recording(5)
    signal[::7] = np.nan
    found = autocorrelation(prepare(force(signal), subsample=10), max_lag=20)
    np.testing.assert_allclose(found.autocorrelation, np.exp(-np.arange(21) / 5), atol=0.03)


@pytest.mark.parametrize("levels", [(0.0,), (0.0, 3.0), (0.0, 10.0)])
@pytest.mark.parametrize("memory", [0, 2, 10])
def test_suggestion_follows_the_noise_and_not_the_switching(memory, levels):
    found = autocorrelation(force(recording(memory, levels)))
    assert max(1, 1.5 * memory) <= found.suggested <= max(1, 4 * memory)


def test_nothing_is_suggested_without_enough_data():
    assert "too short" in autocorrelation(force(recording(3, frames=30))).finding
    with pytest.raises(kt.InputError, match="varies"):
        autocorrelation(force(np.ones(50), [np.nan], [1.0]))


@pytest.mark.parametrize("separation", [3.0, 5.0, 10.0])
def test_fast_switching_in_white_noise_needs_no_subsampling(separation):
    assert autocorrelation(force(recording(0, (0.0, separation), dwell=20))).suggested == 1


def test_a_suggestion_that_could_erase_the_switching_says_so():
    assert "would erase" in autocorrelation(force(recording(3, (0.0, 3.0), dwell=10)), max_lag=2).finding
    assert "would erase" not in autocorrelation(force(recording(3, (0.0, 3.0)))).finding


def test_traces_that_are_thinned_for_the_sake_of_faster_ones_are_offered_alone():
    raw = kt.from_arrays([recording(10, (0.0, 5.0)), recording(0, (0.0, 5.0), frames=5000)], [2e-5, 1e-3], kind="force")
    both = prepare(raw)
    (note,) = [own for own in notes_in(both.attrs, "prepare_notes") if "frame times differ" in own]
    assert both.stride >= 15 and note.weight == "decide"
    assert prepare(both, **note.proposal["settings"]).frames_used.values.tolist() == [0, 5000]


def test_white_noise_does_not_hide_the_beads_motion():
    raw = force(recording(20, (0.0, 4.0)) + np.random.default_rng(2).normal(size=60_000))
    assert 25 <= autocorrelation(raw).suggested <= 100
    assert "Part of the noise stays correlated" in prepare(raw).prepare_notes
