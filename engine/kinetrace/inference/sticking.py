"""Sets aside the stretches in which a tethered bead sticks to the surface, which is no state of its tether."""

from dataclasses import replace

import numpy as np

from kinetrace.inference.steps import Steps, bead_rms

STUCK_RMS = 80.0  # nm; the limit that vbTPM uses
_WINDOW = 17  # steps, over which an RMS is known to 6 %, so that a short loop is not taken for sticking
_LASTING = 5  # steps under the limit; chance takes a short loop there only for a moment


def without_sticking(steps: Steps) -> Steps:
    """A tether so short that the bead is mostly under the limit is left as it is, as is all other data."""
    if steps.kind != "tpm":
        return steps

    def summed(values: np.ndarray, width: int) -> np.ndarray:
        return np.convolve(values, np.ones(width))[width // 2 :][: len(values)]

    n, yy, yu, uu = (summed(column, _WINDOW) + 1e-9 for column in steps.data.T)
    usual = steps.data[:, 2].sum(dtype=float) / steps.data[:, 3].sum(dtype=float)
    # A bead that sticks away from its anchor seems to remember its place for good, which is no sign of a wide range.
    rms = steps.scale * bead_rms(np.clip(yu / uu, 0, usual), np.maximum(yy - yu * yu / uu, 0) / n)
    stuck = summed((rms < STUCK_RMS) & steps.seen, _LASTING) == _LASTING
    if stuck.sum() > 0.5 * steps.seen.sum():
        return steps
    return replace(steps, data=steps.data * (summed(stuck, _WINDOW + _LASTING - 1) == 0)[:, None])
