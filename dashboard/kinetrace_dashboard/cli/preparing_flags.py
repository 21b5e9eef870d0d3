"""The flags that say how traces are prepared. Each name in PREPARING is an argument of `kinetrace.prepare`."""

from typing import Any

import click

from kinetrace_dashboard.cli.flags import NUMBERS, option, options


class OrAuto(click.ParamType):
    """The word auto, or a value of another type."""

    def __init__(self, other: click.ParamType) -> None:
        self.other, self.name = other, f"{other.name}|auto"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return "auto" if str(value).lower() == "auto" else self.other.convert(value, param, ctx)


def _names(ctx: Any, param: Any, value: str | None) -> list[str] | None:
    return None if value is None else [name.strip() for name in value.split(",") if name.strip()]


def _classes(ctx: Any, param: Any, value: str | None) -> list[str] | None:
    return _names(ctx, param, value and value.replace("-", " "))


def _one_or_each(ctx: Any, param: Any, values: list[float] | None) -> float | list[float] | None:
    return values[0] if values and len(values) == 1 else values


FACTOR = OrAuto(click.FLOAT)
PREPARING = (
    "background",
    "leakage",
    "direct_excitation",
    "gamma",
    "beta",
    "binding",
    "include",
    "stoichiometry",
    "min_frames",
    "min_snr",
    "subsample",
    "time_zero",
    "condition_order",
    "drift_cutoff",
    "block",
)
preparing_flags = options(
    option("--prepare/--no-prepare", default=True, help="Crop at bleaching and reject junk. On by default."),
    option("--background", type=OrAuto(NUMBERS), metavar="D,A|auto", help="By default, each trace's own."),
    option("--leakage", type=FACTOR, help="The share of donor light in the acceptor channel."),
    option("--direct-excitation", type=FACTOR, help="Acceptor light that the donor's laser excites."),
    option("--gamma", type=FACTOR, help="The acceptor's detection efficiency over the donor's."),
    option("--beta", type=FACTOR, help="With two lasers: the acceptor's excitation over the donor's."),
    option("--binding/--no-binding", default=None, help="Whether dyes come and go. By default the data tells."),
    option(
        "--include",
        callback=_classes,
        metavar="CLASS,...",
        help="Keep junk: two-molecules, no-acceptor, no-donor or no-light.",
    ),
    option("--stoichiometry", type=NUMBERS, metavar="LOW,HIGH", help="Keep only molecules in this range."),
    option("--min-frames", type=int, help="Reject shorter traces."),
    option("--min-snr", type=float, help="Reject noisier traces."),
    option("--subsample", type=OrAuto(click.INT), metavar="N|auto", help="Use every Nth frame. auto thins force."),
    option(
        "--time-zero",
        type=NUMBERS,
        callback=_one_or_each,
        metavar="SECONDS",
        help="The time of an injection, for all traces or for each. Fits begin there.",
    ),
    option("--condition-order", callback=_names, metavar="NAME,...", help="The conditions to put first."),
    option("--drift-cutoff", type=float, metavar="HZ", help="For beads: remove slower motion."),
    option("--block", type=int, metavar="N", help="For beads: frames per hidden step."),
)
