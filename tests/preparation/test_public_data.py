import numpy as np
import pytest

import kinetrace as kt
from kinetrace.io import load
from kinetrace.preparation import prepare, visits
from kinetrace.traces import offsets


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("ignored", [[], ["acceptor_direct"]], ids=["all channels", "two channels"])
def test_kinsoft_training_sets_keep_their_frames(shared, level, ignored):
    traces = load(shared / "data" / "kinsoft-training" / f"train_level{level}.zip")
    assert prepare(traces.drop_vars(ignored, errors="ignore")).used.mean() >= 0.97


@pytest.mark.parametrize(
    "name",
    [
        "kinsoft-experimental/actr_ncbd_10ms.zip",
        "kinsoft-experimental/expSet3.zip",
        "ebfret/simulated-K04-N350-raw-stacked.dat",
    ],
)
def test_sets_without_bleaching_are_left_whole(shared, name):
    prepared = prepare(load(shared / "data" / name))
    assert prepared.keep.all()
    assert prepared.used.mean() >= 0.99


def test_whole_recordings_lose_their_bleached_ends(shared):
    prepared = prepare(load(shared / "data" / "nfkb" / "dna_fluctuating.zip"))
    assert prepared.keep.mean() > 0.9 and (prepared.stop < prepared.length).all()
    assert 0.28 < prepare(prepared, include=["two molecules"]).used.mean() < 0.34
    ends = offsets(prepared)[:-1] + prepared.stop.values
    donor, acceptor = prepared.donor.values, prepared.acceptor.values
    last = np.array([acceptor[end - 40 : end].sum() / (donor + acceptor)[end - 40 : end].sum() for end in ends])
    assert last.min() > 0.08


def test_force_recording_is_left_whole(shared):
    import h5py

    with h5py.File(shared / "data" / "bhmm" / "rnase-h-d10a-trace47.nc") as file:
        signal = file["force"][:]
    assert prepare(kt.from_arrays([signal], kind="force")).used.all()


def test_crops_end_at_the_acceptors_bleaching_whatever_the_offsets(shared):
    raw = load(shared / "data" / "nfkb" / "free.zip")
    prepared, values = prepare(raw), np.split(np.c_[raw.donor, raw.acceptor], offsets(raw)[1:-1])
    stops = dict(zip(prepared["name"].values, prepared.stop.values, strict=True))
    assert prepared.keep.mean() > 0.95
    assert stops["11_tr3"] < 230 and stops["12_tr6"] < 1140 and stops["19_tr7"] < 200  # model-labelled from plots
    rng = np.random.default_rng(0)
    moved = prepare(kt.from_arrays([own + rng.normal(100, 60, 2) for own in values]))
    assert (moved.keep & (moved.stop > prepared.stop + 3)).mean() <= 0.01


def test_binding_over_a_camera_background_is_recognised(shared):
    prepared = prepare(load(shared / "data" / "fretboard" / "binary_example.traces"))
    efficiency = visits(prepared).efficiency.values
    assert prepared.binding == 1 and 0.03 < prepared.used.mean() < 0.08
    assert np.mean((np.abs(efficiency - 0.1) < 0.1) | (np.abs(efficiency - 0.95) < 0.1)) > 0.8


def test_cropped_two_laser_traces_give_gamma_and_beta_alone(shared):
    prepared = prepare(load(shared / "data" / "smacks" / "exampleData.zip"), gamma="auto", beta="auto")
    assert prepared.keep.mean() > 0.98 and np.isnan(prepared.estimated_leakage)
    assert np.nanmedian(prepared.stoichiometry) == pytest.approx(0.5, abs=0.02)
