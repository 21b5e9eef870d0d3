"""What the next larger fit shows about a fit, where its one more state is all that is blur."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from kinetrace.analysis.fit_node import model_of
from kinetrace.analysis.verdicts import faults_of
from kinetrace.inference.chain import Chain
from kinetrace.inference.ensemble import Model, settled
from kinetrace.inference.priors import Priors
from kinetrace.running import Runner

_SUBSTANTIAL = 0.08  # occupancy


def reconsidered(
    node: xr.Dataset, larger: xr.Dataset, priors: Priors, as_node: Callable[[Model], xr.Dataset], runner: Runner
) -> xr.Dataset:
    """The fit as it is, or with a verdict corrected, or made again from the larger one."""
    if faults_of(larger) != ["blur"]:
        return node
    real = larger["verdict"].values == "ok"
    if faults_of(node) == ["blur"]:
        return _acquitted(node, larger.isel(state=real))
    if "duplicate" not in faults_of(node) or node.attrs["method"] != "eb":
        return node
    # In very clean traces, evidence is highest if each molecule gives up a state, not always the same, to its blur.
    start, bounds = model_of(larger, priors.steps).reordered(np.flatnonzero(real)), priors.bounds(int(real.sum()))
    again = as_node(settled(Chain(priors.steps), start, 500, bounds, runner))
    return node if faults_of(again) else again.assign_attrs(best_elbo=node.attrs["elbo"])


def _acquitted(node: xr.Dataset, parted: xr.Dataset) -> xr.Dataset:
    """A real middle state that shares its frames with much blur looks like blur, until one more state parts them."""
    blurred = node["verdict"].values == "blur"
    level, noise, occupancy = (parted[name].values for name in ("level", "noise", "occupancy"))
    k = int(blurred.argmax())
    same = abs(level[k] - node["level"].values[k]) < 0.15 * np.ptp(level)
    if same and occupancy[k] > _SUBSTANTIAL and noise[k] < 1.4 * np.delete(noise, k).max():
        return node.assign(verdict=node["verdict"].where(~blurred, "ok"))
    return node
