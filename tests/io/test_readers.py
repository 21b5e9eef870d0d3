"""The formats that are not text tables."""

import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from kinetrace import InputError
from kinetrace.io import FORMATS, load
from kinetrace.io.containers import matlab
from tests.io import samples
from tests.io.programs import PAIRED
from tests.io.samples import ACCEPTOR, BINARIES, DONOR, FRAMES, FRET, OTHER_KINDS, TEXTS, A, D, E, report


@pytest.mark.parametrize("name", BINARIES | PAIRED)
def test_each_format_is_told_by_its_content(write, name):
    data, format, frame_time = (BINARIES | PAIRED)[name]
    traces = load(write(data))
    assert report(traces)[0]["format"] == format
    assert list(traces["length"].values) == [FRAMES, FRAMES]
    assert traces["used"].all()
    rounding = 0.5 if format == "halab" else 1e-3
    assert_allclose(traces["donor"], DONOR.ravel(), atol=rounding)
    assert_allclose(traces["acceptor"], ACCEPTOR.ravel(), atol=rounding)
    assert_allclose(traces.attrs["frame_time"], frame_time or np.nan)
    assert set(traces["condition"].values) == {"all"}


def test_the_samples_cover_the_formats():
    covered = {sample[1] for sample in [*TEXTS.values(), *BINARIES.values(), *PAIRED.values()]}
    tested_singly = {"kinetrace", "bluelake", "netcdf", "vbtpm", "vbfret-joined", "positions", "table"}
    tested_singly |= {"biasd", "stasi", "disc-text", "qub"}
    assert covered | tested_singly == set(FORMATS)


def test_a_saved_analysis_keeps_its_crops_exclusions_and_groups(write):
    traces = load(write(samples.session(groups=("apo", 2), crop=(3, 30), exclude=1)))
    assert list(traces["name"].values) == ["m0", "m1"]
    assert list(traces["condition"].values) == ["apo", "group 2"]
    assert list(traces["keep"].values) == [True, False]
    assert list(traces["length"].values) == [FRAMES, FRAMES]
    assert (traces["start"][0], traces["stop"][0]) == (2, 30)
    assert list(np.flatnonzero(traces["used"].values)) == list(range(2, 30))


def test_a_saved_analysis_of_one_trace_of_efficiencies(write):
    traces = load(write(samples.mat({"series": {"signal": E, "donor": 0 * E, "acceptor": 0 * E}})))
    assert_allclose(traces["signal"], E)
    assert "donor" not in traces


@pytest.mark.parametrize("ticked", [[2], [2, 3], [2, 3, 4], [0, 1], [0, 1, 3], [0, 1, 4], [0, 1, 2]])
def test_a_trace_export_with_any_choice_of_columns(write, ticked):
    columns = np.array([DONOR, ACCEPTOR, FRET, samples.STATE, samples.LEVEL]).reshape(5, -1)[ticked]
    for content in (
        samples.mat({"traces": np.column_stack([samples.MOLECULE, *columns])}),
        samples.table(samples.MOLECULE, *columns),
    ):
        assert_allclose(load(write(content))["signal"], FRET.ravel())


def test_tmaven_crops(write):
    traces = load(write(samples.tmaven(pre=(4, 0), post=(FRAMES, 10))))
    assert (list(traces["start"].values), list(traces["stop"].values)) == ([4, 0], [FRAMES, 10])


def test_spartan_dark_frames_are_not_used(write):
    traces = load(write(samples.spartan(fret=np.where(np.arange(FRAMES) < 30, FRET, 0))))
    assert traces["used"].sum() == 60


def test_columns_also_corrects_a_binary_format(write):
    assert_allclose(load(write(samples.halab()), columns=["acceptor", "donor"])["donor"], ACCEPTOR.ravel(), atol=0.5)


def test_an_smd_export_comes_back_with_its_selection(write):
    trace = {
        "index": [0, 1, 2, 3, 4],
        "attr": {"name": "m", "condition": "5 nM", "frame_time": 2.0, "keep": True, "start": 1, "stop": 5},
        "values": {
            "signal": [1, 2, "_NaN_", 4, "_NaN_"],
            "used": [0, 1, 0, 0, 0],
            "state": [1] * 5,
            "idealized": [2] * 5,
        },
    }
    rejected = {**trace, "attr": {"name": "n", "keep": False, "frame_time": None}}
    document = {"attr": {"kind": "force", "units": "pN"}, "types": {}, "data": [trace, rejected]}
    traces = load(write(json.dumps(document)))
    assert (traces.attrs["kind"], traces["signal"].attrs["units"]) == ("force", "pN")
    assert_allclose(traces["signal"][:5], [1, 2, np.nan, 4, np.nan])
    assert_allclose(traces["trace_frame_time"], [2, np.nan])
    assert list(np.flatnonzero(traces["used"].values)) == [1]
    assert [list(traces[key].values) for key in ("name", "condition", "keep", "start")] == [
        ["m", "n"],
        ["5 nM", "all"],
        [True, False],
        [1, 0],
    ]


def test_bluelake_reads_one_channel_and_says_which(write):
    path = write(OTHER_KINDS["bluelake"])
    traces = load(path)
    assert_allclose(traces["signal"], D / 100)
    assert (traces.attrs["frame_time"], traces["signal"].attrs["units"]) == (12800e-9, "pN")
    assert "Force 1x" in traces.attrs["notes"]
    assert report(traces)[0]["column_names"][3] == "Distance/Distance 1"
    distance = load(path, columns=["time", "ignore", "ignore", "signal"])
    assert_allclose(distance["signal"], E)
    assert (distance.attrs["frame_time"], distance["signal"].attrs["units"]) == (0.02, "µm")


@pytest.mark.parametrize(("name", "frame_time"), [("netcdf3", 0.05), ("netcdf4", np.nan)])
def test_netcdf_force(write, name, frame_time):
    traces = load(write(OTHER_KINDS[name]))
    assert traces.attrs["kind"] == "force"
    assert_allclose(traces["signal"], D / 100)
    assert_allclose(traces.attrs["frame_time"], frame_time)


def test_netcdf_fill_values_are_gaps(write):
    data = samples.hdf5({"force": [1.0, -999.0, 3.0, 9.97e36]}, {"force": {"_FillValue": -999.0}})
    assert_allclose(load(write(data))["signal"], [1, np.nan, 3, np.nan])


def test_two_columns_are_positions_unless_the_user_says_otherwise(write):
    path = write(OTHER_KINDS["vbtpm"])
    assert_allclose(load(path)["y"], A)
    assert "set kind" in load(path).attrs["notes"]
    assert_allclose(load(path, kind="fret")["acceptor"], A)
    assert_allclose(load(write(samples.table(D, A)), kind="tpm")["y"], A)


def test_arrays_of_efficiencies(write):
    padded = np.vstack([FRET, FRET[::-1, ::-1], FRET / 2])
    padded[0, 30:] = np.nan
    for array in (padded, padded.T, padded[:, :, None]):
        assert list(load(write(samples.npy(array)))["length"].values) == [30] + [FRAMES] * 5
    assert_allclose(load(write(samples.npy(E)))["signal"], E)
    assert_allclose(load(write(samples.npy(np.rec.fromarrays([A, D], names="acceptor,donor"))))["donor"], D)


def test_sheets_are_molecules_or_conditions(write):
    single = {f"m{i}": [["Title"], [], ["donor", "acceptor"], *zip(DONOR[i], ACCEPTOR[i], strict=True)] for i in (0, 1)}
    traces = load(write(samples.workbook({**single, "remarks": [["none"]]}), "book.xlsx"))
    assert list(traces["source"].values) == ["book.xlsx/m0", "book.xlsx/m1"]
    assert set(traces["condition"].values) == {"all"}
    wide = [["fret 1", "fret 2"], *FRET.T.tolist()]
    traces = load(write(samples.workbook({"apo": wide, "holo": wide}), "book.xlsx"))
    assert list(traces["condition"].values) == ["apo", "apo", "holo", "holo"]


@pytest.mark.parametrize("compress", [False, True])
def test_the_mat_parser_agrees_with_scipy(compress):
    variables = {"m": np.arange(24, dtype="u1").reshape(2, 3, 4), "s": {"t": "µM", "c": samples.cells([1.5, "x"])}}
    data = samples.mat(variables, compress)
    ours, theirs = matlab.version5(data), loadmat(io.BytesIO(data), simplify_cells=True)
    assert np.array_equal(ours["m"], theirs["m"])
    assert ours["s"]["t"] == theirs["s"]["t"]
    assert ours["s"]["c"] == list(theirs["s"]["c"])


def test_the_wrong_format_or_kind_is_refused(write):
    with pytest.raises(InputError, match="not a tmaven file"):
        load(write(samples.halab()), format="tmaven")
    with pytest.raises(InputError, match="cannot be read as kind='force'"):
        load(write(samples.halab()), kind="force")
