"""The flags that say how files are read. Each name in READING is an argument of `kinetrace.load`."""

import click

from kinetrace_dashboard.cli.flags import option, options

READING = ("frame_time", "kind", "format", "columns", "time_unit", "units", "overrides")
reading_flags = options(
    option("--frame-time", type=float, metavar="S", help="Seconds per frame, in place of what the files say."),
    option("--kind", type=click.Choice(["fret", "force", "tpm"]), help="Where the files do not show it."),
    option("--format", metavar="NAME", help="A format, in place of the one detected."),
    option("--columns", metavar="ROLES", help="A role for each column, such as time,donor,acceptor."),
    option("--time-unit", metavar="UNIT", help="Of the files' time columns: s, ms, us, ns, min or h."),
    option("--units", metavar="UNIT", help="Of a force signal, for labels."),
    option("--overrides", metavar="JSON", help='Corrections by file, such as {"a*.txt": {"time_unit": "ms"}}.'),
)
