"""Values that no state of the molecule could have produced."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.corrections import LARGEST
from kinetrace.preparation.steps import noise_of, ranked, spread_of


def is_efficiency(values: NDArray) -> bool:
    """Whether finite values look like efficiencies at all, and not percentages or some other signal."""
    return len(values) == 0 or bool(np.mean((values > -0.5) & (values < 1.5)) >= 0.5)


def wild_efficiencies(signal: NDArray, good: NDArray) -> NDArray[np.bool_]:
    """Efficiencies further outside 0 to 1 than the noise of the `good` frames can carry them."""
    outside = (signal < -0.25) | (signal > 1.25)
    if not outside.any():
        return outside
    margin = min(max(4 * noise_of(signal[good].clip(-10, 10)), 0.25), 1.0)
    return (signal < -margin) | (signal > 1 + margin)


def flashes(total: NDArray, good: NDArray) -> NDArray[np.bool_]:
    """One or two frames far brighter than the rest of the trace, as when a cosmic ray hits the camera."""
    values = total[good]
    if len(values) < 10:
        return np.zeros(len(total), bool)
    top = ranked(values, min(max(1 - 10 / len(values), 0.85), 0.995))
    if not (total > top + abs(top)).any():
        return np.zeros(len(total), bool)
    return _brief(total > top + max(abs(top), 10 * spread_of(np.diff(values))), 2)


def glitches(signal: NDArray, good: NDArray) -> NDArray[np.bool_]:
    """For a signal in any unit: up to three frames that lie 50 times the trace's whole range away from it."""
    absurd = np.abs(signal) >= LARGEST
    values = signal[good & ~absurd]
    if len(values) < 20:
        return absurd
    low, high = np.quantile(values, 0.02, method="higher"), np.quantile(values, 0.98, method="lower")
    if high == low:
        return absurd
    return absurd | _brief((signal < low - 50 * (high - low)) | (signal > high + 50 * (high - low)), 3)


def blanked(signal: NDArray) -> NDArray[np.bool_]:
    """Runs of exact zeros, which programs write where a dye is dark.

    Few photons, or an efficiency that was cut off at 0, give zeros too, but in runs that are rarer the longer they
    are. Only runs that are too long for that count. Without noise, 0 is a level like any other.
    """
    zero = signal == 0
    if not zero.any() or noise_of(signal[np.isfinite(signal) & ~zero].clip(-10, 10)) == 0:
        return np.zeros(len(signal), bool)
    lengths = np.diff(np.flatnonzero(np.diff(zero, prepend=False, append=False)))[::2]
    short = lengths[lengths <= 5]
    if len(short) < 3:
        return zero & ~_brief(zero, 1)
    goes_on = min(1 - (len(short) - 1) / (short.sum() + 1), 0.7)  # the chance that one zero follows another
    return zero & ~_brief(zero, int(np.log(0.01 / len(short)) / np.log(goes_on)) + 1)


def _brief(flags: NDArray, longest: int) -> NDArray[np.bool_]:
    """The flags without their longer runs."""
    if not flags.any():
        return flags
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    brief = flags.copy()
    brief[flags] = np.repeat(lengths <= longest, lengths)
    return brief
