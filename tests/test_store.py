import shutil
from pathlib import Path

import h5py
import pytest
import xarray as xr

import kinetrace as kt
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
