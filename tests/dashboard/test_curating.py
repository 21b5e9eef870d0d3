"""The page's own logic, with no browser: its buttons are called as the browser calls them."""

import json
import re
import threading
from html import unescape

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kinetrace as kt
from kinetrace.naming import state_names
from kinetrace.notes import Note, proposing, stored_notes
from kinetrace.store import as_result, traces_of, with_nodes
from kinetrace.summary.thumbnails import path_figures, thumbnails
from kinetrace.traces import condition_order, offsets
from kinetrace_dashboard import Dashboard
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.live import tag
from kinetrace_dashboard.parts.typed import typed_seconds
from kinetrace_dashboard.workspace import edits

RATES = {"a": {}, "b": {"rates": [[0, 3], [2, 0]]}}


@pytest.fixture(scope="module")
def fitted():
    return kt.fit(kt.prepare(kt.simulate(rates=[[0, 1], [2, 0]], n_traces=15, frames=120, conditions=RATES)), [1, 2])


class Page:
    def __init__(self, result, tab):
        self.dashboard = Dashboard(result)
        self.workspace, self.stage = self.dashboard._session.workspace, self.open(tab)
        self.browser = self.stage.preparing.browser if tab == "Load" else self.stage.browser
        self.sidebar = self.stage._settings if tab == "Load" else self.stage._sidebar

    def open(self, tab):
        self.dashboard._tabs.active = tab
        return self.dashboard._stage(tab)

    def do(self, *message, on=None):
        (on or self.browser._controls)._handle_msg(list(message))
        self.dashboard.wait(200)

    def type(self, *keys):
        for key in keys:
            self.dashboard._pressed(self.dashboard._stage_in_view(), key)
            self.dashboard.wait(200)

    def rejected(self):
        return np.flatnonzero(~self.dashboard.result["traces"]["keep"].values).tolist()

    def marks(self):
        return {title: mark for title, mark, _ in self.dashboard._tabs.tabs if mark}


def test_keys_go_on_in_the_sorted_order_and_what_was_just_rejected_stays_listed(fitted):
    page, best = Page(fitted, "Load"), np.argsort(-fitted["traces"]["snr"].values, kind="stable")
    page.do("sort", ["signal to noise", True])
    page.do("only", "kept")
    page.type("r", "k", "r")
    assert page.rejected() == sorted(best[[0, 2]]) and page.dashboard._session.trace == best[3]
    assert page.browser.listing.indices.tolist() == best.tolist()
    page.do("only", "rejected")
    assert page.browser.listing.indices.tolist() == best[[0, 2]].tolist()


def test_keeping_all_spares_manual_rejections_and_can_be_cleared(fitted):
    snr = fitted["traces"]["snr"].values
    noisy, clean = np.flatnonzero(snr < np.median(snr)).tolist(), int(snr.argmax())
    page = Page(kt.prepare(fitted, min_snr=float(np.median(snr)), keep={clean: False}), "Load")
    page.do("keep all", True)
    assert page.rejected() == [clean]
    assert f"<b>{len(noisy)}</b> kept by hand" in page.sidebar.object and "<b>1</b> rejected by" in page.sidebar.object
    page.do("clear", "kept", on=page.sidebar)
    assert page.rejected() == sorted([*noisy, clean])


def test_a_rejected_class_is_counted_listed_and_brought_back():
    noise = np.random.default_rng(0).normal(0, 30, (24, 200, 2))
    light = (
        np.array([[400, 600]] * 20 + [[1000, 0]] * 4)[:, None]
        * (np.arange(200) < np.arange(100, 172, 3)[:, None])[..., None]
    )
    page = Page(kt.prepare(kt.from_arrays(light + noise)), "Load")
    assert page.rejected() == [20, 21, 22, 23] and "<b>4</b> with no acceptor" in page.sidebar.object
    page.do("only", "class no acceptor")
    page.do("include", "no acceptor", True, on=page.sidebar)
    assert page.rejected() == [] and page.browser.listing.indices.tolist() == [20, 21, 22, 23]
    page.do("include", "no acceptor", False, on=page.sidebar)
    assert page.rejected() == [20, 21, 22, 23]


def test_the_filters_of_the_table_choose_what_gets_a_condition(fitted):
    page, snr = Page(fitted, "Load"), fitted["traces"]["snr"].values
    page.do("filter", "signal to noise", str(np.median(snr)))
    page.do("filter", "condition", "A")
    page.do("type condition", "good")
    page.do("relabel all")
    wanted = (snr >= np.median(snr)) & (fitted["traces"]["condition"].values == "a")
    assert wanted.any() and ((page.dashboard.result["traces"]["condition"].values == "good") == wanted).all()


def test_rejecting_from_fit_goes_on_while_the_fit_is_out_of_date(fitted):
    page = Page(fitted, "Fit")
    page.do("mode", "grid")
    for index in (3, 5, 3):
        page.do("toggle", index)
    assert page.rejected() == [5] and page.marks() == {"Load": "done", "Fit": "stale"}
    assert edits.manual_counts(page.workspace.state) == {"kept": 0, "rejected": 1, "cropped": 0, "relabelled": 0}
    assert page.browser._controls.object.count('class="cell rejected') == 1
    page.type("undo", "undo", "undo")
    assert page.marks()["Fit"] == "done"


def test_the_molecule_that_the_model_does_not_describe_sorts_first():
    signals = np.split(kt.simulate([0.2, 0.8], n_traces=20, frames=120)["signal"].values, 20)
    signals[7] = np.random.default_rng(0).uniform(0, 1, 120)
    page = Page(kt.fit(kt.from_arrays(signals), [2]), "Fit")
    page.do("sort", page.browser.listing.orders()["Fit, worst first"])
    assert page.dashboard._session.trace == 7


def test_an_old_fit_of_other_molecules_rejects_none_of_the_present_ones(fitted):
    page = Page(fitted, "Fit")
    page.dashboard.result = kt.prepare(kt.simulate(n_traces=30, frames=120, seed=5))
    page.type("r")
    assert page.rejected() == [] and "Reject it" not in page.browser._controls.object


@pytest.mark.parametrize("replaced", [False, True])
def test_choices_that_wait_for_a_step_arrive_together_and_only_at_their_own_traces(fitted, replaced):
    page, go_on = Page(fitted, "Load"), threading.Event()
    other = kt.prepare(kt.simulate(n_traces=30, frames=120, seed=5))
    page.workspace.start("read", lambda state, job: go_on.wait(60) and (state.advanced(other) if replaced else state))
    for key in "rkr":
        page.dashboard._pressed(page.stage, key)
    go_on.set()
    page.dashboard.wait(200)
    assert page.rejected() == ([] if replaced else [0, 2]) and len(page.workspace.history.past) == 1
    assert ("not made" in str(page.workspace.problem)) == replaced


def test_one_button_runs_what_is_due_and_renaming_keeps_the_fit(fitted):
    page = Page(traces_of(fitted), "Load")
    page.workspace.configure("Fit", {"most": 2})
    page.do("run all", on=page.dashboard._toolbar.view)
    assert list(page.dashboard.result.children) == ["traces", "fit", "rates", "conditions"]
    assert page.dashboard._due() == []
    page.do("rename", "b", " wild  type ", on=page.sidebar)
    page.do("reorder", "wild type", -1, on=page.sidebar)
    assert condition_order(traces_of(page.dashboard.result)) == ["wild type", "a"]
    assert page.dashboard._due() == ["Conditions"]
    page.do("run all", on=page.dashboard._toolbar.view)
    assert page.dashboard.result["conditions"].attrs["reference"] == "wild type"


def test_a_name_reaches_the_result_and_its_tables_unless_it_is_taken(fitted):
    page = Page(fitted, "Fit")
    page.do("name state", 2, 1, "<open>", on=page.sidebar)
    page.do("name state", 2, 2, "<open>", on=page.sidebar)
    assert state_names(page.dashboard.result, 2) == ["<open>", "state 2"]
    assert "&lt;open&gt;" in page.stage._tables.object and "cannot both" in page.dashboard._status._problem.object


def test_the_button_of_a_note_applies_its_setting_in_whichever_stage(fitted):
    page = Page(fitted, "Load")
    proposals = [("prepare", {"min_frames": 7}), ("fit", {"states": [2, 3]}), ("fit", {"unknown": 1}), ("save", {})]
    html = page.stage.finding("", [Note("So.", "wrong", proposing("Do", step, **own)) for step, own in proposals])
    messages = [json.loads(unescape(found)) for found in re.findall('data-do="(.*?)"', html)]
    assert len(messages) == 2
    for message in messages:
        page.do(*message, on=page.stage._finding)
    assert page.workspace.state.settings_of("prepare")["min_frames"] == 7
    assert page.dashboard.result["fit"]["n_states"].values.tolist() == [2, 3] and page.dashboard._tabs.active == "Fit"


def test_a_tab_appears_and_comes_forward_when_a_note_proposes_its_step(fitted):
    assert "Posterior" not in [title for title, *_ in Page(fitted, "Fit").dashboard._tabs.tabs]
    noted = fitted.copy()
    noted["fit"].attrs = fitted["fit"].attrs | stored_notes(
        [Note("Odd.", "wrong", proposing("Do", "sample_posterior"))]
    )
    marks = {"Load": "done", "Fit": "wrong", "Posterior": "suggested", "Conditions": "suggested"}
    assert Page(noted, "Fit").marks() == marks


def test_notes_for_the_record_are_folded_and_no_warning_is():
    notes = [Note("r", "record"), Note("d", "decide"), *(Note(f"w{n}", "wrong") for n in range(4))]
    folded, shown = text.finding("Found.", notes).split("</details>")
    assert re.findall('class="note (\\w+)', folded) == ["decide", "record"] and shown.count("note wrong") == 4


def test_notes_name_the_controls_of_the_page():
    def shown(note):
        return re.sub("<.*?>", "", text.finding("", [note], lambda proposal: True)).removeprefix("Your decision: ")

    assert shown("Set time_unit or frame_time.").startswith("Set “Its times are in” or “Seconds per frame”. See “How")
    assert shown("It was read as kind='force'. If not, set kind to 'fret'.").startswith(
        "It was read as “Force or other”. If not, set “It holds” to “FRET”."
    )
    note = Note("If so, set molecules_in to 'rows'.", "decide", proposing("Turn", "load", molecules_in="rows"))
    assert shown(note) == "If so, press “Turn”.Turn"


@given(st.text())
@settings(derandomize=True, max_examples=50)
def test_text_stays_text_in_a_tag(words):
    html = tag("p", words, [words], title=words, do=("go", words))
    assert (html.count("<"), html.count(">"), html.count('"')) == (2, 2, 4)


def test_frame_times_as_people_type_them():
    typed = {"1/30": 1 / 30, "50 ms": 0.05, "0,1": 0.1, "1/30 s": 1 / 30, "20 Hz": 0.05, "5e2µs": 5e-4, " ": None}
    assert {words: typed_seconds(words) for words in typed} == pytest.approx(typed)
    for words in ("0", "-1/-30", "1/0", "ms", "50 m", "1/", "1/2/3", "inf", "1/ ms"):
        with pytest.raises(ValueError):
            typed_seconds(words)


def test_the_figures_of_paths_are_those_counted_trace_by_trace(fitted):
    path = fitted["fit/K2"]["path"].values.copy()
    path[:120], path[130:140] = 0, 0
    table = path_figures(with_nodes(fitted, {"own": fitted["fit/K2"].to_dataset().assign(path=("frame", path))}), "own")
    assert table.iloc[0, :3].isna().all()
    for index, own in list(enumerate(np.split(path, offsets(traces_of(fitted))[1:-1])))[1:]:
        counts = np.bincount(own[own > 0])
        expected = [counts.argmax(), counts.max() / counts.sum(), np.count_nonzero(np.diff(own[own > 0]))]
        assert table.iloc[index, :3].tolist() == pytest.approx(expected)


def test_a_thumbnail_of_a_long_trace_keeps_a_visit_of_one_frame():
    signal = np.zeros(50_000)
    signal[12_345] = 1
    long, lone = thumbnails(as_result(kt.from_arrays([signal, [0.5]], kind="force")), [0, 1], None)
    assert len(long.signal.at) <= 240 and lone.signal.values.tolist() == [0.5]
    assert long.signal.at[long.signal.values == 1] == pytest.approx([12_345 / 50_000], abs=0.01)


def test_conditions_shows_its_few_rates_first_and_says_that_bleaching_is_not_taken_off():
    halves = {index: "ab"[index % 2] for index in range(60)}
    page = Page(kt.fit(kt.prepare(kt.sample("binding"), conditions=halves), [2]), "Conditions")
    page.stage.run()
    page.dashboard.wait(200)
    assert "ratio to reference" in page.stage._answers.object and "not taken off" not in page.sidebar.object
    assert "bleaching rate off" in page.stage.session.state.result["conditions"].attrs["notes"]
    page.open("Rates").run_with({"bleaching_rate": 0.02})
    page.dashboard.wait(200)
    assert "not taken off" in page.open("Conditions")._sidebar.object
