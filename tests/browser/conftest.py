import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driving import FLAGS, Server, Visitor, chromium_path


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


@pytest.fixture
def visit(browser):
    """Opens a page. Afterwards none may have asked another host for anything, failed, or run a name as a script."""
    visitors = []
    yield lambda url, **options: visitors.append(Visitor(browser, url, **options)) or visitors[-1]
    for visitor in visitors:
        visitor.close()
        assert (visitor.outside, visitor.errors, visitor.dialogs) == ([], [], []), visitor.errors
