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

# Sets a property in the page, as a click would, and waits there until the server's answer has been painted.
_ANSWER = """async ([which, name, value, expected]) => {
  const models = () => [...Bokeh.documents[0].all_models]
  const target = models().find(new Function("m", `return ${which}`))
  const done = new Function("m", `return ${expected}`), frame = () => new Promise(requestAnimationFrame)
  const began = performance.now()
  if (name == "click") Bokeh.index.find_one(target).shadow_el.querySelectorAll("button")[value].click()
  else (target.data?.titles ? target.data : target).setv({[name]: value})
  while (!models().some(done)) {
    if (performance.now() - began > 60000) throw new Error(`No answer: ${expected}`)
    await new Promise(resolve => setTimeout(resolve, 10))
  }
  await frame(); await frame()
  return (performance.now() - began) / 1000
}"""
_BARE_APP = """import sys, panel as pn
pn.serve(lambda: pn.widgets.Button(label="Ready"), port=int(sys.argv[1]), address="127.0.0.1", show=False)"""


@contextmanager
def _browser():
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS), Path(folder)


def _shown(text):
    return f"typeof m.data?.object == 'string' && m.data.object.includes('{text}')"


def _go_to_trace(visitor, number):
    return visitor.page.evaluate(
        _ANSWER, ["m.type == 'Spinner' && !m.title", "value", number, _shown(f"Trace {number}:")]
    )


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
            page.sees("With 4 the evidence")
            page.idle()
            time.sleep(8)  # for the workspace to be saved
            yield f"trace: {np.median([_go_to_trace(page, number) for number in range(2, 9)]):.2f} s"
            arguments = [
                ["m.data?.labels?.length == 6", "click", k - 1, _shown(f"state {k}</span></p")] for k in (2, 4, 3, 5, 3)
            ]
            yield f"number of states: {np.median([page.page.evaluate(_ANSWER, own) for own in arguments]):.2f} s"
            for tab, text in (("Rates", "Estimate the rates"), ("Load", "80 traces")):
                waited = page.page.evaluate(_ANSWER, ["m.data?.titles", "active", tab, _shown(text)])
                yield f"first opening of {tab}: {waited:.2f} s"
                time.sleep(3)
            first = "m.children?.[0]?.data?.titles && m.children[2].css_classes.length == "
            arguments = [
                ["m.data?.titles", "active", tab, first + str(int(tab == "Fit"))] for tab in ["Fit", "Load"] * 3
            ]
            yield f"tab: {np.median([page.page.evaluate(_ANSWER, own) for own in arguments]):.2f} s"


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
            page.sees("Press Fit")
        for page in pages[:4]:
            page.press("Fit")
        waits = [_go_to_trace(page, number) for number in (2, 3, 4) for page in pages[4:]]
        for number, page in enumerate(pages[:4]):
            page.sees(f"{2 + number % 2} states. With")
        for page in pages[4:]:
            page.tab("Fit")
            page.sees("Press Fit")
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
