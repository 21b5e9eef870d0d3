from contextlib import closing, nullcontext

import pytest

from kinetrace.io.containers import hdf5


@pytest.fixture(scope="module", autouse=True)
def one_worker():
    """One HDF5 process for all of a module's tests, since starting one takes longer than they do."""
    with closing(hdf5.Worker()) as worker, pytest.MonkeyPatch.context() as patch:
        patch.setattr("kinetrace.io.loading.Worker", lambda: worker)
        patch.setattr("kinetrace.io.loading.closing", nullcontext)
        yield


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file under the test's folder, and give its path."""

    def write(content, name="sample.dat"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
