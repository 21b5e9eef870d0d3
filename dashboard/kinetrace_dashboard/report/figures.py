"""The figures that a workspace has settings for, and how to draw each of them again."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import xarray as xr

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.plots.adjusting import Choices, settings_for


class Adjusted(NamedTuple):
    """`draw(result, **arguments)` gives the plot, or with a `name` the plots that it is one of."""

    key: str
    draw: Callable[..., Any]
    arguments: Mapping[str, Any]
    name: str | None
    plot: Any  # without the settings
    settings: Mapping[str, Any]


def adjusted_figures(result: xr.DataTree, states: int | None, choices: Choices) -> Iterator[Adjusted]:
    """Those that this result has. Settings outlast refits and new data, so they may name a step or trace that is gone.

    Where only the states' colours were chosen, the histogram stands for all figures.
    """
    kept = dict(choices.get("figures", {})) or ({"fit/histogram": {}} if choices.get("state_colours") else {})
    whole_step = cache(lambda step: plots.figures_of(result, step, states))
    for key, own in sorted(kept.items()):
        step, _, name = key.partition("/")
        source = dict(own.get("source", {}))
        with suppress(kt.InputError, KeyError):
            if not name:  # a trace's figure, which is the same in every stage
                arguments = {"index": 0} | source
                if str(arguments.get("node")).startswith("fit/"):
                    arguments["node"] = f"fit/K{states}" if states else None
                plot = plots.trace_figure(result, **arguments)  # type: ignore[arg-type]
                yield Adjusted(key, plots.trace_figure, arguments, None, plot, settings_for(plot, key, choices))
            else:
                plot = (plots.figures_of(result, step, states, **source) if source else whole_step(step))[name]
                arguments = {"step": step, "states": states if step in plots.BY_STATES else None} | source
                yield Adjusted(key, plots.figures_of, arguments, name, plot, settings_for(plot, key, choices))
