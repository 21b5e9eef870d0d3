"""Each trace's background in one channel: from its own dark frames, or else from its neighbours'."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.floors import from_neighbours
from kinetrace.preparation.stairs import Moments, robust_spread
from kinetrace.preparation.steps import running_mean

_NEGLIGIBLE = 0.02  # of a dye's light: a background below this moves no efficiency by more than 0.02
_DRIFT_REACH = 50  # dark frames to either side, whose mean has a tenth of the noise


@dataclass(frozen=True)
class Background:
    """For each trace: the `level`, whether it is from its `own` frames, and the standard deviation of what is left.

    Traces that were subtracted before are to be left as they are, so only the part that is `worth` it is taken off.
    The search for bleaching needs the whole level all the same.
    """

    level: NDArray
    own: NDArray
    doubt: NDArray
    worth: NDArray

    @classmethod
    def none(cls, count: int) -> "Background":
        return cls(np.zeros(count), np.zeros(count, bool), np.zeros(count), np.zeros(count, bool))


def estimate(dark: Moments, own: NDArray, movies: NDArray, typical: float) -> Background:
    """From the moments of each trace's dark frames, where it has its `own`. A dye's light is `typical`."""
    own = own & (dark.count >= 2)
    if not own.any():
        return Background.none(len(own))
    expected = from_neighbours(dark.mean, own, movies)
    error = np.where(own, dark.error, np.inf)
    scatter = np.sqrt(max(robust_spread((dark.mean - expected)[own]) ** 2 - np.median(error[own]) ** 2, 0))
    negligible = _NEGLIGIBLE * typical
    deviation = np.where(own, dark.mean - expected, 0.0)
    # A few dark frames say less than the neighbours do, unless they plainly disagree with them.
    plain = np.abs(deviation) > np.maximum(4 * error, 2 * negligible)
    prior = max(scatter, negligible) ** 2
    trust = np.where(plain, 1.0, prior / (prior + error**2))
    needed = np.hypot(np.quantile(np.abs(expected), 0.9), scatter) > negligible
    return Background(expected + trust * deviation, own, scatter * np.sqrt(1 - trust), plain | needed)


def drift(values: NDArray, dark: NDArray, edges: NDArray) -> NDArray:
    """For each frame, how far the background lies from its trace's mean, followed through the `dark` frames."""
    found = np.zeros(len(values))
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        frames = np.flatnonzero(dark[first:last] & np.isfinite(values[first:last]))
        if len(frames) > 4 * _DRIFT_REACH:
            own = values[first + frames]
            smooth = running_mean(own - own.mean(), _DRIFT_REACH)
            if smooth.var() > 3 * own.var() / (2 * _DRIFT_REACH):  # more than noise alone leaves
                found[first:last] = np.interp(np.arange(last - first), frames, smooth)
    return found
