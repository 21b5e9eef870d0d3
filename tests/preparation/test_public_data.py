import numpy as np
import pytest

import kinetrace as kt
from kinetrace.io import load
from kinetrace.preparation import prepare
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
