"""Each trace's quality figures, and the filters that act on them."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.corrections import LARGEST, Channels
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.steps import noise_of
from kinetrace.words import plural

FIGURES = {
    "snr": "signal-to-noise ratio",
    "correlation": "correlation between donor and acceptor",
    "stoichiometry": "share of the light that comes from donor excitation",
    "mean_efficiency": "mean FRET efficiency",
}


def figures(kind: str, signal: NDArray, channels: Channels, good: NDArray) -> tuple[float, ...]:
    """The `FIGURES` of one trace over its good frames; NaN where one is undefined."""
    if kind == "tpm" or np.count_nonzero(good) < 3:
        return np.nan, np.nan, np.nan, np.nan
    with np.errstate(all="ignore"):
        paired = good & np.isfinite(channels.donor) & np.isfinite(channels.acceptor)
        if np.count_nonzero(paired) < 3:
            values = np.clip(signal[good], -LARGEST, LARGEST)
            noise = np.float64(noise_of(values))
            if kind != "fret":
                return float(np.sqrt(np.maximum(values.var() / noise**2 - 1, 0))), np.nan, np.nan, np.nan
            # What the total's ratio would be if both channels had the same, independent noise.
            level = np.clip(values, 0, 1)
            return (
                float(np.sqrt(np.mean(level**2 + (1 - level) ** 2) / 2) / noise),
                np.nan,
                np.nan,
                float(values.mean()),
            )
        donor, acceptor, direct = channels.donor[paired], channels.acceptor[paired], channels.direct[paired]
        total, excited, count = donor + acceptor, np.isfinite(direct), len(donor)
        light, transferred, stoichiometry = total.sum(), acceptor.sum(), np.nan
        if excited.any():
            stoichiometry = total[excited].sum() / (total[excited] + direct[excited]).sum()
        donor, acceptor = donor - donor.sum() / count, acceptor - transferred / count
        correlation = donor @ acceptor / np.sqrt(donor @ donor) / np.sqrt(acceptor @ acceptor)
        return light / count / noise_of(total), correlation.clip(-1, 1), stoichiometry, transferred / light


def figures_of_junk(channels: Channels) -> tuple[float, ...]:
    """A spot with one dye has no crop, but has a place in the plot of S against E: that of its brighter frames."""
    light = channels.donor + channels.acceptor + channels.direct
    if not np.isfinite(light).any():
        return np.nan, np.nan, np.nan, np.nan
    bright = light > 0.5 * np.nanmax(light)
    return np.nan, np.nan, *figures("fret", light, channels, bright)[2:]


def rejections(s: Settings, frames: NDArray, measured: dict[str, NDArray], steps: NDArray) -> NDArray:
    """For each trace, the first filter that it fails, in words, or "". An undefined figure fails no filter."""
    reasons = np.full(len(frames), "", object)
    snr, correlation, stoichiometry = (measured[name] for name in ("snr", "correlation", "stoichiometry"))
    if s.max_correlation is not None:
        for i in np.flatnonzero(correlation > s.max_correlation):
            reasons[i] = f"donor-acceptor correlation {correlation[i]:.2f} is above {s.max_correlation:g}"
    if s.min_snr is not None:
        for i in np.flatnonzero(snr < s.min_snr):
            reasons[i] = f"signal-to-noise {snr[i]:.2f} is below {s.min_snr:g}"
    if s.max_bleach_steps is not None:
        for i in np.flatnonzero(steps > s.max_bleach_steps):
            reasons[i] = f"bleaches in {plural(steps[i], 'step')}"
    if s.stoichiometry is not None:
        low, high = s.stoichiometry
        for i in np.flatnonzero((stoichiometry < low) | (stoichiometry > high)):
            reasons[i] = f"stoichiometry {stoichiometry[i]:.2f} is outside {low:g} to {high:g}"
    for i in np.flatnonzero(frames < max(s.min_frames, 1)):
        reasons[i] = f"only {plural(frames[i], 'usable frame')}" if frames[i] else "no usable frames"
    return reasons
