"""The served page, and the server of `kinetrace serve`."""

import asyncio
import re
import secrets
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import panel as pn
from bokeh.settings import settings
from tornado.websocket import WebSocketClosedError

import kinetrace as kt
from kinetrace_dashboard import precompiling
from kinetrace_dashboard.dashboard import Dashboard
from kinetrace_dashboard.panel_private import application_of, application_serving
from kinetrace_dashboard.parts.frame import served_page
from kinetrace_dashboard.server.attending import attend
from kinetrace_dashboard.server.hosts import PANEL_REFUSAL, Hosts, refuse_other_hosts
from kinetrace_dashboard.server.login import Password, cookie_secret
from kinetrace_dashboard.server.prefix import also_serve_under, checked_prefix
from kinetrace_dashboard.server.routes import routes
from kinetrace_dashboard.workspace.links import Registry

LOOPBACK = ("127.0.0.1", "localhost", "::1")


@cache
def _default_registry() -> Registry:
    return Registry()


def page(registry: Registry | None = None) -> pn.Column:
    """The page for one visitor: the workspace of the link that they came by, or else a fresh one."""
    registry, problem = registry or _default_registry(), None
    key = pn.state.session_args.get("workspace", [b""])[0].decode(errors="replace")
    try:
        access = registry.find(key) if key else registry.fresh()
    except kt.InputError as error:
        access, problem = registry.fresh(), f"{error} This is a new one."
    dashboard = Dashboard(_access=access)
    session = dashboard._session
    session.message = problem
    session.refresh()
    attend(access)
    return served_page(session, dashboard)


def panel_serve_page() -> pn.Column:
    """The page under `panel serve`, whose server gets the check of names and the routes when it is first visited."""
    document = pn.state.curdoc
    if document is None or document.session_context is None:
        return page()
    hosts = _equipped(application_serving(document.session_context.server_context))
    # The first request came in before the check stood.
    return page() if hosts.allow(str(pn.state.headers.get("Host", ""))) else pn.Column(pn.pane.Str(PANEL_REFUSAL))


@cache
def _equipped(application: Any) -> Hosts:
    names = [*application.websocket_origins, *settings.allowed_ws_origin()]
    own_ports = [name.removeprefix("localhost") for name in names if name.startswith("localhost:")]
    hosts = Hosts([*names, *(host + port for host in ("127.0.0.1", "[::1]") for port in own_ports)])
    refuse_other_hosts(application, hosts, PANEL_REFUSAL)
    application.add_handlers(".*", routes(_default_registry(), re.escape(application.prefix)))
    application.settings["kinetrace_compiler"] = precompiling.start()
    return hosts


def _log_unless_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A page that closes while a message is on its way to it is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def serve(
    registry: Registry,
    port: int,
    address: str = LOOPBACK[0],
    password: str | None = None,
    origins: Sequence[str] = (),
    ready: Callable[[], None] = lambda: None,
    prefix: str = "",
) -> None:
    """Serve until interrupted. `origins` are the hosts, with their ports, that browsers know this server by."""
    warnings.filterwarnings("ignore", "reference already known")  # browsers send a new model back once, harmlessly
    sys.setswitchinterval(0.001)  # the event loop waits this long for the interpreter each time that a job has it
    options: dict[str, Any] = {}
    if password:
        options = {"auth_provider": Password(password), "cookie_secret": cookie_secret(registry.folder, password)}
    own_names = [f"{host}:{port}" for host in ("127.0.0.1", "localhost", "[::1]")]
    hosts = Hosts([*origins, *settings.allowed_ws_origin(), *own_names])
    server = pn.serve(
        {"/": lambda: page(registry)},
        port=port,
        address=address,
        websocket_origin=hosts.for_bokeh(),
        extra_patterns=routes(registry),
        sign_sessions=True,
        secret_key=secrets.token_bytes(32),
        check_unused_sessions_milliseconds=1000,
        # A page whose session has ended before its scripts have loaded asks a CDN for its styles.
        unused_session_lifetime_milliseconds=60_000,
        title="kinetrace",
        start=False,
        show=False,
        verbose=False,
        **options,
    )
    refuse_other_hosts(application_of(server), hosts)
    also_serve_under(application_of(server), checked_prefix(prefix))
    asyncio.get_event_loop().set_exception_handler(_log_unless_closed)
    server.start()
    ready()
    server.io_loop.start()
