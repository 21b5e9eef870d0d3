"""The served page, and the server of `kinetrace serve`."""

import secrets
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import panel as pn

import kinetrace as kt
from kinetrace_dashboard.dashboard import Dashboard
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.parts.frame import served_page
from kinetrace_dashboard.server.hosts import refuse_other_hosts
from kinetrace_dashboard.workspace.links import Registry

LOOPBACK = ("127.0.0.1", "localhost", "::1")


@cache
def _default_registry() -> Registry:
    return Registry()


@cache
def _import_the_rest() -> None:
    """Once, while the first visitor picks a file."""
    threading.Thread(target=settle_imports, daemon=True).start()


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

    def remember() -> None:
        """Put the link in the address bar, so that a reload or a bookmark comes back here."""
        if pn.state.location is not None:
            pn.state.location.search = f"?workspace={access.edit_key or access.view_key}"

    session.refresh()
    pn.state.onload(remember)
    pn.state.onload(_import_the_rest)
    return served_page(session, dashboard)


def serve(
    registry: Registry,
    port: int,
    address: str = LOOPBACK[0],
    password: str | None = None,
    origins: Sequence[str] = (),
    ready: Callable[[], None] = lambda: None,
) -> None:
    """Serve until interrupted. `origins` are the hosts, with their ports, that browsers know this server by."""
    warnings.filterwarnings("ignore", "reference already known")  # browsers send a new model back once, harmlessly
    sys.setswitchinterval(0.001)  # the event loop waits this long for the interpreter each time that a job has it
    options: dict[str, Any] = {}
    if password:
        login = str(Path(__file__).with_name("login.html"))
        options = {"basic_auth": password, "cookie_secret": secrets.token_hex(32), "login_template": login}
    names = [*origins, *(f"{host}:{port}" for host in LOOPBACK[:2])]
    server = pn.serve(
        {"/": lambda: page(registry)},
        port=port,
        address=address,
        websocket_origin=names,
        sign_sessions=True,
        secret_key=secrets.token_bytes(32),
        check_unused_sessions_milliseconds=1000,
        unused_session_lifetime_milliseconds=5000,
        title="kinetrace",
        start=False,
        show=False,
        verbose=False,
        **options,
    )
    refuse_other_hosts(server._tornado, [*names, f"[::1]:{port}"])
    server.start()
    ready()
    server.io_loop.start()
