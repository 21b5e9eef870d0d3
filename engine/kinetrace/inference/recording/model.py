"""The numbers of the model, in standard units, and in the time unit of the steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.recording import TAIL_WIDTH

# The wander's points lie 0.76 of its SD apart. Noise of this share of that SD is added, to cover what lies between.
BETWEEN_POINTS = 0.35


@dataclass(frozen=True)
class Recording:
    """K kinetic states on L levels, in N molecules of G groups. Unless states are hidden, K is L."""

    rates: NDArray  # (G, K, K), with a zero diagonal
    level_of: NDArray  # (K,)
    start: NDArray  # (K,), the first state of a molecule that switches
    static: float  # the share of molecules that never do
    static_in: NDArray  # (L,), where those are
    level: NDArray  # (L,)
    noise: NDArray  # (L,), the SD of its normal part, at typical brightness
    wander: NDArray  # (L,), an SD
    wander_time: float
    exposure: float  # the exposed share of a step
    tails: float  # the share of the noise that is heavy-tailed
    stray: float  # the share of frames that may have any value
    power: float  # noise ∝ brightness^−power
    shift: float  # the SD between molecules of what all their levels share
    freedom: NDArray  # (L,), and of each level beyond that
    noise_spread: float  # the SD between molecules of ln(noise)
    offset: NDArray  # (N, L), each molecule's levels less the common ones
    scale: NDArray  # (N,), each molecule's ln(noise) less the common one
    background: float = 0.0  # the share of the brightness's flicker that is noise added to each channel

    @classmethod
    def guessed(cls, level: NDArray, noise: float, step_time: float, groups: int, molecules: int) -> "Recording":
        """A place to start from: these levels in every molecule, with dwells of some twenty steps."""
        size = len(level)
        ones, spread = np.ones(size), noise * (1.0 if molecules > 1 else 1e-6)
        return cls(
            rates=np.tile((1 - np.eye(size)) / (20 * step_time * max(size - 1, 1)), (groups, 1, 1)),
            level_of=np.arange(size),
            start=ones / size,
            static=0.1 * (size > 1 and molecules > 1),
            static_in=ones / size,
            level=np.array(level, float),
            noise=noise * ones,
            wander=0.4 * noise * ones,
            wander_time=20 * step_time,
            exposure=1.0,
            tails=0.03,
            stray=3e-4,
            power=0.5,
            shift=0.4 * spread,
            freedom=0.2 * spread * ones,
            noise_spread=0.2,
            offset=np.zeros((molecules, size)),
            scale=np.zeros(molecules),
        )

    @property
    def levels(self) -> int:
        return len(self.level)

    @property
    def whole_noise(self) -> NDArray:
        """(L,): the noise's SD, tails included."""
        return np.hypot(self.noise, BETWEEN_POINTS * self.wander) * np.sqrt(1 + self.tails * (TAIL_WIDTH**2 - 1))

    @property
    def between(self) -> NDArray:
        """(L, L): the covariance of the offsets."""
        return self.shift**2 + np.diag(self.freedom**2)

    @property
    def has_baselines(self) -> bool:
        """Whether molecules differ by more than any one moves, as tethers may. Levels then show only within each."""
        return bool(self.shift > np.ptp(self.level) + 2 * self.wander.max())

    @cached_property
    def precision(self) -> NDArray:
        return np.linalg.inv(self.between)

    def of(self, rows: NDArray) -> "Recording":
        """For some of the molecules."""
        return replace(self, offset=self.offset[rows], scale=self.scale[rows])

    def picked(self, order: NDArray) -> "Recording":
        """With the levels in this order, which may repeat or leave out some. Each level must be one state."""
        start, static_in = self.start[order], self.static_in[order]
        return replace(
            self,
            rates=self.rates[:, order[:, None], order],
            level_of=np.arange(len(order)),
            start=start / start.sum(),
            static_in=static_in / static_in.sum(),
            offset=self.offset[:, order],
            **{name: getattr(self, name)[order] for name in ("level", "noise", "wander", "freedom")},
        )
