"""Traces as the hidden steps that a model sees, in standard units, so that no answer depends on unit or sign."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.traces import offsets, visible
from kinetrace.words import plural

_MAD_TO_SD = 1.4826
_FARTHEST = 1e6  # standard deviations; a value beyond is as wild as one here, and would cost precision
_SAMPLE = 1_000_000  # steps that the scale is estimated from
_SAMPLE_PIECE = 2000  # steps
LONGEST_SMOOTHING = 9  # steps; few labs average over more
_TIED_SHARE = 0.05
_BRIGHTEST = 100.0  # times the typical brightness; a frame beyond that, either way, is a stray one


@dataclass(frozen=True)
class Steps:
    """The N traces that have something to fit, from their first to their last used frame."""

    kind: str
    data: NDArray  # (S, 1) values, NaN in gaps; for beads (S, 4): n, yy, yu, uu
    edges: NDArray  # (N + 1,) where each trace begins in data
    trace: NDArray  # (N,) index along `trace`
    first: NDArray  # (N,) index along `frame` of the first step
    stride: int  # frames per step
    step_time: NDArray  # (N,) in time_unit
    time_unit: str  # "s", or "frames" if any frame time is unknown
    centre: float  # signal = centre + scale · value
    scale: float
    noise: float  # a first guess, in standard units
    jitter: float  # variance added to each value, so that no state can collapse onto a repeated one
    light: NDArray | None = None  # (S,) ln of each step's brightness over the typical one, where that is known

    def __len__(self) -> int:
        return len(self.trace)

    @property
    def lengths(self) -> NDArray:
        return np.diff(self.edges)

    @cached_property
    def seen(self) -> NDArray:
        """(S,): whether anything was observed in the step."""
        return self.data[:, 0] > 0 if self.kind == "tpm" else np.isfinite(self.data[:, 0])

    @cached_property
    def log_jacobian(self) -> NDArray:
        """(N,): what turns a trace's log density in standard units into one in the signal's own."""
        counts = self.data[:, 0] if self.kind == "tpm" else self.seen
        return -np.log(abs(self.scale)) * np.add.reduceat(counts, self.edges[:-1], dtype=float)

    def pieces(self, rows: NDArray, skip: NDArray | int, lengths: NDArray) -> "Steps":
        """Stretches of some traces, each as a trace of its own."""
        index = ranges(self.edges[rows] + skip, lengths)
        return replace(
            self,
            data=self.data[index],
            light=None if self.light is None else self.light[index],
            edges=np.concatenate([[0], np.cumsum(lengths)]),
            trace=self.trace[rows],
            first=self.first[rows] + skip * self.stride,
            step_time=self.step_time[rows],
        )

    def subset(self, rows: NDArray) -> "Steps":
        """Some of the traces, in their order."""
        return self if len(rows) == len(self) else self.pieces(rows, 0, self.lengths[rows])

    @cached_property
    def pace(self) -> float:
        """A first guess at how quickly the signal forgets, per step, from how its differences grow with the lag."""
        values = np.clip(self.data[:_SAMPLE, 0].astype(float), -4, 4)
        growth = [np.nansum((values[lag:] - values[:-lag]) ** 2) for lag in (1, 2, 3)]
        first, second = np.diff(growth) + 1e-9
        sure = first > 3 * growth[0] / np.sqrt(len(values))
        return float(np.clip(-np.log(np.clip(second / first, 0.05, 1)), 0.1, 3)) if sure else 0.1

    @cached_property
    def was_smoothed(self) -> bool:
        """Noise that is new in each step makes a rise likelier to be followed by a fall, however quick the jumps.
        After any running mean, median or filter it is followed by a rise, and the fall comes some steps later."""
        signs = np.nan_to_num(np.sign(np.diff(self.data[:_SAMPLE, 0])))
        first, *later = (signs[lag:] @ signs[:-lag] for lag in range(1, LONGEST_SMOOTHING + 1))
        chance = 3 * np.sqrt(np.count_nonzero(signs))
        has_noise = self.kind != "tpm" and not self.jitter  # without any, blurred jumps alone look so
        return has_noise and bool(first > chance and min(later) < -chance)

    @cached_property
    def has_memory(self) -> bool:
        """Whether, within traces, a value says anything about the next one or the next twenty. Any switching does."""
        values = np.clip(self.data[:, 0], -6, 6)
        means = np.add.reduceat(np.nan_to_num(values), self.edges[:-1], dtype=float)
        seen = np.maximum(np.add.reduceat(self.seen, self.edges[:-1], dtype=float), 1)
        rest = np.nan_to_num(values - np.repeat(means / seen, self.lengths))
        # Taking off a trace's mean lowers each product by its variance over its length.
        lost = (np.add.reduceat(rest**2, self.edges[:-1]) / seen).sum()
        products = np.cumsum([rest[lag:] @ rest[:-lag] + lost for lag in range(1, 21)])
        chance = np.sqrt(np.arange(1, 21) * ((rest[1:] * rest[:-1]) ** 2).sum())
        return bool((products > 3 * chance)[[0, -1]].any())

    def sample(self, size: int, rng: np.random.Generator, cut: bool = False) -> tuple["Steps", NDArray]:
        """Some `size` steps, in random pieces of traces; and the row that each piece is from. With `cut`, long traces
        come in pieces even where all their steps are taken."""
        if len(self.data) <= 1.25 * size:
            if not cut or self.lengths.max() <= 2 * _SAMPLE_PIECE:
                return self, np.arange(len(self))
            size = len(self.data)
        counts = -(-self.lengths // _SAMPLE_PIECE)
        rows, piece = np.repeat(np.arange(len(self)), counts), ranges(np.zeros_like(counts), counts)
        begin, end = (self.lengths[rows] * (piece + i) // counts[rows] for i in (0, 1))
        order = rng.permutation(len(rows))
        chosen = np.sort(order[np.cumsum((end - begin)[order]) <= size])
        return self.pieces(rows[chosen], begin[chosen], (end - begin)[chosen]), rows[chosen]

    def local_states(self, low: NDArray, high: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """The level and variance of a few neighbouring steps, at a random place in each range low:high."""
        reach = 4 if self.kind == "tpm" else 1
        places = rng.integers(low, high)[..., None] + np.arange(-reach, reach + 1)
        near = self.data[np.clip(places, low[..., None], high[..., None] - 1)].astype(float)
        if self.kind != "tpm":
            values = np.sort(near[..., 0])  # gaps sort last
            level = np.where(np.isfinite(values[..., 2]), values[..., 1], np.nan_to_num(values[..., 0]))
            return level, np.full(level.shape, self.noise**2 + self.jitter)
        n, yy, yu, uu = np.moveaxis(near.sum(-2), -1, 0) + 1e-9
        return np.clip(yu / uu, -0.99, 0.99), np.maximum((yy - yu * yu / uu) / n, 1e-4)

    def height(self, level: NDArray, variance: NDArray) -> NDArray:
        """What states are sorted and shown by, in the signal's units: the level, or a bead's RMS excursion."""
        if self.kind == "tpm":
            return self.scale * bead_rms(level, variance)
        return self.centre + self.scale * level

    def frames(self) -> NDArray:
        """(S,): each step's frame. For a block of frames, its last."""
        return ranges(self.first, self.lengths, self.stride)

    def to_frames(self, values: NDArray, traces: xr.Dataset, fill: float = 0) -> NDArray:
        """Per-step values along `frame`, with `fill` where the fit saw nothing."""
        out = np.full(traces.sizes["frame"], fill, values.dtype)
        if self.kind == "tpm":  # the frames of an unfinished last block go with the block before
            spans = np.minimum(self.lengths * self.stride, offsets(traces)[self.trace + 1] - self.first)
            step = np.minimum(-(-ranges(0 * spans, spans) // self.stride), np.repeat(self.lengths - 1, spans))
            out[ranges(self.first, spans)] = values[np.repeat(self.edges[:-1], spans) + step]
        else:
            out[self.frames()] = values
        out[~visible(traces)] = fill
        return out

    def to_traces(self, values: NDArray, traces: xr.Dataset, fill: float = np.nan) -> NDArray:
        """Rows for the fitted traces along `trace`, with `fill` for the others."""
        out = np.full((traces.sizes["trace"], *values.shape[1:]), fill, values.dtype)
        out[self.trace] = values
        return out


def bead_rms(memory: NDArray, variance: NDArray) -> NDArray:
    """The RMS excursion in the plane of x[t] = memory · x[t − 1] + noise. A bead that drifts gets a very large one."""
    return np.sqrt(2 * variance / np.maximum(1 - memory**2, 1e-4))


def ranges(starts: NDArray, lengths: NDArray, stride: int = 1) -> NDArray:
    """The concatenation of arange(start, start + stride · length, stride) for each start and length."""
    index = np.arange(0, stride * lengths.sum(), stride)
    index += np.repeat(starts - stride * (np.cumsum(lengths) - lengths), lengths)
    return index


def time_classes(steps: Steps) -> tuple[NDArray, NDArray]:
    """Each trace's class, and each class's step time. Times within half a percent count as the same."""
    times, inverse = np.unique(steps.step_time, return_inverse=True)
    classes, begin = np.zeros(len(times), int), times[0]
    for i in range(1, len(times)):
        classes[i] = classes[i - 1] + (times[i] > 1.005 * begin)
        begin = times[i] if classes[i] > classes[i - 1] else begin
    member = classes[inverse]
    return member, np.bincount(member, steps.step_time) / np.bincount(member)


def steps_of(traces: xr.Dataset) -> Steps:
    kind, shown, edges = traces.attrs["kind"], visible(traces), offsets(traces)
    stride = int(traces.attrs.get("block", 3) if kind == "tpm" else traces.attrs.get("stride", 1))
    frames = np.flatnonzero(shown)
    bounds = np.searchsorted(frames, edges)
    trace = np.flatnonzero(np.diff(bounds))
    first = frames[bounds[trace]]
    lengths = (frames[bounds[trace + 1] - 1] - first) // stride + 1
    del frames
    if kind == "tpm":
        trace, first, lengths = trace[lengths > 1], first[lengths > 1], lengths[lengths > 1]
    if len(trace) == 0:
        raise InputError(f"There is nothing to fit: {_why_none(traces)}.")
    times = traces["trace_frame_time"].values[trace]
    timed = bool(np.isfinite(times).all())
    starts, index = np.concatenate([[0], np.cumsum(lengths)]), ranges(first, lengths, stride)
    if kind == "tpm":
        data, centre, scale, noise, jitter = _blocks(traces, shown, index, starts, stride)
    else:
        data, centre, scale, noise, jitter = _standardised(
            np.where(shown[index], traces["signal"].values[index], np.nan)
        )
    step_time = stride * (times if timed else np.ones(len(trace)))
    steps = Steps(
        kind, data, starts, trace, first, stride, step_time, "s" if timed else "frames", centre, scale, noise, jitter
    )
    return replace(steps, light=_light(traces, index, steps.seen))


def _why_none(traces: xr.Dataset) -> str:
    kept = traces["keep"].values.astype(bool)
    given = traces["rejected"].values if "rejected" in traces else np.full(len(kept), "")
    unusable = "too short" if traces.attrs["kind"] == "tpm" else "no valid number"
    reasons = Counter(unusable if keep else why or "rejected" for keep, why in zip(kept, given, strict=True))
    text = "; ".join(f"{why} ({plural(count, 'trace')})" for why, count in reasons.most_common(4))
    fewest = json.loads(traces.attrs.get("prepare_settings", "{}")).get("min_frames")
    return text + f". Preparing rejects a trace with fewer than {fewest} frames" * bool(
        fewest and "usable frame" in text
    )


def _light(traces: xr.Dataset, index: NDArray, seen: NDArray) -> NDArray | None:
    """An efficiency is a ratio, so its noise grows as the sum of the two intensities falls."""
    if traces.attrs["kind"] != "fret" or "donor" not in traces:
        return None
    total = traces["brightness"].values if "brightness" in traces else (traces["donor"] + traces["acceptor"]).values
    total = np.abs(total[index]).astype(np.float32)
    known = seen & np.isfinite(total) & (total > 0)
    if not known.any():
        return None
    typical = np.median(total[known][:: int(known.sum()) // _SAMPLE + 1])
    return np.log(np.clip(np.where(known, total / typical, 1), 1 / _BRIGHTEST, _BRIGHTEST))


def _standardised(values: NDArray) -> tuple[NDArray, float, float, float, float]:
    sample = values[:: len(values) // _SAMPLE + 1]
    sample = sample[np.isfinite(sample)] if np.isfinite(sample).any() else values[np.isfinite(values)]
    low, centre, high = np.quantile(sample, [0.025, 0.5, 0.975])
    scale = (high - low) / 4 or np.abs(sample - centre).max() or abs(centre) * 1e-3 or 1.0
    if np.clip((sample - centre) / scale, -5, 5).sum() < 0:
        scale = -scale
    values -= centre
    with np.errstate(over="ignore"):
        values /= scale
    data = np.clip(values, -_FARTHEST, _FARTHEST, out=values).astype(np.float32)
    jumps = np.abs(np.diff(data[:_SAMPLE]))
    jumps = jumps[np.isfinite(jumps)]
    noise = max(float(np.median(jumps)) * _MAD_TO_SD / np.sqrt(2), 0.01) if len(jumps) else 1.0
    repeats = np.unique(sample, return_counts=True)[1].max()
    jitter = (0.5 * noise) ** 2 if repeats > max(_TIED_SHARE * len(sample), 1) else 0.0
    return data[:, None], float(centre), float(scale), float(noise), float(jitter)


def _blocks(
    traces: xr.Dataset, shown: NDArray, index: NDArray, starts: NDArray, block: int
) -> tuple[NDArray, float, float, float, float]:
    """A trace's first step is only a place to start from, so it holds no moves."""
    position = np.column_stack([traces[f"{axis}_filtered"].values for axis in "xy"])
    position[~shown] = np.nan
    sums = block_sums(position, index, block)
    sums[starts[:-1]] = 0
    n, yy, yu, uu = sums.sum(0)
    if not uu > 0 or not yy * uu > yu * yu:
        raise InputError("There is nothing to fit: the bead does not move.")
    scale = np.sqrt(yy / n)
    sums[:, 1:] /= scale**2
    return sums.astype(np.float32), 0.0, float(scale), float(np.sqrt(1 - yu * yu / (yy * uu))), 0.0


def block_sums(position: NDArray, index: NDArray, block: int) -> NDArray:
    """(n, yy, yu, uu) of the moves into the `block` frames that end at each index of position (T, 2)."""
    sums = np.zeros((len(index), 4))
    for back in range(block):
        y, u = position[np.maximum(index - back, 0)], position[np.maximum(index - back - 1, 0)]
        terms = np.column_stack([np.full(len(y), 2.0), (y * y).sum(1), (y * u).sum(1), (u * u).sum(1)])
        sums += np.where(np.isfinite(terms).all(1, keepdims=True), terms, 0.0)
    return sums


def smoothed(steps: Steps) -> NDArray:
    """Each step's median with its neighbours, which tames noise and stray values but keeps the jumps."""
    values = np.pad(steps.data[:, 0], 1, "edge")
    middle = np.sort([values[:-2], values[1:-1], values[2:]], axis=0)[1]  # gaps sort last
    return np.where(np.isfinite(middle), middle, steps.data[:, 0]).astype(float)
