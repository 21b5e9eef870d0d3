"""A first look at direct excitation. If it is strong, an acceptor that outlives its donor passes for a dim molecule."""

import numpy as np

from kinetrace.preparation.corrections import Channels
from kinetrace.preparation.stairs import Stairs, moments

_WINDOW = 20  # frames to either side of a step
_HARMLESS = 0.1  # of a molecule's light, which is well within what counts as dark


def strong_direct_excitation(direct: Stairs, plain: Channels) -> float:
    """From the staircases of the `direct` channel; 0 if it is too weak to matter, or nothing shows it.

    When an acceptor bleaches after its donor, the donor's channel stays as it is, and the acceptor's falls by the
    direct excitation. Only differences are used, so the backgrounds need not be known.
    """
    fall = direct.level[:-1] - direct.level[1:]
    rows = np.flatnonzero((np.diff(direct.trace) == 0) & (fall > 3 * direct.noise[direct.trace[1:]]))
    first, step, last = direct.first[rows], direct.last[rows], direct.last[rows + 1]
    windows = (
        (first, first + 5),
        (np.maximum(first + 5, step - _WINDOW), step - 1),
        (step + 1, np.minimum(last, step + _WINDOW)),
    )
    everywhere = np.ones(len(plain.donor), bool)
    donor, acceptor = (
        [moments(own, everywhere, np.minimum(begin, end), np.minimum(end, last)) for begin, end in windows]
        for own in (plain.donor, plain.acceptor)
    )
    light = donor[0].mean + acceptor[0].mean - donor[1].mean - acceptor[1].mean  # what went with the donor
    lost = acceptor[1].mean - acceptor[2].mean
    steady = np.abs(donor[1].mean - donor[2].mean) < 3 * np.hypot(donor[1].error, donor[2].error) + 0.02 * light
    alone = steady & (light > np.maximum(0.5 * lost, 3 * np.hypot(donor[2].noise, acceptor[2].noise)))
    alone &= (donor[1].count >= 5) & (donor[2].count >= 5)
    if alone.sum() < 2 or np.median(lost[alone] / light[alone]) < _HARMLESS:
        return 0.0
    return float(np.median(lost[alone] / fall[rows[alone]]))
