"""Looking at traces and choosing among them, on a laptop's screen."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import kinetrace as kt


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    traces = kt.simulate(rates=[[0, 1], [2, 0]], n_traces=30, frames=150, conditions={"a": {}, "b": {}})
    kt.save(kt.fit(kt.prepare(traces), [1, 2]), path := tmp_path_factory.mktemp("saved") / "fitted.nc")
    return path


@pytest.fixture
def page(visit, server, saved):
    visitor = visit(server.url)
    visitor.upload(saved)
    visitor.sees("60 of 60 traces kept")
    return visitor


def whole_in_view(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= 768 and box["x"] + box["width"] <= 1366


def marked(page, title, mark):
    page.page.locator(f"[role=tab].{mark}", has_text=title).wait_for()


def test_the_grid_sorts_pages_and_rejects_and_undo_brings_the_fit_back(page, saved):
    for tab in ("Load", "Fit"):
        page.tab(tab)
        page.sees("Start over" if tab == "Load" else "Show the fit with")
        page.plot("trace")
        assert whole_in_view(page.page.locator(".plot-trace:visible"))
    page.page.keyboard.press("g")
    page.sees("1–24 of 60")
    assert page.page.locator(".cell:visible:has(path.visits)").count() == 24
    assert whole_in_view(page.page.locator(".grid:visible"))

    worst = np.argsort(kt.open_result(saved)["traces"]["snr"].values, kind="stable") + 1
    page.page.get_by_label("Sort by").filter(visible=True).select_option(label="Quality, worst first")
    page.press("›")
    page.sees("25–48 of 60")
    assert page.page.locator(".cell:visible b").all_inner_texts() == [str(number) for number in worst[24:48]]
    place = page.button(f"Reject trace {worst[30]}").bounding_box()
    page.press(f"Reject trace {worst[30]}")
    page.sees("Out of date")
    marked(page, "Fit", "stale")
    assert page.button(f"Keep trace {worst[30]}").bounding_box() == place

    page.page.keyboard.press("Control+z")
    marked(page, "Fit", "done")
    page.lacks("Out of date")
    page.page.keyboard.press("Control+Shift+z")
    page.sees("1 rejected by hand")
    page.press("Fit")
    page.press("Compare with earlier fit")
    expect(page.page.locator("tr", has_text="Traces kept").locator("td")).to_have_text(["60", "59"], timeout=60_000)
    page.plot("earlier_fit")


def test_keys_work_as_a_tab_opens_and_not_while_typing(page):
    page.tab("Rates")
    page.sees("Estimate the rates")
    page.tab("Load")
    for key in "rrk":
        page.page.keyboard.press(key)
    page.sees("58 of 60 traces kept")
    page.sees("Trace 4:")
    page.page.get_by_label("Workspace name").press_sequentially("rrk\n")
    page.enter("Frame time (s)", "fast")
    page.sees("takes a time such as")
    expect(page.page.get_by_label("Frame time (s)").first).to_have_value("0.05", timeout=60_000)
    expect(page.page).to_have_title("rrk · kinetrace", timeout=60_000)
    page.enter("Frame time (s)", "1/30")
    page.sees("0.03333 s per frame")
    page.press("Table")
    page.page.get_by_label("Keep trace 5", exact=True).uncheck()
    page.sees("3 rejected by hand")
    page.press("Start over")
    page.sees("Drop your traces here")
    page.press("Undo")
    page.press("Clear rejected by hand")
    page.sees("60 of 60 traces kept")


def test_one_button_gives_rates_and_conditions_under_the_users_names(page):
    page.press("Run all")
    marked(page, "Conditions", "done")
    page.enter("Name of state 1", "open")
    page.page.locator("td:visible", has_text="open").first.wait_for()
    page.tab("Conditions")
    page.enter("Name of condition 2", "wild type")
    page.press("Move wild type up")
    marked(page, "Conditions", "stale")
    marked(page, "Rates", "done")
    page.press("Compare conditions")
    page.sees(re.compile("(from|with) wild type"))
    page.page.reload()
    page.sees(re.compile("(from|with) wild type"))
