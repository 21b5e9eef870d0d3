"""What is served beside the page: a sign of life, the recent workspaces of a browser, and the manual."""

import asyncio
import json
import secrets
from dataclasses import asdict
from typing import Any

from bokeh.server.views.auth_request_handler import AuthRequestHandler
from tornado.web import HTTPError, RequestHandler

from kinetrace_dashboard.server.manual import Manual
from kinetrace_dashboard.server.prefix import IntoFolder
from kinetrace_dashboard.workspace.links import Registry

RUN = secrets.token_hex(8)  # by which a page knows that the server has been restarted
_MOST_KEYS = 1000


class _Alive(RequestHandler):
    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write({"run": RUN})


class _Recent(AuthRequestHandler):
    """Describes the workspaces whose editing keys it is sent. The server keeps no list of who has which."""

    def initialize(self, registry: Registry) -> None:
        self._registry = registry

    def check_xsrf_cookie(self) -> None:
        """Nothing is changed. It is a POST to keep the keys out of logs."""

    async def post(self) -> None:
        if self.current_user is None:
            raise HTTPError(403)
        try:
            keys = json.loads(self.request.body)
        except ValueError:
            keys = None
        if not isinstance(keys, list) or len(keys) > _MOST_KEYS or not all(isinstance(key, str) for key in keys):
            raise HTTPError(400)
        found = await asyncio.to_thread(self._registry.described, keys)
        self.write({key: asdict(summary) for key, summary in found.items()})


def routes(registry: Registry, prefix: str = "") -> list[Any]:
    return [
        (f"{prefix}/alive", _Alive),
        (f"{prefix}/recent", _Recent, {"registry": registry}),
        (f"{prefix}/manual", IntoFolder),
        (f"{prefix}/manual/(.*)", Manual),
    ]
