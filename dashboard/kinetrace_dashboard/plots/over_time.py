"""Plots of all molecules together along time. They need no more than a fit."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np
import xarray as xr

from kinetrace.summary import over_time
from kinetrace.summary.densities import Span
from kinetrace.words import plural
from kinetrace_dashboard.colours import NEUTRAL
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Figures, Series, States, binned, dimension, figure


@binned
def population_contour(
    result: xr.DataTree | xr.Dataset, until: float | None = None, bins: int | None = None
) -> hv.Overlay:
    """The signal's histogram at each time, as a share of all the molecules."""
    shares = over_time.population_contour(result, bins, until=until)
    plot = _density(f"Population contour, {plural(shares.attrs['molecules'], 'molecule')}", shares)
    plot.windowed = lambda window: population_contour(result, window[1] if window else until, bins)
    return plot


def rastergram(result: xr.DataTree, states: int | None = None, until: float | None = None) -> hv.Overlay:
    """A row for each molecule, coloured by state, from the earliest first event up."""
    found = over_time.rastergram(result, states, until)
    count, rows = found.attrs["molecules"], found.sizes["row"]
    title = f"Rastergram, {'' if rows == count else f'{rows} of '}{plural(count, 'molecule')}"
    image = marks.state_map(
        found["time"], np.arange(1, rows + 1), found.values.T, States(result, found.attrs["states"])
    )
    ticks = {"yticks": list(range(1, rows + 1))} if rows < 8 else {}
    plot = figure(title, dimension(found["time"]), "molecule, by first event", image, padding=0, **ticks)
    plot.windowed = lambda window: rastergram(result, states, window[1] if window else until)
    return plot


@binned
def synchronised_histogram(
    result: xr.DataTree, states: int | None = None, transition: Sequence[int] | None = None, bins: int | None = None
) -> hv.Overlay:
    """The signal's histogram before and after a `transition`, such as (1, 2); by default the commonest."""
    shares = over_time.synchronised_histogram(result, states, transition, bins)
    count, size, pair = (shares.attrs[name] for name in ("transitions", "states", "transition"))
    title = f"Aligned on {States(result, size).pair(*pair)}" if size > 1 else "Aligned"
    jump = Series(
        np.full(2, shares["time"].sel(time=0) - np.diff(shares["time"])[0] / 2), _ends(shares), "jump", NEUTRAL
    )
    plot = _density(f"{title}, {plural(count, 'transition')}", shares, marks.lines([jump], dashed=True, width=1))
    plot.source = {} if transition is None else {"transition": pair}
    return plot


def _ends(shares: xr.DataArray) -> Span:
    at = shares["bin"].values
    return float(at[0] - (at[1] - at[0]) / 2), float(at[-1] + (at[1] - at[0]) / 2)


def _density(title: str, shares: xr.DataArray, *over: marks.Mark) -> hv.Overlay:
    image = marks.heat(shares["time"], shares["bin"], shares.values, shares.attrs["long_name"], log=False)
    return figure(title, dimension(shares["time"]), dimension(shares["bin"]), image, *over, padding=0)


def time_figures(result: xr.DataTree, states: int | None = None, transition: Sequence[int] | None = None) -> Figures:
    """The three together. A path without transitions has nothing to synchronise on."""
    figures = {"contour": population_contour(result), "rastergram": rastergram(result, states)}
    if over_time.transition_counts(result, states):
        figures["synchronised"] = synchronised_histogram(result, states, transition)
    return figures
