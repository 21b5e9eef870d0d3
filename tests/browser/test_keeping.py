"""Work is never lost: undo, this browser's workspaces, and a server that goes away or stands behind a proxy."""

import re
import signal
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from kinetrace.samples import FOLDER
from tests.browser.driving import Server, free_port

FORCE = "1 trace, 30,000 frames"


def test_an_edit_and_start_over_are_undone_and_redone(visit, server):
    visitor = visit(server.url)
    visitor.upload(Path(__file__).parents[1] / "saved/format1-fret.nc")
    visitor.sees("8 traces, 800 frames")
    visitor.tab("Fit")
    visitor.plot("trace")
    visitor.page.keyboard.press("r")
    visitor.sees("Out of date")
    visitor.page.keyboard.press("Control+z")
    visitor.lacks("Out of date")
    visitor.tab("Load")
    visitor.press("Start over")
    visitor.lacks("8 traces, 800 frames")
    visitor.page.reload()
    visitor.press("Undo")
    visitor.sees("8 traces, 800 frames")
    visitor.page.keyboard.press("Control+Shift+z")
    visitor.lacks("8 traces, 800 frames")
    visitor.press("Undo")
    visitor.tab("Fit")
    visitor.sees("2 states")


def test_a_browser_lists_the_workspaces_that_it_can_edit_and_no_others(visit, server):
    def listed(visitor):
        """On a fresh first screen."""
        visitor.page.goto("about:blank")  # so that no answer to the page before is taken for this one's
        with visitor.page.expect_response("**/recent") as answer:
            visitor.page.goto(server.url)
        return [own["title"] for own in answer.value.json().values()]

    owner, name = visit(server.url), "<img src=x onerror=alert(1)> Hsp90"
    owner.enter("Workspace name", name)
    owner.upload(FOLDER / "force.csv")
    owner.sees(FORCE)
    owner.sees(re.compile("^saved$"))
    address, guest = owner.page.url, visit(server.url)
    guest.page.goto(owner.link("is view-only"))
    guest.sees(FORCE)
    assert (listed(guest), listed(owner)) == ([], [name])
    with owner.page.expect_navigation(url=lambda url: url == address):
        owner.page.get_by_role("link", name=f"{name} 1 trace").click()
    owner.tab("Load")  # a workspace reopens at the tab that it was left on
    owner.sees(FORCE)
    listed(owner)
    owner.press(f"Take {name} off this browser’s list")
    assert listed(owner) == []


def test_the_page_says_that_the_server_is_gone_and_comes_back_by_itself(visit, server):
    visitor = visit(server.url)
    visitor.upload(FOLDER / "force.csv")
    visitor.sees(FORCE)
    visitor.sees(re.compile("^saved$"))
    visitor.page.evaluate("window.sameVisit = true")
    if hasattr(signal, "SIGSTOP"):  # as with a pulled cable, no socket closes
        server.process.send_signal(signal.SIGSTOP)
        visitor.sees("The server is not answering")
        server.process.send_signal(signal.SIGCONT)
        visitor.lacks("The server is not answering")
        assert visitor.page.evaluate("window.sameVisit")
    server.kill()
    visitor.sees("The connection to the server is lost")
    server.start()
    visitor.page.wait_for_function("!window.sameVisit")
    visitor.sees(FORCE)
    visitor.lacks("The connection to the server is lost")


@contextmanager
def proxy(port, target, strip):
    """Passes everything on to `target` on loopback, websockets too, and takes `strip` off each request's path."""

    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if (line := re.match(rb"(GET|POST) (/\S*) HTTP", data)) and line[2] != b"/favicon.ico":
                    paths.append(line[2].decode())
                    data = data.replace(b" " + strip.encode() + b"/", b" /", 1)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", target)) as upstream:
                threading.Thread(target=pump, args=[self.request, upstream], daemon=True).start()
                pump(upstream, self.request)

    paths = []
    with socketserver.ThreadingTCPServer(("127.0.0.1", port), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield paths
        finally:
            relay.shutdown()


@pytest.fixture(scope="module")
def prefixed(browser, tmp_path_factory):
    ports = {strip: free_port() for strip in ("", "/lab/kinetrace")}
    origins = [f"--origin=localhost:{port}" for port in ports.values()]
    arguments = (FOLDER / "force.csv", "--prefix", "lab/kinetrace/", "--password", "correct horse", *origins)
    with Server(tmp_path_factory.mktemp("prefixed"), *arguments) as server:
        yield server, ports
    assert "Traceback" not in server.log.read_text(), server.log.read_text()


@pytest.mark.parametrize("strip", ["", "/lab/kinetrace"], ids=["path kept", "path taken off"])
def test_a_link_leads_through_the_login_under_a_proxy_s_path(visit, prefixed, strip):
    server, ports = prefixed
    with proxy(ports[strip], server.port, strip) as paths:
        home = f"http://localhost:{ports[strip]}/lab/kinetrace"
        visitor = visit(f"{home}{'/' * bool(strip)}?workspace={'0' * 32}")
        assert visitor.context.request.post(f"{home}/recent", data="[]").status == 403
        for password, outcome in (("wrong", "Invalid username or password"), ("correct horse", FORCE)):
            visitor.page.locator("[name=username]").fill("someone")
            visitor.page.locator("[name=password]").fill(password)
            visitor.page.locator("[type=submit]").click()
            visitor.sees(outcome)
        visitor.sees("That link leads to no workspace")  # so the link has outlasted the login
        assert visitor.link("can edit").startswith(f"{home}/?workspace=")
        if strip:  # a login outlasts a restart
            server.kill()
            server.start()
            visitor.page.reload()
            visitor.sees("Only you here")
        visitor.page.goto(f"{home}/manual")
        visitor.page.get_by_role("link", name="Sharing").first.click()
        visitor.sees("On a lab server")
    assert [path for path in paths if not path.startswith("/lab/kinetrace")] == []
