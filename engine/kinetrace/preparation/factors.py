"""Estimates of leakage, direct excitation, gamma and beta, from intensities that have lost only their background."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.notes import Note, proposing
from kinetrace.preparation.corrections import NEUTRAL, Channels
from kinetrace.preparation.settings import AUTO, Settings
from kinetrace.preparation.stairs import Moments, moments, robust_spread
from kinetrace.words import listed, with_interval

NAMES = {"leakage": "leakage", "direct_excitation": "direct excitation", "gamma": "γ", "beta": "β"}
_WINDOW = 60  # frames to either side of the acceptor's bleaching: enough to average, too few for the light to fade
_VAGUE = 0.25  # an estimate with a larger relative error tells nothing


@dataclass(frozen=True)
class Estimate:
    """With its standard error, from this many molecules. NaN where the data cannot tell."""

    value: float = np.nan
    error: float = np.nan
    molecules: int = 0

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.value))

    @property
    def interval(self) -> tuple[float, float]:
        """95 %, widened about as Student's t is for few molecules."""
        half = 1.96 * (1 + 1.6 / max(self.molecules - 1, 1)) * self.error
        return self.value - half, self.value + half


def spill(source: Moments, acceptor: Moments, doubt: NDArray, chosen: NDArray) -> Estimate:
    """The acceptor channel as a share of a `source`, over frames in which FRET gives it nothing.

    That is leakage if the source is the donor, and direct excitation if it is the acceptor under its own laser.
    `doubt` is the standard deviation of each trace's remaining background.
    """
    chosen = chosen & (source.count >= 5) & (acceptor.count >= 5) & (source.mean > 5 * source.error)
    sure = chosen & (doubt < 0.02 * source.mean)
    chosen = sure if sure.sum() >= 10 else chosen  # borrowed backgrounds share one error
    light = source.mean[chosen]
    found = _pooled(acceptor.mean[chosen] / light, np.hypot(acceptor.error, doubt)[chosen] / light)
    return found if np.ptp(found.interval) < 0.1 else Estimate()  # no wider than the range of usual values


def gamma_from_bleaching(channels: Channels, before: NDArray, after: NDArray, bounds: NDArray) -> Estimate:
    """The acceptor's loss over the donor's gain when the acceptor bleaches, which no background changes.

    Args:
        before, after: the frames with both dyes, and with the donor alone.
        bounds: (3, molecules) along `frame`: where the light begins, the acceptor bleaches, and the light ends.
    """
    begin, step, end = bounds
    windows = (
        (before, np.maximum(begin, step - _WINDOW), step - 1),  # the frames next to a step may hold part of it
        (after, step + 1, np.minimum(end - 1, step + _WINDOW)),
    )
    changes, errors = [], []
    for values in (channels.donor, -channels.acceptor):
        first, second = (moments(values, *window) for window in windows)
        changes.append(np.where((first.count >= 4) & (second.count >= 4), second.mean - first.mean, np.nan))
        errors.append(np.sqrt(first.noise**2 / first.count + second.noise**2 / second.count) / changes[-1])
    error = np.hypot(*errors)
    good = (changes[0] > 0) & (changes[1] > 0) & (error < _VAGUE)
    return _exponential(_pooled(np.log(changes[1][good] / changes[0][good]), error[good]))


def gamma_from_stoichiometry(channels: Channels, used: NDArray, edges: NDArray) -> Estimate:
    """The gamma with which the stoichiometry does not depend on the efficiency: direct = β (γ donor + acceptor).

    This is the line of 1/S against E. A frame's own noise would tilt it, so each frame is placed on the line by the
    efficiency of its two neighbours, as an instrumental variable.
    """
    donor, acceptor, direct = channels.donor, channels.acceptor, channels.direct
    good = used & np.isfinite(donor + acceptor + direct)
    good[edges[:-1]] = good[edges[1:] - 1] = False
    frames = np.flatnonzero(good & np.roll(used, 1) & np.roll(used, -1))
    near = acceptor[frames - 1] + acceptor[frames + 1]
    place = np.clip(np.nan_to_num(near / (near + donor[frames - 1] + donor[frames + 1])), 0, 1)
    trace, size = np.searchsorted(edges, frames, "right") - 1, len(edges) - 1
    columns = (donor[frames], acceptor[frames], direct[frames])
    sums = np.array([[np.bincount(trace, weight * own, size) for own in columns] for weight in (1.0, place)]).T
    count, light = np.bincount(trace, minlength=size), sums[:, :, 0].sum(axis=1)
    enough = (count >= 5) & (light > 0)
    # Molecules differ, so beyond some 50 frames one of them counts for no more.
    sums = (sums * (np.minimum(count, 50) / light)[:, None, None])[enough]  # molecule, channel, instrument
    for _ in range(3):
        slopes = sums[:, :2].sum(axis=0).T
        if len(sums) < 5 or np.linalg.cond(slopes) > 1e8:
            return Estimate()
        weights = np.linalg.solve(slopes, sums[:, 2].sum(axis=0))  # βγ and β
        misfit = sums[:, 2] - weights @ sums[:, :2]
        relative = misfit[:, 0] / sums[:, :, 0].sum(axis=1)
        sums = sums[np.abs(relative - np.median(relative)) <= 3.5 * robust_spread(relative - np.median(relative))]
    if not (weights > 0).all():
        return Estimate()
    influence = np.linalg.solve(slopes, misfit.T).T @ ([1, -1] / weights)
    return _exponential(Estimate(np.log(weights[0] / weights[1]), float(np.linalg.norm(influence)), len(misfit)))


def beta_of(donor: Moments, acceptor: Moments, direct: Moments, gamma: Estimate) -> Estimate:
    """The beta that puts the stoichiometry of a typical molecule at one half."""
    light = gamma.value * donor.mean + acceptor.mean
    good = (direct.count >= 5) & (light > 0) & (direct.mean > 0)
    found = _pooled(np.log(direct.mean[good] / light[good]), direct.error[good] / direct.mean[good])
    if not found.known:
        return found
    inherited = gamma.error * np.median(donor.mean[good] / light[good])
    return _exponential(Estimate(found.value, float(np.hypot(found.error, inherited)), found.molecules))


def applied(s: Settings, estimates: dict[str, Estimate]) -> dict[str, float]:
    """The factors that act: the numbers that were given, and the estimates that were asked for and could be made."""
    asked = {name: own for name, own in estimates.items() if getattr(s, name) == AUTO and own.known}
    return s.typed_factors | {name: max(float(own.value), 0.0) for name, own in asked.items()}


def attributes(estimates: dict[str, Estimate], factors: dict[str, float]) -> dict[str, float]:
    stored = {f"applied_{name}": value for name, value in factors.items()}
    for name in NEUTRAL:
        own = estimates.get(name, Estimate())
        for end, value in zip(("", "_low", "_high"), (own.value, *own.interval), strict=True):
            stored[f"estimated_{name}{end}"] = float(value)
    return stored


def notes(s: Settings, estimates: dict[str, Estimate]) -> list[Note]:
    """What was applied, what could not be estimated, and what is on offer."""

    def words(names: list[str]) -> str:
        own = [(NAMES[name], estimates[name]) for name in names]
        return listed(f"{name} {with_interval(one.value, *one.interval)}" for name, one in own)

    known = [name for name in NEUTRAL if name in estimates and estimates[name].known]
    asked = [name for name in NEUTRAL if getattr(s, name) == AUTO]
    found = []
    if used := [name for name in asked if name in known]:
        found.append(Note(f"Corrected with what the data shows: {words(used)}.", "record"))
    if unknown := [NAMES[name] for name in asked if name not in known]:
        text = (
            f"The data cannot tell {listed(unknown)}, so no such correction was made. Leakage needs donors whose "
            "acceptor has bleached, γ needs that step or a second laser, and direct excitation and β need that laser."
        )
        found.append(Note(text))
    if offered := [name for name in known if getattr(s, name) == NEUTRAL[name]]:
        intervals = {name: estimates[name].interval for name in offered}
        # Worth a decision only if an efficiency would move by more than about 0.02.
        margins = {"leakage": 0.02, "direct_excitation": 0.02, "gamma": 0.08, "beta": np.inf}
        matters = any(
            low > NEUTRAL[name] + margins[name] or (name == "gamma" and high < 1 - margins[name])
            for name, (low, high) in intervals.items()
        )
        text = (
            f"The data shows {words(offered)}. Correcting for that changes the scale of the efficiency but not the "
            "rates, and has not been done."
        )
        proposal = proposing("Apply these corrections", "prepare", **dict.fromkeys(offered, AUTO))
        found.append(Note(text, "decide" if matters else "record", proposal))
    return found


def _pooled(values: NDArray, errors: NDArray) -> Estimate:
    """The mean over molecules that differ by more than their errors, without those far from the rest."""
    if len(values) == 0:
        return Estimate()
    errors = np.maximum(errors, 1e-9)
    sure = errors <= 2 * np.quantile(errors, 0.25)
    centre = np.median(values[sure])
    scatter = max(robust_spread(values[sure] - centre) ** 2 - np.median(errors[sure]) ** 2, 0)
    variance = scatter + errors**2
    weights = ((values - centre) ** 2 <= 3.5**2 * variance) / variance
    if not weights.any():
        return Estimate()
    mean = np.average(values, weights=weights)
    error = max(np.linalg.norm(weights * (values - mean)) / weights.sum(), weights.sum() ** -0.5)
    return Estimate(float(mean), float(error), int(np.count_nonzero(weights)))


def _exponential(log: Estimate) -> Estimate:
    if not log.error < _VAGUE:
        return Estimate()
    return Estimate(float(np.exp(log.value)), float(np.exp(log.value) * log.error), log.molecules)
