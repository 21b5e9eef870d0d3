"""Damaged and oversized files give traces or an `InputError`, and nothing else."""

import gzip
import io
import pickle
import struct
from contextlib import closing

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinetrace import InputError
from kinetrace.io import limits, load
from kinetrace.io.containers import hdf5
from tests.io import programs, samples
from tests.io.samples import BINARIES, OTHER_KINDS, TEXTS, TIME, A, D, table, zipped

FILES = {name: sample[0] for name, sample in BINARIES.items()} | OTHER_KINDS
FILES |= {name: TEXTS[name][0].encode() for name in ("stacked", "long", "sftracer", "deepfret", "mash")}
FILES |= {name: programs.PAIRED[name][0] for name in ("deeplasi", "papylio", "disc pairs", "spartan 2", "mash video")}
FILES |= {"biasd": programs.biasd(), "igor": programs.igor().encode(), "structs": programs.PAIRED["mat structs"][0]}
PLACES = st.floats(0, 1, exclude_max=True) | st.floats(0, 0.05)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    """A file to write to. The HDF5 process is not kept waiting long over it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "HDF5_SECONDS", 2.0)
        yield tmp_path_factory.mktemp("damage") / "damaged.bin"


def check(path, data):
    path.write_bytes(data)
    try:
        traces = load(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert traces["length"].sum() == traces.sizes["frame"] > 0
        assert np.all(
            (traces["start"] >= 0) & (traces["start"] <= traces["stop"]) & (traces["stop"] <= traces["length"])
        )
        assert np.isfinite(traces["signal"].values[traces["used"].values]).all()


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=10)
@given(place=PLACES, changes=st.lists(st.tuples(PLACES, st.binary(min_size=1, max_size=4)), min_size=1, max_size=4))
def test_cut_short_and_corrupted(scratch, name, place, changes):
    data = bytearray(FILES[name])
    check(scratch, data[: int(place * len(data))])
    for at, junk in changes:
        start = int(at * len(data))
        data[start : start + len(junk)] = junk
    check(scratch, data)


@pytest.mark.parametrize("name", ["halab", "spartan 5", "session", "session compressed", "npy stack", "xlsx"])
def test_half_a_binary_file_is_never_read_as_traces(write, name):
    with pytest.raises(InputError, match="cut short"):
        load(write(FILES[name][: len(FILES[name]) // 2], "half.traces"))


def test_an_hdf5_library_that_never_answers_is_stopped_and_the_next_file_is_read():
    with closing(hdf5.Worker()) as worker:
        assert "/force" in hdf5.Hdf5(OTHER_KINDS["netcdf4"], worker).nodes
        assert worker._exchange(b"", b"", 0.05) is None
        assert "/force" in hdf5.Hdf5(OTHER_KINDS["netcdf4"], worker).nodes


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_pickles_are_never_opened(write, tmp_path):
    trap = Trap(tmp_path / "sprung")
    for data in (pickle.dumps(trap), samples.npy(np.array([trap], dtype=object))):
        with pytest.raises(InputError, match="never opened"):
            load(write(data))
    assert not trap.path.exists()


def test_hdf5_files_cannot_pull_in_other_files(write):
    other, stream = write(OTHER_KINDS["netcdf4"], "other.nc"), io.BytesIO()
    with h5py.File(stream, "w") as file:
        file["force"] = h5py.ExternalLink(str(other), "force")
    with pytest.raises(InputError, match="no known layout"):
        load(write(stream.getvalue()))


def claims():
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.create_dataset("force", (10**12,), "f8", chunks=(1000,))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    matrix = bytearray(OTHER_KINDS["vbtpm"])
    matrix[160:168] = struct.pack("<ii", 2**31 - 1, 2)
    nested = {"x": 1.0}
    for _ in range(limits.STRUCTURE_DEPTH + 1):
        nested = {"x": nested}
    archive = TEXTS["hammy"][0].encode()
    for _ in range(limits.ARCHIVE_DEPTH + 1):
        archive = zipped({"inner.zip": archive})
    return {
        "hdf5": stream.getvalue(),
        "npy": header.getvalue(),
        "mat": bytes(matrix),
        "spartan": FILES["spartan 5"][:12] + struct.pack("<II", 10**5, 10**9) + FILES["spartan 5"][20:],
        "structs": samples.mat({"series": nested}),
        "zips": archive,
        "time jump": table([*TIME[:-1], 1e12], D, A),
        "columns": "1," * (limits.COLUMNS + 5),
    }


@pytest.mark.parametrize("name", claims())
def test_what_is_past_a_limit_is_refused(write, name):
    with pytest.raises(InputError, match="the limit is"):
        load(write(claims()[name]))


def test_deep_json_is_refused(write):
    with pytest.raises(InputError, match="nested too deeply"):
        load(write('{"data":' + "[" * 200_000))


@pytest.mark.parametrize(
    ("limit", "pack"),
    [
        ("FILE_BYTES", lambda data: data),
        ("FILE_BYTES", gzip.compress),
        ("FILE_BYTES", lambda data: zipped({"a.dat": data})),
        ("UNPACKED_BYTES", lambda data: zipped({"a.dat": data[:9000], "b.dat": data[:9000]})),
    ],
)
def test_size_limits(write, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(InputError, match="the limit is 10,000"):
        load(write(pack(b"0.5\n" * 5000)))
