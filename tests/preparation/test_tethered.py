import json

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import kinetrace as kt
from kinetrace.preparation import autocorrelation, prepare

BEAD = kt.simulate([150], kind="tpm", n_traces=1, frames=6000, frame_time=1 / 30)
POSITIONS = np.c_[BEAD.x, BEAD.y]


def bead(positions, frame_time=1 / 30):
    return kt.from_arrays([positions], frame_time, kind="tpm")


def test_filter_is_a_forward_butterworth():
    prepared = prepare(BEAD, drift_cutoff=0.2, block=5)
    expected = lfilter(*butter(1, 0.2, "high", fs=30), POSITIONS, axis=0)
    np.testing.assert_allclose(np.c_[prepared.x_filtered, prepared.y_filtered], expected, atol=1e-9)
    assert prepared.block == 5 and prepared.used.all() and prepared.x.equals(BEAD.x)


def test_default_filter_is_that_of_vbtpm(shared):
    reference = json.loads((shared / "reference" / "vbtpm-beads.json").read_text())["preprocessing"]
    expected = lfilter(reference["filter_b"], reference["filter_a"], BEAD.x.values)
    np.testing.assert_allclose(prepare(BEAD).x_filtered, expected, atol=1e-9)


def test_drift_is_removed_across_gaps():
    positions = POSITIONS + np.linspace(0, 1000, 6000)[:, None]
    positions[1000:1020, 0] = np.nan
    prepared = prepare(bead(positions))
    assert np.flatnonzero(~prepared.used.values).tolist() == list(range(1000, 1020))
    assert np.nanmean(prepared.signal) == pytest.approx(150, rel=0.05)
    assert prepared.prepare_notes == ""
    assert np.nanmean(prepare(prepared, drift_cutoff=None).signal) > 300


def test_without_a_frame_time_the_bead_is_only_centred():
    prepared = prepare(bead(POSITIONS + 500, None))
    np.testing.assert_allclose(prepared.x_filtered, BEAD.x - BEAD.x.mean(), atol=1e-9)
    assert "frame time is unknown" in prepared.prepare_notes
    assert prepare(prepared, frame_time=1 / 30).x_filtered.equals(prepare(bead(POSITIONS + 500)).x_filtered)


def test_the_filters_settling_is_pointed_out():
    assert "begin far from 0" in prepare(bead(POSITIONS + 5000)).prepare_notes


def test_what_does_not_apply_is_refused():
    with pytest.raises(kt.InputError, match="half the frame rate"):
        prepare(BEAD, drift_cutoff=15)
    with pytest.raises(kt.InputError, match="block"):
        prepare(BEAD, subsample=2)
    with pytest.raises(kt.InputError, match="not subsampled"):
        autocorrelation(BEAD)
