"""The command line's options. The work is in `commands`, which is imported late so that `--help` is quick."""

import gc
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

import click


class Numbers(click.ParamType):
    """A list such as 0.2,0.8; for whole numbers also a range such as 1-6."""

    def __init__(self, kind: type, name: str) -> None:
        self.kind, self.name = kind, name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            if self.kind is int and (ends := re.fullmatch(r"(\d{1,4})-(\d{1,4})", value)):
                return list(range(int(ends[1]), int(ends[2]) + 1))
            return [self.kind(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not of the form {self.name}.", param, ctx)


_COUNTS, _NUMBERS = Numbers(int, "1-6"), Numbers(float, "X,Y")


def _options(*decorators: Callable) -> Callable:
    def apply(function: Callable) -> Callable:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _run(name: str, arguments: dict[str, Any]) -> None:
    gc.disable()  # imports make no garbage, and looking for some takes a fifth of the start-up
    commands = import_module("kinetrace_dashboard.commands")
    if name == "serve":
        import_module("kinetrace_dashboard.server")
    gc.freeze()
    gc.enable()
    try:
        getattr(commands, name)(**arguments)
    except commands.kt.InputError as error:
        click.echo(f"Error: {error}", err=True)
        raise SystemExit(2) from None


option, flag = click.option, lambda *names, help: click.option(*names, is_flag=True, help=help)
_reading = _options(
    option("--frame-time", type=float, metavar="S", help="Seconds per frame, in place of what the files say."),
    option("--kind", type=click.Choice(["fret", "force", "tpm"]), help="Where the files do not show it."),
    option("--format", metavar="NAME", help="A format, in place of the one detected."),
    option("--columns", metavar="ROLES", help="A role for each column, such as time,donor,acceptor."),
    option("--time-unit", metavar="UNIT", help="Of the files' time columns: s, ms, us, ns, min or h."),
    option("--units", metavar="UNIT", help="Of a force signal, for labels."),
    option("--overrides", metavar="JSON", help='Corrections by file, such as {"a*.txt": {"time_unit": "ms"}}.'),
)
_preparing = _options(
    option("--prepare/--no-prepare", default=True, help="Crop at bleaching and mask bad frames. On by default."),
    option("--background", type=_NUMBERS, metavar="D,A", help="Donor and acceptor backgrounds."),
    option("--leakage", type=float, help="The share of donor light in the acceptor channel."),
    option("--direct-excitation", type=float, help="Acceptor light that the donor's laser excites."),
    option("--gamma", type=float, help="The acceptor's detection efficiency over the donor's."),
    option("--stoichiometry", type=_NUMBERS, metavar="LOW,HIGH", help="Keep only molecules in this range."),
    option("--min-frames", type=int, help="Reject shorter traces."),
    option("--min-snr", type=float, help="Reject noisier traces."),
    option("--subsample", type=int, metavar="N", help="Use every Nth frame."),
    option("--drift-cutoff", type=float, metavar="HZ", help="For beads: remove slower motion."),
    option("--block", type=int, metavar="N", help="For beads: frames per hidden step."),
)
_scheduler = option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run independent fits on.")
_as_json = flag("--json", "as_json", help="Print one JSON object.")
_which_fit = option("--states", type=int, help="Which fit to show. By default, the one that later steps used.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="kinetrace")
def main() -> None:
    """States, rates and subpopulations from single-molecule traces."""


@main.command()
@click.argument("files", nargs=-1)
@option("--port", type=click.IntRange(0, 65535), default=5006, show_default=True, help="0 takes any free port.")
@option("--show/--no-show", default=True, help="Open a browser. On by default.")
@option("--address", default="127.0.0.1", show_default=True, help="Any other serves the network, and needs a password.")
@option("--password", envvar="KINETRACE_PASSWORD", show_envvar=True, help="Asked of every visitor.")
@option("--origin", "origins", multiple=True, metavar="HOST:PORT", help="A name that browsers know this server by.")
@option("--data-folder", type=click.Path(exists=True, file_okay=False), help="The one folder that pages may read.")
@option("--workspaces", type=click.Path(file_okay=False), help="Where work is saved. By default, your data folder.")
@_scheduler
@_reading
def serve(**arguments: Any) -> None:
    """Open the dashboard, with FILES already loaded."""
    _run("serve", arguments)


@main.command()
@click.argument("files", nargs=-1, required=True)
@_reading
@_as_json
def info(**arguments: Any) -> None:
    """Say how FILES are read, or what a saved result holds."""
    _run("info", arguments)


@main.command()
@click.argument("files", nargs=-1, required=True)
@option("-o", "--output", metavar="RUN.nc", help="Save the result here.")
@option("--states", type=_COUNTS, default="1-6", show_default=True, help="The numbers of states to try.")
@option("--method", type=click.Choice(["eb", "pooled"]), default="eb", show_default=True)
@option("--seed", type=int, default=0, show_default=True)
@option("--prior", metavar="JSON", help='Parts of the prior to fix, such as {"noise": 0.05}.')
@option("--use-states", type=int, metavar="K", help="For the later steps, in place of the recommended number.")
@flag("--rates", help="Estimate rates.")
@option("--exposure", type=float, help="The exposed share of a frame. By default the data chooses.")
@option("--forbid", type=Numbers(int, "FROM,TO"), multiple=True, help="A transition to hold at zero; may be repeated.")
@option("--detailed-balance/--driven", default=None, help="By default the posterior imposes it, and rates do not.")
@flag("--conditions", help="Compare conditions: each folder or zip is one.")
@option("--reference", metavar="NAME", help="The condition that the others are compared with.")
@flag("--subpopulations", help="Look for subpopulations.")
@option("--populations", type=_COUNTS, default="1-3", show_default=True, help="The numbers of them to try.")
@flag("--per-condition", help="Fit each condition's subpopulations to it alone.")
@flag("--blur", help="Test a middle state, and clean a copy of the signal.")
@flag("--posterior", help="Sample the posterior.")
@option("--draws", type=int, default=1000, show_default=True, help="Per chain.")
@option("--per-trace", type=click.Choice(["vb", "ml"]), multiple=True, help="Fit each trace on its own too.")
@flag("--beads", help="Find each bead's genuine states and their rates.")
@option("--calibration", multiple=True, metavar="FILE", help="For --beads: one for each bead, in order.")
@_preparing
@_reading
@_scheduler
@_as_json
def fit(**arguments: Any) -> None:
    """Find the states in FILES, and run any later steps."""
    _run("fit", arguments)


@main.command()
@click.argument("result")
@option("-o", "--output", required=True, metavar="FOLDER")
@_which_fit
@option("--figures", type=click.Choice(["svg", "png"]), help="Write each plot too, with its numbers.")
def export(**arguments: Any) -> None:
    """Write a saved RESULT as CSV, xlsx and SMD."""
    _run("export", arguments)


@main.command()
@click.argument("result")
@option("-o", "--output", required=True, metavar="REPORT.html")
@_which_fit
def report(**arguments: Any) -> None:
    """Write a saved RESULT as one HTML file."""
    _run("report", arguments)


@main.command()
@option("-o", "--output", required=True, metavar="FILE", help="A .csv, with its truth beside it, or a .nc.")
@option("--kind", type=click.Choice(["fret", "force", "tpm"]))
@option("--levels", type=_NUMBERS, help="Each state's level.")
@option("--rates", metavar="ROWS", help="Per second, row by row, such as '0,3;5,0'.")
@option("--traces", "n_traces", type=int, help="How many.")
@option("--frames", type=int, help="In each trace.")
@option("--frame-time", type=float, metavar="S")
@option("--noise", type=_NUMBERS, help="One standard deviation, or one for each state.")
@option("--exposure", type=float, help="The exposed share of a frame.")
@option("--level-spread", type=float, help="Of the levels between molecules.")
@option("--bleach-time", type=float, metavar="S", help="The mean life of each dye.")
@option("--settings", metavar="JSON", help="Any other arguments of kinetrace.simulate, such as conditions.")
@option("--seed", type=int)
def simulate(**arguments: Any) -> None:
    """Simulate traces with known truth."""
    _run("simulate", arguments)
