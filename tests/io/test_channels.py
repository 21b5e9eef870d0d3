"""The channels of an array get their roles from the file's labels, or else from their values."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from kinetrace.io import load
from tests.io.molecules import intensities, note_with
from tests.io.samples import cells, hdf5, mat, npy

D, A = intensities(6)
E, CLOCK = A / (D + A), np.tile(np.arange(200) / 20, (6, 1))
DIRECT = np.random.default_rng(5).normal(800, 40, D.shape)
REVERSED = np.stack([A, D], 2)
STACKS = {
    "D A E": [D, A, E],
    "E D A": [E, D, A],
    "A D E": [A, D, E],
    "D A corrected": [D, A, 0.8 * E],
    "D A sum": [D, A, D + A],
    "D A state": [D, A, 1 + (E > 0.5)],
    "D A background": [D, A, DIRECT / 30 + 100],
    "t D A": [CLOCK, D, A],
    "t D A E": [CLOCK, D, A, E],
}


@pytest.mark.parametrize("name", STACKS)
def test_only_light_is_a_dye(write, name):
    traces = load(write(npy(np.stack(STACKS[name], 2))))
    assert_allclose([traces["donor"], traces["acceptor"]], [D.ravel(), A.ravel()])
    assert "acceptor_direct" not in traces
    assert ("not used" in traces.attrs["notes"]) == (name != "t D A")
    assert ("disagrees" in traces.attrs["notes"]) == ("corrected" in name)
    assert_allclose(traces.attrs["frame_time"], 0.05 if name[0] == "t" else np.nan)


def test_a_third_intensity_is_read_with_a_note(write):
    traces = load(write(npy(np.stack([D, A, DIRECT], 2))))
    assert_allclose(traces["acceptor_direct"], DIRECT.ravel())
    assert note_with(traces, "under its own laser").weight == "decide"


@pytest.mark.parametrize("count", [2, 3])
def test_few_molecules_are_not_taken_for_channels(write, count):
    assert_allclose(load(write(npy(np.stack([D[:count].T, A[:count].T]))))["donor"], D[:count].ravel())


def netcdf(engine, labels, name="I", **more):
    held = {name: (("molecule", "channel", "frame"), REVERSED.transpose(0, 2, 1)), **more}
    return bytes(xr.Dataset(held, {"channel": labels}).to_netcdf(engine=engine))


NAMES = ["acceptor", "donor"]
LABELLED = {
    "netcdf 4": lambda: netcdf("h5netcdf", NAMES),
    "netcdf 3": lambda: netcdf("scipy", ["Cy5", "Cy3"]),
    "wavelengths": lambda: netcdf("h5netcdf", [670, 570]),
    "papylio": lambda: netcdf("scipy", NAMES, "intensity", selected=("molecule", np.ones(6, "i1"))),
    "attribute": lambda: hdf5({"run/data": REVERSED}, {"run/data": {"channels": NAMES}}),
    "dataset": lambda: hdf5({"run/data": REVERSED, "names": np.array(NAMES, "S")}),
    "groups": lambda: hdf5({f"m{i}/data": own for i, own in enumerate(REVERSED)}, {"/": {"order": "acceptor, donor"}}),
    "mat": lambda: mat({"run": {"values": REVERSED, "channels": cells(NAMES)}}),
    "matrix": lambda: mat({"values": REVERSED.reshape(-1, 2), "columns": cells(NAMES)}),
}


@pytest.mark.parametrize("name", LABELLED)
def test_labels_beat_the_order(write, name):
    assert_allclose(load(write(LABELLED[name]()))["donor"], D.ravel())


def test_labels_that_say_nothing_are_named(write):
    assert note_with(load(write(netcdf("scipy", ["left", "right"]))), "left, right").weight == "decide"
