"""The flags that say how files are read. Each name in READING is an argument of `kinetrace.load`."""

import click

from kinetrace_dashboard.cli.flags import option, options

READING = (
    "frame_time",
    "kind",
    "format",
    "columns",
    "variable",
    "molecules_in",
    "swap",
    "trace_length",
    "time_unit",
    "units",
    "overrides",
)
reading_flags = options(
    option("--frame-time", type=float, metavar="S", help="Seconds per frame, in place of what the files say."),
    option("--kind", type=click.Choice(["fret", "intensity", "force", "tpm"]), help="Where the files do not show it."),
    option("--format", metavar="NAME", help="A format, in place of the one detected."),
    option("--columns", metavar="ROLES", help="A role for each column, such as time,donor,acceptor."),
    option("--variable", metavar="PATH", help="Inside a MAT, HDF5 or netCDF file; or two, as donor,acceptor."),
    option("--molecules-in", type=click.Choice(["rows", "columns"]), help="Where the values do not show it."),
    option("--swap", is_flag=True, default=None, help="Exchange donor and acceptor."),
    option("--trace-length", type=int, metavar="N", help="Frames in each of several traces that lie end to end."),
    option("--time-unit", metavar="UNIT", help="Of the files' time columns: s, ms, us, ns, min or h."),
    option("--units", metavar="UNIT", help="Of a force or an intensity, for labels."),
    option("--overrides", metavar="JSON", help='Corrections by file, such as {"a*.txt": {"time_unit": "ms"}}.'),
)
