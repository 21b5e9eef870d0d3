"""The likelihood of a continuous-time chain whose signal a camera averages over part of each frame.

    M(x) = InverseFourier[expm(Q·d − iω·diag(μ) − ½ω²·diag(σ²))] · expm(Q·(1 − d))

A ratio of noisy intensities is skewed and heavy-tailed, which would pass for fewer or more jumps. So half of each
state's variance may come from two Gamma variables, of scales σ · (skew ± tails). A small flat density is mixed in
for outliers. M is tabulated on a grid so fine that each value can take its nearest point. The gradient runs the
same steps backwards, from the kernel's derivative in the table.
"""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.layout import states_in, transitions
from kinetrace.inference.steps import Steps
from kinetrace.kernels.matrix_chain import log_likelihood
from kinetrace.markov import exponential, generator
from kinetrace.running import in_threads

_POINTS_PER_SIGMA = 24
_MOST_POINTS = 8192
_TASK = 30_000  # steps that are worth a thread of their own
_MOST_TASKS = 16


@dataclass
class Kinetics:
    """A model's numbers, or a gradient in them. Rates are per unit of `Likelihood.durations`."""

    rates: NDArray  # (K, K), with a zero diagonal
    level: NDArray  # (K,)
    noise: NDArray  # (classes, K): traces of different frame times differ in noise
    skew: NDArray  # (K,), of the noise
    tails: NDArray  # (); the noise's excess kurtosis is 3 · (skew² + tails²)
    exposure: NDArray  # (), the exposed share of a step
    outliers: NDArray  # (), their share of the steps

    def flat(self) -> NDArray:
        return np.concatenate([np.ravel(getattr(self, part.name)) for part in fields(self)])

    def zeros(self) -> "Kinetics":
        return Kinetics(*(np.zeros(np.shape(getattr(self, part.name))) for part in fields(self)))


class Likelihood(Protocol):
    durations: NDArray  # (classes,) each class of frame time, in units of the typical one
    least_noise: float | None  # None if the emissions are not free

    def __call__(self, model: Kinetics, batches: list[tuple[NDArray, NDArray]]) -> tuple[float, list[Kinetics]]:
        """The log-likelihood of all the batches of (rows, weights), and the gradient of each."""


def time_classes(steps: Steps) -> tuple[NDArray, NDArray]:
    """Each trace's class, and each class's step time. Times within half a percent count as the same."""
    times, inverse = np.unique(steps.step_time, return_inverse=True)
    classes, begin = np.zeros(len(times), int), times[0]
    for i in range(1, len(times)):
        classes[i] = classes[i - 1] + (times[i] > 1.005 * begin)
        begin = times[i] if classes[i] > classes[i - 1] else begin
    member = classes[inverse]
    return member, np.bincount(member, steps.step_time) / np.bincount(member)


def _rates_slope(generator_slope: NDArray) -> NDArray:
    return generator_slope - np.diagonal(generator_slope, axis1=-2, axis2=-1)[..., None]


def _noise_exponent(omega: NDArray, model: Kinetics, c: int) -> tuple[NDArray, ...]:
    """ln E exp(−iωx) of the noise, which is −½ω²σ² if that is normal, and its derivatives in σ, skew and tails."""
    w = omega * model.noise[c]
    z = 1j * w * np.array([model.skew + model.tails, model.skew - model.tails])[:, None]
    small, safe = np.abs(z) < 1e-3, np.where(np.abs(z) < 1e-3, 1, z)
    h = np.where(small, 1 / 2 - z / 3 + z**2 / 4, (safe - np.log(1 + safe)) / safe**2)
    slope = -0.25 * w**2 * np.where(small, -1 / 3 + z / 2, (1 / (1 + safe) - 2 * h) / safe)
    exponent = -0.25 * w**2 * (1 + h.sum(0))
    by_noise = (2 * exponent + (slope * z).sum(0)) / model.noise[c]
    return exponent, by_noise, 1j * w * (slope[0] + slope[1]), 1j * w * (slope[0] - slope[1])


class CameraLikelihood:
    """For FRET and force. `level` and `noise` only set the reach and fineness of the grid."""

    def __init__(self, steps: Steps, level: NDArray, noise: NDArray, start: NDArray, unit: float) -> None:
        self.start, self.jitter = start, steps.jitter
        self.classes, times = time_classes(steps)
        self.durations = times / unit
        margin = 8 * noise.max() + 0.3 * np.ptp(level)
        self.origin, self.span = level.min() - margin, np.ptp(level) + 2 * margin
        self.points = min(2 ** int(np.ceil(np.log2(_POINTS_PER_SIGMA * self.span / noise.min()))), _MOST_POINTS)
        self.least_noise: float | None = max(4 * self.span / self.points, np.sqrt(steps.jitter))
        place = np.rint((steps.data[:, 0] - np.float32(self.origin)) * np.float32(self.points / self.span))
        place[(place < 0) | (place >= self.points)] = self.points  # after the grid come outliers, then gaps
        self.symbols = np.where(steps.seen, place, self.points + 1).astype(np.int16)
        self.spans = np.column_stack([steps.edges[:-1], steps.lengths])

    def __call__(self, model: Kinetics, batches: list[tuple[NDArray, NDArray]]) -> tuple[float, list[Kinetics]]:
        total, gradients = 0.0, [model.zeros() for _ in batches]
        for c in range(len(self.durations)):
            own = [(rows[self.classes[rows] == c], weights[self.classes[rows] == c]) for rows, weights in batches]
            if any(len(rows) for rows, _ in own):
                total += self._one_class(model, c, own, gradients)
        return total, gradients

    def each(self, model: Kinetics) -> NDArray:
        """The log-likelihood of every trace."""
        values = np.empty(len(self.classes))
        for c in range(len(self.durations)):
            rows = np.flatnonzero(self.classes == c)
            values[rows] = self._pass(self._table(model, c)[0], rows, np.zeros(len(rows)))[0]
        return values

    def _table(self, model: Kinetics, c: int) -> tuple[NDArray, ...]:
        """M for each point, for outliers and for gaps; then the steps on the way, which the gradient retraces."""
        G, eye, d, stray = self.points, np.eye(len(model.level)), model.exposure, model.outliers
        Q, noise = generator(model.rates) * self.durations[c], model.noise[c]
        frequencies = int((1.7 if model.skew.any() or model.tails else 1.2) * self.span / noise.min()) + 2
        omega = 2 * np.pi / self.span * np.arange(min(frequencies, G // 2))[:, None]
        diagonal = -1j * omega * (model.level - self.origin) + _noise_exponent(omega, model, c)[0]
        X = np.concatenate([d * Q + diagonal[..., None] * eye, [(1 - d) * Q, Q]])
        F = exponential(X)
        exposed, rest, whole = np.fft.irfft(F[:-2], G, axis=0) * (G / self.span), F[-2].real, F[-1].real
        clean = (exposed.reshape(-1, len(eye)) @ rest).reshape(exposed.shape)
        flat = stray / self.span * whole
        table = np.concatenate([(1 - stray) * np.maximum(clean, 0) + flat + 1e-100, [flat + 1e-100, whole]])
        return table, omega, X, exposed, rest, whole, clean

    def _one_class(self, model: Kinetics, c: int, batches: list, gradients: list[Kinetics]) -> float:
        G, K, d, stray = self.points, len(model.level), model.exposure, model.outliers
        table, omega, X, exposed, rest, whole, clean = self._table(model, c)
        Q, (_, by_noise, by_skew, by_tails) = X[-1].real, _noise_exponent(omega, model, c)
        total, back, stray_slopes = 0.0, np.empty((len(batches), *X.shape), complex), []
        for i, (rows, weights) in enumerate(batches):
            values, slope = self._pass(table, rows, weights)
            total, on_grid, seen = total + weights @ values, slope[:G], slope[: G + 1].sum(0)
            spectrum = np.fft.rfft(on_grid, axis=0)[: len(omega)].conj() @ rest.T
            back[i, :-2] = (1 - stray) / self.span * np.where(omega > 0, 2, 1)[..., None] * spectrum
            back[i, -2] = (1 - stray) * exposed.reshape(-1, K).T @ on_grid.reshape(-1, K)
            back[i, -1] = stray / self.span * seen + slope[-1]
            stray_slopes.append((seen * whole).sum() / self.span - (on_grid * clean).sum())
        for gradient, slope, stray_slope in zip(gradients, exponential(X.mT, back), stray_slopes, strict=True):
            lit, dark, own = slope[:-2].real.sum(0), slope[-2].real, np.diagonal(slope[:-2], axis1=1, axis2=2)
            gradient.rates += self.durations[c] * _rates_slope(d * lit + (1 - d) * dark + slope[-1].real)
            gradient.level += (omega * own.imag).sum(0)
            gradient.noise[c] += (by_noise * own).real.sum(0)
            gradient.skew += (by_skew * own).real.sum(0)
            gradient.tails += (by_tails * own).real.sum()
            gradient.exposure += (Q * (lit - dark)).sum()
            gradient.outliers += stray_slope
        return total

    def _pass(self, table: NDArray, rows: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
        def run(part: NDArray) -> tuple[NDArray, NDArray]:
            slope = np.zeros_like(table)
            return log_likelihood(self.symbols, self.spans[rows[part]], weights[part], table, self.start, slope), slope

        tasks = np.clip(min(self.spans[rows, 1].sum() // _TASK // 2 * 2, len(rows)), 1, _MOST_TASKS)
        values, slopes = zip(*in_threads(run, np.array_split(np.arange(len(rows)), tasks)), strict=True)
        return np.concatenate(values), sum(slopes[1:], slopes[0])


class BlockLikelihood:
    """For tethered beads: each keeps the emissions in its row of theta, and only the rates are free.

    theta may cover C copies of the K states, as in the factorial model. Its transitions hold only the log-weights
    of moving between copies, which are zero for a single copy.
    """

    least_noise: float | None = None

    def __init__(self, steps: Steps, theta: NDArray, unit: float) -> None:
        self.theta = theta
        self.classes, times = time_classes(steps)
        self.durations = times / unit
        self.chain = Chain(steps)

    def __call__(self, model: Kinetics, batches: list[tuple[NDArray, NDArray]]) -> tuple[float, list[Kinetics]]:
        X = generator(model.rates) * self.durations[:, None, None]
        theta, chances = self.theta.copy(), np.maximum(exponential(X), 1e-30)[self.classes]
        size, copies = len(model.level), states_in(theta) // len(model.level)
        transitions(theta)[:] += np.tile(np.log(chances), (copies, copies))
        stats = Smoother(self.chain, size * copies)(theta, exact=True)
        values = (stats[:, :-1] * theta).sum(1) + stats[:, -1]
        slopes = transitions(stats).reshape(-1, copies, size, copies, size).sum((1, 3)) / chances
        slopes = exponential(X[self.classes].mT, slopes) * self.durations[self.classes, None, None]
        gradients = [model.zeros() for _ in batches]
        for gradient, (rows, weights) in zip(gradients, batches, strict=True):
            gradient.rates = _rates_slope(np.tensordot(weights, slopes[rows], 1))
        return sum(weights @ values[rows] for rows, weights in batches), gradients
