"""The flags that say how traces are prepared. Each name in PREPARING is an argument of `kinetrace.prepare`."""

from kinetrace_dashboard.cli.flags import NUMBERS, option, options

PREPARING = (
    "background",
    "leakage",
    "direct_excitation",
    "gamma",
    "stoichiometry",
    "min_frames",
    "min_snr",
    "subsample",
    "drift_cutoff",
    "block",
)
preparing_flags = options(
    option("--prepare/--no-prepare", default=True, help="Crop at bleaching and mask bad frames. On by default."),
    option("--background", type=NUMBERS, metavar="D,A", help="Donor and acceptor backgrounds."),
    option("--leakage", type=float, help="The share of donor light in the acceptor channel."),
    option("--direct-excitation", type=float, help="Acceptor light that the donor's laser excites."),
    option("--gamma", type=float, help="The acceptor's detection efficiency over the donor's."),
    option("--stoichiometry", type=NUMBERS, metavar="LOW,HIGH", help="Keep only molecules in this range."),
    option("--min-frames", type=int, help="Reject shorter traces."),
    option("--min-snr", type=float, help="Reject noisier traces."),
    option("--subsample", type=int, metavar="N", help="Use every Nth frame."),
    option("--drift-cutoff", type=float, metavar="HZ", help="For beads: remove slower motion."),
    option("--block", type=int, metavar="N", help="For beads: frames per hidden step."),
)
