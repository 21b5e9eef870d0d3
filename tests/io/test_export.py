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
