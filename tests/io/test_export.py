import gzip
import json

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import kinetrace as kt

NAMES = ["=1+1", "<img src=x onerror=alert(1)>", 'a,"b"\x07', "@µ"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    traces = kt.simulate(n_traces=4, frames=120)
    signals = np.stack([traces["donor"], traces["acceptor"]], 1).reshape(4, -1, 2)
    signals[0, 30] = np.nan
    traces = kt.prepare(
        kt.from_arrays(signals, 0.05, ["=A1", "=A1", "b", "b"], name=NAMES), crops={1: (10, 90)}, keep={3: False}
    )
    result, folder = kt.compare_conditions(kt.estimate_rates(kt.fit(traces, 2))), tmp_path_factory.mktemp("export")
    kt.export(result, folder)
    return result, folder


def test_tables_paths_and_dwells_hold_the_results_numbers(written):
    result, folder = written
    rates, frames, dwells = (pd.read_csv(folder / f"{name}.csv") for name in ("rates", "idealized", "dwells"))
    assert rates["rate (1/s) high"][0] == pytest.approx(result["rates"]["rate_high"].values[0, 1], rel=1e-12)
    np.testing.assert_array_equal(frames["state"], result["fit/K2"]["path"])
    rebuilt = np.zeros((4, 120), int)
    for trace, state, first, count in dwells[["trace", "state", "first frame", "frames"]].to_numpy():
        rebuilt[trace - 1, first : first + count] = state
    np.testing.assert_array_equal(rebuilt.ravel(), frames["state"])
    assert (dwells[["state before", "state after"]] == 0).sum().sum() == 8  # the ends of three traces and a gap


def test_names_stay_text(written):
    _, folder = written
    assert pd.read_csv(folder / "traces.csv")["name"].tolist() == ["'=1+1", NAMES[1], NAMES[2], "'@µ"]
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    assert book["traces"]["B2"].value == "=1+1"
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]


def test_smd_reads_back(written):
    result, folder = written
    same = ["signal", "donor", "acceptor", "used", "name", "condition", "keep", "start", "stop", "trace_frame_time"]
    xr.testing.assert_equal(kt.load(folder / "traces.smd.json")[same], result["traces"].to_dataset()[same])


def test_ebfrets_smd_holds_each_unbroken_run_that_fits_see(written):
    result, folder = written
    found, traces = json.loads((folder / "traces.ebfret.json").read_text()), result["traces"].to_dataset()
    assert found["columns"] == ["donor", "acceptor", "fret", "viterbi_state", "viterbi_mean"]
    assert [(own["index"][0], len(own["values"])) for own in found["data"]] == [
        ([1], 30),
        ([32], 89),
        ([11], 80),
        ([1], 120),
    ]
    donor, acceptor, fret, state, _ = np.concatenate([own["values"] for own in found["data"]]).T
    used = traces["used"].values
    np.testing.assert_allclose([acceptor / (donor + acceptor), fret], [traces["signal"][used]] * 2)
    np.testing.assert_array_equal(state, result["fit/K2"]["path"][used])
    np.testing.assert_allclose(kt.load(folder / "traces.ebfret.json")["signal"], fret)


def test_tmavens_smd_reads_back_as_the_kept_traces(written):
    result, folder = written
    back, traces = kt.load(folder / "traces.tmaven.hdf5"), result["traces"].to_dataset()
    np.testing.assert_array_equal(back["used"], traces["used"][:360])
    np.testing.assert_allclose(back["signal"], traces["signal"][:360])


@pytest.mark.parametrize("kind", ["fret", "force", "intensity"])
def test_one_signal_of_traces_that_differ_in_length(tmp_path, kind):
    signals = [np.random.default_rng(length).random(length) for length in (30, 50)]
    kt.export(kt.from_arrays(signals, kind=kind), tmp_path)
    for name in ("traces.smd.json", "traces.ebfret.json", "traces.tmaven.hdf5"):
        np.testing.assert_array_equal(kt.load(tmp_path / name)["signal"], np.concatenate(signals))


def test_both_dialects_are_laid_out_as_the_programs_own_files(written, shared):
    def layout(path):
        found = {}
        with h5py.File(path) as file:
            file.visititems(lambda name, item: found.update({name: (set(item.attrs), getattr(item, "dtype", None))}))
        return {name: own for name, own in found.items() if not name[-1].isdigit() or name[-1] == "0"}

    assert layout(written[1] / "traces.tmaven.hdf5") == layout(shared / "data/tmaven-smd/smd_2mol.hdf5")
    ours = json.loads((written[1] / "traces.ebfret.json").read_text())
    theirs = json.loads(gzip.decompress((shared / "data/ebfret/simulated-K04-N350-smd-K04.json.gz").read_bytes()))
    assert (list(ours), ours["columns"], list(ours["data"][0])) == (
        list(theirs),
        theirs["columns"],
        list(theirs["data"][0]),
    )
    assert set(ours["data"][0]["attr"]) <= set(theirs["data"][0]["attr"])
