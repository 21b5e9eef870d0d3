"""Plots of a rate law. Points are each condition's own, and lines are the law's."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.markov import equilibrium
from kinetrace.store import dataset_at
from kinetrace_dashboard.colours import NEUTRAL, group_colour, state_colour
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Figures, Series, States, dimension, figure
from kinetrace_dashboard.plots.time_courses import band

_MOST_PAIRS = 8  # as many as there are colours


class _Plots:
    """The axis is the one on which the law is straight. A logarithmic one has no place for a concentration of 0."""

    def __init__(self, result: xr.DataTree) -> None:
        whole = dataset_at(result, "rate_law")
        self.law, self.named = str(whole.attrs["law"]), States(result, int(whole.attrs["states"]))
        self.node = whole.isel(condition=(whole["condition_value"].values > 0) | (self.law != "concentration"))
        self.at, self.along = self.node["condition_value"].values, self.node["law_value"].values
        self.axis = dimension(self.node["law_value"])
        self.own, self.fitted = (
            np.array([self.node[name + end].values for end in ("", "_low", "_high")])
            for name in ("condition_rate", "law_rate")
        )
        self.curve, self.places = self.along, self.at
        if self.law == "temperature":
            self.curve, self.places, self.axis = 1000 / self.along, 1000 / self.at, dimension("1000 / T (1/K)")
        # A step that shows in one condition alone is mostly chance, but may be why a law does not fit.
        shows = (self.own[1] > 0).sum(0) > whole.attrs["fits"]
        seen = (shows | (whole["rate_constant_low"].values > 0)) & (self.fitted[0] > 0).all(0)
        self.pairs = np.argwhere(seen).tolist()[:_MOST_PAIRS]

    def _series(self, x: NDArray, rates: NDArray) -> list[Series]:
        """From (estimate and bounds, x, state, to_state)."""
        two = len(self.named.numbers) == 2
        colours = [state_colour(i + 1) if two else group_colour(number) for number, (i, _) in enumerate(self.pairs)]
        return [
            Series(x, rates[0, :, i, j], self.named.pair(i + 1, j + 1), colour, *rates[1:, :, i, j])
            for (i, j), colour in zip(self.pairs, colours, strict=True)
        ]

    def _estimates(self, rates: NDArray) -> tuple[list[marks.Mark], list[Series]]:
        """Points with their intervals; one that may be zero is only its upper end."""
        known = np.isfinite(rates).all(0)
        points = self._series(self.places, np.where(known & (rates[1] > 0), rates, np.nan))
        bounds = self._series(self.places, np.where(known & (rates[1] <= 0) & (rates[2] > 0), rates[[2] * 3], np.nan))
        shapes = [marks.intervals(points), marks.points(points, size=7)]
        if any(np.isfinite(own.y).any() for own in bounds):
            shapes.append(marks.points(bounds, "upper bound", 7, "x"))
        return shapes, points + bounds

    def _figure(self, title: str, y: Any, *shapes: marks.Mark, **options: Any) -> hv.Overlay:
        limits = float(self.curve.min()), float(self.curve.max())
        return figure(title, self.axis, y, *shapes, logx=self.law == "concentration", xlim=limits, **options)

    def rates(self) -> hv.Overlay:
        (points, shown), curves = self._estimates(self.own), self._series(self.curve, self.fitted)
        bands = [band(own) for own in curves if np.all(np.greater(own.low, 0))]
        lines = [marks.lines([own], own.name) for own in curves]
        title = "Rates, and the law" + ("" if self.node.attrs["fits"] else ": it does not fit")
        ends = _ends([*shown, *(own._replace(low=own.y, high=own.y) for own in curves)], 1.3)
        shapes = *lines, marks.areas(bands, alpha=0.2, outlined=False), *points
        return self._figure(title, dimension(self.node["law_rate"]), *shapes, logy=True, ylim=ends)

    def residuals(self) -> hv.Overlay:
        law, straight = np.full(self.own.shape[1:], np.nan), np.log if self.law == "concentration" else np.asarray
        for i, j in self.pairs:
            law[:, i, j] = np.exp(np.interp(straight(self.at), straight(self.along), np.log(self.fitted[0, :, i, j])))
        points, shown = self._estimates(self.own / law)
        one = Series(self.curve[[0, -1]], np.ones(2), "the law", NEUTRAL, 1, 1)
        shapes = marks.lines([one], dashed=True, width=1), *points
        ends = _ends([*shown, one], 1.1)
        return self._figure("Each condition against the law", "own rate / law", *shapes, logy=True, ylim=ends)

    def populations(self) -> hv.Overlay:
        own, law = (equilibrium(np.nan_to_num(rates[0], posinf=0)) for rates in (self.own, self.fitted))
        own[~(self.own[1] > 0).any((1, 2))] = np.nan  # without a jump, the rates say nothing of the populations
        lines = [
            marks.lines([self.named.series(k, self.curve, law[:, k - 1])], self.named.name(k))
            for k in self.named.numbers
        ]
        points = marks.points([self.named.series(k, self.places, own[:, k - 1]) for k in self.named.numbers], size=7)
        return self._figure("Populations at equilibrium", "population", *lines, points, ylim=(-0.03, 1.03))


def _ends(series: list[Series], margin: float) -> tuple[float, float]:
    """An interval that nearly reaches zero runs off the logarithmic axis, which would otherwise be all its own."""
    reach = [np.append(np.maximum(own.low, np.divide(own.y, 10)), own.high) for own in series]
    ends = np.concatenate(reach or [np.ones(1)])
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.ones(1)
    return float(ends.min() / margin), float(ends.max() * margin)


def rate_law_figures(result: xr.DataTree) -> Figures:
    """Each condition's own rates over the law, their ratio to it, and the populations that follow from both."""
    plots = _Plots(result)
    return {"rates": plots.rates(), "residuals": plots.residuals(), "populations": plots.populations()}
