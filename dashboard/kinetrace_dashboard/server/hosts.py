"""Refuses requests that come by a name which the server was not given.

Checking a websocket's Origin is not enough. Under DNS rebinding a foreign page reaches the port by its own name, so
its Origin equals its Host, and Tornado then asks no further.
"""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import Application, RequestHandler

import kinetrace as kt

_DEFAULT_PORTS = (80, 443)  # browsers leave these out, and behind a proxy we cannot know which one they used
_REFUSAL = "This kinetrace server is not known by that name. To allow it, start it with {} NAME:PORT."
PANEL_REFUSAL = _REFUSAL.format("--allow-websocket-origin")


def host_and_port(name: str) -> tuple[str, int | None] | None:
    """A Host header or an --origin in one spelling: lower case, and no default port. None if it is malformed."""
    try:
        parts = urlsplit(name if "://" in name else f"//{name}")
        port = parts.port
    except ValueError:
        return None
    if not parts.hostname or parts.username is not None:
        return None
    return parts.hostname.removesuffix("."), None if port in _DEFAULT_PORTS else port


class Hosts:
    """The names that browsers may know a server by. "*" stands for any name, and "*.lab.org" for any under that."""

    def __init__(self, names: Iterable[str]) -> None:
        self.known: set[tuple[str, int | None]] = set()
        for name in names:
            if (known := host_and_port(name)) is None:
                raise kt.InputError(f"--origin {name}: expected a name such as lab-computer:5006.")
            self.known.add(known)

    def for_bokeh(self) -> list[str]:
        """For its check of a websocket's Origin, which tells ports 80 and 443 apart and cannot take IPv6."""
        names = [(host, port) for host, port in self.known if ":" not in host]
        spelled = [f"{host}:{own}" for host, port in names for own in ((port,) if port else _DEFAULT_PORTS)]
        return ["*"] if ("*", None) in self.known else spelled

    def allow(self, header: str) -> bool:
        if "/" in header or (asked := host_and_port(header)) is None:
            return False
        host, port = asked
        return ("*", None) in self.known or any(port == own[1] and _matches(host, own[0]) for own in self.known)


def _matches(host: str, pattern: str) -> bool:
    """A star stands for whole labels only: any number at the start, and one elsewhere, as in 192.168.1.*."""
    first, *rest = pattern.split(".")
    labels = [".+" if first == "*" else re.escape(first), *("[^.]+" if own == "*" else re.escape(own) for own in rest)]
    return re.fullmatch(r"\.".join(labels), host) is not None


class _Stranger(Matcher):
    def __init__(self, hosts: Hosts) -> None:
        self.hosts = hosts

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return None if self.hosts.allow(request.headers.get("Host", "")) else {}


class _Refusal(RequestHandler):
    def initialize(self, reason: str) -> None:
        self.explanation = reason

    def check_xsrf_cookie(self) -> None:
        """Nothing is changed here, and a POST should learn the same reason."""

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(self.explanation)


def refuse_other_hosts(application: Application, hosts: Hosts, reason: str = _REFUSAL.format("--origin")) -> None:
    """Put the check before every route: pages, websockets, the login and static files."""
    application.default_router.rules.insert(0, Rule(_Stranger(hosts), _Refusal, {"reason": reason}))
