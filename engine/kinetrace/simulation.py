"""Simulated experiments with known truth."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from kinetrace.camera import recorded
from kinetrace.errors import InputError
from kinetrace.kernels.jumps import expose, wandering
from kinetrace.markov import equilibrium
from kinetrace.traces import DEFAULT_CONDITION, from_arrays, variable

_STUCK_RMS = 35.0  # nm


@dataclass(frozen=True)
class _Experiment:
    """The settings that a condition may override."""

    levels: Any
    rates: Any
    n_traces: int
    frames: Any
    frame_time: float
    noise: Any
    exposure: float
    level_spread: float
    rate_spread: float
    noise_spread: float
    level_shift: float
    wander: float
    wander_time: float
    static_fraction: float
    stray: float
    brightness_spread: float
    first_state: int | None
    time_zero: float
    brightness: float
    donor_bleach_time: float | None
    acceptor_bleach_time: float | None
    fractions: Any
    correlation_time: Any
    sticking: tuple[float, float] | None


def simulate(
    levels: ArrayLike = (0.3, 0.7),
    rates: ArrayLike | None = None,
    *,
    n_traces: int = 100,
    frames: int | tuple[int, int] = 200,
    frame_time: float = 0.05,
    noise: ArrayLike = 0.06,
    exposure: float = 1.0,
    level_spread: float = 0.0,
    rate_spread: float = 0.0,
    noise_spread: float = 0.0,
    level_shift: float = 0.0,
    wander: float = 0.0,
    wander_time: float = 0.5,
    static_fraction: float = 0.0,
    stray: float = 0.0,
    brightness_spread: float = 0.0,
    first_state: int | None = None,
    time_zero: float = 0.0,
    brightness: float = 1000.0,
    donor_bleach_time: float | None = None,
    acceptor_bleach_time: float | None = None,
    fractions: Sequence[float] | None = None,
    conditions: Mapping[str, Mapping[str, Any]] | None = None,
    kind: str = "fret",
    correlation_time: ArrayLike = 0.06,
    sticking: tuple[float, float] | None = None,
    camera: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate traces in continuous time. The truth is kept in the variables whose names begin with `true_`.

    Args:
        levels: each state's FRET efficiency, force, or (for `kind="tpm"`) RMS excursion in nm.
        rates: K×K rates per second, from row to column; the diagonal is ignored. M×K×K gives M subpopulations.
            By default every state lasts 20 frames.
        frames: the length of each trace, or the (shortest, longest) to draw from.
        noise: the standard deviation of the signal, for all states or for each. FRET noise is added to the donor
            and acceptor separately.
        exposure: the share of each frame that the camera averages over; 0 gives no blur.
        level_spread: the standard deviation of each level between molecules.
        rate_spread, noise_spread: the standard deviation of ln(rate) and ln(noise) between molecules.
        level_shift: the standard deviation of an offset that all levels of a molecule share.
        wander, wander_time: the standard deviation of a slow drift of the signal, and the seconds in which it relaxes.
        static_fraction: the share of molecules that never switch.
        stray: the share of frames whose value is drawn evenly from a range three times that of the levels.
        brightness_spread: the standard deviation of ln(brightness) between molecules. Dim ones are noisier.
        first_state: the state, from 1, that every molecule starts in. By default they start at equilibrium.
        time_zero: the seconds for which every molecule is held in its first state, as before an injection.
        brightness: donor plus acceptor intensity.
        donor_bleach_time, acceptor_bleach_time: mean seconds until that dye bleaches. The recording goes on.
        fractions: the share of each subpopulation; equal by default.
        conditions: for each label, the arguments above that differ in that condition.
        correlation_time: of a tethered bead's position, in seconds, for all states or for each.
        sticking: the rates per second at which a tethered bead sticks to the surface and comes loose.
        camera: the arguments of `kinetrace.camera.recorded`, to turn the traces into a camera's raw movie.
    """
    arguments = locals()
    base = _Experiment(**{field.name: arguments[field.name] for field in fields(_Experiment)})
    rng = np.random.default_rng(seed)
    molecules, labels, times = [], [], []
    for label, changes in (conditions or {DEFAULT_CONDITION: {}}).items():
        unknown = set(changes) - {field.name for field in fields(_Experiment)}
        if unknown:
            raise InputError(f"Condition {label!r} cannot set {', '.join(sorted(unknown))}.")
        experiment = _checked(replace(base, **changes))
        if len(experiment.levels) != np.size(levels):
            raise InputError(f"Condition {label!r} must have as many levels as the others.")
        molecules += [_molecule(experiment, kind, rng) for _ in range(experiment.n_traces)]
        labels += [label] * experiment.n_traces
        times += [experiment.frame_time] * experiment.n_traces
    traces = from_arrays([molecule["data"] for molecule in molecules], times, labels, kind)
    truth = {key: [molecule[key] for molecule in molecules] for key in molecules[0]}
    traces = traces.assign(
        true_state=variable("frame", np.concatenate(truth["state"]), "true state, from 1; 0 if bleached or stuck"),
        true_level=variable(("trace", "true_from"), truth["level"], "true level", traces["signal"].attrs["units"]),
        true_rate=variable(("trace", "true_from", "true_to"), truth["rate"], "true rate", "1/s"),
        true_population=variable("trace", truth["population"], "true subpopulation, from 1"),
        true_bleach=variable("trace", truth["bleach"], "first frame with a bleached dye, or the length", "frames"),
        true_static=variable("trace", truth["static"], "whether the molecule never switches"),
    )
    return traces if camera is None else recorded(traces, rng, **camera)


def _checked(e: _Experiment) -> _Experiment:
    """The experiment with its per-state settings as arrays of full shape."""
    levels = np.atleast_1d(np.asarray(e.levels, dtype=float))
    size = len(levels)
    lengths = np.atleast_1d(e.frames)
    if not e.frame_time > 0 or e.n_traces < 1 or lengths.min() < 1 or lengths[0] > lengths[-1] or size == 0:
        raise InputError("frame_time, n_traces and frames must be positive, and there must be at least one level.")
    if not 0 <= e.exposure <= 1:
        raise InputError(f"exposure is a share of the frame, from 0 to 1; got {e.exposure}.")
    default = np.full((size, size), 1 / (20 * e.frame_time * max(size - 1, 1)))
    rates = np.array(default if e.rates is None else e.rates, dtype=float, ndmin=3)
    if rates.shape[1:] != (size, size):
        raise InputError(f"{size} levels need {size}×{size} rates; got shape {np.shape(e.rates)}.")
    rates = np.where(np.eye(size, dtype=bool), 0.0, rates)
    if not np.all((rates >= 0) & (rates * e.frame_time < 1e4)):
        raise InputError("Rates must lie between 0 and 10,000 per frame.")
    fractions = np.ones(len(rates)) if e.fractions is None else np.asarray(e.fractions, dtype=float)
    if fractions.shape != (len(rates),) or fractions.min() < 0 or fractions.sum() == 0:
        raise InputError(f"Expected {len(rates)} fractions, one for each rate matrix; got {e.fractions}.")
    if np.size(e.noise) not in (1, size) or np.size(e.correlation_time) not in (1, size):
        raise InputError(f"noise and correlation_time take one value, or one for each of the {size} levels.")
    if min(np.min(e.noise), e.level_spread, e.rate_spread, e.noise_spread, e.level_shift, e.brightness_spread) < 0:
        raise InputError("noise and the spreads cannot be negative.")
    if min(e.wander, e.time_zero) < 0 or not e.wander_time > 0:
        raise InputError("wander and time_zero cannot be negative, and wander_time must be positive.")
    if not (0 <= e.static_fraction <= 1 and 0 <= e.stray <= 1):
        raise InputError("static_fraction and stray are shares, from 0 to 1.")
    if e.first_state is not None and e.first_state not in range(1, size + 1):
        raise InputError(f"first_state must be a state's number, from 1 to {size}; got {e.first_state!r}.")
    if any(time is not None and not time > 0 for time in (e.donor_bleach_time, e.acceptor_bleach_time)):
        raise InputError("A bleach time must be a positive number of seconds.")
    return replace(
        e,
        levels=levels,
        rates=rates,
        frames=lengths,
        fractions=fractions / fractions.sum(),
        noise=np.broadcast_to(e.noise, size),
        correlation_time=np.broadcast_to(e.correlation_time, size),
    )


def _molecule(e: _Experiment, kind: str, rng: np.random.Generator) -> dict[str, Any]:
    size = len(e.levels)
    population = rng.choice(len(e.rates), p=e.fractions)
    rates = e.rates[population] * np.exp(e.rate_spread * rng.standard_normal((size, size)))
    levels = e.levels + e.level_spread * rng.standard_normal(size)
    noise = e.noise * np.exp(e.noise_spread * rng.standard_normal())
    frames = int(rng.integers(e.frames[0], e.frames[-1] + 1))
    first = int(rng.choice(size, p=equilibrium(rates))) if e.first_state is None else e.first_state - 1
    # A flaw that is not asked for draws no number, so that a seed gives the same traces without it.
    static = bool(e.static_fraction and rng.random() < e.static_fraction)
    levels = levels + (e.level_shift and e.level_shift * rng.standard_normal())
    bright = np.exp(e.brightness_spread and e.brightness_spread * rng.standard_normal())
    values, held = np.column_stack([levels, noise**2 / bright]), min(round(e.time_zero / e.frame_time), frames)
    means, path = expose(rng, rates * e.frame_time * (not static), first, float(e.exposure), values, frames - held)
    means, path = np.vstack([values[[first] * held], means]), np.concatenate([np.full(held, first, np.int8), path])
    if e.wander:
        means[:, 0] += e.wander * wandering(rng, np.exp(-e.frame_time / e.wander_time), frames)
    if e.stray:
        strays, span = rng.random(frames) < e.stray, np.ptp(levels) or 10 * noise.max()
        means[strays, 0] = rng.uniform(levels.min() - span, levels.max() + span, strays.sum())
    state, bleach = path + np.int8(1), frames
    if kind == "fret":
        data, bleach = _intensities(e, means[:, 0], np.sqrt(means[:, 1]), rng)
        data, state[bleach:] = data * bright, 0
    elif kind == "tpm":
        if e.sticking is not None:
            switching = np.array([[0.0, e.sticking[0]], [e.sticking[1], 0.0]]) * e.frame_time
            state[expose(rng, switching, 0, 0.0, np.zeros((2, 1)), frames)[1] == 1] = 0
        data = _bead(e, levels, state, rng)
    else:
        data = means[:, 0] + np.sqrt(means[:, 1]) * rng.standard_normal(frames)
    return {
        "data": data,
        "state": state,
        "level": levels,
        "rate": rates,
        "population": population + 1,
        "bleach": bleach,
        "static": static,
    }


def _intensities(e: _Experiment, fret: NDArray, noise: NDArray, rng: np.random.Generator) -> tuple[NDArray, int]:
    """Donor and acceptor (T, 2) whose ratio has about the given noise, and the first bleached frame."""
    frames = len(fret)
    donor_end, acceptor_end = (
        frames if mean is None else min(frames, int(rng.exponential(mean) / e.frame_time))
        for mean in (e.donor_bleach_time, e.acceptor_bleach_time)
    )
    channel_noise = noise / np.hypot(fret, 1 - fret)
    channel_noise[min(donor_end, acceptor_end) :] = channel_noise.mean()
    fret = np.where(np.arange(frames) < acceptor_end, fret, 0.0)
    light = np.column_stack([1 - fret, fret])
    light[donor_end:] = 0
    return e.brightness * (light + channel_noise[:, None] * rng.standard_normal((frames, 2))), min(
        donor_end, acceptor_end
    )


def _bead(e: _Experiment, rms: NDArray, state: NDArray, rng: np.random.Generator) -> NDArray:
    """Positions (T, 2) that relax towards the anchor; state 0 is a stuck bead."""
    memory = np.concatenate([[0.2], np.exp(-e.frame_time / e.correlation_time)])
    step = np.concatenate([[_STUCK_RMS], rms]) * np.sqrt((1 - memory**2) / 2)
    return tethered_motion(memory, step, state, rng)


def tethered_motion(memory: NDArray, step: NDArray, state: NDArray, rng: np.random.Generator) -> NDArray:
    """Positions (T, 2) with x[t] = memory · x[t − 1] + step · noise. Both are (K,), and picked by state (T,)."""
    from scipy.signal import lfilter

    positions, last = rng.standard_normal((len(state), 2)) * step[state, None], np.zeros((1, 2))
    edges = [0, *(np.flatnonzero(np.diff(state)) + 1), len(state)]
    for begin, end in itertools.pairwise(edges):
        k = memory[state[begin]]
        positions[begin:end] = lfilter([1.0], [1.0, -k], positions[begin:end], axis=0, zi=k * last)[0]
        last = positions[end - 1 : end]
    return positions
