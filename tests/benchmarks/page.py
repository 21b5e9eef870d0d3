"""How quickly the page answers, in Chromium on loopback. The browser shares the cores with the server."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import kinetrace as kt
from kinetrace.exporting import as_csv, recorded_table
from tests.benchmarks.measuring import timed, typical
from tests.browser.driving import FLAGS, Server, Visitor, chromium_path

# Clicks an element, or enters a value, and gives the seconds until each of the `awaited` has been painted in turn.
# Each is a selector and a text that its element holds, or None for an element with a drawn plot in it.
_ANSWER = """async (target, [value, awaited]) => {
  const all = (root, selector) => [...root.querySelectorAll(selector),
    ...(root.shadowRoot ? all(root.shadowRoot, selector) : []),
    ...[...root.querySelectorAll("[class*=bk-]")].flatMap(own => own.shadowRoot ? all(own.shadowRoot, selector) : [])]
  const seen = own => own.checkVisibility({visibilityProperty: true})
  const frame = () => new Promise(requestAnimationFrame), began = performance.now(), times = []
  if (value === null) target.click()
  else Object.assign(target, {value}).dispatchEvent(new Event("change", {bubbles: true}))
  for (const [selector, text] of awaited) {
    const holds = own => text === null ? all(own, "canvas").some(canvas => canvas.height > 150)
      : own.textContent.includes(text)
    while (!all(document, selector).some(own => seen(own) && holds(own))) {
      if (performance.now() - began > 30000) throw new Error(`No answer: ${selector} ${text}`)
      await new Promise(resolve => setTimeout(resolve, 20))
    }
    await frame(); await frame()
    times.push((performance.now() - began) / 1000)
  }
  return times
}"""
_BARE_APP = """import sys, panel as pn
pn.serve(lambda: pn.widgets.Button(label="Ready"), port=int(sys.argv[1]), address="127.0.0.1", show=False)"""


@contextmanager
def _browser():
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS), Path(folder)


def _answer(target, *awaited, value=None):
    return target.evaluate(_ANSWER, [value, awaited])


def _go_to_trace(visitor, number):
    field = visitor.page.get_by_label("Trace number").filter(visible=True)
    return _answer(field, (".about", f"Trace {number}:"), value=number)[0]


def _open(visitor, title, *awaited):
    return _answer(visitor.page.get_by_role("tab", name=title, exact=True), *awaited)


def _first_page(visitor, server, text, began):
    visitor.page.goto(server.url, wait_until="commit")
    served = time.perf_counter() - began
    visitor.sees(text)
    return f"served after {served:.1f} s, drawn after {time.perf_counter() - began:.1f} s"


def response():
    """Starting, and switching trace, number of states and tab."""
    command = [sys.executable, "-m", "kinetrace_dashboard", "--help"]
    yield f"--help: {typical(subprocess.run, command, capture_output=True):.2f} s"
    with _browser() as (browser, folder):
        (folder / "bare.py").write_text(_BARE_APP)
        page, began = Visitor(browser, "about:blank"), time.perf_counter()
        with Server(folder, command=["bare", "PORT"]) as server:
            yield f"a Panel app of one button: {_first_page(page, server, 'Ready', began)}"
        page, began = Visitor(browser, "about:blank"), time.perf_counter()
        with Server(folder) as server:
            yield f"first page: {_first_page(page, server, 'Drop your traces', began)}"
            page.press("Three states")
            page.sees("Show the fit with")
            page.idle()
            time.sleep(8)  # for the workspace to be saved
            yield f"trace: {np.median([_go_to_trace(page, number) for number in range(2, 9)]):.2f} s"
            waits = [_answer(page.button(str(k)), (".picker [aria-pressed=true]", str(k))) for k in (2, 4, 3, 5, 3)]
            yield f"number of states: {np.median(waits):.2f} s"
            yield f"first opening of Rates, with no result: {_open(page, 'Rates', ('.finding', 'Estimate'))[0]:.2f} s"
            page.run("Rates", "Estimate rates", "Rates, with 95")
            page.tab("Fit")
            page.sees("Show the fit with")
            page.page.reload()
            tabs = {
                "Load": [(".finding", "80 traces"), (".plot-trace", None)],
                "Rates": [("h3", "Rates, with 95"), (".plot-scheme", None)],
            }
            for title, awaited in tabs.items():
                time.sleep(8)
                words, figure = _open(page, title, *awaited)
                yield f"first opening of {title}: {words:.2f} s, its main figure after {figure:.2f} s"
            time.sleep(5)
            yield f"tab: {np.median([_open(page, title, tabs[title][0]) for title in [*tabs] * 3]):.2f} s"


def grid():
    """The grid, with 10,000 fitted traces of 600 frames."""
    with _browser() as (browser, folder):
        traces = kt.prepare(kt.simulate([0.3, 0.7], n_traces=10_000, frames=600))
        kt.save(kt.fit(traces, [2]), folder / "many.nc")
        with Server(folder, folder / "many.nc") as server:
            page = Visitor(browser, server.url)
            for title, first in (("Fit", 0), ("Load", 9)):  # the page stays at its trace from tab to tab
                page.tab(title)
                page.sees("Start over" if title == "Load" else "Show the fit with")
                time.sleep(15)
                page.press("Grid")
                shown, *next_ones = (f"{24 * n + 1}–{24 * n + 24} of" for n in range(first, first + 10))
                page.sees(shown)
                turns = [_answer(page.button("›"), (".toolbar", text)) for text in next_ones]
                yield f"{title}: a page of 24 takes {np.median(turns):.2f} s, at the worst {np.max(turns):.2f} s"
            clicks = [_answer(page.button(f"Reject trace {n}"), (".cell.rejected", str(n))) for n in range(433, 442)]
            yield f"a click that rejects shows after {np.median(clicks):.2f} s, at the worst {np.max(clicks):.2f} s"


def crowd():
    """Ten pages open, each on its own data, with four of them fitting."""
    with _browser() as (browser, folder), Server(folder) as server:
        pages = [Visitor(browser, server.url) for _ in range(10)]
        for number, page in enumerate(pages):
            traces = kt.simulate(np.linspace(0.2, 0.8, 2 + number % 2), n_traces=300 + number, noise=0.04, seed=number)
            page.upload({"name": "t.csv", "mimeType": "text/csv", "buffer": as_csv(recorded_table(traces).round(2))})
            page.sees(f"{300 + number} traces")
        for page in pages[:4]:
            page.tab("Fit")
            page.sees("Find how many")
        for page in pages[:4]:
            page.press("Fit")
        waits = [_go_to_trace(page, number) for number in (2, 3, 4) for page in pages[4:]]
        for number, page in enumerate(pages[:4]):
            page.sees(f"{2 + number % 2} states. They")
        for page in pages[4:]:
            page.tab("Fit")
            page.sees("Find how many")
        assert "Traceback" not in server.log.read_text() and not any(page.errors for page in pages)
        yield f"each result is in its place; a click takes {np.median(waits):.2f} s, at the worst {max(waits):.2f} s"


def large_data(shared):
    """The page with much data."""
    with _browser() as (browser, folder):
        with Server(folder, shared / "data/kinsoft-experimental/actr_ncbd_1ms.zip", "--time-unit", "ms") as server:
            page = Visitor(browser, server.url)
            page.sees("19 traces")
            yield f"traces of up to 295k frames: {np.median([_go_to_trace(page, n) for n in range(2, 9)]):.2f} s each"
        kt.save(kt.simulate([0.2, 0.5, 0.8], n_traces=10_000, frames=1000, kind="force"), folder / "large.nc")
        with Server(folder, folder / "large.nc") as server:
            page = Visitor(browser, server.url)
            yield f"10 million frames: opens in {timed(page.sees, '10,000 traces')[0]:.1f} s"
            for title in ("Fit", "Load"):
                page.tab(title)
                page.press("Fit" if title == "Fit" else "›")
            waits = [_go_to_trace(page, number) for number in range(3, 43)]
            yield f"while they are fitted, a click takes {np.median(waits):.2f} s, at the worst {max(waits):.2f} s"
