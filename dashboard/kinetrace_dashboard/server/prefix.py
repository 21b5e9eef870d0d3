"""Serving under a path, such as /kinetrace, behind a proxy.

Every address in a page and every redirect is relative, so a proxy that takes the path off needs nothing. For one that
leaves it on, it is taken off here.
"""

import re
from typing import Any

from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.routing import Router
from tornado.web import Application, RequestHandler

import kinetrace as kt


def checked_prefix(prefix: str) -> str:
    """With a slash before it and none after it, or else empty."""
    parts = [part for part in prefix.split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise kt.InputError(f"--prefix {prefix}: expected a path of letters and digits, such as /kinetrace.")
    return "".join(f"/{part}" for part in parts)


class IntoFolder(RequestHandler):
    """Adds the slash without which relative addresses would lead out."""

    def get(self) -> None:
        self.redirect(f"./{self.request.path.rsplit('/', 1)[1]}/" + f"?{self.request.query}" * bool(self.request.query))


class _Stripping(Router):
    def __init__(self, application: Application, prefix: str) -> None:
        self.application, self.prefix = application, prefix

    def find_handler(self, request: HTTPServerRequest, **_: Any) -> HTTPMessageDelegate | None:
        request.path, request.uri = request.path.removeprefix(self.prefix), str(request.uri).removeprefix(self.prefix)
        return self.application.wildcard_router.find_handler(request)


def also_serve_under(application: Application, prefix: str) -> None:
    if prefix:
        path = re.escape(prefix)
        application.add_handlers(".*", [(path, IntoFolder), (f"{path}/.*", _Stripping(application, prefix))])
