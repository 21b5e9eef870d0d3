"""`separate_spurious`: which states of a tethered bead are genuine, and the kinetics among those alone."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.calibrations import paired_by_name
from kinetrace.analysis.ensemble_node import PAIR, bead_variables, state_axes
from kinetrace.analysis.per_trace import fit_each
from kinetrace.analysis.rate_node import rate_unit, with_bounds
from kinetrace.errors import InputError
from kinetrace.inference.factorial import fit_factorial, simple_statistics
from kinetrace.inference.priors import Priors
from kinetrace.inference.recording.beads import BeadLikelihood
from kinetrace.inference.recording.kinetics import RateProblem
from kinetrace.inference.steps import steps_of
from kinetrace.inference.sticking import STUCK_RMS
from kinetrace.notes import Note
from kinetrace.running import Progress, Runner
from kinetrace.store import dataset_at, described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import plural

_SUBSTANTIAL = 0.1  # occupancy


class _State(NamedTuple):
    K: float
    B: float
    K_error: float
    B_error: float


def separate_spurious(
    result: xr.DataTree,
    calibration: xr.Dataset | xr.DataTree | Mapping[int, int] | None = None,
    *,
    genuine: Mapping[int, Sequence[int]] | None = None,
    least_rms: float = STUCK_RMS,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Class each bead's states as genuine or spurious, and fit the factorial model. Adds `/factorial`.

    Args:
        result: tethered beads after `fit_each`.
        calibration: recordings without the looping protein: one for each trace, in the same order; or, where they
            are among the traces, {index of a run: index of its calibration}. By default they are paired by name,
            as "bead1_cal" is with "bead1_trj". A bead without one is judged against its own widest common state.
        genuine: {trace index: numbers of its genuine states}, to overrule the classing.
        least_rms: the RMS in nm below which a bead counts as stuck.
    """
    traces, runner = traces_of(result), Runner(progress)
    arguments.require_kind(traces, "Separating spurious states", "tpm")
    if not isinstance(result, xr.DataTree) or "/per_trace/vb" not in result.groups:
        raise InputError("Separating spurious states needs each bead's own fit. Run kinetrace.fit_each first.")
    node, steps = dataset_at(result, "per_trace/vb"), steps_of(traces)
    references, pairs = _references(node, traces, calibration, runner)
    overruled = {int(index): list(states) for index, states in (genuine or {}).items()}
    if unknown := set(overruled) - set(steps.trace.tolist()):
        raise InputError(f"genuine names trace index {min(unknown)}, which was not fitted.")
    count, most = traces.sizes["trace"], node.sizes["state"]
    real, path = np.zeros((count, most), bool), np.zeros(len(steps.data), np.int8)
    hidden, elbo = np.zeros(len(steps.data), bool), np.full(count, np.nan)
    rate, lifetime = np.full((3, count, most, most), np.nan), np.full((3, count, most), np.nan)
    level, variance = np.full((2, count, most), np.nan)
    priors, notes = Priors(steps, json.loads(node.attrs["settings"])["prior"] or {}), []
    for row, index in enumerate(map(int, steps.trace)):
        runner.report(row / len(steps), f"Separating bead {row + 1} of {len(steps)}")
        size, name = int(node["states_fitted"][index]), traces["name"].values[index]
        own, bead = node.isel(trace=index, state=slice(size), to_state=slice(size)), steps.subset(np.array([row]))
        if index in overruled:
            real[index, [arguments.whole_number(k, "A genuine state", 1, size) - 1 for k in overruled[index]]] = True
        else:
            real[index, :size] = _classed(own, references.get(index), least_rms)
        kept, span = np.flatnonzero(real[index]), slice(*steps.edges[row : row + 2])
        if len(kept) == 0:
            hidden[span] = True
            notes.append(f"{name}: No state is genuine, so it has no rates.")
            continue
        stats = simple_statistics(
            bead, own["K"].values, (own["noise"].values / steps.scale) ** 2, own["transition"].values
        )
        fitted = fit_factorial(bead, replace(priors, steps=bead), stats, real[index, :size], runner)
        rates = RateProblem(*BeadLikelihood.with_model(bead, fitted.genuine, fitted.theta), runner).solve(np.ones(1))
        rate[:, index, kept[:, None], kept], lifetime[:, index, kept] = rates.rate, rates.lifetime
        level[index, kept], variance[index, kept] = fitted.genuine.typical()
        path[span], hidden[span], elbo[index] = kept[fitted.path % len(kept)] + 1, fitted.path >= len(kept), fitted.elbo
    runs = [index for index in steps.trace.tolist() if index not in pairs.values()]
    if alone := len(set(runs) - set(references)):
        notes.append(f"{plural(alone, 'bead')} had no calibration, so only its own states served as the reference.")
    notes.append(
        Note("A spurious state has no rates, and a bead with one genuine state has no limit to its lifetime.", "record")
    )
    share = steps.to_traces(np.add.reduceat(hidden, steps.edges[:-1], dtype=float) / steps.lengths, traces)
    dims, step_time = ["trace", *PAIR], steps.to_traces(steps.step_time, traces)[:, None]
    variables = {
        "genuine": variable(dims[:2], real, "whether the state of the bead's own fit is genuine"),
        "is_calibration": variable("trace", np.isin(np.arange(count), list(pairs.values())), "whether it calibrates"),
        **with_bounds("rate", dims, rate, "rate", rate_unit(steps.time_unit)),
        **with_bounds("lifetime", dims[:2], lifetime, "lifetime", steps.time_unit),
        **bead_variables(dims[:2], level, variance, steps, step_time),
        "elbo": variable("trace", elbo, "evidence (ELBO) of the factorial model", "nats"),
        "spurious_share": variable("trace", share, "share of frames that an artefact hides"),
        "path": variable("frame", steps.to_frames(path, traces), "most probable genuine state; 0 if unused"),
        "spurious": variable("frame", steps.to_frames(hidden, traces), "whether an artefact hides the state"),
    }
    switching = int((real[runs].sum(1) > 1).sum())
    finding = (
        f"{switching} of {plural(len(runs), 'bead')} switch between genuine states. "
        f"Artefacts hide {100 * np.nanmean(share):.0f} % of the frames."
    )
    given: Any = "given" if isinstance(calibration, xr.Dataset | xr.DataTree) else pairs
    settings = {"calibration": given, "genuine": overruled, "least_rms": least_rms}
    return with_nodes(
        result, {"factorial": xr.Dataset(variables, state_axes(most), described(settings, finding, notes))}
    )


def _references(
    node: xr.Dataset, traces: xr.Dataset, calibration: Any, runner: Runner
) -> tuple[dict[int, _State], dict[int, int]]:
    """Each run's calibration state, and the pairs of traces where the calibrations are among them."""
    count, pairs = traces.sizes["trace"], {}
    if isinstance(calibration, xr.Dataset | xr.DataTree):
        recordings = traces_of(calibration)
        arguments.require_kind(recordings, "Calibration", "tpm")
        if recordings.sizes["trace"] != count:
            raise InputError(
                f"Expected one calibration for each of the {count} beads; got {recordings.sizes['trace']}."
            )
        if not isinstance(calibration, xr.DataTree) or "/per_trace/vb" not in calibration.groups:
            calibration = fit_each(recordings, range(1, 7), progress=lambda *_: runner.check())
        node, traces, partners = (
            dataset_at(calibration, "per_trace/vb"),
            traces_of(calibration),
            dict(enumerate(range(count))),
        )
    elif calibration is None:
        partners = pairs = paired_by_name(traces)
    else:
        partners = pairs = {
            int(run): arguments.whole_number(index, "The index of a calibration", 0, count - 1)
            for run, index in calibration.items()
        }
    frames = np.add.reduceat(
        traces["used"].values, np.cumsum(traces["length"].values) - traces["length"].values, dtype=int
    )
    references = {}
    for run, index in partners.items():
        own = node.isel(trace=index)
        if own["states_fitted"] > 0:
            references[run] = _state(own, int(np.nanargmax(own["occupancy"].values)), int(frames[index]))
    return references, pairs


def _state(own: xr.Dataset, k: int, frames: int) -> _State:
    K, B, n = float(own["K"][k]), float(own["B"][k]), max(float(own["occupancy"][k]) * frames, 1.0)
    return _State(K, B, np.sqrt(max(1 - K * K, 0) / (2 * n)), B / np.sqrt(n))


def _classed(own: xr.Dataset, reference: _State | None, least_rms: float) -> NDArray:
    """vbTPM's rule: a loop shortens the tether, so a genuine state relaxes no slower and moves no wider than the
    free tether, which is the state nearest to the calibration's."""
    K, B, rms, occupancy = (own[name].values for name in ("K", "B", "rms", "occupancy"))
    if reference is None:
        common = np.where(rms > least_rms, occupancy, 0)
        free = int(np.where(common >= min(_SUBSTANTIAL, common.max()), -B, -np.inf).argmax())
        reference = _State(K[free], B[free], 0.0, 0.0)
    free = int(np.hypot(K / reference.K - 1, B / reference.B - 1).argmin())
    slowest, widest = (
        max(K[free], reference.K + 3 * reference.K_error),
        min(B[free], reference.B - 3 * reference.B_error),
    )
    return (K > 0) & (slowest >= K) & (widest <= B) & (rms > least_rms)
