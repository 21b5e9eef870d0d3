"""Any MAT, HDF5 or netCDF file opens by the name of a variable."""

import io

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.io import savemat

from kinetrace import InputError
from kinetrace.io import Unsettled, load
from tests.io.molecules import efficiencies, intensities
from tests.io.samples import TIME, A, D, cells, hdf5, mat, report, structs, table

ONE, OTHER = efficiencies(20), efficiencies(20, seed=1)


def netcdf(engine, **variables):
    dataset = xr.Dataset({name: (("molecule", "time"), own) for name, own in variables.items()})
    return bytes(dataset.assign_coords(time=("time", 50.0 * np.arange(200), {"units": "ms"})).to_netcdf(engine=engine))


def version4(variables):
    stream = io.BytesIO()
    savemat(stream, variables, format="4")
    return stream.getvalue()


RIVALS = {
    "mat": (mat({"one": ONE, "other": OTHER}), "other"),
    "mat 4": (version4({"one": ONE, "other": OTHER}), "other"),
    "struct": (mat({"run": {"one": ONE, "other": OTHER.T}}), "run.other"),
    "cells": (mat({"one": cells(list(ONE)), "other": cells(list(OTHER))}), "other"),
    "structs": (mat({"m": structs([{"one": a, "other": b} for a, b in zip(ONE, OTHER, strict=True)])}), "m.other"),
    "hdf5": (hdf5({"run/one": ONE, "run/other": OTHER}), "run/other"),
    "groups": (hdf5({f"m{i}/{k}": v[i] for i in range(20) for k, v in (("one", ONE), ("other", OTHER))}), "m*/other"),
    "netcdf 3": (netcdf("scipy", one=ONE, other=OTHER), "other"),
    "netcdf 4": (netcdf("h5netcdf", one=ONE, other=OTHER), "other"),
}


@pytest.mark.parametrize("name", RIVALS)
def test_a_refusal_lists_what_the_file_holds_and_each_choice_opens(write, name):
    content, variable = RIVALS[name]
    with pytest.raises(Unsettled, match=r"sample\.dat.*one \(20 .*200.*Set variable") as refusal:
        load(path := write(content))
    assert {"variable": variable} in [choice["settings"] for choice in refusal.value.questions[0]["choices"]]
    for spelling in (variable, "other", "/" + variable.replace(".", "/")):
        traces = load(path, variable=spelling)
        assert_allclose(traces["signal"], OTHER.ravel())
        assert list(traces["length"].values) == [200] * 20
        assert_allclose(traces.attrs["frame_time"], 0.05 if "netcdf" in name else np.nan)
        assert "one" in traces.attrs["notes"].partition("not used")[2]
    with pytest.raises(InputError, match=r"no numeric variable 'third'\. It holds"):
        load(path, variable="third")


def test_a_letter_for_a_name_does_not_settle_it(write):
    with pytest.raises(Unsettled):
        load(write(mat({"e": ONE[:9], "other": OTHER})))


def test_a_table_of_cells_is_listed_by_column(write):
    rows = [cells([{"len": 200}, np.column_stack(pair), np.ones(200)]) for pair in zip(*intensities(5), strict=True)]
    path = write(mat({"group": np.stack(rows)}))
    for variable in (None, "group{:,2}", "group(:,2)"):
        assert_allclose(load(path, variable=variable)["donor"], intensities(5)[0].ravel())


def test_one_item_of_a_struct_array(write):
    assert_allclose(load(write(RIVALS["structs"][0]), variable="m(3).other")["signal"], OTHER[2])


@pytest.mark.parametrize(
    "content",
    [
        mat({"run": {"values": ONE, "gain": 3.0, "axis": np.arange(200.0), "path": (ONE > 0.5) * 1.0}}),
        mat({"traces": ONE}),
        mat({"fret": ONE, "xy": np.random.default_rng(0).random((20, 2))}),
        mat({"fret": ONE.T, "x": ONE[:, 0], "y": ONE[:, 1]}),
        hdf5({"a/b/c": ONE, "settings": [1.0, 2.0, 3.0]}),
        hdf5({"force": ONE}),
    ],
    ids=range(6),
)
def test_one_plain_candidate_needs_no_asking(write, content):
    traces = load(write(content))
    assert_allclose(traces["signal"], ONE.ravel())
    assert traces.sizes["trace"] == 20


def test_a_struct_beside_donor_and_acceptor_does_not_matter(write):
    assert_allclose(load(write(mat({"donor": D, "acceptor": A, "units": {"time": "s"}})))["acceptor"], A)


def test_short_traces_are_not_taken_for_settings(write):
    assert_allclose(load(write(mat({"donor": D[:6], "acceptor": A[:6]})))["acceptor"], A[:6])


def test_two_variables_are_donor_and_acceptor(write):
    donors, acceptors = intensities(20)
    path = write(hdf5({"left": acceptors.T, "right": donors.T}))
    for variable in ("right,left", ["right", "left"]):
        assert_allclose(load(path, variable=variable)["donor"], donors.ravel())


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)])
def test_a_stack_with_its_axes_in_any_order(write, axes):
    donors, acceptors = intensities(20)
    traces = load(write(hdf5({"stack": np.stack([donors, acceptors], 2).transpose(axes)})))
    assert_allclose(traces["acceptor"], acceptors.ravel())


def test_molecules_in_beats_the_values(write):
    for content in (mat({"one": ONE}), hdf5({"fret": ONE}), table(*ONE.T)):
        assert load(write(content), molecules_in="columns").sizes["trace"] == 200
        assert load(write(content), molecules_in="rows").sizes["trace"] == 20


def test_the_fields_of_a_compound_dataset(write):
    traces = load(write(hdf5({"table": np.rec.fromarrays([TIME, A, D], names="time,acceptor,donor")})))
    assert_allclose(traces["donor"], D)
    assert traces.attrs["frame_time"] == 0.05


@pytest.mark.parametrize("held", [{"one": ONE, "other": OTHER}, {"mapping": {"points": 500 * ONE[0]}}])
def test_an_unknown_file_beside_traces_is_skipped(write, tmp_path, held):
    write(table(TIME, D, A), "a.dat")
    write(mat(held), "b.mat")
    assert [file["status"] for file in report(load(tmp_path))] == ["read", "skipped"]
