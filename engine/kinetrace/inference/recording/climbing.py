"""Finds the best numbers of a model: the common ones and each molecule's own, together.

It is L-BFGS, started at each step from a good guess at the curvature: the scatter of the blocks' slopes for the common
numbers, and each molecule's information for its levels. That takes tens of passes where EM takes hundreds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording import molecules
from kinetrace.inference.recording.exposure import Exposure
from kinetrace.inference.recording.free import Free, RateMap
from kinetrace.inference.recording.likelihood import SIGNAL, CameraLikelihood, Likelihood, Scores
from kinetrace.inference.recording.model import Recording
from kinetrace.running import Runner, serial_blas

_MEMORY = 12
_LONGEST_STEP = 1.0  # in any free number, which are logarithms, angles and roots


@dataclass(frozen=True)
class Point:
    z: NDArray  # the free numbers, then any offsets and scales
    model: Recording
    scores: Scores
    blocks: NDArray  # (B, D), the blocks' slopes
    slope: NDArray  # of the weighted log-likelihood in z


@dataclass(frozen=True)
class Fitted:
    model: Recording
    scores: Scores
    value: float  # the log-likelihood, less the priors' cost; with molecules free, their own numbers are integrated out
    converged: bool
    climb: "Climb"
    point: Point


class Climb:
    """`names` are the free numbers besides the rates. With `own`, so are the molecules' numbers and their spreads."""

    def __init__(
        self,
        likelihood: Likelihood,
        start: Recording,
        rates: RateMap,
        names: set[str],
        runner: Runner,
        *,
        own: bool = False,
        weights: NDArray | None = None,
    ) -> None:
        self.likelihood, self.runner = likelihood, runner
        self.free, self.own = Free(start, likelihood.steps, rates, names), own and len(start.offset) > 1
        self.weights = np.ones(len(start.offset)) if weights is None else weights
        self.spreads, self.layout = start, self._layout(start)
        self.size, self._rough = len(self.free.x), np.zeros(len(start.offset))

    def _layout(self, model: Recording) -> Exposure:
        return self.likelihood.layout(model, "exposure" in self.free.at)

    def _split(self, z: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        end = self.size + self.spreads.offset.size * self.own
        return z[: self.size], z[self.size : end].reshape(-1, self.spreads.levels), z[end:]

    def _joined(self, x: NDArray, offset: NDArray, scale: NDArray) -> NDArray:
        return np.concatenate([x, offset.ravel(), scale]) if self.own else x

    def _with_spreads(self, model: Recording) -> Recording:
        return replace(model, **{name: getattr(self.spreads, name) for name in ("shift", "freedom", "noise_spread")})

    def at(self, z: NDArray, known: Fitted | None = None) -> Point:
        """`known` is a fit of the same molecules and rates. If z is where that ended, no pass is needed."""
        self.runner.check()
        x, offset, scale = self._split(z)
        model = self._with_spreads(self.free.model(x))
        model = replace(model, offset=offset, scale=scale) if self.own else model
        if known is not None and self._ends_at(known, model):
            scores = known.scores
        else:
            scores = self.likelihood(model, self.layout, self.free.rates.allowed)
        blocks = self.free.slopes(x, scores, self.likelihood.group)
        slope = self.weights[scores.row] @ blocks
        slope = self._joined(slope, *scores.own_slopes(model)) if self.own else slope
        return Point(z, model, scores, blocks, slope)

    def _ends_at(self, known: Fitted, model: Recording) -> bool:
        """A number at an end of its range moves when it is set free, and the layout may have changed."""
        same = all(
            np.allclose(getattr(model, name), getattr(known.model, name), 1e-9, 0) for name in (*SIGNAL, "rates")
        )
        return same and self.layout.parts == known.climb.layout.parts

    def _stiffness(self, z: NDArray) -> NDArray:
        """The priors' precision times z."""
        x, offset, scale = self._split(z)
        pull = offset @ self.spreads.precision, scale / self.spreads.noise_spread**2
        return self._joined(self.free.stiffness @ x, *pull)

    def _posterior(self, point: Point) -> tuple[float, NDArray]:
        away = point.z - np.pad(self.free.centre, (0, len(point.z) - self.size))
        pull = self._stiffness(away)
        return float(self.weights @ point.scores.value - 0.5 * pull @ away), point.slope - pull

    def curvature(self, point: Point, caution: float = 0.0) -> NDArray:
        """(D, D): a guess at that of the log-posterior in the common numbers, with the molecules' own held."""
        weights = self.weights[point.scores.row, None]
        scatter = (point.blocks - (weights * point.blocks).sum(0) / weights.sum()) * np.sqrt(weights)
        least, most = self.free.curvature_limits(
            point.z[: self.size], point.scores, self.likelihood.group, self.weights
        )
        scatter = scatter.T @ scatter
        # Far from the top, or where the model misfits, the slopes scatter by much more than any curvature.
        shrink = np.sqrt(np.minimum(most / (np.diag(scatter) + 1e-12), 1))
        return scatter * np.outer(shrink, shrink) + self.free.stiffness + least + np.diag(caution * most)

    def _newton(self, point: Point, caution: float) -> Callable[[NDArray], NDArray]:
        """What turns a slope into a step."""
        curvature, at, scores = self.curvature(point, caution), self.free.at, point.scores
        H, L = scores.information * (1 + caution / 2), point.model.levels
        if self.own:
            H = H + self._rough[:, None, None] * H
            give = np.linalg.inv(H + self.spreads.precision)
            follows, information = give @ H, molecules.noise_information(scores)
            noise_give = 1 / (information + self.spreads.noise_spread**-2)
            noise_follows = noise_give * information
            left = (H - H @ follows).sum(0)
        else:
            left = H.sum(0)
        if "level" in at:  # the blocks of one trace share its wander, so their scatter misjudges the levels
            curvature[at["level"]] = curvature[:, at["level"]] = 0
            curvature[at["level"], at["level"]] = left + np.diag(0.1 / point.model.noise**2).clip(0, 10)
        if "static" in at and not self.own:  # towards an end, the share's slope alone bends the likelihood in its angle
            i = at["static"].start
            curvature[i, i] = max(curvature[i, i], -2 * point.slope[i] / np.tan(2 * point.z[i] + 1e-12))
        inverse = np.linalg.inv(curvature)

        def step(slope: NDArray) -> NDArray:
            x, offset, scale = self._split(slope.copy())
            if not self.own:
                return inverse @ x
            if "level" in at:
                x[at["level"]] -= (offset[:, None] @ follows).sum((0, 1))
            x, offset, scale = inverse @ x, (give @ offset[..., None])[..., 0], noise_give * scale
            offset -= follows @ (x[at["level"]] if "level" in at else np.zeros(L))
            scale -= noise_follows * (information @ scale) / (information @ noise_follows + 1e-12)  # the common noise's
            return self._joined(x, offset, scale)

        return step

    def _renewed(self, point: Point, renumber: bool) -> Point:
        """With new spreads, and then with whatever else cannot change by small steps."""
        x, offset, scale = self._split(point.z.copy())
        model, layout = point.model, self._layout(point.model)
        if self.own:
            self.spreads = model = molecules.with_spreads(model, point.scores)
            if renumber and model.levels > 1 and isinstance(self.likelihood, CameraLikelihood):
                moved = molecules.renumbered(model, point.scores, self.likelihood, self.layout)
                offset = offset if moved is None else moved.offset
            if "noise" in self.free.at and abs(scale.mean()) > 0.1 * model.noise_spread:
                x[self.free.at["noise"]] += scale.mean()
                scale = scale - scale.mean()
        z, gap = self._joined(x, offset, scale), np.abs(model.level - self.layout.level).max()
        if layout.parts > self.layout.parts or (layout.parts and gap > 0.15 * model.noise.min()):
            self.layout = replace(layout, parts=max(layout.parts, self.layout.parts))
        elif np.array_equal(z, point.z):
            return replace(point, model=model)
        return self.at(z)

    def _limited(self, step: NDArray, model: Recording) -> NDArray:
        x, offset, scale = self._split(step)
        reach = 1.5 * np.sqrt(model.noise**2 + model.wander**2 + np.diag(model.between))
        longest = np.full(self.size, _LONGEST_STEP)
        longest[self.free.at["rates"]] = 0.5
        if "level" in self.free.at:
            longest[self.free.at["level"]] = reach
        return self._joined(np.clip(x, -longest, longest), np.clip(offset, -reach, reach), np.clip(scale, -0.7, 0.7))

    @serial_blas()
    def run(self, passes: int, tolerance: float, caution: float = 1.0) -> Fitted:
        """Climb until a further step promises, and the last few gave, less than `tolerance` nats.

        A `caution` of 1 makes the first steps as short and safe as EM's. It falls as steps succeed.
        """
        point = self.at(self._joined(self.free.x, self.spreads.offset, self.spreads.scale))
        pairs: list[tuple[NDArray, NDArray]] = []
        last, converged = -np.inf, len(point.z) == 0
        for done in range(passes * (not converged)):
            if done % 2 == 0 < done:
                point = self._renewed(point, renumber=done in (2, 6) or done % 12 == 0)
            newton = self._newton(point, caution)
            value, slope = self._posterior(point)
            step = _quasi_newton(slope, [(s, y + self._stiffness(s)) for s, y in pairs], newton)
            if done % 2 == 0 or not self.own:
                now = self._value(point)
                if converged := bool(
                    slope @ step * (1 + 30 * caution) < tolerance and (not self.own or abs(now - last) < 2 * tolerance)
                ):
                    break
                last = now
            short = self._limited(step, point.model)
            step = short if slope @ short > 0 else step * np.abs(short).max() / np.abs(step).max() / 4
            better = self._searched(point, value, slope, step)
            whole = better is not None and np.array_equal(better.z, point.z + step)
            caution = caution / 3 if whole else min(4 * caution + 0.01, 2)
            if better is None and not pairs:
                converged = bool(slope @ step < max(tolerance, 0.05))
                break
            if better is None or done < 2:  # so early, the curvature is still changing
                pairs = []
            else:
                pairs = [*pairs[1 - _MEMORY :], (better.z - point.z, point.slope - better.slope)]
            if better is not None and self.own and done >= 2:
                self._learn_roughness(point, better)
            point = better or point
        return Fitted(point.model, point.scores, self._value(point), converged, self, point)

    def _learn_roughness(self, old: Point, new: Point) -> None:
        """A large wander's points make some molecules' likelihoods bumpy. Those take shorter steps from then on."""
        step = new.model.level + new.model.offset - old.model.level - old.model.offset
        fall = (step * self._split(old.slope - new.slope)[1]).sum(1)
        expected = (step[:, None] @ new.scores.information @ step[..., None]).ravel()
        self._rough = np.maximum(0.7 * self._rough, np.clip(fall / (expected + 0.02) - 1.5, 0, 30))

    def _searched(self, point: Point, value: float, slope: NDArray, step: NDArray) -> Point | None:
        for _ in range(6):
            if (promised := slope @ step) <= 0:
                return None
            trial = self.at(point.z + step)
            if (gain := self._posterior(trial)[0] - value) > 1e-4 * promised:
                return trial
            step = step * (np.clip(0.5 * promised / (promised - gain), 0.1, 0.5) if np.isfinite(gain) else 0.1)
        return None

    def _value(self, point: Point) -> float:
        away = point.z[: self.size] - self.free.centre
        each = molecules.evidences(point.model, point.scores) if self.own else point.scores.value
        return float(self.weights @ each - 0.5 * away @ self.free.stiffness @ away)


def _quasi_newton(slope: NDArray, pairs: list[tuple[NDArray, NDArray]], newton: Callable[..., NDArray]) -> NDArray:
    """The two loops of L-BFGS. Each pair is a step, and the fall of the slope along it."""
    pairs, shares = [(s, y) for s, y in pairs if s @ y > 1e-12], []
    for s, y in reversed(pairs):
        shares.append(s @ slope / (s @ y))
        slope = slope - shares[-1] * y
    step = newton(slope)
    for (s, y), share in zip(pairs, reversed(shares), strict=True):
        step = step + (share - y @ step / (s @ y)) * s
    return step
