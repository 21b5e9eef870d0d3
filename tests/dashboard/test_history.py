"""Undo and redo, choices and the earlier fit, in memory and across a restart."""

import json
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import kinetrace as kt
from kinetrace.naming import all_state_names
from kinetrace_dashboard.workspace import edits, refits
from kinetrace_dashboard.workspace.limits import Limits, disk_bytes
from kinetrace_dashboard.workspace.links import Registry
from kinetrace_dashboard.workspace.records import FORMAT_VERSION
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State

SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def fitted():
    """Long enough for its arrays to be stored apart."""
    return kt.estimate_rates(kt.fit(kt.prepare(kt.simulate(n_traces=30, frames=400)), 2))


def run(workspace, work, **options):
    workspace.start("prepare", work, **options)
    assert workspace.wait(200) and workspace.problem is None


def edit(workspace, **changes):
    run(workspace, partial(edits.prepared, changes=changes))


def refit(workspace, states):
    run(workspace, lambda state, job: state.advanced(kt.fit(state.result, states)))


def restarted(access):
    access.registry.open[access.view_key].wait()
    assert access.workspace.saved
    return Registry(access.registry.folder).find(access.edit_key)


@given(st.lists(st.sampled_from(["undo", "redo", "rename", "choose", "configure"]), max_size=25))
def test_undo_and_redo_walk_a_line_of_changes(actions):
    workspace, line, place = Workspace(), [("", {}, {})], 0
    for number, action in enumerate(actions):
        name, choice, setting = line[place]
        if action in ("undo", "redo"):
            if 0 <= (to := place + (1 if action == "redo" else -1)) < len(line):
                place = to
                getattr(workspace, action)()
            else:
                with pytest.raises(kt.InputError, match=f"nothing to {action}"):
                    getattr(workspace, action)()
        else:
            if action == "rename":
                workspace.rename(name := f"run {number}")
            elif action == "choose":
                workspace.choose("figures", choice := {"bins": number})
            else:
                workspace.configure("Fit", setting := {"seed": number})
            line, place = [*line[: place + 1], (name, choice, setting)], place + 1
        assert (workspace.name, workspace.state.chosen("figures"), workspace.settings.get("Fit", {})) == line[place]


def test_undoing_an_edit_brings_back_the_results_that_it_made_stale(fitted):
    workspace = Workspace(State.of(fitted))
    run(workspace, partial(edits.prepared, changes={"keep": {3: False}}), label="Reject trace 4")
    assert (set(workspace.state.stale), workspace.undo_label) == ({"fit", "rates"}, "Reject trace 4")
    workspace.undo()
    assert workspace.state.result is fitted and not workspace.state.stale
    assert (workspace.undo_label, workspace.redo_label) == (None, "Reject trace 4")


def test_what_alters_nothing_is_no_change(fitted):
    workspace = Workspace(State.of(fitted))
    workspace.rename("  ")
    workspace.choose("figures", {"bins": None})
    run(workspace, edits.cleared)
    assert workspace.undo_label is None


def test_a_choice_made_while_a_job_runs_is_kept_and_undo_waits():
    workspace, go_on = Workspace(State().choosing("figures", {"old": 1})), threading.Event()
    workspace.start("read", lambda state, job: go_on.wait() and state.choosing("question", {"rows": (1, 2)}))
    workspace.choose("figures", {"old": None, "bins": 40})
    with pytest.raises(kt.InputError, match="A step is running"):
        workspace.undo()
    go_on.set()
    workspace.wait(60)
    assert workspace.state.choices == {"figures": {"bins": 40}, "question": {"rows": [1, 2]}}
    workspace.undo()
    assert workspace.state.choices == {"figures": {"bins": 40}}


def test_start_over_and_all_before_it_can_be_undone_after_a_restart(fitted, tmp_path):
    access = Registry(tmp_path, start=State.of(fitted)).fresh()
    workspace, states = access.workspace, [access.workspace.state]
    for change in (
        lambda: workspace.choose("figures", {"bins": 40}),
        lambda: refit(workspace, [1, 2]),
        *(partial(edit, workspace, keep={trace: False}) for trace in range(3)),
        workspace.start_over,
    ):
        change()
        states.append(workspace.state)
    workspace.rename("Hsp90")
    workspace.undo()
    for again in (restarted(access).workspace, workspace):  # the second has put its distant past on disk
        assert (again.redo_label, again.state.result) == ("Rename the workspace", None)
        for state in states[-2::-1]:
            again.undo()
            assert (again.state.choices, set(again.state.stale)) == (state.choices, set(state.stale))
            xr.testing.assert_identical(again.state.result, state.result)
            assert list(again.state.traces.data_vars) == list(state.traces.data_vars)
            assert (again.state.earlier is None) == (state.earlier is None)
        assert again.undo_label is None


def test_an_edit_stores_only_what_it_changes_and_old_ones_make_room(fitted, tmp_path):
    access = Registry(tmp_path, start=State.of(fitted)).fresh()
    workspace, keeper, arrays = access.workspace, access.registry.open[access.view_key], set()
    for trace in range(5):
        edit(workspace, keep={trace: False})
        keeper.wait()
        arrays.add(frozenset(path.name for path in workspace.folder.glob("array-*") if path.stat().st_size > 50_000))
    assert len(arrays) == 1 and all(arrays)
    assert [change.moment.in_memory for change in workspace.history.past] == [False] * 2 + [True] * 3
    workspace.limits = Limits(workspace_bytes=disk_bytes(workspace.folder))
    edit(workspace, keep={5: False})
    keeper.wait()
    assert 1 <= len(workspace.history.past) < 6 and disk_bytes(workspace.folder) <= workspace.limits.workspace_bytes


def test_a_damaged_past_does_not_cost_the_present(tmp_path):
    access = Registry(tmp_path).fresh()
    for name in "abc":
        access.workspace.rename(name)
    access.registry.open[access.view_key].wait()
    folder = access.workspace.folder
    (folder / json.loads((folder / "workspace.json").read_text())["past"][1][1]).write_text("{")
    workspace = restarted(access).workspace
    workspace.undo()
    assert (workspace.name, workspace.undo_label) == ("b", None)


def test_a_refit_keeps_the_earlier_fit_to_compare_and_go_back_to(fitted):
    workspace = Workspace(State.of(fitted))
    assert refits.compared(workspace.state).empty
    refit(workspace, 1)
    table = refits.compared(workspace.state).set_index("")
    assert table.loc["States recommended"].tolist() == ["2", "1"] and "Seed" not in table.index
    workspace.change(refits.swapped)
    xr.testing.assert_identical(workspace.state.result, fitted)
    assert workspace.state.earlier["fit"].attrs["recommended"] == 1
    edit(workspace, keep={0: False})
    refit(workspace, 2)
    before, after = refits.compared(workspace.state).set_index("").loc["Traces kept"]
    assert int(before) - int(after) == 1
    with pytest.raises(kt.InputError, match="no earlier fit of these very traces"):
        workspace.change(refits.swapped)


@pytest.mark.parametrize("kind", ["fret", "force"])  # beads are always centred and filtered
def test_an_edit_of_unprepared_traces_changes_nothing_else(kind):
    traces = kt.simulate(n_traces=3, frames=600, kind=kind, **({"donor_bleach_time": 10} if kind == "fret" else {}))
    edit(workspace := Workspace(State.of(traces)), keep={0: False})
    edited = workspace.state.traces
    assert edited["keep"].values.tolist() == [False, True, True]
    assert edited["signal"].values == pytest.approx(traces["signal"].values, nan_ok=True)
    assert (edited["used"].values[600:] == traces["used"].values[600:]).all()


def test_manual_choices_are_counted_and_cleared(fitted):
    workspace = Workspace(State.of(fitted))
    edit(workspace, keep={0: False, 1: False, 2: True}, crops={3: [5, 50]})
    assert edits.manual_counts(workspace.state) == {"kept": 1, "rejected": 2, "cropped": 1, "relabelled": 0}
    run(workspace, partial(edits.cleared, which=["rejected"]))
    assert edits.manual_counts(workspace.state) == {"kept": 1, "rejected": 0, "cropped": 1, "relabelled": 0}
    run(workspace, edits.cleared)
    xr.testing.assert_equal(workspace.state.traces, fitted["traces"])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_workspace_of_each_format_opens_whole_and_can_be_worked_on(version, tmp_path):
    shutil.unpack_archive(SAVED / f"format{version}-workspace.zip", folder := tmp_path / ("0" * 32))
    index, registry = json.loads((folder / "workspace.json").read_text()), Registry(tmp_path)
    workspace = registry.find(folder.name).workspace
    state = workspace.state
    assert (state.chosen_states, list(state.stale), state.traces.sizes["trace"]) == (2, ["rates"], 4)
    assert (workspace.settings, state.used) == (index["settings"], index["used"])
    assert json.loads((folder / "workspace.json").read_text()) == index
    workspace.start_over()
    registry.open[folder.name].wait()
    assert json.loads((folder / "workspace.json").read_text())["format_version"] == FORMAT_VERSION
    again = Registry(tmp_path).find(folder.name).workspace
    again.undo()
    xr.testing.assert_identical(again.state.result, state.result)
    xr.testing.assert_identical(again.state.stale["rates"], state.stale["rates"])
    assert again.state.sources == state.sources and all(map(os.path.isfile, state.sources))
    if version > 1:
        assert (again.name, again.state.chosen("figures"), again.state.earlier is None) == ("Saved", {"bins": 9}, False)
        while again.undo_label:
            again.undo()
        assert again.state.result is None


def test_the_names_of_states_reach_every_result_and_come_with_a_saved_one(fitted, tmp_path):
    workspace, named = Workspace(State.of(fitted)), {2: ["open", "closed"]}
    workspace.choose("state_names", {"2": named[2]})
    kt.save(workspace.state.result, path := tmp_path / "named.nc")
    edit(workspace, keep={0: False})
    assert all_state_names(workspace.state.result) == all_state_names(workspace.state.stale["fit"]) == named
    run(workspace, partial(edits.read_sample, name="force"))
    assert all_state_names(workspace.state.result) == {}
    run(workspace, partial(edits.read, paths=[str(path)], reading={}))
    assert all_state_names(workspace.state.result) == named and workspace.state.chosen("state_names") == {"2": named[2]}


def test_renaming_a_condition_keeps_the_fit_and_regrouping_does_not():
    traces = kt.prepare(kt.simulate(n_traces=4, frames=100, conditions={"a": {}, "b": {}}))
    workspace = Workspace(State.of(kt.compare_conditions(kt.fit(traces, 2))))
    edit(workspace, conditions={i: "wild type" for i, name in enumerate(traces["condition"].values) if name == "a"})
    assert set(workspace.state.stale) == {"conditions"}
    edit(workspace, conditions={0: "b"})
    assert set(workspace.state.stale) == {"conditions", "fit"}
