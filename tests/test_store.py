import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import kinetrace as kt
from kinetrace import netcdf
from kinetrace.store import FORMAT_VERSION

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("kind", ["fret", "tpm"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_each_format_version_opens_whole_and_can_be_worked_on(version, kind):
    result = kt.open_result(path := SAVED / f"format{version}-{kind}.nc")
    with xr.open_datatree(path, decode_timedelta=False) as stored:
        assert result.groups == stored.groups
        for node in stored.subtree:
            xr.testing.assert_equal(node.to_dataset(), result[node.path].to_dataset())
    xr.testing.assert_allclose(kt.estimate_rates(result, 2)["rates"]["rate"], result["rates"]["rate"], rtol=0.02)


def test_what_is_saved_comes_back_and_every_variable_is_labelled(tmp_path):
    traces = kt.simulate(n_traces=6, frames=60, conditions={"5 µM": {}, "": {}})
    result = kt.compare_conditions(kt.estimate_rates(kt.fit(kt.prepare(traces), [1, 2])))
    kt.save(result, tmp_path / "run.nc")
    xr.testing.assert_identical(kt.open_result(tmp_path / "run.nc"), result)
    with xr.open_datatree(tmp_path / "run.nc", decode_timedelta=False) as plain:
        xr.testing.assert_identical(plain.load(), result)
    assert all({"units", "long_name"} <= set(own.attrs) for node in result.subtree for own in node.data_vars.values())


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "run.nc").write_text("old")

    def fail(tree, draft, **_):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(kt.InputError, match=r"run\.nc.*No space"):
        kt.save(kt.simulate(n_traces=1), path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["old"]


def test_newer_damaged_and_missing_files_are_named(tmp_path):
    shutil.copy(SAVED / "format1-tpm.nc", newer := tmp_path / "newer.nc")
    (tmp_path / "cut.nc").write_bytes(newer.read_bytes()[:5000])
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    for name, cause in (("newer.nc", "upgrade kinetrace"), ("cut.nc", "damaged"), ("none.nc", "no such file")):
        with pytest.raises(kt.InputError, match=f"{name}.*{cause}"):
            kt.open_result(tmp_path / name)


TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=4)
ATTRS = st.dictionaries(st.sampled_from("uvw"), TEXTS | st.integers(-9, 9) | st.floats(-9, 9) | st.just([1.5, 2]))


@st.composite
def nodes(draw, sizes):
    variables = {}
    for name in draw(st.lists(st.sampled_from("abcdxy"), unique=True, max_size=5)):
        dims = [name] if name in sizes else draw(st.lists(st.sampled_from("xyz"), unique=True))
        dtype, shape = draw(st.sampled_from(["f8", "f4", "i8", "i1", "u2", "?", "O"])), [sizes[dim] for dim in dims]
        if name in sizes:
            values = np.arange(sizes[name]).astype(str if name == "x" else float)
        else:
            values = draw(arrays(dtype, tuple(shape), elements=TEXTS if dtype == "O" else None))
        variables[name] = xr.Variable(dims, values, {} if name in sizes else draw(ATTRS))
    return xr.Dataset(variables, attrs=draw(ATTRS)).set_coords({"d"} & set(variables))


@given(st.data())
def test_files_are_those_that_xarray_writes_and_reads(tmp_path_factory, data):
    sizes = {"x": 2, "y": 1, "z": data.draw(st.sampled_from([0, 3]))}
    tree = xr.DataTree.from_dict({path: data.draw(nodes(sizes)) for path in ("one", "one/below", "two")})
    ours, theirs = (tmp_path_factory.getbasetemp() / name for name in ("ours.nc", "theirs.nc"))
    tree.to_netcdf(theirs, engine="h5netcdf")
    netcdf.write(tree, ours)
    with xr.open_datatree(ours, engine="h5netcdf") as plain:
        xr.testing.assert_identical(plain.load(), tree)
    for path in (ours, theirs):
        xr.testing.assert_identical(back := netcdf.read(path), tree)
    for node in tree.subtree:
        kinds = {name: own.dtype for name, own in node.data_vars.items() if own.size}
        assert kinds == {name: own.dtype for name, own in back[node.path].data_vars.items() if own.size}


def test_a_result_takes_the_quick_way_and_anything_else_xarray_s(tmp_path, monkeypatch):
    result = kt.open_result(SAVED / "format1-fret.nc")
    packed = xr.Variable("n", [0.5, np.nan], encoding={"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1})
    result["own"] = xr.DataTree(xr.Dataset({"packed": packed}, attrs={"who": ["a", "b"]}))
    kt.save(result, tmp_path / "packed.nc")
    xr.testing.assert_identical(kt.open_result(tmp_path / "packed.nc"), result)
    monkeypatch.delattr(xr, "open_datatree")
    assert all(netcdf._is_plain(node.to_dataset()) for node in kt.open_result(SAVED / "format1-fret.nc").subtree)


def test_a_file_that_a_scanner_holds_is_replaced_when_it_lets_go(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, os.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    kt.save(kt.simulate(n_traces=1), tmp_path / "run.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"] and not refusals


def test_a_script_ends_though_another_thread_is_within_hdf5():
    code = """
import sys, threading, time, h5py
from kinetrace.store import open_result
open_result(sys.argv[1])
file, within = h5py.File(sys.argv[1]), threading.Event()
threading.Thread(target=file.visit, args=[lambda name: within.set() or time.sleep(0.5) or True], daemon=True).start()
within.wait()
"""
    subprocess.run([sys.executable, "-c", code, SAVED / "format1-tpm.nc"], check=True, timeout=60)
