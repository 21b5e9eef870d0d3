import itertools
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import kinetrace as kt
from kinetrace.running import Runner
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


def test_an_array_is_sent_once_and_again_when_it_has_changed(client, monkeypatch):
    sent, submit = [], client.submit

    def counted(function, *arguments, **options):
        sent.append(len(arguments[0]))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", counted)
    data, runner = np.asfortranarray(np.random.default_rng(0).random((3, 400_000))), Runner(executor=client)

    def spoil(row):
        data[row] += 1  # the task's own copy
        return data[:, -5:], os.getpid()

    for times in (1, 1, 2):
        data[0, -1] = times
        ends, workers = zip(*runner.map(spoil, [0, 1, 2, 0]), strict=True)
        np.testing.assert_array_equal(ends, data[:, -5:] + np.eye(3)[[0, 1, 2, 0], :, None])
        assert times * data.nbytes < sum(sent) < 1.01 * times * data.nbytes and len(set(workers)) == 2


def test_any_executor_will_do(local):
    with ThreadPoolExecutor(2) as executor:
        xr.testing.assert_identical(analysed(executor=executor), local)


def test_a_cluster_that_loses_a_worker_gives_the_same_result(client, local, tmp_path, monkeypatch):
    killed, tasks, submit = tmp_path / "killed", itertools.count(), client.submit

    def fatal(function, *arguments):
        if not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)

    def doomed(*arguments, **options):
        return submit(*[fatal] * (next(tasks) == 15), *arguments, **options)

    monkeypatch.setattr(client, "submit", doomed)
    xr.testing.assert_identical(analysed(executor=client), local)
    assert killed.exists()
