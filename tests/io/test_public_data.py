"""Real files load with no format given, with the counts that their sources state."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from kinetrace import InputError
from kinetrace.io import load
from tests.io.samples import report

EBFRET = "ebfret/simulated-K04-N350-"
# Path: format, traces, frames, frame time.
EXPECTED = {
    "kinsoft-training/train_level1.zip": ("kinsoft", 50, 51_880, 0.2),
    "kinsoft-training/train_level2.zip": ("kinsoft", 50, 50_272, 0.1),
    "kinsoft-training/train_level3.zip": ("kinsoft", 150, 36_441, 0.2),
    "kinsoft-experimental/actr_ncbd_10ms.zip": ("hammy", 19, 226_100, None),
    "kinsoft-experimental/actr_ncbd_1ms.zip": ("hammy", 19, 2_261_000, None),
    "kinsoft-experimental/expSet1.zip": ("hammy", 134, 36_604, 0.1),
    "kinsoft-experimental/expSet2.zip": ("hammy", 163, 37_067, 0.1),
    "kinsoft-experimental/expSet3.zip": ("hammy", 118, 43_512, 0.1),
    EBFRET + "raw-stacked.dat": ("ebfret-stacked", 350, 39_595, None),
    EBFRET + "ebfret-session.mat": ("ebfret-session", 350, 39_245, None),
    EBFRET + "smd-K04.mat": ("smd-ebfret", 350, 39_245, None),
    EBFRET + "smd-K04.json.gz": ("smd-ebfret", 350, 39_245, None),
    EBFRET + "traces-K04.mat": ("ebfret-export-mat", 350, 39_245, None),
    "nfkb/dna_fluctuating.zip": ("hammy", 42, 98_988, 0.1),
    "tmaven-smd/smd_2mol.hdf5": ("tmaven", 2, 3400, None),
    "tmaven-smd/smd_4mol.hdf5": ("tmaven", 4, 6800, None),
    "tmaven-smd/deeplasi_traces_slice.txt": ("pairs", 4, 320, None),
    "fretboard/binary_example.traces": ("halab", 505, 505 * 2004, None),
    "fretboard/plain_text_example.dat": ("hammy", 1, 788, None),
    "deepfret/Trace.txt": ("deepfret", 1, 200, None),
    "deepfret/TraceLong3State.txt": ("deepfret", 1, 1000, None),
    "deepfret/TraceNoAA.txt": ("deepfret", 1, 200, None),
    "deepfret/iSMSNoALEX.txt": ("isms", 1, 200, None),
    "deepfret/kinsoftTrace.dat": ("hammy", 1, 176, 0.1),
    "openfret-json/cond_2_framelevel_train.json.zip": ("openfret", 40, 42_000, None),
    "openfret-csv/fret_data_csv.zip": ("named", 11, 16_500, None),
    "mash-fret/dataset_2chan1exc.zip": ("mash-fret", 25, 11_372, 0.1),
    "mash-fret/2chan1exc_mol9on10.txt": ("mash-fret", 1, 100, 0.2),
    "postfret/hammyBin.dat": ("hammy", 1, 22_081, 0.01),
    "postfret/vbBin.dat": ("pairs", 1, 22_081, None),
    "smd-2015": ("smd-2015", 30, 3 * 855, None),
    "bhmm/rnase-h-d10a-trace47.nc": ("netcdf", 1, 9740, None),
    "vbtpm-lac": ("vbtpm", 8, 4 * (27_000 + 16_440), None),
}


@pytest.mark.parametrize("path", EXPECTED)
def test_counts(shared, path):
    format, count, frames, frame_time = EXPECTED[path]
    traces = load(shared / "data" / path)
    assert {file["format"] for file in report(traces) if file["status"] != "skipped"} == {format}
    assert "failed" not in {file["status"] for file in report(traces)}
    assert (traces.sizes["trace"], traces.sizes["frame"]) == (count, frames)
    assert_allclose(traces.attrs["frame_time"], frame_time or np.nan)


def test_ebfret_files_of_one_data_set_agree(shared):
    raw = load(shared / "data" / f"{EBFRET}raw-stacked.dat")
    first_rows = np.cumsum(raw["length"].values) - raw["length"].values
    for name in ("ebfret-session.mat", "smd-K04.mat", "smd-K04.json.gz", "traces-K04.mat"):
        other = load(shared / "data" / f"{EBFRET}{name}")
        assert_allclose(other["signal"], np.delete(raw["signal"].values, first_rows), atol=1e-8)


def test_positions_agree_with_scipy(shared):
    path = shared / "data/vbtpm-lac/bead1_trj_raw.mat"
    assert np.array_equal(load(path)["y"], loadmat(io.BytesIO(path.read_bytes()))["x"][:, 1])


@pytest.mark.parametrize("name", ["readme.txt", "published_two_state_rates.csv"])
def test_files_beside_the_traces_are_refused(shared, name):
    with pytest.raises(InputError, match=name):
        load(shared / "data/kinsoft-experimental" / name)
