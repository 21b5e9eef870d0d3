"""A real server on loopback, and a page in Chromium to drive it with."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = int(
    os.environ.get("KINETRACE_TEST_PATIENCE", "180000")
)  # ms; the first fit compiles, and other tests share the cores


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """Runs `python -m <command>`, in which "PORT" stands for the port."""

    def __init__(self, folder, *arguments, command=None, path="/", environment=None):
        self.port, self.folder = free_port(), folder
        command = command or ["kinetrace_dashboard", "serve", "--no-show", "--port", "PORT"]
        self.command = [
            sys.executable,
            "-m",
            *(str(part).replace("PORT", str(self.port)) for part in (*command, *arguments)),
        ]
        self.environment = os.environ | {"KINETRACE_WORKSPACES": str(folder / "workspaces")} | (environment or {})
        self.url, self.log = f"http://localhost:{self.port}{path}", folder / "server.log"
        self.start()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.environment, cwd=self.folder)
        for _ in range(2400):
            assert self.process.poll() is None, self.log.read_text()
            try:
                socket.create_connection(("127.0.0.1", self.port), 1).close()
                return
            except OSError:
                time.sleep(0.05)
        raise TimeoutError("The server did not start.")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Visitor:
    """One person's browser. Requests for other hosts are blocked and noted, as are errors and dialogs."""

    def __init__(self, browser, url, size=(1366, 768), **options):
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, **options)
        self.outside, self.errors, self.dialogs = [], [], []
        self.context.route(
            lambda address: urlsplit(address).hostname not in (None, "localhost", "127.0.0.1"), self._blocked
        )
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        self.page.on("dialog", lambda dialog: (self.dialogs.append(dialog.message), dialog.dismiss()))
        self.page.goto(url)

    def _blocked(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def tab(self, title):
        self.page.get_by_role("tab", name=title, exact=True).click()

    def button(self, label):
        """Or the heading of a fold."""
        named = re.compile(f"^[▸▾ ]*{re.escape(label).replace('/', '.')}$")
        found = self.page.get_by_role("button", name=named).or_(self.page.locator("summary", has_text=named))
        return found.filter(visible=True).first

    def press(self, label):
        self.button(label).click()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for()

    def lacks(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for(state="detached")

    def enter(self, label, value):
        field = self.page.get_by_label(label).filter(visible=True).and_(self.page.locator("input")).first
        field.clear()
        field.press_sequentially(f"{value}\n")  # key by key, since filling would pass a field that takes no keys
        field.blur()

    def upload(self, *files):
        self.page.locator("input.filepond--browser").set_input_files(files)

    def run(self, tab, verb, finding):
        self.tab(tab)
        self.press(verb)
        self.sees(finding)
        self.idle()

    def idle(self):
        self.page.locator(".doing:visible").first.wait_for(state="detached")

    def plot(self, name):
        canvas = self.page.locator(f".plot-{name} .bk-Canvas").filter(visible=True).first
        canvas.wait_for()
        return canvas

    def drag(self, name, begin, end):
        """Across a plot, between two shares of its width."""
        (canvas := self.plot(name)).scroll_into_view_if_needed()
        box = canvas.bounding_box()
        self.page.mouse.move(box["x"] + begin * box["width"], middle := box["y"] + box["height"] / 2)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + end * box["width"], middle, steps=4)
        self.page.mouse.up()

    def download(self, button):
        with self.page.expect_download() as download:
            button.click()
        return download.value.path().read_bytes()

    def link(self, which):
        self.tab("Save & share")
        return self.page.get_by_label(f"Copy the link that {which}").input_value()

    def close(self):
        self.context.close()
