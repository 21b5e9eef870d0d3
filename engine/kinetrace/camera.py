"""What a camera makes of simulated light: uneven spots, backgrounds, crosstalk, shot noise and junk."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.traces import from_arrays, offsets, variable


def recorded(
    traces: xr.Dataset,
    rng: np.random.Generator,
    *,
    spread: float = 0.25,
    background: float | Sequence[float] = 0.0,
    background_spread: float = 0.0,
    read_noise: float = 8.0,
    leakage: float = 0.0,
    gamma: float = 1.0,
    beta: float | None = None,
    direct_excitation: float = 0.0,
    junk: float = 0.0,
) -> xr.Dataset:
    """Simulated traces of one length, in one colour or two, as an uncurated movie. `true_class` names the junk.

    Args:
        traces: from `simulate`, best with `noise=0`, since their light is taken as the expected number of photons.
        spread: the standard deviation of ln(brightness) between spots.
        background: for all channels or for each. It differs between spots by `background_spread`.
        leakage, gamma, beta, direct_excitation: as in `prepare`. With `beta`, there is a second laser.
        junk: the share of two-colour spots that hold two molecules, one dye, or nothing.
    """
    kind, count = traces.attrs["kind"], traces.sizes["trace"]
    if kind not in ("fret", "intensity") or np.ptp(traces["length"].values):
        raise InputError("A camera records FRET or one-colour traces, all of one length.")
    classes, brightness = np.full(count, "", object), rng.lognormal(0, spread, (count, 1, 1))
    if kind == "intensity":
        light = brightness * traces["signal"].values.reshape(count, -1, 1)
    else:
        names = ["two molecules", "no acceptor", "no light", *["no donor"] * (beta is not None)]
        classes = np.where(rng.random(count) < junk, rng.choice(names, count), "").astype(object)
        donor, acceptor, direct = np.moveaxis(_with_junk(brightness * _dyes(traces, rng), classes), -1, 0)
        donor, direct = donor / gamma, direct * (beta or 1.0)
        channels = [donor, acceptor + leakage * donor + direct_excitation * direct, *[direct] * (beta is not None)]
        light = np.stack(channels, axis=-1)
    floor = background + background_spread * rng.standard_normal((count, 1, light.shape[-1]))
    counts = floor + rng.poisson(np.maximum(light, 0)) + rng.normal(0, read_noise, light.shape)
    made = from_arrays(counts, traces["trace_frame_time"].values.tolist(), traces["condition"].values.tolist(), kind)
    truth = {name: own for name, own in traces.data_vars.items() if str(name).startswith("true_")}
    return made.assign(truth).assign(
        true_class=variable("trace", classes, "the kind of junk; empty for a molecule"),
        true_brightness=variable("trace", brightness.ravel(), "true brightness, over that of a typical spot"),
        true_background=variable(("trace", "true_channel"), floor[:, 0], "true background", "a.u."),
    )


def _dyes(traces: xr.Dataset, rng: np.random.Generator) -> NDArray:
    """The light of the donor, the acceptor, and the acceptor under its own laser: (trace, frame, 3)."""
    count, frames = traces.sizes["trace"], int(offsets(traces)[1])
    donor, acceptor = (traces[name].values.reshape(count, frames) for name in ("donor", "acceptor"))
    total, bleached = donor + acceptor, traces["true_bleach"].values
    usual = np.median(total[:, 0])
    # An acceptor that outlives its donor lasts about as long again.
    outlives = total[np.arange(count), np.minimum(bleached, frames - 1)] < 0.5 * usual
    ends = bleached + outlives * rng.exponential(bleached.mean(), count)
    return np.stack([donor, acceptor, usual * (np.arange(frames) < ends[:, None])], axis=-1)


def _with_junk(light: NDArray, classes: NDArray) -> NDArray:
    """The second molecule of a pair is taken from another spot that is junk, so no good one shows twice."""
    spots, junk = light.copy(), np.flatnonzero(classes != "")
    for i, other in zip(junk, np.roll(junk, 1), strict=True):
        donor, acceptor, direct = light[i].T
        spots[i] = {
            "two molecules": light[i] + light[other],
            "no acceptor": np.outer(donor + acceptor, [1, 0, 0]),
            "no donor": np.outer(direct, [0, 0, 1]),
            "no light": 0,
        }[classes[i]]
    return spots
