"""A stored fit as the later steps take it up: without wild values, which can take a molecule's state from it."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.fit_node import model_of
from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, iterate
from kinetrace.inference.layout import Conjugate
from kinetrace.inference.priors import Priors
from kinetrace.inference.restarts import loose_weights, relabelled
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.running import Runner
from kinetrace.words import plural

_NOISES = 6.0  # beyond the largest jump between levels
_REACH = 4  # steps to either side


def without_spikes(node: xr.Dataset, traces: xr.Dataset, runner: Runner) -> tuple[Steps, Model, list[str]]:
    """The steps, the model fitted to them, and a note if any value was left out."""
    steps = steps_of(traces)
    model = model_of(node, steps)
    if steps.kind == "tpm" or "outlier" in node["verdict"].values:  # such a state has collected them already
        return steps, model, []
    level, variance = model.typical()
    spikes = _spikes(steps, np.ptp(level) + _NOISES * np.sqrt(variance.max()))
    if len(spikes) == 0:
        return steps, model, []
    steps = replace(steps, data=steps.data.copy())
    steps.data[spikes] = np.nan
    if node.attrs["method"] == "eb":
        chain, prior, theta = Chain(steps), Conjugate.of(model.prior), model.theta()
        theta[np.searchsorted(steps.edges, spikes, "right") - 1] = loose_weights(prior.m, prior.variance)
        for _ in range(3):
            bounds = Priors(steps).bounds(model.states)
            model = relabelled(iterate(chain, model.prior, theta, 6, bounds=bounds, runner=runner))
            theta = model.theta()
    return (
        steps,
        model,
        [f"Left out, as farther from their neighbours than any jump goes: {plural(len(spikes), 'value')}."],
    )


def _spikes(steps: Steps, limit: float) -> NDArray:
    """The steps that lie farther than `limit` from the median of those around them."""
    values = steps.data[:, 0]
    far = np.flatnonzero(np.abs(values) > limit)  # from the median of all
    row = np.searchsorted(steps.edges, far, "right") - 1
    inside = np.clip(
        far[:, None] + np.arange(-_REACH, _REACH + 1), steps.edges[row, None], steps.edges[row + 1, None] - 1
    )
    around = np.sort(values[inside])  # gaps sort last
    return far[np.abs(values[far] - around[np.arange(len(far)), np.isfinite(around).sum(1) // 2]) > limit]
