"""The changes that a click makes to a kinetic scheme. States count from 0, and rules follow their steps."""

from dataclasses import replace

import numpy as np

from kinetrace.schemes import Pair, Scheme


def with_state(scheme: Scheme, level: int) -> Scheme:
    """With one more on this level, linked to nothing."""
    place, states = int(np.searchsorted(scheme.level_of, level, "right")), list(range(len(scheme.labels)))
    return _renumbered(scheme, [*states[:place], -1, *states[place:]], np.insert(scheme.level_of, place, level))


def without_state(scheme: Scheme, state: int) -> Scheme:
    kept = [own for own in range(len(scheme.labels)) if own != state]
    return _renumbered(scheme, kept, scheme.level_of[kept])


def with_link(scheme: Scheme, pair: Pair) -> Scheme:
    allowed = scheme.allowed.copy()
    allowed[pair] = allowed[pair[::-1]] = True
    return replace(scheme, allowed=allowed)


def without_step(scheme: Scheme, pair: Pair) -> Scheme:
    """In detailed balance no step is one-way, so the way back goes too."""
    allowed = scheme.allowed.copy()
    for own in (pair, pair[::-1])[: 1 + scheme.balanced]:
        allowed[own], scheme = False, _freed(scheme, own)
    return replace(scheme, allowed=allowed)


def with_fixed(scheme: Scheme, pair: Pair, rate: float | None) -> Scheme:
    """Steps that are equal to it are fixed too."""
    if rate is None:
        return _freed(scheme, pair)
    group = _equal_to(scheme, pair)
    equal = tuple(own for own in scheme.equal if own != group)
    return replace(scheme, fixed={**scheme.fixed, **dict.fromkeys(group, rate)}, equal=equal)


def with_equal(scheme: Scheme, pair: Pair, other: Pair | None) -> Scheme:
    scheme = _freed(scheme, pair)
    if other is None:
        return scheme
    if other in scheme.fixed:
        return with_fixed(scheme, pair, scheme.fixed[other])
    group = _equal_to(scheme, other)
    return replace(scheme, equal=(*(own for own in scheme.equal if own != group), tuple(sorted({*group, pair}))))


def with_balance(scheme: Scheme, balanced: bool) -> Scheme:
    """One-way steps get their way back."""
    return replace(scheme, allowed=scheme.allowed | (scheme.allowed.T & balanced), balanced=balanced)


def _equal_to(scheme: Scheme, pair: Pair) -> tuple[Pair, ...]:
    return next((group for group in scheme.equal if pair in group), (pair,))


def _freed(scheme: Scheme, pair: Pair) -> Scheme:
    groups = (tuple(own for own in group if own != pair) for group in scheme.equal)
    fixed = {own: rate for own, rate in scheme.fixed.items() if own != pair}
    return replace(scheme, fixed=fixed, equal=tuple(group for group in groups if len(group) > 1))


def _renumbered(scheme: Scheme, old: list[int], level_of: np.ndarray) -> Scheme:
    """`old` has each state's former number, or -1 for a new one."""
    new = {own: place for place, own in enumerate(old)}
    moved = {(i, j): (new[i], new[j]) for i in new for j in new}
    groups = (tuple(moved[pair] for pair in group if pair in moved) for group in scheme.equal)
    return replace(
        Scheme.of(level_of, np.pad(scheme.allowed, (0, 1))[np.ix_(old, old)]),
        fixed={moved[pair]: rate for pair, rate in scheme.fixed.items() if pair in moved},
        equal=tuple(group for group in groups if len(group) > 1),
        balanced=scheme.balanced,
    )
