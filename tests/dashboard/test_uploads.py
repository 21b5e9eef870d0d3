"""Uploads: their names, their limits, and how they join the data."""

import threading
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

import kinetrace as kt
from kinetrace_dashboard.parts.uploads import DropZone
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.incoming import safe_parts
from kinetrace_dashboard.workspace.limits import Limits
from kinetrace_dashboard.workspace.links import Registry
from kinetrace_dashboard.workspace.visit import Session
from tests.dashboard.test_workspace import csv


class Dropper:
    def __init__(self, registry):
        self.session = Session(registry.fresh())
        self.workspace, self.zone = self.session.workspace, DropZone(self.session)

    def drop(self, name, content, total=1):
        self.zone.receive({"name": name, "chunk": 1, "total_chunks": total, "data": content})
        self.workspace.wait(200)
        return self.workspace.state.traces


@given(st.lists(st.text('aC:?*"<>|. \t\\', max_size=4) | st.sampled_from(["con", "NUL.txt", "com1 .a"]), max_size=4))
def test_any_name_becomes_one_that_windows_allows(pieces):
    parts = safe_parts("/".join([*pieces, "last"]))
    assert PureWindowsPath("C:/batch", *parts).parts == ("C:\\", "batch", *parts)
    for part in parts:
        assert not set(part) & set(':?*"<>|\t') and part[-1] not in ". "
        assert part.split(".")[0].strip(" ").lower() not in ("con", "nul", "com1")


def test_folders_that_differ_in_a_forbidden_sign_stay_two_conditions(tmp_path):
    page = Dropper(Registry(tmp_path))
    page.drop("1:10/a.csv", csv())
    assert len(set(page.drop("1?10/a.csv", csv(1))["condition"].values)) == 2
    assert len(str(Path(page.workspace.state.sources[0]).parent)) - len(str(page.workspace.folder)) == len("/up/1")


def test_undoing_an_upload_takes_it_out_of_the_folder_that_it_joined(tmp_path):
    page = Dropper(Registry(tmp_path))
    page.drop("wt/a.csv", csv())
    page.workspace.start("prepare", lambda state, job: edits.prepared(state, job, {"keep": {2: False}}))
    traces = page.drop("wt/b.csv", csv(1))
    assert (traces.sizes["trace"], traces["keep"].values.argmin()) == (16, 2)
    page.workspace.undo()
    page.workspace.start("read", lambda state, job: edits.read_again(state, job, {"frame_time": 0.2}))
    page.workspace.wait(200)
    assert page.workspace.state.traces["trace_frame_time"].values.tolist() == [0.2] * 8


def test_a_file_that_raises_a_question_waits_for_its_partner(tmp_path):
    page, made = Dropper(Registry(tmp_path)), kt.simulate(n_traces=1, frames=200)
    donor, acceptor = ("\n".join(map(str, made[name].values)).encode() for name in ("donor", "acceptor"))
    assert page.drop("m_donor.txt", donor) is None
    assert "no acceptor file" in page.workspace.state.chosen("question")["questions"][0]["text"]
    assert page.drop("m_acceptor.txt", acceptor)["acceptor"].values == pytest.approx(made["acceptor"].values)
    assert page.workspace.state.choices == {}


def test_what_is_too_large_is_refused_at_its_first_chunk(tmp_path):
    page = Dropper(Registry(tmp_path, limits=Limits(upload_bytes=5e6, workspace_bytes=3e6)))
    page.drop("huge.csv", bytes(1_000_000), total=7)
    assert "huge.csv: could not be stored (it is larger than 5 MB" in page.session.message
    page.drop("large.csv", bytes(1_000_000), total=5)
    assert "large.csv: could not be stored. This workspace is full: the server allows each 3 MB" in page.session.message
    assert not list(tmp_path.rglob("*.part"))
    assert page.drop("small.csv", csv()).sizes["trace"] == 8


def test_a_busy_server_refuses_one_more_job_at_once(tmp_path):
    registry, go_on = Registry(tmp_path, limits=Limits(jobs=1)), threading.Event()
    first, second = registry.fresh().workspace, registry.fresh().workspace
    first.start("fit", lambda state, job: go_on.wait() and state)
    first.start("rates", lambda state, job: state, queue=True)
    with pytest.raises(kt.InputError, match="The server is busy"):
        second.start("fit", lambda state, job: state)
    go_on.set()
    first.wait(60)
    second.start("fit", lambda state, job: state.choosing("ran", {"at": "last"}))
    assert second.wait(60) and second.state.chosen("ran")


def test_uploads_arrive_also_if_panel_keeps_the_chunks_to_itself(tmp_path):
    page = Dropper(Registry(tmp_path))
    page.zone.value["a.csv"] = csv().decode()
    page.zone.param.trigger("value")
    page.workspace.wait(200)
    assert (page.workspace.state.traces.sizes["trace"], page.zone.value) == (8, {})
