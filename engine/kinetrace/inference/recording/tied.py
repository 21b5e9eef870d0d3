"""Rates that are tied to each other: by a user's scheme, or by a law across conditions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.inference.recording.free import FASTEST, BalancedRates, FreeRates, RateMap
from kinetrace.schemes import Scheme


class SchemeRates:
    """Some rates are fixed or equal. In detailed balance, one rate of each cycle follows from its others."""

    def __init__(self, scheme: Scheme, step_time: float) -> None:
        self.allowed, size = scheme.allowed, len(scheme.labels)
        self._fixed, bound = (
            np.zeros((size, size)),
            {*scheme.fixed, *(pair for pairs in scheme.equal for pair in pairs)},
        )
        for pair, rate in scheme.fixed.items():
            self._fixed[pair] = np.sqrt(rate * step_time)
        self._closing = _closing_steps(scheme, bound) if scheme.balanced else []
        taken = bound | {(cycle[-1], cycle[0]) for cycle in self._closing}
        sets = [*scheme.equal, *([(i, j)] for i, j in np.argwhere(self.allowed) if (i, j) not in taken)]
        self._members = np.zeros((len(sets), size, size))
        for own, pairs in zip(self._members, sets, strict=True):
            own[tuple(np.transpose(pairs))] = 1

    def numbers(self, rates: NDArray) -> NDArray:
        return (self._members * np.sqrt(rates[0])).sum((1, 2)) / self._members.sum((1, 2))

    def roots(self, x: NDArray) -> NDArray:
        roots = np.tensordot(x, self._members, 1) + self._fixed
        for cycle in self._closing:
            along, against = (roots[..., a, b].prod(-1) for a, b in ((cycle[:-1], cycle[1:]), (cycle[1:], cycle[:-1])))
            roots[..., cycle[-1], cycle[0]] = roots[..., cycle[0], cycle[-1]] * against / (along + 1e-150)
        return roots[..., None, :, :]

    def stiffness(self, count: int) -> NDArray:
        return np.full(count, 1 / FASTEST)


def _closing_steps(scheme: Scheme, bound: set[tuple[int, int]]) -> list[list[int]]:
    """A path for each cycle, along a spanning tree, whose last state has a free step back to its first."""
    tree, cycles = np.zeros_like(scheme.allowed), []
    links = sorted(
        np.argwhere(np.triu(scheme.allowed)).tolist(), key=lambda link: -len({tuple(link), tuple(link[::-1])} & bound)
    )
    for i, j in links:
        paths = [[i]]
        for path in paths:
            paths += [[*path, int(k)] for k in np.flatnonzero(tree[path[-1]]) if k not in path]
        cycle = next((path for path in paths if path[-1] == j), None)
        if cycle is None:
            tree[i, j] = tree[j, i] = True
        elif {(i, j), (j, i)} <= bound:
            raise InputError("For detailed balance, each cycle of the scheme needs a rate that is not fixed or tied.")
        else:
            cycles.append(cycle[::-1] if (j, i) in bound else cycle)
    return cycles


def rates_of(scheme: Scheme, step_time: float) -> RateMap:
    if scheme.fixed or scheme.equal:
        return SchemeRates(scheme, step_time)
    return BalancedRates(scheme.allowed) if scheme.balanced and scheme.cycles else FreeRates(scheme.allowed)


@dataclass(frozen=True)
class WithExcursions:
    """A scheme's K states, and after them one more for each of its `homes`, which is entered from that state alone and
    soon left for it again. Excursions of one kind share their two rates, which are the last free numbers."""

    scheme: RateMap
    homes: NDArray  # (E,)
    kinds: NDArray  # (E,), from 0
    slowest: float  # return, per step; the quickest is four times that, as a briefer excursion hardly shows

    @property
    def allowed(self) -> NDArray:
        allowed, away = np.pad(self.scheme.allowed, (0, len(self.homes))), self._away
        allowed[self.homes, away] = allowed[away, self.homes] = True
        return allowed

    @property
    def _away(self) -> NDArray:
        return len(self.scheme.allowed) + np.arange(len(self.homes))

    def numbers(self, rates: NDArray) -> NDArray:
        size, first = len(self.scheme.allowed), np.unique(self.kinds, return_index=True)[1]
        out, back = rates[0, self.homes, self._away][first], rates[0, self._away, self.homes][first]
        own = np.array([np.sqrt(out), np.arcsin(np.sqrt(np.clip((back / self.slowest - 1) / 3, 0.05, 0.95)))])
        return np.concatenate([self.scheme.numbers(rates[:, :size, :size]), own.ravel()])

    def roots(self, x: NDArray) -> NDArray:
        inner, out, back = np.split(x, [-2 * (count := self.kinds.max() + 1), -count], axis=-1)
        roots = np.pad(self.scheme.roots(inner), [(0, 0)] * x.ndim + [(0, len(self.homes))] * 2)
        roots[..., 0, self.homes, self._away] = out[..., self.kinds]
        roots[..., 0, self._away, self.homes] = np.sqrt(self.slowest * (1 + 3 * np.sin(back[..., self.kinds]) ** 2))
        return roots

    def stiffness(self, count: int) -> NDArray:
        own = 2 * (self.kinds.max() + 1)
        return np.append(self.scheme.stiffness(count - own), np.full(own, 1 / FASTEST))


@dataclass(frozen=True)
class LawRates:
    """rate = root² · factor · exp(slope · feature) in each group, with a root for each rate, and a slope for some."""

    allowed: NDArray  # (K, K)
    sloped: NDArray  # (K, K)
    factor: NDArray  # (G, K, K)
    feature: NDArray  # (G,), with a mean near 0 and a spread near 1

    def numbers(self, rates: NDArray) -> NDArray:
        """By least squares on the logarithms. A rate that is NaN, or whose factor is zero, has no say."""
        roots, slopes = np.zeros((2, *self.allowed.shape))
        for i, j in np.argwhere(self.allowed):
            known = (rates[:, i, j] > 0) & (self.factor[:, i, j] > 0)
            logs, feature = np.log(rates[known, i, j] / self.factor[known, i, j]), self.feature[known]
            if self.sloped[i, j] and len(np.unique(feature)) > 1:
                slopes[i, j] = np.polyfit(feature, logs, 1)[0]
            roots[i, j] = np.exp(0.5 * np.mean(logs - slopes[i, j] * feature)) if known.any() else 1e-2
        return np.concatenate([roots[self.allowed], slopes[self.sloped]])

    def parts(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """The roots and slopes, each (..., K, K)."""
        roots, slopes = np.zeros((2, *x.shape[:-1], *self.allowed.shape), x.dtype)
        roots[..., self.allowed], slopes[..., self.sloped] = np.split(x, [self.allowed.sum()], axis=-1)
        return roots, slopes

    def roots(self, x: NDArray) -> NDArray:
        roots, slopes = (part[..., None, :, :] for part in self.parts(x))
        return roots * np.sqrt(self.factor) * np.exp(0.5 * slopes * self.feature[:, None, None])

    def stiffness(self, count: int) -> NDArray:
        return np.where(np.arange(count) < self.allowed.sum(), 1 / FASTEST, 1e-2)
