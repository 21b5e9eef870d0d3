import http.client

import pytest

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
        ("[::1]:5006", True),
        ("localhost:port", False),
        ("", False),
    ],
)
def test_names_are_compared_without_case_or_default_ports(header, allowed):
    assert Hosts(["localhost:5006", "Lab.Example:80", "*.wing.example:8000", "[::1]:5006"]).allow(header) is allowed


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
