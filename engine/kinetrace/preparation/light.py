"""When a dye shines: read from the total intensity for the donor, and under its own excitation for the acceptor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.preparation.steps import Plateaus, noise_of, plateaus, weighted_median

DARK_SHARE = 0.25  # of the trace's brightness; states that differ in brightness rarely differ fourfold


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
    frames = np.flatnonzero(np.isfinite(intensity))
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


def brightness(steps: Plateaus, floor: float) -> float:
    """The usual height above the floor while the dye is on, however much of the trace is dark."""
    height, lengths = np.maximum(steps.levels - floor, 0), steps.lengths
    if len(height) == 1:
        return float(height[0])
    lasting = lengths >= 5
    if not lasting.any() or height[lasting].max() == 0:
        return weighted_median(height, lengths * height)
    # A brief flash counts for no more than the brightest lasting plateau.
    return weighted_median(height, lengths * np.minimum(height / height[lasting].max(), 1) ** 2)


def typical_brightness(lights: Sequence[Light | None], floor: float, only_lit: bool = False) -> float:
    """The brightness of a good molecule in this data set. `only_lit` keeps a crowd of empty spots from setting it."""
    found = np.array([(brightness(light.steps, floor), light.noise) for light in lights if light is not None])
    if len(found) == 0:
        return 0.0
    lit = found[:, 0] > found[:, 1]
    return float(np.quantile(found[lit if only_lit and lit.mean() > 0.05 else slice(None), 0], 0.6))


def darkness(light: Light, floor: float, typical: float) -> NDArray[np.bool_]:
    """For each measured frame, whether the dye is off."""
    steps = light.steps
    height, error = steps.levels - floor, light.noise / np.sqrt(steps.lengths)
    own = brightness(steps, floor)
    if own <= DARK_SHARE * typical and own <= light.noise:
        return steps.per_frame((height <= 0.5 * typical) | (height < 4 * error))  # an empty spot, or nearly
    own = min(own, 2 * typical) if height[steps.lengths.argmax()] > DARK_SHARE * typical else own
    # The error bar helps a short plateau only if it could be wholly dark and is clearly not at full brightness.
    dim = (height < DARK_SHARE * own) | ((height < 0.4 * own) & (height < 2 * error))
    # A blink of one frame is too brief to earn two steps.
    around = steps.per_frame(np.where(steps.lengths < 3, own, height))
    alone = light.values - floor < np.minimum(DARK_SHARE * own, around - 4 * light.noise)
    return steps.per_frame(dim & (own - height > 3 * error)) | alone


def lit_span(dark: NDArray) -> tuple[int, int]:
    """From the first light to the bleaching. Light that returns only briefly after a long darkness does not count."""
    if dark.all():
        return 0, 0
    edges = np.flatnonzero(np.diff(~dark, prepend=False, append=False))
    start = int(edges[::2][np.argmax(edges[1::2] - edges[::2] >= 5)])  # the first light that is more than a flash
    stop = start + 1 + int(np.argmax(np.cumsum(np.where(dark[start:], -0.5, 1.0))))
    return (start if dark[:start].sum() > 5 else int(edges[0])), stop


def lasting_falls(light: Light, floor: float, dark: NDArray, start: int, ignore: int) -> int:
    """How often the intensity falls for good by a fair share of one dye, after `start` and not at frame `ignore`."""
    steps = light.steps
    off = np.logical_and.reduceat(dark, steps.edges[:-1])
    if off.all():
        return 0
    lasting = ~off & (steps.lengths >= 5) & (light.frames[steps.edges[1:] - 1] > start + 2)
    height, begins = steps.levels[lasting] - floor, light.frames[steps.edges[:-1][lasting]]
    lowest_before = np.minimum.accumulate(height)[:-1]
    highest_after = np.maximum.accumulate(height[::-1])[::-1][1:]
    falls = lowest_before - highest_after > np.maximum(0.5 * height[-1:], light.noise)
    return int(np.sum(falls & (np.abs(begins[1:] - ignore) > 3))) + int(off[-1])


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
