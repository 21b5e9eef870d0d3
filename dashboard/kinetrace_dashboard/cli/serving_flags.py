"""The flags of the commands that run and look after a server."""

from typing import Any

import click

from kinetrace_dashboard.cli.flags import flag, option, run, scheduler_flag
from kinetrace_dashboard.cli.reading_flags import reading_flags

_GB: dict[str, Any] = {"metavar": "GB", "show_default": True}
_workspaces_flag = option(
    "--workspaces", type=click.Path(file_okay=False), help="Where work is saved. By default, your data folder."
)


@click.command()
@click.argument("files", nargs=-1)
@option("--port", type=click.IntRange(0, 65535), default=5006, show_default=True, help="0 takes any free port.")
@option("--show/--no-show", default=True, help="Open a browser. On by default.")
@option("--address", default="127.0.0.1", show_default=True, help="Any other serves the network, and needs a password.")
@option("--password", envvar="KINETRACE_PASSWORD", show_envvar=True, help="Asked of every visitor.")
@option("--origin", "origins", multiple=True, metavar="HOST:PORT", help="A name that browsers know this server by.")
@option("--data-folder", type=click.Path(exists=True, file_okay=False), help="The one folder that pages may read.")
@_workspaces_flag
@option("--prefix", default="", metavar="PATH", help="The path under which a proxy serves this, such as /kinetrace.")
@option("--max-upload", type=click.FloatRange(0, 2, min_open=True), default=2, **_GB, help="For one uploaded file.")
@option("--max-disk", type=click.FloatRange(0, min_open=True), default=20, **_GB, help="For each workspace.")
@option("--max-jobs", type=click.IntRange(1), default=16, show_default=True, help="Steps that may run at once.")
@scheduler_flag
@reading_flags
def serve(**arguments: Any) -> None:
    """Open the dashboard, with FILES already loaded."""
    from kinetrace_dashboard import precompiling

    _compiler = precompiling.start()  # before the slow imports; it runs for as long as it is held here
    run("serve", arguments)


@click.command()
@_workspaces_flag
@option("--prune", type=click.FloatRange(1), metavar="DAYS", help="Remove those that nobody has opened for so long.")
@flag("--yes", help="Remove without asking.")
def workspaces(**arguments: Any) -> None:
    """List the saved workspaces, or remove old ones."""
    run("workspaces", arguments)
