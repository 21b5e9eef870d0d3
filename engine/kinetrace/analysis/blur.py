"""`clean_blur`: move one-frame visits between two levels to the nearer level, and fit again (Bronson et al. 2009)."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.dwells import Binned, Dwells, path_of
from kinetrace.analysis.fit_node import signal_units
from kinetrace.analysis.fitting import fit
from kinetrace.analysis.intermediate import Verdict, judge_intermediate
from kinetrace.analysis.per_trace import fit_each
from kinetrace.analysis.spikes import without_spikes
from kinetrace.errors import InputError
from kinetrace.inference.exposure import time_classes
from kinetrace.inference.steps import Steps, steps_of
from kinetrace.running import Progress, Runner
from kinetrace.store import as_result, branch, dataset_at, described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, plural

_BRIEF = 3  # steps
_LONGEST_DWELL = 10  # the dwell histogram's last bin holds all longer ones


def clean_blur(
    result: xr.DataTree, states: int | None = None, *, source: str | None = None, progress: Progress | None = None
) -> xr.DataTree:
    """Remove camera blur from a copy of the signal, fit that, and say if the middle state is real. Adds `/blur`.

    Args:
        states: which fit's path to clean by. By default the first, from the recommended one upwards, that has a
            brief middle state.
        source: "fit", or "vb" or "ml" to clean by the paths of `fit_each`. By default the first that is there.
    """
    traces, runner = traces_of(result), Runner(progress)
    arguments.require_kind(traces, "Blur cleanup", "fret", "force")
    if "uncleaned_signal" in traces:
        raise InputError("This signal is cleaned already. Go back to the raw signal first.")
    paths = {"fit": "fit", "vb": "per_trace/vb", "ml": "per_trace/ml"}
    present = [name for name, path in paths.items() if f"/{path}" in as_result(result).groups]
    source = arguments.one_of(source or (present or ["fit"])[0], "source", paths)
    if source not in present:
        raise InputError(
            f"Blur cleanup needs a fitted result. Run kinetrace.{'fit' if source == 'fit' else 'fit_each'} first."
        )
    path, steps, verdict = paths[source], steps_of(traces), None
    if source == "fit":
        node = arguments.chosen_fit(result, _default_states(result) if states is None else states)
        levels = node["posterior_m"].values[steps.trace]
    else:
        node = dataset_at(result, path)
        levels = node["level"].values[steps.trace]
    runner.report(0.0, "Looking for blur")
    dwells, binned = Dwells.of(path_of(node, steps), steps), Binned.of(traces, steps)
    middle = _middle(node, dwells) if source == "fit" else None
    if middle is not None:
        runner.report(0.05, "Testing whether the middle state is real")
        tame, model, _ = without_spikes(node, traces, runner)
        verdict = judge_intermediate(tame, model, middle, node.attrs["method"] == "eb", runner)
    brief = np.flatnonzero(dwells.passes_through() & (dwells.length == 1))
    frames, signal = steps.frames()[dwells.start[brief]], traces["signal"].values.copy()
    before, after = (levels[dwells.row[brief], side[brief]] for side in (dwells.before, dwells.after))
    signal[frames] = np.where(np.abs(signal[frames] - before) <= np.abs(signal[frames] - after), before, after)
    moved = np.zeros(len(signal), bool)
    moved[frames] = True
    cleaned, later = _with_signal(traces, signal), runner.part(0.5, 1.0)
    again = (fit if source == "fit" else fit_each)(
        cleaned, **json.loads(result[path].attrs["settings"]), progress=later.report
    )
    second = dataset_at(again, f"fit/K{node.sizes['state']}" if source == "fit" else path)
    both = (dwells, Dwells.of(path_of(second, steps), steps))
    nothing = np.zeros(len(steps.data), np.int8)
    histograms = [own.histogram(nothing, 1)[:, 0] for own in (binned, Binned.of(cleaned, steps, binned.edges))]
    variables = {
        "moved": variable("frame", moved, "whether the frame was moved to the nearer level"),
        "cleaned": variable("frame", signal, "cleaned signal", signal_units(traces)),
        "signal_histogram": variable(("stage", "signal_bin"), histograms, "frames"),
        "through_share": variable(
            "stage", [_through_share(own) for own in both], "share of transitions via a middle state"
        ),
        "middle_dwells": variable(
            ("stage", "dwell_frames"), [_dwell_counts(own) for own in both], "visits on the way through"
        ),
        **_across_frame_times(dwells, steps),
    }
    coords = {
        "stage": variable("stage", ["before", "after"], "before or after cleanup"),
        "signal_bin": binned.axis("signal_bin"),
        "dwell_frames": variable("dwell_frames", np.arange(1, _LONGEST_DWELL + 1) * steps.stride, "dwell", "frames"),
    }
    size = node.sizes["state"] if source == "fit" else None
    attrs: dict[str, Any] = {"source": source, "states": size or 0, "middle": 0 if middle is None else middle + 1}
    attrs |= {"intermediate": "untested" if verdict is None else "real" if verdict.real else "blur"}
    attrs |= {"gain": np.nan if verdict is None else verdict.gain}
    finding, notes = _finding(node, middle, verdict, len(frames), steps, again[path].attrs["finding"])
    overview = xr.Dataset(variables, coords, attrs | described({"states": size, "source": source}, finding, notes))
    return with_nodes(result, {"blur": overview, **branch(again, path, f"blur/{path}")})


def use_cleaned(result: xr.DataTree, cleaned: bool = True) -> xr.DataTree:
    """A result in which later steps see the cleaned signal and its fit, or with `cleaned=False` the raw ones again.

    The raw signal is kept as `uncleaned_signal`, and its fit as `/blur/uncleaned`. Later steps' nodes are left out.
    """
    traces = traces_of(result)
    if "/blur" not in as_result(result).groups:
        raise InputError("There is no cleaned signal. Run kinetrace.clean_blur first.")
    if cleaned == ("uncleaned_signal" in traces):
        return result
    source = result["blur"].attrs["source"]
    path, nodes = "fit" if source == "fit" else f"per_trace/{source}", branch(result, "blur")
    if cleaned:
        traces = _with_signal(traces, dataset_at(result, "blur")["cleaned"].values)
        nodes |= branch(result, f"blur/{path}", path) | branch(result, path, "blur/uncleaned")
    else:
        traces = traces.assign(signal=traces["uncleaned_signal"]).drop_vars("uncleaned_signal")
        nodes = {name: node for name, node in nodes.items() if not name.startswith("blur/uncleaned")}
        nodes |= branch(result, "blur/uncleaned", path)
    return with_nodes(traces, nodes)


def _with_signal(traces: xr.Dataset, cleaned: NDArray) -> xr.Dataset:
    return traces.assign(signal=traces["signal"].copy(data=cleaned), uncleaned_signal=traces["signal"])


def _default_states(result: xr.DataTree) -> int:
    sizes, best = (
        [int(size) for size in dataset_at(result, "fit")["n_states"].values],
        int(result["fit"].attrs["recommended"]),
    )
    stride = result["traces"].attrs.get("stride", 1)
    brief = [
        size
        for size in sizes
        if size >= best and (dataset_at(result, f"fit/K{size}")["dwell"][1:-1] < _BRIEF * stride).any()
    ]
    return min(brief or [size for size in sizes if size >= max(best, 3)] or [best])


def _middle(node: xr.Dataset, dwells: Dwells) -> int | None:
    """The state most like blur: one judged so if there is any, with the most one-frame visits on the way through."""
    size = node.sizes["state"]
    if size < 3:
        return None
    brief = np.bincount(dwells.state, dwells.passes_through() & (dwells.length == 1), size)
    return int((brief + brief.sum() * (node["verdict"].values == "blur"))[1:-1].argmax()) + 1


def _through_share(dwells: Dwells, chosen: NDArray | slice = slice(None)) -> float:
    """A passage through a middle state is two changes of state, but one transition."""
    through, changes = dwells.passes_through()[chosen].sum(), (dwells.after[chosen] >= 0).sum()
    return float(through / max(changes - through, 1))


def _dwell_counts(dwells: Dwells) -> NDArray:
    lengths = np.minimum(dwells.length[dwells.passes_through()], _LONGEST_DWELL)
    return np.bincount(lengths, minlength=_LONGEST_DWELL + 1)[1:]


def _across_frame_times(dwells: Dwells, steps: Steps) -> dict[str, xr.Variable]:
    """Blur lasts one frame whatever the frame time; a real state lasts more frames when they are shorter."""
    member, times = time_classes(steps)
    if len(times) < 2:
        return {}
    groups, through = [member[dwells.row] == c for c in range(len(times))], dwells.passes_through()
    dwell = [dwells.length[own & through].mean() * steps.stride if (own & through).any() else np.nan for own in groups]
    return {
        "frame_time": variable("frame_time", times / steps.stride, "frame time", "s"),
        "through_share_by_time": variable(
            "frame_time", [_through_share(dwells, own) for own in groups], "share of transitions via a middle state"
        ),
        "middle_dwell_by_time": variable("frame_time", dwell, "mean dwell on the way through (NaN if none)", "frames"),
    }


def _finding(
    node: xr.Dataset, middle: int | None, verdict: Verdict | None, moved: int, steps: Steps, second: str
) -> tuple[str, list[str]]:
    done = f"{plural(moved, 'frame')} moved. After cleanup: {second.split('. ')[0].rstrip('.')}."
    if middle is None or verdict is None:
        return done, ["To test whether a middle state is real, clean by a joint fit that visits three or more states."]
    name = f"Of {node.sizes['state']} states, the middle one at {figure(node['level'].values[middle], 2)}"
    if not verdict.real:
        return f"{name} is blur: the camera's exposure explains it. {done}", []
    lasts = f"lasts about {figure(verdict.lifetime * steps.stride, 2)} frames"
    return f"{name} is real: it {lasts}, and gains {figure(verdict.gain, 2)} nats over blur alone. {done}", [
        "Cleanup would erase the shortest visits to a real state. Keep the raw signal."
    ]
