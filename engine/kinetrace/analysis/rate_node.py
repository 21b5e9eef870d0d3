"""The variables and notes that every set of rates is stored with."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.calibrations import paired_by_name
from kinetrace.analysis.ensemble_node import PAIR, signal_units
from kinetrace.analysis.verdicts import MEANING
from kinetrace.errors import InputError
from kinetrace.inference.recording.errors import FEWEST_FOR_SANDWICH
from kinetrace.inference.recording.kinetics import Rates
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note
from kinetrace.store import traces_of
from kinetrace.traces import variable, visible
from kinetrace.words import listed, plural

_TOO_FAST = 2.5  # exits per step
_TOO_FEW = 10  # exits seen

SMOOTHED = Note(
    "The traces seem to have been smoothed or filtered. That adds false states between the real ones, and hides brief "
    "dwells, so rates come out too low. Load the raw traces, or thin a force recording when preparing it.",
    "wrong",
)


def exposure_share(exposure: Any) -> float | None:
    if isinstance(exposure, str) and exposure == "auto":
        return None
    if not isinstance(exposure, numbers.Real) or not 0 <= float(exposure) <= 1:
        raise InputError(f'exposure is the exposed share of a frame, from 0 to 1, or "auto"; got {exposure!r}.')
    return float(exposure)


def rate_unit(time_unit: str) -> str:
    return "1/s" if time_unit == "s" else "1/frame"


def with_bounds(name: str, dims: Sequence[str], values: NDArray, long_name: str, units: str = "1") -> dict:
    """`name`, `name_low` and `name_high`, from values stacked along the first axis."""
    ends = {"": "", "_low": ", lower end of the 95 % interval", "_high": ", upper end of the 95 % interval"}
    return {
        name + suffix: variable(dims, part, long_name + words, units)
        for (suffix, words), part in zip(ends.items(), values, strict=True)
    }


def rate_variables(each: Sequence[Rates], dim: str | None, steps: Steps, traces: xr.Dataset) -> dict[str, xr.Variable]:
    """One set of rates, or several along `dim`."""
    lead, units = [dim] if dim else [], signal_units(traces)

    def stacked(name: str, axis: int = 1) -> NDArray:
        return np.stack([getattr(rates, name) for rates in each], axis) if dim else getattr(each[0], name)

    return {
        **with_bounds("rate", [*lead, *PAIR], stacked("rate"), "rate", rate_unit(steps.time_unit)),
        **with_bounds("level", [*lead, "state"], stacked("level"), "level", units),
        **with_bounds("lifetime", [*lead, "state"], stacked("lifetime"), "lifetime", steps.time_unit),
        **with_bounds("equilibrium", [*lead, "state"], stacked("population"), "equilibrium population"),
        **with_bounds("free_energy", [*lead, "state"], stacked("free_energy"), "free energy above state 1", "kT"),
        "noise": variable([*lead, "state"], stacked("noise", 0), "noise (standard deviation)", units),
    }


def named_states(which: NDArray) -> str:
    return f"state{'s' * (int(which.sum()) > 1)} {listed(np.flatnonzero(which) + 1)}"


def fit_notes(result: xr.DataTree, node: xr.Dataset) -> list[Note]:
    """What in the traces or their fit makes any rates from them doubtful."""
    notes, traces, size, fit = [], traces_of(result), node.sizes["state"], result["fit"].attrs
    if "uncleaned_signal" in traces:
        text = "These rates come from the cleaned signal, which biases them. Report those from the raw signal."
        notes.append(Note(text, "wrong"))
    if traces.attrs["kind"] == "tpm" and traces["keep"].values[list(paired_by_name(traces).values())].any():
        text = "Calibration recordings are among these traces, and dilute the rates."
        notes.append(Note(f"{text} Reject them and fit again, or use each bead's own genuine rates.", "wrong"))
    if fit.get("smoothed"):
        notes.append(SMOOTHED)
    if fit.get("continuum") and size > 1:
        text = (
            f"The levels form a continuum, so these {size} states are only slices of it, and their rates mean little."
        )
        return [*notes, Note(text, "wrong")]
    if traces.attrs["kind"] == "fret" and (
        wild := int((np.abs(traces["signal"].values[visible(traces)] - 0.5) > 1.5).sum())
    ):
        notes.append(
            Note(f"Left out as stray, with an efficiency below −1 or above 2: {plural(wild, 'value')}.", "record")
        )
    if traces.attrs["kind"] == "intensity" and traces.attrs.get("binding") and size > 1:
        text = "A dye that bleaches seems to leave. Only the Rates step can take a known bleaching rate off."
        notes.append(Note(text, "record"))
    if size != fit["recommended"]:
        notes.append(
            Note(f"This uses {plural(size, 'state')}, as asked, where Fit recommends {fit['recommended']}.", "record")
        )
    return notes + [
        Note(f"State {number} was judged {MEANING[verdict]}, so its rates may mean little.", "wrong")
        for number, verdict in enumerate(node["verdict"].values, 1)
        if verdict != "ok"
    ]


def rate_notes(rates: Rates, ends: NDArray | bool = False) -> list[Note]:
    """Why a figure is absent, wide or not to be trusted. `ends` are states that are expected to be never left."""
    notes = []
    origin = f"free energies count from state {(rates.visited & ~rates.closed).argmax() + 1}"
    if not rates.visited.all():
        text = f"No trace visits {named_states(~rates.visited)}, so its level, lifetime, free energy and exit rates"
        notes.append(Note(f"{text} are absent, and {origin}.", "record"))
    if rates.closed.any():
        text = (
            f"No molecule is seen to enter or leave {named_states(rates.closed)}, so those there count as never "
            "switching, though they may do so too slowly for the recording."
        )
        notes.append(Note(f"{text} Populations are those of the rest, and {origin}.", "record"))
    if rates.visited.sum() == 1:
        return [*notes, Note("With one state there are no transitions, so its lifetime has no limit.", "record")]
    if not rates.fitted.converged:
        notes.append(Note("The search for the best rates did not converge. Do not rely on them.", "wrong"))
    if rates.traces < FEWEST_FOR_SANDWICH:
        few = plural(max(round(rates.traces), 1), "trace")
        notes.append(Note(f"With {few}, the intervals cannot allow for differences between molecules."))
    if (fast := rates.lifetime[0] < rates.step_time / _TOO_FAST).any():
        notes.append(
            Note(
                f"Too fast for the recording: a dwell in {named_states(fast)} lasts well under a frame, so its rates "
                "rest on the shape of the noise. Record with shorter frames."
            )
        )
    if (slow := (rates.lifetime[2] > rates.lifetime[1] * np.exp(4 / np.sqrt(_TOO_FEW))) & ~(rates.closed | ends)).any():
        text = f"Too slow or too rare for the recording: few exits from {named_states(slow)} were seen, or none."
        notes.append(Note(f"{text} Record for longer, or more molecules."))
    return notes
