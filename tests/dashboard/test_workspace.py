import subprocess
import sys
import threading
from functools import partial

import numba
import pytest
import xarray as xr

import kinetrace as kt
from kinetrace.exporting import as_csv, recorded_table
from kinetrace_dashboard import Dashboard
from kinetrace_dashboard.report.script import as_script
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.links import Registry
from kinetrace_dashboard.workspace.state import State

NASTY = "<img src=x onerror=alert(1)>'\"\n"


class Page:
    """A dashboard with no browser, driven through its stages."""

    def __init__(self, access):
        self.dashboard = Dashboard(_access=access)
        self.session, self.stage, self.workspace = self.dashboard._session, self.dashboard._stage, access.workspace

    def drop(self, name, content, number=1, total=1):
        chunk = {"name": name, "chunk": number, "total_chunks": total, "data": content}
        self.stage("Load").drop.receive(chunk)
        return self.dashboard.wait(200)

    def run(self, title, **settings):
        self.stage(title).param.update(settings)
        self.stage(title).run()
        return self.dashboard.wait(200)

    def edit(self, **changes):
        self.stage("Load").preparing.edit(changes)
        return self.dashboard.wait(200)


def csv(seed=0):
    return as_csv(recorded_table(kt.simulate(n_traces=8, frames=150, seed=seed)).drop(columns="condition"))


@pytest.fixture
def registry(tmp_path):
    return Registry(tmp_path / "workspaces", idle_seconds=3600)


@pytest.fixture
def page(registry):
    page = Page(registry.fresh())
    page.drop("traces.csv", csv())
    page.run("Fit", most=2)
    return page


def test_a_change_upstream_makes_results_stale_and_keeps_them(page):
    fitted = page.run("Rates")
    assert list(page.edit(keep={0: False}).children) == ["traces"]
    assert page.workspace.state.stale == {"fit": fitted, "rates": fitted}
    page.dashboard._tabs.active = "Rates"
    assert "Out of date" in page.stage("Rates")._finding.object
    page.run("Fit")
    assert list(page.workspace.state.stale) == ["rates"]


def test_overruling_the_number_of_states_reaches_later_steps(page):
    page.run("Rates")
    page.workspace.change(partial(edits.with_states, states=1))
    assert "rates" in page.workspace.state.stale
    assert page.run("Rates")["rates"].attrs["states"] == 1


def test_a_failure_or_a_cancel_leaves_the_workspace_as_it_was(page, monkeypatch):
    before, go_on = page.workspace.state, threading.Event()
    monkeypatch.setattr(kt, "estimate_rates", lambda *_, **__: 1 / 0)
    page.run("Rates")
    assert "ZeroDivisionError" in page.dashboard._status._problem.object
    page.edit(gamma=-1)
    assert "gamma" in page.workspace.problem
    page.workspace.start("fit", lambda state, job: go_on.wait() and State())
    page.workspace.cancel()
    go_on.set()
    page.dashboard.wait(60)
    assert page.workspace.state is before


def test_more_files_are_added_and_edits_stay_with_their_traces(page):
    page.edit(keep={2: False}, crops={3: [5, 50]})
    traces = page.drop("a.csv", csv(1))["traces"]
    assert traces["source"].values[[0, 8]].tolist() == ["a.csv", "traces.csv"]
    assert (traces["keep"].values.argmin(), traces["stop"].values[11]) == (10, 50)
    assert page.drop("a.csv", csv(2))["traces"].sizes["trace"] == 24
    assert page.drop("../../../a.csv", csv(2))["traces"].sizes["trace"] == 24
    assert len(list(page.workspace.folder.parent.parent.rglob("*.csv"))) == 3


@pytest.mark.parametrize("first", ["a.csv", "wt/a.csv"])
def test_a_typed_frame_time_stays_with_the_files_that_it_was_typed_for(registry, first):
    page = Page(registry.fresh())
    page.drop(first, csv())
    page.stage("Load").preparing.frame_time = 0.2
    page.dashboard.wait(60)
    page.drop("b.csv", csv(1))
    traces = page.drop("c.csv", csv(2))["traces"]
    times = dict(zip(traces["source"].values, traces["trace_frame_time"].values, strict=True))
    assert times == pytest.approx({first: 0.2, "b.csv": 0.05, "c.csv": 0.05})


def test_the_script_gives_the_same_numbers(page, tmp_path):
    page.edit(keep={2: False}, crops={3: [5, 50]}, conditions={0: NASTY, 1: NASTY}, gamma=1.1)
    page.run("Fit", most=3, seed=4)
    page.run("Blur")
    page.stage("Blur")._switch()
    page.run("Fit", most=2)
    assert "cleaned signal" in page.run("Rates", detailed_balance=True, exposure=0.0)["rates"].attrs["notes"]
    result = page.run("Conditions")
    (tmp_path / "traces.csv").write_bytes(csv())
    subprocess.run([sys.executable, "-c", as_script(page.workspace.state)], cwd=tmp_path, check=True)
    again = kt.open_result(tmp_path / "reproduced.nc")
    assert set(again.groups) == set(result.groups) >= {"/conditions", "/blur/uncleaned"}
    xr.testing.assert_equal(again, result)


def test_a_view_only_page_can_change_nothing_and_never_learns_the_editing_key(page, registry):
    before, access = (page.workspace.state, page.workspace.settings), registry.find(page.session.access.view_key)
    guest = Page(access)
    guest.dashboard._tabs.active = "Load"
    guest.drop("more.csv", csv(1))
    guest.edit(keep={0: False})
    guest.run("Fit", most=1)
    guest.stage("Save & share").delete()
    assert guest.session.message == "This link is view-only."
    assert (page.workspace.state, page.workspace.settings) == before
    assert access.edit_key is None and not page.workspace.deleted


def test_an_idle_workspace_leaves_memory_and_comes_back_whole(page, registry):
    page.run("Rates")
    page.run("Fit", seed=1)
    old, access = page.workspace, page.session.access
    registry.open[access.view_key].wait()
    registry.idle_seconds = 0
    registry.sweep()
    assert registry.open
    page.session.close()
    registry.sweep()
    assert not registry.open and old._listeners == []
    new = Registry(registry.folder).find(access.edit_key).workspace
    xr.testing.assert_identical(new.state.result, old.state.result)
    xr.testing.assert_identical(new.state.stale["rates"], old.state.stale["rates"])
    assert (new.settings, new.state.sources, new.state.used) == (old.settings, old.state.sources, old.state.used)


def test_a_deleted_workspace_is_gone(page, registry):
    page.stage("Save & share").delete()
    assert list(registry.folder.iterdir()) == []
    for key in (page.session.access.edit_key, "../workspaces", ""):
        with pytest.raises(kt.InputError, match="no workspace"):
            registry.find(key)


def test_only_the_named_folder_can_be_read(tmp_path, registry):
    (tmp_path / "data/linked").mkdir(parents=True)
    for name in ("data/in.csv", "out.csv"):
        (tmp_path / name).write_bytes(b"1")
    (tmp_path / "data/linked/out.csv").symlink_to(tmp_path / "out.csv")
    with pytest.raises(kt.InputError, match="without a data folder"):
        registry.server_path("in.csv")
    registry = Registry(registry.folder, tmp_path / "data")
    assert registry.server_path("in.csv").read_bytes() == b"1"
    for name in ("../out.csv", str(tmp_path / "out.csv"), "linked", "linked/out.csv", "\0"):
        with pytest.raises(kt.InputError):
            registry.server_path(name)


def test_edits_outlast_the_renaming_that_a_second_folder_brings(registry):
    page = Page(registry.fresh())
    page.drop("wt/traces.csv", csv())
    page.edit(keep={2: False})
    traces = page.drop("mutant/traces.csv", csv(1))["traces"]
    assert traces["condition"].values[~traces["keep"].values].tolist() == ["wt"]


@pytest.mark.parametrize("order", [(1, 3, 2, 4), (1, 2, 4), (1, 1, 2, 2, 3, 3, 4, 4)], ids=["swapped", "lost", "two"])
def test_chunks_out_of_turn_are_refused_and_the_file_can_be_dropped_again(registry, order):
    page, content = Page(registry.fresh()), csv()
    size = len(content) // 4 + 1

    def send(numbers):
        return [page.drop("a.csv", content[(number - 1) * size : number * size], number, 4) for number in numbers][-1]

    assert send(order) is None
    assert "a.csv: could not be stored (it did not arrive whole" in page.session.message
    assert not list(page.workspace.folder.rglob("*.part"))
    assert send((1, 2, 3, 4))["traces"].sizes["trace"] == 8
    assert [path.read_bytes() for path in page.workspace.folder.rglob("*.csv")] == [content]


def test_a_refused_file_is_still_named_when_the_others_have_been_read(registry, monkeypatch):
    page = Page(registry.fresh())
    monkeypatch.setattr("kinetrace_dashboard.parts.uploads.FILE_BYTES", len(csv()))
    for number in (1, 2, 3):
        page.drop("large.csv", csv(), number, 3)
    assert page.drop("small.csv", csv())["traces"].sizes["trace"] == 8
    assert "large.csv: could not be stored (it is larger than" in page.dashboard._status._problem.object
    page.edit(keep={2: False})
    assert not page.dashboard._status._problem.visible


def test_many_reports_of_progress_become_few_and_the_last_one_shows(page):
    shown, last = [], threading.Event()

    def heard():
        shown.append(page.dashboard._status._doing.object)
        if "file 1000" in shown[-1]:
            last.set()

    def work(state, job):
        for number in range(1, 1001):
            job.progress(number / 1000, f"Reading file {number}")
        last.wait(60)
        return state

    page.workspace.listen(heard)
    page.workspace.start("read", work)
    page.dashboard.wait(100)
    assert last.is_set()
    assert len(shown) < 500


def test_the_page_says_when_the_engine_is_compiling(page):
    said = []
    page.workspace.listen(lambda: said.append(page.dashboard._status._doing.object))
    page.workspace.start("fit", lambda state, job: numba.njit(lambda: 0)() or state)
    page.dashboard.wait(60)
    assert any("Compiling" in text for text in said)


def test_each_number_of_states_appears_as_it_finishes(page):
    said, page.dashboard._tabs.active = [], "Fit"
    page.workspace.listen(lambda: said.append(page.stage("Fit")._finding.object))
    page.run("Fit", most=3)
    assert all(any(f"The fit with {size} state" in text for text in said) for size in (1, 2))
