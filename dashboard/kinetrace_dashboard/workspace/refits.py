"""The present fit beside the one that it replaced."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import kinetrace as kt
from kinetrace.store import branch, traces_of, with_nodes, without_nodes
from kinetrace_dashboard.workspace.state import AFTER_FIT, STEPS, State, outdated


def compared(state: State) -> pd.DataFrame:
    """What each of the two fits saw and found, and the settings in which they differ. Empty unless there are two."""
    if state.result is None or state.earlier is None or not state.has("fit"):
        return pd.DataFrame(columns=["", "Earlier fit", "Present fit"])
    (earlier, its_settings), (present, settings) = _described(state.earlier), _described(state.result)
    rows: list[tuple[str, ...]] = [(name, earlier[name], present[name]) for name in present]
    for name in settings | its_settings:
        if its_settings.get(name) != settings.get(name):
            rows.append((name.replace("_", " ").capitalize(), *(_shown(o.get(name)) for o in (its_settings, settings))))
    return pd.DataFrame(rows, columns=["", "Earlier fit", "Present fit"])


def _described(result: xr.DataTree) -> tuple[dict[str, str], dict[str, Any]]:
    traces, states = traces_of(result), int(result["fit"].attrs["recommended"])
    fit = result[f"fit/K{states}"]
    found = {
        "Traces kept": f"{int(traces['keep'].sum()) if 'keep' in traces else traces.sizes['trace']:,}",
        "Frames used": f"{int(traces['used'].sum()):,}",
        "States recommended": str(states),
        "Levels": _shown(fit["level"].values),
        "Noise": _shown(fit["noise"].values),
        "Share of frames": _shown(fit["occupancy"].values),
    }
    prepared = json.loads(traces.attrs.get("prepare_settings", "{}"))
    by_trace = {name for name, value in prepared.items() if isinstance(value, dict)}  # seen in the counts above
    settings = json.loads(result["fit"].attrs["settings"])
    settings["states_tried"] = settings.pop("states", None)
    return found, {name: value for name, value in prepared.items() if name not in by_trace} | settings


def _shown(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return ", ".join(map(_shown, value))
    if value is None or isinstance(value, bool):
        return {None: "not set", True: "yes", False: "no"}[value]
    return f"{value:.3g}" if isinstance(value, float | np.floating) else str(value)


def can_swap(state: State) -> bool:
    """Whether the earlier fit is a fit of the present traces."""
    if state.result is None or state.earlier is None:
        return False
    return "fit" not in outdated(traces_of(state.earlier), traces_of(state.result))


def swapped(state: State) -> State:
    """With the earlier fit, and what was found from it, as the present one. The present one becomes the earlier."""
    if state.result is None or state.earlier is None or not can_swap(state):
        raise kt.InputError("There is no earlier fit of these very traces. Undo leads back to other ones.")
    own = {"fit", *AFTER_FIT}
    nodes: dict[str, xr.Dataset] = {}
    for step in STEPS:
        if step in (source := state.earlier if step in own else state.result).children:
            nodes |= branch(source, step)
    traces = traces_of(state.result)
    result = without_nodes(with_nodes(traces, nodes), outdated(traces_of(state.earlier), traces))
    used = {step: settings for step, settings in state.used.items() if step not in own}
    return replace(state.advanced(result, used=used), states=State.of(result).states)
