import itertools
import os
import signal
from types import SimpleNamespace

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import kinetrace as kt
from tests.dashboard.test_cli import run


def analysed(**options):
    result = kt.fit(kt.simulate(n_traces=40, frames=300, kind="force"), range(1, 4), **options)
    return kt.sample_posterior(kt.fit_each(result, range(1, 3), **options), draws=20, **options)


@pytest.fixture(scope="module")
def local():
    return analysed()


@pytest.fixture(scope="module")
def client(local):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_cluster_gives_the_same_result(client, local):
    xr.testing.assert_identical(analysed(executor=client), local)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20


def test_the_command_line_uses_a_scheduler(client):
    arguments = ("fit", kt.samples.FOLDER / "force.csv", "--states", "2-3", "--json")
    assert run(*arguments, "--scheduler", client.scheduler.address).stdout == run(*arguments).stdout != ""


def test_so_does_one_that_loses_a_worker(client, local, tmp_path):
    killed, tasks = tmp_path / "killed", itertools.count()

    def fatal(function, item):
        if not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return function(item)

    def submit(function, item):
        return client.submit(fatal, function, item) if next(tasks) == 15 else client.submit(function, item)

    xr.testing.assert_identical(analysed(executor=SimpleNamespace(submit=submit)), local)
    assert killed.exists()
