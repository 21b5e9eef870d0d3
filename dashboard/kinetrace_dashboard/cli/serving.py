"""What the commands that run and look after a server do."""

import socket
import threading
import time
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
    prefix: str,
    max_upload: float,
    max_disk: float,
    max_jobs: int,
    **options: Any,
) -> None:
    from kinetrace_dashboard import server
    from kinetrace_dashboard.server.prefix import checked_prefix
    from kinetrace_dashboard.workspace import edits
    from kinetrace_dashboard.workspace.limits import Limits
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
    known_as = names[0] if names and not local else f"localhost:{port}"
    link = f"{'' if '://' in known_as else 'http://'}{known_as.rstrip('/')}{checked_prefix(prefix)}/"

    def ready() -> None:
        click.echo(f"kinetrace is at {link}  (Ctrl+C stops it; work is saved in {registry.folder})")
        if show and local:
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    limits = Limits(max_upload * 1e9, max_disk * 1e9, max_jobs)
    with executor_at(scheduler) as executor:
        registry = Registry(workspaces, data_folder, start, executor, limits=limits)
        server.serve(registry, port, address, password, names, ready, prefix)


def workspaces(workspaces: Path | None, prune: float | None, yes: bool) -> None:
    from kinetrace_dashboard.workspace import inventory
    from kinetrace_dashboard.workspace.limits import disk_bytes, in_words
    from kinetrace_dashboard.workspace.links import default_folder

    root = Path(workspaces or default_folder())
    since = time.time() - 86400 * prune if prune else float("inf")
    sizes = {own: disk_bytes(own) for own in inventory.folders(root) if inventory.last_used(own) < since}
    if sizes:
        click.echo(f"{'View-only key':32}  {'Last used':10}  {'Size':>8}  Name")
    for folder, size in sizes.items():
        found, day = inventory.summary(folder), time.strftime("%Y-%m-%d", time.localtime(inventory.last_used(folder)))
        about = f"{found.title} ({found.holds})" if found else "(no traces)"
        # A name is a visitor's text, and must not steer the terminal.
        click.echo(f"{folder.name}  {day}  {in_words(size):>8}  {''.join(filter(str.isprintable, about))}")
    count = f"{len(sizes)} workspace{'s' * (len(sizes) != 1)}" + (f" unused for {prune:g} days" if prune else "")
    click.echo(f"{count}, {in_words(sum(sizes.values()))}, in {root}")
    if prune and sizes and (yes or click.confirm("Remove them for good?", abort=True)):
        unused = [folder for folder in sizes if inventory.last_used(folder) < since]  # still, after the question
        for folder in unused:
            inventory.remove(folder)
        click.echo(f"Removed {len(unused)}.")
