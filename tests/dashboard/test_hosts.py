import http.client

import pytest

import kinetrace as kt
from kinetrace_dashboard.server.hosts import Hosts
from tests.browser.driving import Server

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.mark.parametrize(
    ("header", "allowed"),
    [
        ("LocalHost:5006", True),
        ("localhost:5007", False),
        ("localhost", False),
        ("lab.example", True),
        ("LAB.example:443", True),
        ("lab.example:80", True),
        ("lab.example:5006", False),
        ("lab.example.other.example", False),
        ("other.example@lab.example", False),
        ("lab.example/x", False),
        ("scope.wing.example:8000", True),
        ("scopewing.example:8000", False),
        ("10.1.2.3:5006", True),
        ("10.1.2.other.example:5006", False),
        ("otherwing.example:9000", False),
        ("[::1]:5006", True),
        ("localhost:port", False),
        ("", False),
    ],
)
def test_names_are_compared_without_case_or_default_ports(header, allowed):
    names = ["localhost:5006", "Lab.Example:80", "*.wing.example:8000", "[::1]:5006", "10.1.2.*:5006"]
    assert Hosts([*names, "*wing.example:9000"]).allow(header) is allowed


def test_an_origin_that_names_nothing_is_refused_at_the_start():
    with pytest.raises(kt.InputError, match="--origin lab:port"):
        Hosts(["lab:port"])


def answer(server, path, host, headers=()):
    """Always over loopback: only the header carries the name."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    connection.request("GET", path, headers={"Host": host, "Origin": f"http://{host}", **dict(headers)})
    response = connection.getresponse()
    return response.status, response.read() if response.status != 101 else b""


def test_pages_and_websockets_are_refused_under_another_name(tmp_path):
    with Server(tmp_path, "--origin", "Lab.example") as server:
        for host in (f"localhost:{server.port}", f"127.0.0.1:{server.port}", "lab.EXAMPLE:80"):
            assert answer(server, "/", host)[0] == 200
        for path, headers in (("/", {}), ("/ws", UPGRADE), ("/static/js/bokeh.min.js", {})):
            status, text = answer(server, path, f"rebound.example:{server.port}", headers)
            assert status == 403 and b"--origin" in text


def test_so_they_are_under_panel_serve_from_the_very_first_request(tmp_path, request):
    app = request.config.rootpath / "dashboard/app.py"
    with Server(tmp_path, command=["panel", "serve", app, "--address", "127.0.0.1", "--port", "PORT"]) as server:
        other = f"rebound.example:{server.port}"
        assert b"const served" not in answer(server, "/app", other)[1]
        for path, headers in (("/app", {}), ("/app/ws", UPGRADE)):
            status, text = answer(server, path, other, headers)
            assert status == 403 and b"--allow-websocket-origin" in text
        for host in (f"localhost:{server.port}", f"127.0.0.1:{server.port}"):
            assert b"const served" in answer(server, "/app", host)[1]
        assert answer(server, "/manual/", host)[0] == 200
