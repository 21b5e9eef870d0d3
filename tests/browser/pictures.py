"""`python -m tests.browser.pictures` follows docs/tutorial.md in Chromium, and takes its pictures and the README's."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser.driving import FLAGS, Server, Visitor, chromium_path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def take(page, name):
    page.idle()
    page.page.mouse.move(0, 0)
    page.lacks("saving…")
    page.page.wait_for_timeout(5000)  # plots give no sign of being painted
    picture = Image.open(io.BytesIO(page.page.screenshot())).convert("RGB")
    (DOCS / name).parent.mkdir(exist_ok=True)
    picture.quantize(255, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(DOCS / name, optimize=True)


def tutorial(page):
    page.sees("Drop your traces here")
    take(page, "pictures/start.png")
    page.press("Uncurated movie")
    page.sees("Show the fit with")
    page.tab("Load")
    page.enter("Trace number", 5)
    page.sees("Trace 5:")
    page.plot("trace")
    take(page, "pictures/load.png")

    page.press("Apply these corrections")
    page.lacks("Apply these corrections")
    page.page.keyboard.press("g")
    page.sees("1–24 of 120")
    take(page, "pictures/grid.png")

    page.press("Run all")
    page.page.locator("[role=tab].done", has_text="Rates").wait_for()
    page.enter("Name of state 1", "open")
    page.enter("Name of state 2", "closed")
    page.sees("2 closed")
    take(page, "pictures/fit.png")

    page.tab("Rates")
    page.plot("scheme")
    take(page, "pictures/rates.png")

    page.tab("Fit")
    page.page.locator(".plot-histogram button:visible", has_text="Enlarge").click()
    page.page.get_by_label("Size in print").select_option(index=1)
    page.enter("Title", "Open and closed")
    take(page, "pictures/figure.png")


def readme(page):
    page.press("Three states")
    page.plot("evidence")
    take(page, "fit.png")


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS)
        for follow in (tutorial, readme):
            follow(visitor := Visitor(browser, server.url))
            visitor.close()
