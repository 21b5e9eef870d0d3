"""What the commands that run and look after a server do."""

import socket
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

import kinetrace as kt
from kinetrace_dashboard.cli.commands import executor_at, reading_arguments


def serve(
    files: Sequence[str],
    port: int,
    show: bool,
    address: str,
    password: str | None,
    origins: Sequence[str],
    data_folder: Path | None,
    workspaces: Path | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    from kinetrace_dashboard import server
    from kinetrace_dashboard.workspace import edits
    from kinetrace_dashboard.workspace.links import Registry
    from kinetrace_dashboard.workspace.state import State

    local, paths = address in server.LOOPBACK, tuple(str(Path(name).absolute()) for name in files)
    if not local and not password:
        raise kt.InputError("Serving to the network needs a password. Set KINETRACE_PASSWORD, or give --password.")
    start = None
    if paths:
        found = edits.opened(paths, reading_arguments(options))
        start = State.of(found, paths if isinstance(found, xr.Dataset) else ())
    try:
        with socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
        ) as free:
            port = free.getsockname()[1]
    except OSError as error:
        raise kt.InputError(f"Cannot listen on {address}:{port} ({error.strerror}). Try another --port.") from error
    names = [*origins, *(f"{name}:{port}" for name in (socket.gethostname(), address) if not local and ":" not in name)]
    link = f"http://{names[0] if names and not local else f'localhost:{port}'}/"

    def ready() -> None:
        click.echo(f"kinetrace is at {link}  (Ctrl+C stops it; work is saved in {registry.folder})")
        if show and local:
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    with executor_at(scheduler) as executor:
        registry = Registry(workspaces, data_folder, start, executor)
        server.serve(registry, port, address, password, names, ready)
