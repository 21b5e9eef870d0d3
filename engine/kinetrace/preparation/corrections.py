"""Background, leakage, direct excitation, gamma and beta (Hellenkamp et al.'s α, δ, γ and β)."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.traces import efficiency, offsets

# No detector reports more, and the squares of larger numbers overflow.
LARGEST = 1e100
CHANNELS = ("donor", "acceptor", "acceptor_direct")
NEUTRAL = {"leakage": 0.0, "direct_excitation": 0.0, "gamma": 1.0, "beta": 1.0}


@dataclass(frozen=True)
class Channels:
    """Intensities along `frame`; NaN where there are none."""

    donor: NDArray
    acceptor: NDArray
    direct: NDArray

    def __getitem__(self, frames: slice | NDArray) -> "Channels":
        return Channels(self.donor[frames], self.acceptor[frames], self.direct[frames])

    def without(self, hidden: NDArray) -> "Channels":
        """With NaN in these frames."""
        if not hidden.any():
            return self
        return Channels(*(np.where(hidden, np.nan, own) for own in (self.donor, self.acceptor, self.direct)))


def corrected_intensities(traces: xr.Dataset, frames: slice = slice(None)) -> dict[str, NDArray]:
    """The channels that the traces have, as `prepare` corrected them, for the whole traces that `frames` covers.

    The donor is multiplied by gamma, so that the efficiency is acceptor / (donor + acceptor).
    """
    channels = as_corrected(traces, frames)
    found = zip(CHANNELS, (channels.donor, channels.acceptor, channels.direct), strict=True)
    return {name: values for name, values in found if name in traces}


def as_corrected(traces: xr.Dataset, frames: slice = slice(None)) -> Channels:
    """By the backgrounds and factors that prepared traces record. Earlier releases recorded only their settings."""
    settings = json.loads(traces.attrs.get("prepare_settings", "{}"))
    factors = {name: traces.attrs.get(f"applied_{name}", settings.get(name, NEUTRAL[name])) for name in NEUTRAL}
    typed = () if "donor_background" in traces else settings.get("background", ())
    levels = dict(zip(CHANNELS, () if isinstance(typed, str) else typed, strict=False))
    stored = traces.variables
    levels |= {name: stored[f"{name}_background"].values for name in CHANNELS if f"{name}_background" in stored}
    drifts = {name: stored[f"{name}_drift"].values for name in CHANNELS if f"{name}_drift" in stored}
    return with_factors(subtracted(traces, levels, drifts, frames), factors, traces, frames)


def subtracted(
    traces: xr.Dataset, levels: Mapping[str, Any], drifts: Mapping[str, NDArray], frames: slice = slice(None)
) -> Channels:
    """Less each channel's background: one level or one for each trace, and any drift along `frame`."""
    begin, end, _ = frames.indices(traces.sizes["frame"])
    lengths: NDArray = np.diff(np.clip(offsets(traces), begin, end))

    def channel(name: str) -> NDArray:
        if name not in traces:
            return np.broadcast_to(np.nan, end - begin)
        values, level = traces.variables[name].values[frames], levels.get(name, 0.0)
        # Fresh memory is most of the cost, so there is at most one copy.
        absurd = not -LARGEST < np.fmin.reduce(values, initial=0) <= np.fmax.reduce(values, initial=0) < LARGEST
        if not (absurd or np.any(level) or name in drifts):
            return values.astype(float, copy=False)
        found = np.repeat(np.broadcast_to(level, len(lengths)).astype(float), lengths)
        np.subtract(values, found, out=found)
        if name in drifts:
            found -= drifts[name][frames]
        if absurd:
            found[np.abs(values) >= LARGEST] = np.nan
        return found

    return Channels(*map(channel, CHANNELS))


def with_factors(
    plain: Channels, factors: Mapping[str, float], traces: xr.Dataset, frames: slice = slice(None)
) -> Channels:
    """The donor times gamma, the acceptor less what FRET did not give it, and the direct channel over beta."""
    donor, acceptor, direct = plain.donor, plain.acceptor, plain.direct
    if factors["leakage"]:
        acceptor = acceptor - factors["leakage"] * donor
    if factors["direct_excitation"]:
        acceptor = acceptor - factors["direct_excitation"] * filled(direct, traces, frames)
    gamma, beta = factors["gamma"], factors["beta"]
    return Channels(donor if gamma == 1 else gamma * donor, acceptor, direct if beta == 1 else direct / beta)


def corrected_signal(loaded: NDArray, channels: Channels, factors: Mapping[str, float]) -> NDArray:
    """The efficiency. Where a file gave only that, leakage and gamma act on 1 − E and E as if on intensities."""
    signal = efficiency(channels.donor, channels.acceptor)
    alone = ~(np.isfinite(channels.donor) & np.isfinite(channels.acceptor))
    with np.errstate(all="ignore"):
        rest = 1 - loaded[alone]
        signal[alone] = efficiency(factors["gamma"] * rest, loaded[alone] - factors["leakage"] * rest)
    return signal


def filled(direct: NDArray, traces: xr.Dataset, frames: slice = slice(None)) -> NDArray:
    """Acceptor excitation may be sampled in only some frames: interpolate in each trace, or use 0 if it has none."""
    if np.isfinite(direct).all():
        return direct
    whole = direct.copy()
    ends = np.cumsum(traces["length"].values) - (frames.start or 0)
    for part in np.split(whole, ends[(ends > 0) & (ends < len(direct))]):
        seen = np.flatnonzero(np.isfinite(part))
        part[:] = np.interp(np.arange(len(part)), seen, part[seen]) if len(seen) else 0.0
    return whole
