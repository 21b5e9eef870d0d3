"""Folders, zips, conditions, corrections and the report."""

import hashlib
import json
import os

import numpy as np
import pytest
import xarray as xr

import kinetrace as kt
from kinetrace.io import is_saved_result, load
from tests.io.samples import COUNT, FRAMES, OTHER_KINDS, TEXTS, TIME, A, D, E, report, table, zipped


def hammy(number):
    return table(TIME, D + number, A)


def conditions(traces):
    return list(traces["condition"].values)


CLUTTER = {
    "Readme.txt": "3 columns: time, donor, acceptor\n",
    "notes.txt": "Taken on 3 March.\n",
    "waits.txt": table(E, above=["%dwell times of state 1 (s)"]),
    "truth.csv": table(TIME, E),
    "laser.txt": table(D),
    "movie.tif": b"II*\0",
    "scope.json": '{"gain": 300}',
    "__MACOSX/._mol1.dat": b"\0\5\x16\7",
    ".DS_Store": b"\0\0\0\1",
}


@pytest.mark.parametrize("packed", [False, True])
def test_a_set_loads_in_natural_order_and_lists_what_was_skipped(write, tmp_path, packed):
    members = {f"set/mol{number}.dat": hammy(number) for number in (10, 2, 1)}
    members |= {f"set/{name}": content for name, content in CLUTTER.items()}
    for name, content in members.items():
        write(content, name)
    traces = load(write(zipped(members), "all.zip") if packed else tmp_path / "set")
    assert list(traces["name"].values) == ["mol1", "mol2", "mol10"]
    assert traces["source"].values[0] == ("all.zip/set/mol1.dat" if packed else "mol1.dat")
    assert conditions(traces) == ["all"] * 3
    skipped = [file for file in report(traces) if file["status"] == "skipped"]
    assert len(skipped) == len(CLUTTER)
    assert all(file["note"] for file in skipped)
    assert traces.attrs["notes"].count("read as seconds") == 1
    assert str(tmp_path) not in str(traces.attrs)


def test_the_report_says_how_a_file_was_read(write):
    traces = load(write(hammy(0)), time_unit="seconds")
    assert report(traces) == [
        {
            "file": "sample.dat",
            "status": "read",
            "format": "hammy",
            "columns": ["time", "donor", "acceptor"],
            "column_names": None,
            "traces": 1,
            "frames": FRAMES,
            "frame_time": 0.05,
            "frame_time_from": "time column, in s",
            "sha256": hashlib.sha256(hammy(0).encode()).hexdigest(),
            "note": "",
        }
    ]
    assert load(write(hammy(0)), **json.loads(traces.attrs["load_settings"])).identical(traces)


def test_one_bad_file_is_reported_and_the_rest_load(write, tmp_path):
    write(hammy(1), "a.dat")
    write(hammy(2).replace("0.5\t", "0.5x\t"), "b.dat")
    write(OTHER_KINDS["netcdf3"], "c.nc")
    write(b"PK\3\4 cut", "d.zip")
    write(hammy(3), "e.dat")
    traces = load(tmp_path)
    assert [file["status"] for file in report(traces)] == ["read", "failed", "failed", "failed", "read"]
    assert "b.dat could not be read. Line 11" in traces.attrs["notes"]


def test_if_nothing_loads_the_error_names_file_and_cause(write, tmp_path):
    with pytest.raises(kt.InputError, match=r"absent\.dat: no such file"):
        load(tmp_path / "absent.dat")
    with pytest.raises(kt.InputError, match="folder is empty"):
        load(tmp_path)
    write("words", "a.txt")
    write(b"PK\3\4 cut", "b.zip")
    with pytest.raises(kt.InputError, match=r"b\.zip: the zip is damaged"):
        load(tmp_path)


def test_where_conditions_come_from(write, tmp_path):
    files = [write(hammy(i), f"day/{name}/mol.dat") for i, name in enumerate(["5 nM", "50 nM"])]
    assert conditions(load(tmp_path)) == ["5 nM", "50 nM"]
    assert conditions(load([file.parent for file in files])) == ["5 nM", "50 nM"]
    assert conditions(load(files)) == ["all", "all"]
    assert list(load(files)["source"].values) == ["5 nM/mol.dat", "50 nM/mol.dat"]
    assert conditions(load({"b": files[0], 7: [str(files[1])]})) == ["b", "7"]
    zips = [write(zipped({"x/1.dat": hammy(i), "x/2.dat": hammy(i + 5)}), f"zips/0.{i} mM.zip") for i in (1, 2)]
    assert conditions(load(zips)) == conditions(load(tmp_path / "zips")) == ["0.1 mM"] * 2 + ["0.2 mM"] * 2
    own = write(table(["own"] * FRAMES, E, above=["condition\tfret"]), "day/5 nM/own.csv")
    assert conditions(load(tmp_path / "day")) == ["5 nM", "own", "50 nM"]
    assert conditions(load({"given": own})) == ["given"]


def test_overrides_correct_single_files(write, tmp_path):
    write(table(TIME, D, A), "a.dat")
    write(table(10 * COUNT, D, A), "b.txt")
    write(table(E), "sub/truth.dat")
    overrides = {
        "*.txt": {"time_unit": "ms", "columns": ["time", "acceptor", "donor"]},
        "sub/truth.dat": {"format": "signal"},
        "absent": {"frame_time": 1},
    }
    traces = load(tmp_path, 0.05, overrides=overrides)
    assert list(traces["trace_frame_time"].values) == [0.05, 0.01, 0.05]
    assert traces["donor"][FRAMES] == A[0]
    assert "'absent' fits no file" in traces.attrs["notes"]


def test_a_molecule_loaded_twice_is_pointed_out(write):
    traces = load([write(hammy(0), "a.dat"), write(table(D, A), "b.dat")])
    assert "b.dat: traces repeat" in traces.attrs["notes"]


def test_files_of_one_channel_each_are_not_read_as_pairs(write):
    with pytest.raises(kt.InputError, match="one channel only"):
        load(write(TEXTS["pairs"][0], "donors.txt"))


@pytest.mark.parametrize(
    "arguments",
    [
        {"frame_time": 0},
        {"frame_time": "fast"},
        {"kind": "sound"},
        {"format": "doc"},
        {"time_unit": "days"},
        {"columns": ["time", "blue"]},
        {"overrides": {"a": {"colour": 1}}},
        {"overrides": ["a"]},
    ],
)
def test_bad_arguments_are_named(write, arguments):
    with pytest.raises(kt.InputError, match=next(iter(arguments)).rstrip("s")):
        load(write(hammy(0)), **arguments)


@pytest.mark.parametrize("source", [None, [], {}, {"a": []}, "", 3, [np.zeros(3)], b"bytes"])
def test_bad_sources_are_refused(source):
    with pytest.raises(kt.InputError):
        load(source)


def test_progress_rises_and_can_cancel(write):
    path, seen = write(zipped({f"{i}.dat": hammy(i) for i in range(4)}), "set.zip"), []
    load(path, progress=lambda fraction, message: seen.append(fraction))
    assert seen == sorted(seen)
    assert (seen[0], seen[-1], len(set(seen))) == (0, 1, 5)
    with pytest.raises(kt.Cancelled):
        load(path, progress=lambda fraction, message: fraction < 0.3)


def test_saved_traces_come_back_whole_and_do_not_double_their_folder(write, tmp_path):
    data = write(TEXTS["long"][0], "größe.csv")
    traces, saved = load(data), tmp_path / "run.nc"
    kt.save(traces, saved)
    assert [is_saved_result(path) for path in (saved, data, tmp_path, tmp_path / "absent")] == [True] + [False] * 3
    xr.testing.assert_identical(load(saved), traces)
    assert load(saved, 0.5).attrs["frame_time"] == 0.5
    assert load(tmp_path).sizes["trace"] == 2
    both = load({"old": saved, "new": data})
    assert conditions(both) == ["old", "old", "new", "new"]
    assert both.attrs["frame_time"] == 0.05


def test_a_saved_simulation_gets_a_report(tmp_path):
    made = kt.simulate(n_traces=3, frames=10)
    kt.save(made, tmp_path / "run.nc")
    traces = load(tmp_path / "run.nc")
    assert traces["true_state"].equals(made["true_state"])
    assert (report(traces)[0]["format"], traces["source"].values[0]) == ("kinetrace", "run.nc")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs pipes and links")
def test_links_that_loop_and_pipes_do_not_hang(write, tmp_path):
    write(hammy(0))
    (tmp_path / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    assert load(tmp_path).sizes["trace"] == 1
