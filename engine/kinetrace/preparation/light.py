"""When a dye shines: read from the total intensity for the donor, and under its own excitation for the acceptor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.kernels.shining import DARK_SHARE, count_falls, dark_frames, usual_height
from kinetrace.preparation.steps import Plateaus, noise_of, plateaus, weighted_median


@dataclass(frozen=True)
class Light:
    """One intensity over the frames where it was measured, as a staircase, with the noise while the dye is on."""

    frames: NDArray
    values: NDArray
    steps: Plateaus
    noise: float

    def less(self, level: float) -> "Light":
        steps = Plateaus(self.steps.edges, self.steps.levels - level)
        return Light(self.frames, self.values - level, steps, self.noise) if level else self


def measure(intensity: NDArray, floor: float | None = 0.0) -> Light | None:
    """The staircase of an intensity, or None if it was never measured. Its `floor` may be unknown."""
    frames = np.isfinite(intensity).nonzero()[0]
    if len(frames) == 0:
        return None
    values = intensity[frames]
    noise = noise_of(values)
    steps = plateaus(values, noise)
    if len(steps.levels) > 1:
        # Light is noisier than darkness, and a long dark tail would otherwise set the scale.
        floor = steps.levels.min() if floor is None else floor
        bright = values[steps.per_frame(steps.levels - floor >= 0.5 * brightness(steps, floor))]
        if len(bright) >= 10 and (lit_noise := noise_of(bright)) > 1.1 * noise:
            noise, steps = lit_noise, plateaus(values, lit_noise)
    return Light(frames, values, steps, noise)


def leaving_out(frames: NDArray, lights: Sequence[Light | None], parts: Sequence[slice]) -> list[Light | None]:
    """The staircases of the traces at these `parts` along `frame`, measured anew without any of the `frames`."""
    found = list(lights)
    for i, (light, span) in enumerate(zip(lights, parts, strict=True)):
        if light is not None and (out := frames[span][light.frames]).any():
            values = np.full(span.stop - span.start, np.nan)
            values[light.frames[~out]] = light.values[~out]
            found[i] = measure(values, None)
    return found


def brightness(steps: Plateaus, floor: float) -> float:
    """The usual height above the floor while the dye is on, however much of the trace is dark."""
    return usual_height(steps.levels, steps.edges, float(floor))


def typical_brightness(lights: Sequence[Light | None], floor: float, only_lit: bool = False) -> float:
    """The brightness of a good molecule in this data set. `only_lit` keeps a crowd of empty spots from setting it."""
    found = np.array([(brightness(light.steps, floor), light.noise) for light in lights if light is not None])
    if len(found) == 0:
        return 0.0
    lit = found[:, 0] > found[:, 1]
    return float(np.quantile(found[lit if only_lit and lit.mean() > 0.05 else slice(None), 0], 0.6))


def darkness(light: Light, floor: float, typical: float) -> NDArray[np.bool_]:
    """For each measured frame, whether the dye is off."""
    dark = np.empty(len(light.values), bool)
    dark_frames(light.values, light.steps.levels, light.steps.edges, light.noise, float(floor), typical, dark)
    return dark


def lasting_falls(light: Light, floor: float, dark: NDArray, start: int, ignore: int) -> int:
    """How often the intensity falls for good by a fair share of one dye, after `start` and not at frame `ignore`."""
    levels, work = light.steps.levels, np.empty((3, len(light.steps.levels)))
    return count_falls(levels, light.steps.edges, light.frames, dark, light.noise, float(floor), start, ignore, work)


def background_left(lights: Sequence[Light | None], channels: Sequence[Sequence[NDArray]]) -> NDArray | None:
    """Each channel's level after bleaching, if that is clearly not zero: a background that was not subtracted.

    It shows as a last plateau, in a fair share of the traces, that is lower than all before it with no channel
    gaining, and from which molecules do not come back.
    """
    measured = [(light, parts) for light, parts in zip(lights, channels, strict=True) if light is not None]
    ends = [end for light, parts in measured if (end := _last_fall(light, parts)) is not None]
    if len(ends) < max(1, 0.1 * len(measured)):
        return None
    levels = np.median([level for level, _ in ends], axis=0)
    floor, fall = float(levels.sum()), float(np.median([size for _, size in ends]))
    if abs(floor) < 0.1 * fall:
        return None
    final = returned = below = 0
    for light, _ in measured:
        low = light.steps.levels < floor + DARK_SHARE * fall
        tail = np.logical_and.accumulate(low[::-1])[::-1]
        head = np.logical_and.accumulate(low)
        final += light.steps.lengths[tail & ~head].sum()
        returned += light.steps.lengths[low & ~tail].sum()
        below += light.steps.lengths[light.steps.levels < floor - 0.5 * fall].sum()
    return levels if returned + below < 0.25 * final else None


def rests_on_baseline(light: Light, parts: Sequence[NDArray]) -> bool:
    """Whether the intensity is mostly at its lowest, well above zero, with bursts in which no channel loses light."""
    steps = light.steps
    base = weighted_median(steps.levels, steps.lengths)
    bursts = (steps.levels > max(base + 5 * light.noise, 1.2 * base)) & (steps.lengths >= 3)
    if base <= max(5 * light.noise, 0.05 * steps.levels.max()) or not bursts.any() or steps.levels.min() < 0.8 * base:
        return False
    during = steps.per_frame(bursts)
    gains = [part[light.frames[during]].mean() - part[light.frames[~during]].mean() for part in parts]
    return bool(min(gains) > -0.05 * sum(gains))


def _last_fall(light: Light, parts: Sequence[NDArray]) -> tuple[NDArray, float] | None:
    """Each channel's level after the last lasting fall of their sum, and the size of that fall."""
    steps = light.steps
    above = np.flatnonzero((steps.levels > steps.levels[-1] + 2 * light.noise) & (steps.lengths >= 5))
    if len(above) == 0:
        return None
    edge = steps.edges[above[-1] + 1]
    if len(light.frames) - edge < 10:
        return None
    before = light.frames[steps.per_frame(np.isin(np.arange(len(steps.levels)), above))]
    fall = weighted_median(steps.levels[above], steps.lengths[above]) - steps.levels[-1]
    after = np.array([np.median(part[light.frames[edge:]]) for part in parts])
    gain = after - [np.median(part[before]) for part in parts]
    return (after, fall) if gain.max() < 0.1 * fall and fall > 0.1 * abs(after.sum()) else None
