"""`clean_blur`: move one-frame visits between two levels to the nearer level, and fit again (Bronson et al. 2009)."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.counting import count_states
from kinetrace.analysis.dwells import Binned, Dwells, path_of
from kinetrace.analysis.ensemble_node import signal_units
from kinetrace.analysis.fitting import fit
from kinetrace.analysis.per_trace import fit_each
from kinetrace.analysis.verdicts import MEANING
from kinetrace.errors import InputError
from kinetrace.inference.recording.distinct import beyond_blur
from kinetrace.inference.steps import Steps, steps_of, time_classes
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner
from kinetrace.store import as_result, branch, dataset_at, described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, plural

_BRIEF = 3  # steps
_LONGEST_DWELL = 10  # the dwell histogram's last bin holds all longer ones


class _Verdict(NamedTuple):
    name: str
    gain: float  # nats, over one state fewer


def clean_blur(
    result: xr.DataTree, states: int | None = None, *, source: str | None = None, progress: Progress | None = None
) -> xr.DataTree:
    """Remove camera blur from a copy of the signal, fit that, and say if the middle state is real. Adds `/blur`.

    Args:
        states: which fit's path to clean by. By default the recommended one, if it has a middle state that is
            visited briefly, or else the next larger one, if its spare state lies in the middle.
        source: "fit", or "vb" or "ml" to clean by the paths of `fit_each`. By default the first that is there.
    """
    traces, runner = traces_of(result), Runner(progress)
    arguments.require_kind(traces, "Blur cleanup", "fret", "force", "intensity")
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
        levels = node["molecule_level" if "molecule_level" in node else "posterior_m"].values[steps.trace]
    else:
        node = dataset_at(result, path)
        levels = node["level"].values[steps.trace]
    runner.report(0.0, "Looking for blur")
    dwells, binned = Dwells.of(path_of(node, steps), steps), Binned.of(traces, steps)
    middle = _middle(node, dwells) if source == "fit" else None
    if middle is not None:
        runner.report(0.05, "Testing whether the middle state is real")
        verdict = _judged(result, node, middle, steps, runner.part(0.05, 0.5))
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
    attrs |= {"intermediate": "untested" if verdict is None else "real" if verdict.name == "ok" else "blur"}
    attrs |= {"gain": np.nan if verdict is None else verdict.gain}
    finding, notes = _finding(
        node, middle, verdict, int((dwells.after >= 0).sum()), len(frames), again[path].attrs["finding"]
    )
    if source == "fit" and again[path].attrs["recommended"] > (count := result[path].attrs["recommended"]):
        finding += f" Trust the {count} of the raw signal: blur that lasts two frames is left, and passes for a state."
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
    best, stride = int(result["fit"].attrs["recommended"]), result["traces"].attrs.get("stride", 1)
    if (dataset_at(result, f"fit/K{best}")["dwell"][1:-1] < _BRIEF * stride).any():
        return best
    if best + 1 not in dataset_at(result, "fit")["n_states"]:
        return best
    # With more spare states than the one in the middle, frames would be moved onto levels that are not there.
    larger = dataset_at(result, f"fit/K{best + 1}")
    inner = larger["verdict"].values[1:-1]
    return best + 1 if "blur" in inner or ("model" in larger.attrs and (inner != "ok").sum() == 1) else best


def _judged(result: xr.DataTree, node: xr.Dataset, middle: int, steps: Steps, runner: Runner) -> _Verdict:
    """As Fit judged it. A fit that was saved without the model of the recording is judged by that now."""
    size, name, overview = node.sizes["state"], str(node["verdict"].values[middle]), dataset_at(result, "fit")
    if "level_evidence" in overview and size - 1 in overview["n_states"]:
        gains = overview["level_evidence"].sel(n_states=[size - 1, size]).values
    else:
        count = count_states(steps, traces_of(result), range(1, size + 1), 0, runner)
        gains = np.array([count.evidence.get(own, np.nan) for own in (size - 1, size)])
        name = "ok" if count.best == size else "blur" if name == "ok" and "level_evidence" not in overview else name
    return _Verdict(name, float(np.nan_to_num(np.diff(gains)[0]).clip(0)))


def _middle(node: xr.Dataset, dwells: Dwells) -> int | None:
    """The state most like blur: one judged so, or else a spare one; with the most one-frame visits in passing."""
    size = node.sizes["state"]
    if size < 3:
        return None
    brief = np.bincount(dwells.state, dwells.passes_through() & (dwells.length == 1), size)
    doubt = (node["verdict"].values != "ok") + 1 * (node["verdict"].values == "blur")
    return int((brief + (1 + brief.sum()) * doubt)[1:-1].argmax()) + 1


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
    node: xr.Dataset, middle: int | None, verdict: _Verdict | None, jumps: int, moved: int, second: str
) -> tuple[str, list[Note]]:
    done = f"{plural(moved, 'frame')} moved. After cleanup: {second.split('. ')[0].rstrip('.')}."
    if middle is None or verdict is None:
        text = "No middle state was there to test. Rates allow for blur by themselves, and need no cleanup."
        return done if moved else text, [Note(text, "record")] * bool(moved)
    name = f"In the fit with {node.sizes['state']} states, the middle one at {figure(node['level'].values[middle])}"
    if verdict.name == "blur" and beyond_blur(verdict.gain, jumps):
        text = "is too brief to tell from blur, yet the camera's exposure does not explain all of it"
        return f"{name} {text}. Shorter frames would tell. {done}", []
    if verdict.name == "blur":
        return f"{name} is blur: the camera's exposure explains it. {done}", []
    if verdict.name != "ok":
        return f"{name} is no real state: it is {MEANING[verdict.name]}. {done}", []
    lasts = f"visits show for some {figure(node['dwell'].values[middle], 2)} frames, which blur alone cannot explain"
    return f"{name} is real: {lasts}. {done}", [
        Note("Cleanup would erase the shortest visits to a real state. Keep the raw signal.")
    ]
