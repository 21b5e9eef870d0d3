"""Background, leakage, direct excitation and gamma (Hellenkamp et al.'s α, δ and γ)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.preparation.settings import Settings
from kinetrace.traces import efficiency

# No detector reports more, and the squares of larger numbers overflow.
LARGEST = 1e100


@dataclass(frozen=True)
class Channels:
    """Corrected intensities along `frame`; NaN where there are none. The donor is multiplied by gamma."""

    donor: NDArray
    acceptor: NDArray
    direct: NDArray

    def __getitem__(self, frames: slice | NDArray) -> "Channels":
        return Channels(self.donor[frames], self.acceptor[frames], self.direct[frames])


def corrected_channels(traces: xr.Dataset, s: Settings, frames: slice = slice(None)) -> Channels:
    """The corrected intensities of whole traces: all of them, or those that `frames` covers."""
    donor, acceptor, direct = (
        _channel(traces, name, frames, background)
        for name, background in zip(("donor", "acceptor", "acceptor_direct"), (*s.background, 0.0), strict=False)
    )
    if s.leakage:
        acceptor = acceptor - s.leakage * donor
    if s.direct_excitation:
        acceptor = acceptor - s.direct_excitation * _filled(direct, traces, frames)
    return Channels(donor if s.gamma == 1 else s.gamma * donor, acceptor, direct)


def corrected_signal(raw: xr.Dataset, channels: Channels, s: Settings) -> NDArray:
    """The efficiency. Where a file gave only that, leakage and gamma act on 1 − E and E as if on intensities."""
    loaded = raw["signal"].values
    if not s.corrects:
        return loaded
    with np.errstate(all="ignore"):
        alone = efficiency(s.gamma * (1 - loaded), loaded - s.leakage * (1 - loaded))
    measured = np.isfinite(channels.donor) & np.isfinite(channels.acceptor)
    return np.where(measured, efficiency(channels.donor, channels.acceptor), alone)


def _channel(traces: xr.Dataset, name: str, frames: slice, background: float) -> NDArray:
    if name not in traces:
        return np.broadcast_to(np.nan, traces["signal"].values[frames].shape)
    values = traces[name].values[frames]
    return np.where(np.abs(values) < LARGEST, values - background, np.nan)


def _filled(direct: NDArray, traces: xr.Dataset, frames: slice) -> NDArray:
    """Acceptor excitation may be sampled in only some frames: interpolate in each trace, or use 0 if it has none."""
    if np.isfinite(direct).all():
        return direct
    filled = direct.copy()
    ends = np.cumsum(traces["length"].values) - (frames.start or 0)
    for part in np.split(filled, ends[(ends > 0) & (ends < len(direct))]):
        seen = np.flatnonzero(np.isfinite(part))
        part[:] = np.interp(np.arange(len(part)), seen, part[seen]) if len(seen) else 0.0
    return filled
