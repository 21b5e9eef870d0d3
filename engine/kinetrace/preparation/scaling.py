"""Each spot's brightness, found by laying its levels over those of all spots.

A mean or a maximum would depend on which states a spot happens to visit. On a logarithmic axis, brightness only shifts
a spot's histogram, so the shift that fits the pooled histogram best is the answer for any number of levels.
"""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.stairs import Stairs, robust_spread

_BIN = 0.03  # in the logarithm of the light
_BINS = 201
_CENTRE = _BINS // 2
_REACH = 50  # bins, or a factor of 4.5, by which a first guess may be wrong


def relative_brightness(height: NDArray, lit: NDArray, stairs: Stairs) -> NDArray:
    """For each spot, against a typical one; 1 where no light shows it. `height` is above the spot's baseline."""
    edges, size = stairs.edges, len(stairs.noise)
    inner = lit & np.roll(lit, 1) & np.roll(lit, -1)  # a dye is there for only part of its first and last frames
    frames = np.flatnonzero(inner & (height > 0))
    trace = np.searchsorted(edges, frames, "right") - 1
    count = np.bincount(trace, minlength=size)
    seen, scale = count >= 2, np.ones(size)
    if seen.sum() < 2:
        return scale
    logs = np.log(height[frames]) / _BIN
    mean = np.bincount(trace, logs, size) / np.maximum(count, 1)
    # The first guess is near the top of the histogram, which depends less on the states' shares than its mean does.
    upper = logs >= mean[trace]
    guess = np.bincount(trace, logs * upper, size) / np.maximum(np.bincount(trace, upper, size), 1)
    bins = np.clip(np.rint(logs - guess[trace]).astype(int) + _CENTRE, 0, _BINS - 1)
    shares = np.bincount(trace * _BINS + bins, minlength=size * _BINS).reshape(size, _BINS)[seen] / count[seen, None]
    dwells = np.clip(stairs.sum(lit[(stairs.first + stairs.last) // 2]), 1, 10)[seen]
    log_scale = _BIN * (guess[seen] + _shifts(shares, guess[seen], dwells, count[seen]))
    scale[seen] = np.exp(log_scale - np.median(log_scale))
    return scale


def _shifts(shares: NDArray, guess: NDArray, dwells: NDArray, frames: NDArray) -> NDArray:
    """By how many bins each histogram (spot, bin) lies above the pooled one, which is learned along with them."""
    tried, spots, bins = np.arange(-_REACH, _REACH + 1), np.arange(len(shares)), np.arange(_BINS)
    shift = np.zeros(len(shares), int)
    for _ in range(6):
        pooled = np.bincount(np.clip(bins - shift[:, None], 0, _BINS - 1).ravel(), (dwells * shares.T).T.ravel())
        pooled = np.convolve(np.pad(pooled, (0, _BINS - len(pooled))), [1, 4, 6, 4, 1], "same")
        fit = shares @ np.log(pooled / pooled.sum() + 1e-4)[np.clip(bins[:, None] - tried, 0, _BINS - 1)]
        usual = np.median(guess + shift)
        spread = max(robust_spread(guess + shift - usual), 0.1 / _BIN)
        prior = -0.5 * ((guess[:, None] + tried - usual) / spread) ** 2
        # Which level is which is told by the dwells, not the frames: else a spot that stays in one level would always
        # be put at the commonest. The frames then say just where that level lies.
        rough = np.argmax(dwells[:, None] * fit + prior, axis=1)
        score = frames[:, None] * fit + prior
        best = np.argmax(np.where(np.abs(tried - tried[rough, None]) <= 6, score, -np.inf), axis=1)
        shift = tried[best]
    left, middle, right = (score[spots, np.clip(best + step, 0, len(tried) - 1)] for step in (-1, 0, 1))
    return shift + np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-9), -0.5, 0.5)
