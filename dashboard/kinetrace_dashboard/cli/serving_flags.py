"""The flags of the commands that run and look after a server."""

from typing import Any

import click

from kinetrace_dashboard.cli.flags import option, run, scheduler_flag
from kinetrace_dashboard.cli.reading_flags import reading_flags


@click.command()
@click.argument("files", nargs=-1)
@option("--port", type=click.IntRange(0, 65535), default=5006, show_default=True, help="0 takes any free port.")
@option("--show/--no-show", default=True, help="Open a browser. On by default.")
@option("--address", default="127.0.0.1", show_default=True, help="Any other serves the network, and needs a password.")
@option("--password", envvar="KINETRACE_PASSWORD", show_envvar=True, help="Asked of every visitor.")
@option("--origin", "origins", multiple=True, metavar="HOST:PORT", help="A name that browsers know this server by.")
@option("--data-folder", type=click.Path(exists=True, file_okay=False), help="The one folder that pages may read.")
@option("--workspaces", type=click.Path(file_okay=False), help="Where work is saved. By default, your data folder.")
@scheduler_flag
@reading_flags
def serve(**arguments: Any) -> None:
    """Open the dashboard, with FILES already loaded."""
    run("serve", arguments)
