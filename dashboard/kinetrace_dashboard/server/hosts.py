"""Refuses requests that come by a name which the server was not given.

Checking a websocket's Origin is not enough. Under DNS rebinding a foreign page reaches the port by its own name, so
its Origin equals its Host, and Tornado then asks no further.
"""

from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import Application, RequestHandler

_DEFAULT_PORTS = (80, 443)  # browsers leave these out, and behind a proxy we cannot know which one they used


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
        self.known = {known for name in names if (known := host_and_port(name)) is not None}

    def allow(self, header: str) -> bool:
        if "/" in header or (asked := host_and_port(header)) is None:
            return False
        host, port = asked
        return ("*", None) in self.known or any(
            port == own_port and (host == own or (own.startswith("*") and host.endswith(own[1:])))
            for own, own_port in self.known
        )


class _Stranger(Matcher):
    def __init__(self, hosts: Hosts) -> None:
        self.hosts = hosts

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return None if self.hosts.allow(request.headers.get("Host", "")) else {}


class _Refusal(RequestHandler):
    def check_xsrf_cookie(self) -> None:
        """Nothing is changed here, and a POST should learn the same reason."""

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish("This kinetrace server is not known by that name. To allow it, start it with --origin NAME:PORT.")


def refuse_other_hosts(application: Application, names: Iterable[str]) -> None:
    """Put the check before every route: pages, websockets, the login and static files."""
    application.default_router.rules.insert(0, Rule(_Stranger(Hosts(names)), _Refusal))
