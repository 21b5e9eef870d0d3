"""The command line's options. The work is in `commands`, which is imported late so that `--help` is quick."""

from typing import Any

import click

from kinetrace_dashboard.cli.flags import COUNTS, NUMBERS, Numbers, flag, option, run, scheduler_flag
from kinetrace_dashboard.cli.preparing_flags import preparing_flags
from kinetrace_dashboard.cli.reading_flags import reading_flags
from kinetrace_dashboard.cli.serving_flags import serve, workspaces

_as_json = flag("--json", "as_json", help="Print one JSON object.")
_which_fit = option("--states", type=int, help="Which fit to show. By default, the one that later steps used.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="kinetrace")
def main() -> None:
    """States, rates and subpopulations from single-molecule traces."""


main.add_command(serve)
main.add_command(workspaces)


@main.command()
@click.argument("files", nargs=-1, required=True)
@reading_flags
@_as_json
def info(**arguments: Any) -> None:
    """Say how FILES are read, or what a saved result holds."""
    run("info", arguments)


@main.command()
@click.argument("files", nargs=-1, required=True)
@option("-o", "--output", metavar="RUN.nc", help="Save the result here.")
@option("--states", type=COUNTS, default="1-6", show_default=True, help="The numbers of states to try.")
@option("--method", type=click.Choice(["eb", "pooled"]), default="eb", show_default=True)
@option("--seed", type=int, default=0, show_default=True)
@option("--prior", metavar="JSON", help='Parts of the prior to fix, such as {"noise": 0.05}.')
@option("--use-states", type=int, metavar="K", help="For the later steps, in place of the recommended number.")
@flag("--rates", help="Estimate rates.")
@option("--exposure", type=float, help="The exposed share of a frame. By default the data chooses.")
@option("--forbid", type=Numbers(int, "FROM,TO"), multiple=True, help="A transition to hold at zero; may be repeated.")
@option("--bleaching-rate", type=float, default=0.0, help="For one-colour binding: to take off the off-rate.")
@option("--detailed-balance/--driven", default=None, help="By default the posterior imposes it, and rates do not.")
@flag("--find-scheme", help="Search for hidden states, and the links between the states.")
@option("--scheme", metavar="TEXT", help="Your own scheme, such as '1a - 1b - 2', to rank beside those found.")
@option("--scheme-states", type=int, metavar="K", help="The most kinetic states to try; by default 6.")
@flag("--time-course", help="Follow the populations from --time-zero.")
@option("--course-condition", metavar="NAME", help="The one condition whose time course to follow.")
@flag("--conditions", help="Compare conditions: each folder or zip is one.")
@option("--reference", metavar="NAME", help="The condition that the others are compared with.")
@option(
    "--rate-law",
    type=click.Choice(["auto", "concentration", "force", "temperature"]),
    help="Fit one law to all conditions; auto takes it from the unit in their names.",
)
@option("--law-values", metavar="JSON", help='For names that have no number, such as {"low": 10, "high": 50}.')
@option("--law-unit", metavar="UNIT", help="Of those values, such as nM.")
@option("--law-temperature", type=float, metavar="KELVIN", help="For the force law; by default 298.15.")
@option("--follow", type=Numbers(int, "FROM,TO"), multiple=True, help="A rate that follows the law; may be repeated.")
@flag("--subpopulations", help="Look for subpopulations.")
@option("--populations", type=COUNTS, default="1-3", show_default=True, help="The numbers of them to try.")
@flag("--per-condition", help="Fit each condition's subpopulations to it alone.")
@flag("--blur", help="Test a middle state, and clean a copy of the signal.")
@flag("--posterior", help="Sample the posterior.")
@option("--draws", type=int, default=1000, show_default=True, help="Per chain.")
@option("--per-trace", type=click.Choice(["vb", "ml"]), multiple=True, help="Fit each trace on its own too.")
@flag("--beads", help="Find each bead's genuine states and their rates.")
@option("--calibration", multiple=True, metavar="FILE", help="For --beads: one for each bead, in order.")
@preparing_flags
@reading_flags
@scheduler_flag
@_as_json
def fit(**arguments: Any) -> None:
    """Find the states in FILES, and run any later steps."""
    run("fit", arguments)


@main.command()
@click.argument("result")
@option("-o", "--output", required=True, metavar="FOLDER")
@_which_fit
@option("--figures", type=click.Choice(["svg", "png", "pdf"]), help="Write each plot too, with its numbers.")
def export(**arguments: Any) -> None:
    """Write a saved RESULT as CSV, xlsx and SMD."""
    run("export", arguments)


@main.command()
@click.argument("result")
@option("-o", "--output", required=True, metavar="REPORT.html")
@_which_fit
def report(**arguments: Any) -> None:
    """Write a saved RESULT as one HTML file."""
    run("report", arguments)


@main.command()
@option("-o", "--output", required=True, metavar="FILE", help="A .csv, with its truth beside it, or a .nc.")
@option("--kind", type=click.Choice(["fret", "force", "tpm"]))
@option("--levels", type=NUMBERS, help="Each state's level.")
@option("--rates", metavar="ROWS", help="Per second, row by row, such as '0,3;5,0'.")
@option("--traces", "n_traces", type=int, help="How many.")
@option("--frames", type=int, help="In each trace.")
@option("--frame-time", type=float, metavar="S")
@option("--noise", type=NUMBERS, help="One standard deviation, or one for each state.")
@option("--exposure", type=float, help="The exposed share of a frame.")
@option("--level-spread", type=float, help="Of the levels between molecules.")
@option("--bleach-time", type=float, metavar="S", help="The mean life of each dye.")
@option("--settings", metavar="JSON", help="Any other arguments of kinetrace.simulate, such as conditions.")
@option("--seed", type=int)
def simulate(**arguments: Any) -> None:
    """Simulate traces with known truth."""
    run("simulate", arguments)
