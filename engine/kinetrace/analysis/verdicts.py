"""Which fitted states are real, and so how many states to recommend."""

import itertools
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.dwells import Dwells
from kinetrace.inference.layout import width
from kinetrace.words import figure, plural

MEANING = {
    "ok": "a real state",
    "blur": "camera blur between two other states",
    "outlier": "a collector of stray frames",
    "rare": "seen in too few traces",
    "duplicate": "not distinct from another state's level",
}
_RARE_SHARE = 0.05
_BRIEF = 0.28  # a state is brief if at most this share of its visits outlast one frame, beyond chance
_THROUGH_SHARE = 0.3
_SMEARED = 0.2  # of the range of the levels
_MINOR = 0.15  # occupancy
_LEFT_OVER = 0.04  # occupancy
_WIDE = 3.0  # times the typical noise


def judge(node: xr.Dataset, dwells: Dwells, n_traces: int, cleaned: bool = False) -> tuple[NDArray, NDArray, NDArray]:
    """Each state's verdict, the share of traces that visit it, and its mean dwell in steps."""
    level, noise, occupancy = (node[name].values for name in ("level", "noise", "occupancy"))
    size = len(level)

    def count(weights: NDArray | None = None) -> NDArray:
        return np.bincount(dwells.state, weights, size)

    visits = count()
    dwell = count(dwells.length) / np.maximum(visits, 1)
    seen_in = np.bincount(np.unique(dwells.row * size + dwells.state) % size, minlength=size) / n_traces
    through = count(dwells.passes_through()) / np.maximum(count((dwells.before >= 0) & (dwells.after >= 0)), 1)
    share = count(dwells.length) / dwells.length.sum()
    brief = count(dwells.length > 1) / np.maximum(visits, 1) - share < _BRIEF * (1 - share)
    wide = (noise > _WIDE * noise[occupancy.argmax()]) & ("rms" not in node)
    main = level[~wide] if not wide.all() else level
    wide &= (dwell < 10) | (noise > np.ptp(main))
    verdict = np.full(size, "ok", object)
    verdict[seen_in < _RARE_SHARE] = "rare"
    verdict[(brief | wide) & (occupancy < _MINOR)] = "outlier"
    if cleaned:  # cleanup leaves the blur that lasts two frames or turns back
        verdict[(dwell < 2) & (occupancy < _LEFT_OVER)] = "outlier"
    verdict[brief & (through >= _THROUGH_SHARE) & (noise < np.ptp(level))] = "blur"
    # Frames that hold several jumps can follow each other. They spread over the whole way between two levels.
    smeared = (noise > _SMEARED * np.ptp(level)) & (noise > 1.5 * noise[occupancy.argmax()]) & (dwell < 3)
    verdict[smeared & (through >= _THROUGH_SHARE) & (noise < np.ptp(level))] = "blur"
    verdict[visits == 0] = "rare"
    for i, j in itertools.combinations(np.argsort(-occupancy), 2):
        if verdict[i] == verdict[j] == "ok" and _alike(node, dwell, brief, i, j):
            verdict[j] = "duplicate"
    return verdict, seen_in, dwell


def _alike(node: xr.Dataset, dwell: NDArray, brief: NDArray, i: int, j: int) -> bool:
    """Whether a dwell in one state, in an unknown molecule, could pass for a dwell in the other."""
    level, noise, spread = (node[name].values[[i, j]] for name in ("level", "noise", "level_spread"))
    if "rms" in node:
        return bool(np.ptp(np.log(level)) < 0.05 and np.ptp(np.log(noise)) < 0.08)
    frames = 0.5 if brief[[i, j]].all() else min(dwell[i], dwell[j], 8)
    both = (node["stat_n"].values[:, [i, j]] > 3).all(1)
    within = np.diff(node["stat_mean"].values[both][:, [i, j]]) * np.sign(np.diff(level))
    # The main step of molecules that show both its ends, in the same order, is real however much they differ.
    common = both.sum() > 0.25 * np.isfinite(node["stat_entropy"].values).sum()
    if common and np.ptp(level) > 0.45 * np.ptp(node["level"].values) and (within > 0).mean() > 0.9:
        spread = np.zeros(2)
    return bool(np.ptp(level) < 2 * np.sqrt(np.max(spread**2) + np.mean(noise**2) / frames))


def faults_of(node: xr.Dataset) -> list[str]:
    return [str(verdict) for verdict in node["verdict"].values if verdict != "ok"]


def penalty(hyperparameters: float, n_traces: int) -> float:
    """What learning this many numbers of a prior from the traces could gain by chance, in nats."""
    return 0.5 * hyperparameters * np.log(max(n_traces, 50))


def recommend(nodes: Mapping[int, xr.Dataset], n_traces: int, learned: bool) -> tuple[int, str]:
    """The best-supported number of states in which every state is real, and the reason."""
    score = {k: node.attrs["elbo"] - learned * penalty(width(k), n_traces) for k, node in nodes.items()}
    faults = {k: faults_of(node) for k, node in nodes.items()}
    sound = [k for k in nodes if not faults[k]]
    best = max(sound, key=score.__getitem__) if sound else min(nodes, key=lambda k: (len(faults[k]), -score[k]))
    # Wild values take up a state in every fit, so that the real states may only all appear beside it.
    for k in sorted(nodes):
        real = k - len(faults[k])
        hidden = set(faults[k]) == {"outlier"} and "outlier" in faults.get(real, []) and score[k] > score[best]
        if hidden and real > best - len(faults[best]) and _lasting(nodes[k]):
            best = k
    return best, _reason(nodes, faults, best) + _doubt(faults, score, best)


def _lasting(node: xr.Dataset) -> bool:
    """Whether no real state is so brief that it may collect the stray frames on the other side."""
    return bool((node["dwell"].values[node["verdict"].values == "ok"] >= 2).all())


def _doubt(faults: Mapping[int, list[str]], score: Mapping[int, float], best: int) -> str:
    """A state whose level differs widely between molecules may stand for several, which only a larger fit shows."""
    real = {k: k - len(faults[k]) for k in faults if score[k] >= score[best]}
    rival = max(sorted(real), key=real.__getitem__)
    if real[rival] == real[best]:
        return ""
    return f" The count is uncertain: in the fit with {rival}, {real[rival]} states look real."


def _reason(nodes: Mapping[int, xr.Dataset], faults: Mapping[int, list[str]], best: int) -> str:
    text, larger = f"{plural(best, 'state')}.", [k for k in sorted(nodes) if k > best]
    if set(faults[best]) == {"outlier"}:
        return (
            f"{plural(best, 'state')}, of which {best - len(faults[best])} are real: the rest collects stray frames. "
            "Mask wild values by preparing the traces, then fit again."
        )
    if faults[best]:
        return f"{text} One of them is {MEANING[faults[best][0]]}, so try fewer states too."
    if not larger:
        return f"{text} No larger number was tried, so there may be more."
    gain = nodes[larger[0]].attrs["elbo"] - nodes[best].attrs["elbo"]
    if gain > 20 and faults[larger[0]]:
        fault = MEANING[faults[larger[0]][0]]
        return f"{text} With {larger[0]} the evidence rises by {figure(gain, 2)} nats, but one state is {fault}."
    return f"{text} With {larger[0]} the evidence gains no more than chance would give."
