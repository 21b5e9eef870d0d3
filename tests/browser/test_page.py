import io
import re
import zipfile

import kinetrace as kt
from kinetrace.exporting import as_csv, recorded_table

NASTY = "<img src=x onerror=alert(1)>"


def test_from_a_dropped_file_to_rates_and_a_saved_result(visit, server, tmp_path):
    table = recorded_table(
        kt.simulate(rates=[[0, 1], [2, 0]], n_traces=20, conditions={NASTY: {}, "=1+1": {"rates": [[0, 3], [2, 0]]}})
    )
    page = visit(server.url)
    page.upload({"name": "words.txt", "mimeType": "text/plain", "buffer": b"no numbers"})
    page.sees("words.txt:")
    page.upload(
        {"name": f"{NASTY}.csv", "mimeType": "text/csv", "buffer": as_csv(table).decode("utf-8-sig").encode("utf-16")}
    )
    page.sees("40 traces, 8,000 frames, 2 conditions")
    page.press("How the files were read")
    page.sees(f"{NASTY}.csv")

    page.page.keyboard.press("ArrowRight")
    page.sees("Trace 2:")
    page.page.keyboard.press("r")
    page.sees("39 of 40 traces")
    page.sees("Trace 3:")
    page.drag("trace", 0.3, 0.7)
    page.sees("cropped by hand")

    page.tab("Rates")
    page.sees("Fit the traces first.")
    page.tab("Fit")
    page.enter("Most states", 3)
    page.run("Fit", "Fit", "2 states. They lie at 0.30 and 0.70")
    page.press("3")
    page.sees("Use 3 states from here on")
    assert b"FRET efficiency" in page.download(page.page.locator(".plot-histogram button:visible", has_text="SVG"))
    page.run("Rates", "Estimate rates", "Rates: 1→2")
    page.plot("dwells_2")
    page.run("Conditions", "Compare conditions", "Compared with")
    page.sees(NASTY)
    page.run("Blur", "Test and clean", "is blur")

    page.tab("Save & share")
    (tmp_path / "run.nc").write_bytes(page.download(page.button("Result (.nc)")))
    traces = kt.open_result(tmp_path / "run.nc")["traces"]
    assert not traces["keep"][1] and 30 < traces["start"][2] < 80 and 110 < traces["stop"][2] < 160
    assert (
        "rates.csv"
        in zipfile.ZipFile(io.BytesIO(page.download(page.button("Everything as CSV and SMD (.zip)")))).namelist()
    )

    page.tab("Load")
    page.enter("Frame time (s)", "100 ms")
    page.sees("0.1 s per frame")
    page.tab("Rates")
    page.sees("Out of date")
    page.tab("Load")
    page.upload(tmp_path / "run.nc")
    page.sees("0.05 s per frame")
    page.tab("Rates")
    page.sees("Rates: 1→2")
    page.lacks("Out of date")


def test_samples_reach_a_result_in_one_click_with_their_own_stages(visit, server):
    page = visit(server.url)
    page.sees("Drop your traces")
    # No part may wait for a script of its own: widgets beside it would fail on the news of a job meanwhile.
    page.page.evaluate("() => { window.importShim = () => new Promise(() => {}) }")
    page.press("Optical trap")
    page.sees("3 states. They lie at")
    page.idle()
    page.tab("Posterior")
    page.enter("Draws per chain", 100)
    page.run("Posterior", "Sample", "from 400 draws")
    page.tab("Load")
    page.press("Other samples")
    page.press("Tethered beads")
    page.run("Beads", "Analyse the beads", "2 of 2 beads switch")
    page.plot("plane")
    assert page.page.get_by_role("tab").all_inner_texts() == [
        "Load",
        "Beads",
        "Fit",
        "Rates",
        "Conditions",
        "Subpopulations",
        "Save & share",
    ]


def test_real_data_in_three_conditions(visit, server, shared):
    page, zips = visit(server.url), sorted((shared / "data/kinsoft-experimental").glob("expSet*.zip"))
    page.upload(zips[0])
    page.sees("134 traces")
    page.tab("Fit")
    page.enter("Most states", 2)
    page.run("Fit", "Fit", "2 states.")
    page.sees(re.compile(r"They lie at 0\.2[2-7] and 0\.(7[4-9]|8[0-3])"))  # the published ranges
    page.tab("Load")
    page.upload(*zips[1:])
    page.sees("415 traces, 117,183 frames, 3 conditions")
    page.tab("Fit")
    page.sees("Out of date")
    page.press("Fit")
    page.lacks("Out of date")
    page.run("Conditions", "Compare conditions", "Compared with expSet1")
    page.tab("Subpopulations")
    page.enter("Most populations", 2)
    page.run("Subpopulations", "Find subpopulations", "2 populations")
    page.plot("fractions")
