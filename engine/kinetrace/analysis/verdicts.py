"""What to call the states that the model of a recording does not judge: spare ones, and those of tethered beads."""

import itertools
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Dwells
from kinetrace.inference.layout import width
from kinetrace.inference.recording.distinct import SCARCE
from kinetrace.inference.sticking import STUCK_RMS

MEANING = {
    "ok": "a real state",
    "blur": "camera blur between two other states",
    "outlier": "a collector of stray frames",
    "rare": "seen in too few traces",
    "duplicate": "not distinct from another state's level",
    "stuck": "the bead sticking to the surface",
}
_BRIEF = 2.5  # steps


def _descriptions(node: xr.Dataset, dwells: Dwells) -> NDArray:
    """What each state would be, if it were not real."""
    size = node.sizes["state"]
    visits = np.maximum(np.bincount(dwells.state, minlength=size), 1)
    brief = np.bincount(dwells.state, dwells.length, size) < _BRIEF * visits
    through = np.bincount(dwells.state, dwells.passes_through(), size) > 0.3 * visits
    names = np.where(brief, np.where(through, "blur", "outlier"), "duplicate")
    return np.where(node["seen_in"].values < SCARCE, "rare", names).astype(object)


def spare_verdicts(node: xr.Dataset, dwells: Dwells, real: NDArray) -> NDArray:
    """For a fit with more states than the recording has. Each real level claims the state that best stands for it."""
    verdict, level, noise = _descriptions(node, dwells), node["level"].values, node["noise"].values
    with np.errstate(over="ignore"):
        claim = np.log(node["occupancy"].values + 1e-9) - np.abs(real[:, None] - level) / (np.median(noise) + 1e-300)
    for own in claim[: len(level)]:
        verdict[np.argmax(np.where(verdict == "ok", -np.inf, np.nan_to_num(own)))] = "ok"
    return verdict


def bead_verdicts(node: xr.Dataset, dwells: Dwells) -> NDArray:
    """A bead's own model has its motion but no wander, so states within a few percent of each other count as one."""
    rms, noise, occupancy = (node[name].values for name in ("level", "noise", "occupancy"))
    verdict = _descriptions(node, dwells)
    verdict[verdict == "duplicate"] = "ok"
    verdict[(rms < STUCK_RMS) & (rms[occupancy.argmax()] > STUCK_RMS)] = "stuck"
    verdict[occupancy.argmax()] = "ok"
    for i, j in itertools.combinations(np.argsort(-occupancy), 2):
        alike = abs(np.log(rms[i] / rms[j])) < 0.05 and abs(np.log(noise[i] / noise[j])) < 0.08
        if alike and verdict[i] == verdict[j] == "ok":
            verdict[j] = "duplicate"
    return verdict


def penalty(hyperparameters: float, n_traces: int) -> float:
    """What learning this many numbers of a prior from the traces could gain by chance, in nats."""
    return 0.5 * hyperparameters * np.log(max(n_traces, 50))


def bead_count(nodes: Mapping[int, xr.Dataset], n_traces: int, learned: bool) -> int:
    """The best-supported number of states among those with the fewest faults."""

    def merit(size: int) -> tuple[int, float]:
        faults = int((nodes[size]["verdict"].values != "ok").sum())
        return -faults, nodes[size].attrs["elbo"] - learned * penalty(width(size), n_traces)

    return max(nodes, key=merit)
