"""The likelihood of traces under the model of a recording, and its slopes in every number of that model."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.exposure import Exposure, parts_for
from kinetrace.inference.recording.model import BETWEEN_POINTS, Recording
from kinetrace.inference.recording.visits import Visits, visits_in
from kinetrace.inference.steps import Steps, ranges, time_classes
from kinetrace.kernels.recording import SUMS, Tables, passes
from kinetrace.kernels.simd import LANES
from kinetrace.running import in_threads

SIGNAL = ("level", "noise", "wander", "wander_time", "exposure", "tails", "stray", "power")
_BLOCKS = 400  # that the steps are cut into at least, for the scatter of their slopes
_AROUND = 7  # steps to either side, over which the brightness is taken as steady
_TASK = 10_000  # steps that are worth a thread of their own
STRAY_RANGE = 12.0  # in standard units, in which nearly all the signal spans 4


@dataclass(frozen=True)
class Scores:
    """Slopes come for B blocks of steps, whose scatter tells how well a number is known."""

    value: NDArray  # (N,), the log-likelihood
    row: NDArray  # (B,), each block's molecule
    rates: NDArray  # (B, K, K), in the rates of the molecule's group
    first: NDArray  # (N, K + L), in the chance of starting in each switching, and then each static, state
    signal: NDArray  # (B, 3L + 5), in the numbers that SIGNAL names
    time_in: NDArray  # (N, L), the steps at each level
    information: NDArray  # (N, L, L), about a molecule's levels
    path: NDArray  # (S,), each step's level
    drift: NDArray  # (N, L), the wander, in its SDs, summed over the steps at each level

    @property
    def jumps(self) -> int:
        return int(np.count_nonzero(np.diff(self.path)))

    def own_levels(self, model: Recording) -> NDArray:
        """(N, L): where each molecule's levels lay on average, which its wander does not leave at the model's."""
        return model.level + model.offset + model.wander * self.drift / np.maximum(self.time_in, 1)

    def by_molecule(self, blocks: NDArray) -> NDArray:
        return np.add.reduceat(blocks, np.searchsorted(self.row, np.arange(len(self.value))))

    def own_slopes(self, model: Recording) -> tuple[NDArray, NDArray]:
        """In the molecules' offsets (N, L) and scales (N,)."""
        each = self.by_molecule(self.signal[:, : 2 * model.levels])
        return each[:, : model.levels], each[:, model.levels :] @ model.noise

    def level_weights(self, model: Recording) -> tuple[NDArray, NDArray]:
        """Each molecule's precision (N, L, L) and pull (N, L) on the common levels, with its offsets free to move."""
        H = self.information
        pull = self.own_slopes(model)[0][..., None] + H @ model.offset[..., None]
        both = np.linalg.solve(np.eye(model.levels) + H @ model.between, np.concatenate([H, pull], axis=2))
        return both[..., :-1], both[..., -1]


class Likelihood(Protocol):
    @property
    def steps(self) -> Steps: ...

    @property
    def group(self) -> NDArray:
        """(N,): which of the model's sets of rates each molecule follows."""

    @property
    def whole(self) -> bool:
        """Whether all of the model counts, and not its rates alone."""

    def of(self, rows: NDArray) -> "Likelihood": ...

    def layout(self, model: Recording, exposed: bool = False) -> Exposure: ...

    def __call__(self, model: Recording, layout: Exposure, varied: NDArray) -> Scores: ...

    def levels(self, model: Recording, scores: Scores, weights: NDArray) -> tuple[NDArray, NDArray]:
        """These molecules' levels with their intervals (3, L), and their noise (L,), in the signal's units."""


def first_chances(model: Recording) -> NDArray:
    return np.concatenate([(1 - model.static) * model.start, model.static * model.static_in])


@cache
def _coins() -> tuple[NDArray, ...]:
    """Seven coins that each flip at random: the chance of each number of heads, its generator, and that's modes."""
    n, heads = LANES - 1, np.arange(LANES)
    chance = np.array([math.comb(n, k) for k in heads]) / 2**n
    flips = (np.diag(n - heads[:-1], 1) + np.diag(heads[1:], -1) - n * np.eye(LANES)) / 2
    root = np.sqrt(chance)
    values, vectors = np.linalg.eigh(root[:, None] * flips / root)
    return np.array([(2 * heads - n) / np.sqrt(n), chance]), flips, values, vectors / root[:, None], vectors.T * root


def wander_tables(pace: float) -> NDArray:
    """An AR(1) process of variance 1 and memory e^−pace on eight points, as Rouwenhorst builds it from coins."""
    points, flips, values, left, right = _coins()
    step = np.maximum(left * np.exp(pace * values) @ right, 1e-30)
    return np.concatenate([points, step, step.T, flips.T])


class CameraLikelihood:
    """For one value a frame."""

    whole = True

    def __init__(self, steps: Steps, group: NDArray | None = None) -> None:
        self.steps, self.group = steps, np.zeros(len(steps), int) if group is None else group
        self._values = np.ascontiguousarray(steps.data[:, 0], np.float32)
        self._light = np.zeros(len(self._values), np.float32) if steps.light is None else steps.light
        self._block = 2 ** int(np.log2(max(len(self._values) / _BLOCKS, 16)))
        self._steady: tuple[float, tuple[NDArray, NDArray, NDArray]] | None = None
        self._counts = -(-steps.lengths // self._block)
        self._runs = np.column_stack([steps.edges[:-1], steps.lengths, np.cumsum(self._counts) - self._counts])

    @cached_property
    def _classes(self) -> list[tuple[int, float, NDArray]]:
        """The group, step time and rows of each set of traces that share their tables."""
        member, times = time_classes(self.steps)
        key = self.group * len(times) + member
        return [(own // len(times), times[own % len(times)], np.flatnonzero(key == own)) for own in np.unique(key)]

    @cached_property
    def visits(self) -> Visits:
        return visits_in(self.steps)

    def _steadied(self, background: float) -> tuple[NDArray, NDArray, NDArray]:
        """The values and ln(brightness) that the model sees, and each trace's log Jacobian of that change.

        Noise that is added to both channels pushes a dim frame's efficiency away from ½ and a bright one's towards
        it. That skews the noise, and would pass for fewer jumps. Dividing by the brightness around the frame, in
        place of its own, undoes it.
        """
        steps = self.steps
        if not background or steps.light is None:
            return self._values, self._light, np.zeros(len(steps))
        if self._steady is None or self._steady[0] != background:
            half, ends = (
                (0.5 - steps.centre) / steps.scale,
                np.repeat([steps.edges[:-1], steps.edges[1:]], steps.lengths, 1),
            )
            around = np.clip(np.arange(len(self._light)) + np.array([[-_AROUND], [_AROUND + 1]]), *ends)
            light, count = (
                np.diff(np.append(0, np.cumsum(own, dtype=float))[around], axis=0)[0]
                for own in (self._light * steps.seen, steps.seen)
            )
            flicker = (background * (self._light - light / np.maximum(count, 1)) * steps.seen).astype(np.float32)
            values = (half + (self._values - half) * np.exp(flicker)).astype(np.float32)
            self._steady = (
                background,
                (values, self._light - flicker, np.add.reduceat(flicker, steps.edges[:-1], dtype=float)),
            )
        return self._steady[1]

    def of(self, rows: NDArray) -> "CameraLikelihood":
        return self if len(rows) == len(self.steps) else CameraLikelihood(self.steps.subset(rows), self.group[rows])

    def levels(self, model: Recording, scores: Scores, weights: NDArray) -> tuple[NDArray, NDArray]:
        """A level is the mean over frames, as in a histogram, so a molecule counts by its time there. Baselines are
        evened out first, or they would swamp the steps."""
        from scipy.special import stdtrit

        steps, time = self.steps, weights[:, None] * scores.time_in + 1e-12
        share, precision = time / time.sum(0), np.tensordot(weights, scores.level_weights(model)[0], 1)
        own = scores.own_levels(model)
        if model.has_baselines:
            baseline = np.average(own - model.level, 1, time)
            own = own - (baseline - np.average(baseline, weights=time.sum(1)))[:, None]
        level = steps.centre + steps.scale * (share * own).sum(0)
        best = np.linalg.inv(precision + 1e-2 * np.eye(model.levels)).diagonal()
        uneven = np.maximum((share**2).sum(0) - 1 / np.maximum(weights @ (scores.time_in > 1), 1), 0)
        error = abs(steps.scale) * np.sqrt(best + uneven * model.between.diagonal())
        reach = stdtrit(len(steps) - 1 or np.inf, 0.975) * error
        light = np.add.reduceat(self._light * steps.seen, steps.edges[:-1], dtype=float) / steps.lengths
        factor = np.average(np.exp(2 * (model.scale - model.power * light)), 0, weights * steps.lengths)
        noise = replace(model, noise=model.noise * np.sqrt(factor)).whole_noise
        return level + np.outer([0, -1, 1], reach), abs(steps.scale) * noise

    def layout(self, model: Recording, exposed: bool = False) -> Exposure:
        """With `exposed`, it leaves room for an exposure even where the model has none yet."""
        rates = np.array([model.rates[group] * time for group, time, _ in self._classes])
        parts = parts_for(rates, max(model.exposure, 0.01 * exposed), model.levels)
        return Exposure(model.level, model.level_of, parts)

    def values(self, model: Recording, layout: Exposure, rows: NDArray) -> NDArray:
        """The log-likelihood alone, of these rows."""
        work = [
            (_tables(model, layout, time, layout.chances(model.rates[group] * time, model.exposure)[0]), own)
            for group, time, members in self._classes
            if len(own := np.intersect1d(members, rows))
        ]
        return self._passes(model, layout, work, np.empty((0, 0)), np.empty(0, np.int8))[0][rows]

    def __call__(self, model: Recording, layout: Exposure, varied: NDArray) -> Scores:
        """`varied` (K, K) marks the rates whose slopes are wanted."""
        K, L, B = len(model.level_of), model.levels, len(layout.blend)
        found = [layout.chances(model.rates[g] * time, model.exposure, varied) for g, time, _ in self._classes]
        work = [
            (_tables(model, layout, time, chance), rows)
            for (_, time, rows), (chance, _) in zip(self._classes, found, strict=True)
        ]
        raw = np.empty((self._counts.sum(), (1 + B) * K * K + 4 * L + 3 * B + SUMS))
        path = np.empty(len(self._values), np.int8)
        value, first, described = self._passes(model, layout, work, raw, path)
        links, mean, variance, width, wander, sums = np.split(raw, np.cumsum([(1 + B) * K * K, *[L + B] * 3, L]), 1)
        blend = np.vstack([np.eye(L), layout.blend])
        rates, exposure, pace = np.zeros((len(raw), K, K)), np.empty(len(raw)), np.empty(len(raw))
        for (_, time, rows), (_, slopes) in zip(self._classes, found, strict=True):
            blocks = ranges(self._runs[rows, 2], self._counts[rows])
            chained = links[blocks] @ slopes.T
            rates[(blocks[:, None], *np.nonzero(varied))], exposure[blocks] = time * chained[:, :-1], chained[:, -1]
            pace[blocks] = time / model.wander_time
        power, by_pace, tails, on_levels, stray, seen = sums.T
        signal = [
            mean @ blend,
            variance @ blend * model.noise,
            wander + width * np.append(BETWEEN_POINTS**2 * model.wander, layout.blend @ model.wander) @ blend,
            -by_pace * pace / model.wander_time,
            exposure,
            tails / model.tails - (on_levels - tails) / (1 - model.tails),
            stray / model.stray - (seen - stray) / (1 - model.stray),
            power,
        ]
        information = described[:, :L] + described[:, :L].mT * (1 - np.eye(L))
        row = np.repeat(np.arange(len(value)), self._counts)
        time_in, drift = described[:, L], described[:, L + 1]
        return Scores(value, row, rates, first, np.column_stack(signal), time_in, information, path, drift)

    def _passes(
        self, model: Recording, layout: Exposure, work: list[tuple[Tables, NDArray]], raw: NDArray, path: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Run the kernel on each class's rows, in even shares. How they are shared out changes no result."""
        N, K, L, levels = len(self.steps), len(model.level_of), model.levels, model.level + model.offset
        value, first, described = np.zeros(N), np.zeros((N, K + L)), np.zeros((N, L + 2, L))
        own = self._runs, model.scale, levels, _padded(levels @ layout.blend.T)
        *traces, jacobian = self._steadied(model.background)

        def run(task: tuple[Tables, NDArray]) -> None:
            tables, rows = task
            firsts, told, picked = first[rows], described[rows], [array[rows] for array in own]
            value[rows] = passes(tables, *traces, float(model.power), *picked, self._block, raw, firsts, told, path)
            first[rows], described[rows] = firsts, told

        tasks = []
        for tables, rows in work:
            done = np.cumsum(self.steps.lengths[rows])
            count = int(np.clip(done[-1] // _TASK // 2 * 2, 1, 32))
            shares = np.split(rows, np.searchsorted(done, done[-1] * np.arange(1, count) / count))
            tasks += [(tables, share) for share in shares if len(share)]
        in_threads(run, tasks)
        return value + jacobian, first, described


def _padded(array: NDArray, fill: float = 0.0) -> NDArray:
    """With whole vectors along the last axis."""
    out = np.full((*array.shape[:-1], -(-array.shape[-1] // LANES) * LANES), fill)
    out[..., : array.shape[-1]] = array
    return out


def _tables(model: Recording, layout: Exposure, time: float, chance: NDArray) -> Tables:
    K, pace = len(model.level_of), time / model.wander_time
    stay = chance[0].reshape(K, K)
    return Tables(
        stay,
        _padded(chance[1:]),
        _padded(chance[1:].T),
        first_chances(model)[: K + model.levels * (model.static > 0)],
        np.concatenate([model.level_of, np.arange(model.levels)]).astype(np.uint32),
        model.wander,
        model.noise**2,
        (BETWEEN_POINTS * model.wander) ** 2,
        _padded(layout.blend @ model.noise**2),
        _padded(layout.width + (layout.blend @ model.wander) ** 2, 1.0),
        wander_tables(pace),
        float(model.tails),
        float(model.stray),
        1 / STRAY_RANGE,
        float(np.exp(-pace)),
        float(model.exposure),
        float(-np.log(np.diag(stay).min())),
    )
