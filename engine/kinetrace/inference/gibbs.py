"""The Gibbs sampler for one set of parameters shared by all traces, and the diagnostics of its chains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import SEGMENT
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate
from kinetrace.inference.steps import Steps, ranges
from kinetrace.kernels.backward_sampling import draw_paths
from kinetrace.kernels.draws import draw_parameters
from kinetrace.kernels.simd import LANES
from kinetrace.running import Runner

_PSEUDO_JUMPS = 0.1  # for each transition: just enough that an unseen one stays possible


@dataclass(frozen=True)
class Sampler:
    steps: Steps
    prior: NDArray
    path: NDArray  # (S,) to start from
    start: NDArray  # (P,) log-weights to start from
    reversible: bool
    warmup: int
    draws: int
    seed: int
    runner: Runner

    def chain(self, number: int) -> NDArray:
        """(draws, P): the log-weights of each draw."""
        steps, rng, size = self.steps, np.random.default_rng([self.seed, number]), len(Conjugate.of(self.prior).m)
        path, theta, flux = self.path.copy(), self.start[None].copy(), np.ones((size, size))
        layouts, kept = [_cut(steps, shifted) for shifted in (False, True)], np.empty((self.draws, len(self.prior)))
        for done, seed in enumerate(rng.integers(2**63, size=self.warmup + self.draws), -self.warmup):
            self.runner.check()
            segments, order = layouts[done % 2]
            stats = np.empty((len(segments), len(self.prior)))
            draw_paths(steps.data, steps.jitter, segments, order, theta, size, seed, path, stats)
            draw_parameters(rng, self.prior, stats, self.reversible, flux, theta[0])
            if done >= 0:
                kept[done] = theta[0]
        return kept


def weak_prior(model: Model) -> NDArray:
    """About two frames' worth of each state's noise, and next to nothing else. It keeps an empty state in place."""
    (level, variance), ones = model.typical(), np.ones(model.states)
    alpha = _PSEUDO_JUMPS + (1 - _PSEUDO_JUMPS) * np.diag(ones)
    return Conjugate(level, 0.01 * ones, ones, variance, alpha, ones).row()


def _cut(steps: Steps, shifted: bool) -> tuple[NDArray, NDArray]:
    """Segments that fill the lanes, and their order. The two layouts share no cut, so every step gets redrawn."""
    vectors = -(-len(steps.data) // (LANES * SEGMENT // 2))
    length = max(-(-len(steps.data) // (LANES * vectors - 1)), 64)
    skip = np.where(steps.lengths > length, length // 2 * shifted, 0)
    pieces = -(-(steps.lengths + skip) // length)
    row, piece = np.repeat(np.arange(len(steps)), pieces), ranges(0 * pieces, pieces)
    begin, end = (np.clip((piece + i) * length - skip[row], 0, steps.lengths[row]) for i in (0, 1))
    segments = np.column_stack([steps.edges[row] + begin, end - begin, 0 * row, piece > 0])
    return segments, np.argsort(begin - end, kind="stable")


def convergence(draws: NDArray) -> tuple[NDArray, NDArray]:
    """Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021) of draws (chain, draw, ...)."""
    from scipy.special import ndtri

    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]]).reshape(2 * len(draws), half, -1)
    total = len(split) * half
    ranks = split.reshape(total, -1).argsort(0).argsort(0).reshape(split.shape)
    z = ndtri((ranks + 0.625) / (total + 0.25))
    spectrum = np.fft.rfft(z - z.mean(1, keepdims=True), 2 * half, axis=1)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :half].mean(0) / half
    within = covariance[0] * half / (half - 1)
    overall = covariance[0] + z.mean(1).var(0, ddof=1)
    correlation = 1 - (within - covariance) / overall
    pairs = correlation[: half // 2 * 2].reshape(half // 2, 2, -1).sum(1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum(0) - 1
    r_hat, size = np.sqrt(overall / within), total / np.maximum(time, 1 / np.log10(total))
    fixed = np.ptp(split, axis=(0, 1)) == 0
    return np.where(fixed, 1, r_hat).reshape(draws.shape[2:]), np.where(fixed, total, size).reshape(draws.shape[2:])
