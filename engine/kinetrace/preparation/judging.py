"""Correction factors and junk, which need each other: pairs spoil gamma, and gamma shows what is a pair."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.shining import DARK_SHARE
from kinetrace.preparation import factors
from kinetrace.preparation.corrections import NEUTRAL, Channels, filled, subtracted, with_factors
from kinetrace.preparation.doubles import two_molecules
from kinetrace.preparation.factors import Estimate
from kinetrace.preparation.findings import movies
from kinetrace.preparation.lives import Lives, Scene
from kinetrace.preparation.settings import Settings
from kinetrace.preparation.stairs import Stairs
from kinetrace.preparation.subtraction import Subtraction, with_lone_donors
from kinetrace.traces import offsets


def judge(
    scene: Scene, lives: Lives, plain: Channels, left: Subtraction, s: Settings
) -> tuple[Subtraction, dict[str, Estimate]]:
    """The backgrounds as lone donors improve them, and the factors. Spots that are junk get their `reason`.

    `plain` are the channels less the backgrounds that are `left`.
    """
    raw, spots, typed = scene.raw, scene.spots, s.typed_factors
    edges, two_lasers = offsets(raw), scene.direct is not None
    stairs, reason = Stairs.of([spot.light for spot in spots], edges), np.array([t.reason for t in spots], object)
    trusted, doubt = raw["keep"].values.astype(bool), left.channels["acceptor"].doubt
    donor, acceptor = (stairs.moments(own, lives.lone_donor) for own in (plain.donor, plain.acceptor))
    estimates = {"leakage": (leakage := factors.spill(donor, acceptor, doubt, trusted))}
    if two_lasers:
        direct, excited = (stairs.moments(own, lives.lone_acceptor) for own in (plain.direct, plain.acceptor))
        estimates["direct_excitation"] = factors.spill(direct, excited, doubt, trusted & left.clean)
        reason[(reason == "no light") & (direct.count >= 5)] = "no donor"
    if leakage.known and doubt.any():
        left = with_lone_donors(left, acceptor.mean - leakage.value * donor.mean, acceptor.error)
        plain = subtracted(raw, left.levels(s), left.drifts)
    spills = {name: typed[name] or float(np.nan_to_num(own.value)) for name, own in estimates.items()}
    clean = with_factors(plain, NEUTRAL | spills, raw)
    if two_lasers:
        reason[(reason == "") & _only_acceptor(stairs, clean, lives)] = "no donor"
    bleached = np.array([spot.acceptor_stop for spot in spots])
    bounds = edges[:-1] + np.array([lives.lit[0], bleached, lives.lit[1]])
    checked = np.array([spot.acceptor_on is not None for spot in spots])

    def inheriting(found: Estimate) -> Estimate:
        """With the errors of the leakage and direct excitation that were taken off first."""
        errors = [estimates[name].error for name in spills if estimates[name].known]
        return replace(found, error=float(np.linalg.norm([found.error, *errors])))

    def gamma_of(chosen: NDArray) -> Estimate:
        """From the acceptor's bleaching or from the second laser, whichever is surer."""
        found = [factors.gamma_from_bleaching(clean, lives.pair, lives.lone_donor, bounds[:, chosen & (bleached > 0)])]
        if two_lasers:
            used = lives.pair & np.repeat(chosen & checked, np.diff(edges))
            found.append(
                factors.gamma_from_stoichiometry(replace(clean, direct=filled(clean.direct, raw)), used, edges)
            )
        best = min(found, key=lambda own: np.nan_to_num(np.ptp(own.interval), nan=np.inf))
        return inheriting(best)

    if not left.binding:
        gamma = gamma_of(trusted)
        even = replace(clean, donor=clean.donor * (gamma.value if gamma.known else typed["gamma"]))
        survives = lives.lit[1] >= lives.window[1]
        pairs = two_molecules(
            stairs.within(*lives.lit), even, lives.donor, lives.pair, survives, bounds[1], movies(raw)
        )
        reason = np.where(reason == "", pairs, reason)
    estimates["gamma"] = gamma = gamma_of(trusted & (reason == ""))
    if two_lasers:
        used = lives.pair & np.repeat(trusted & (reason == "") & checked, np.diff(edges))
        donor, acceptor, direct = (stairs.moments(own, used) for own in (clean.donor, clean.acceptor, clean.direct))
        gamma = gamma if typed["gamma"] == 1 else Estimate(typed["gamma"], 0.0)
        estimates["beta"] = inheriting(factors.beta_of(donor, acceptor, direct, gamma))
    for spot, own in zip(spots, reason, strict=True):
        spot.reason = own
    return left, estimates


def _only_acceptor(stairs: Stairs, clean: Channels, lives: Lives) -> NDArray[np.bool_]:
    """Spots that are dim under the donor's laser but not under the acceptor's: direct excitation is all they show."""
    light, direct = (stairs.moments(own, lives.pair).mean for own in (clean.donor + clean.acceptor, clean.direct))
    both = np.isfinite(light) & (direct > 0)
    if not both.any():
        return both
    usual_light, usual_direct = np.quantile(light[both], 0.6), np.quantile(direct[both], 0.6)
    return both & (light < DARK_SHARE * usual_light) & (light / direct < DARK_SHARE * usual_light / usual_direct)
