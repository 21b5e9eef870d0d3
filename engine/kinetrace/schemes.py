"""A kinetic scheme, and the short text that it is written in: "1a - 1b - 2, 2 -> 3, 1a->1b = 0.5"."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError

Pair = tuple[int, int]
MOST_KINETIC_STATES = 10
_STATE = re.compile(r"(\d{1,2})([a-z]?)")
_ARROW = re.compile(r"(<->|<=>|->|<-|[-–↔⇌⇄→←])")
_FORWARD, _BACKWARD = ("->", "→"), ("<-", "←")
_EXAMPLE = 'Write, for instance, "1a - 1b - 2" for two states on level 1, or "1 -> 2" for a one-way step.'


@dataclass(frozen=True, eq=False)
class Scheme:
    labels: tuple[str, ...]  # of the K states, in the order of their levels
    level_of: NDArray  # (K,), from 0
    allowed: NDArray  # (K, K)
    fixed: Mapping[Pair, float] = field(default_factory=dict)
    equal: tuple[tuple[Pair, ...], ...] = ()
    balanced: bool = False

    @classmethod
    def of(cls, level_of: NDArray, allowed: NDArray) -> "Scheme":
        """With a letter for each state that shares its level."""
        shared = np.bincount(level_of) > 1
        letters = (
            chr(ord("a") + int((level_of[:k] == own).sum())) * int(shared[own]) for k, own in enumerate(level_of)
        )
        return cls(
            tuple(f"{own + 1}{letter}" for own, letter in zip(level_of, letters, strict=True)), level_of, allowed
        )

    @property
    def text(self) -> str:
        left, chains = [(int(i), int(j)) for i, j in np.argwhere(np.triu(self.allowed | self.allowed.T))], []
        while left:
            ends = np.bincount(np.ravel(left))
            at = int(np.argmax(ends % 2)) if (ends % 2).any() else left[0][0]
            chain = self.labels[at]
            while link := next((own for own in left if at in own), None):
                left.remove(link)
                to = link[0] + link[1] - at
                arrow = "-" if self.allowed[at, to] and self.allowed[to, at] else "->" if self.allowed[at, to] else "<-"
                chain, at = f"{chain} {arrow} {self.labels[to]}", to
            chains.append(chain)
        alone = [label for k, label in enumerate(self.labels) if not (self.allowed | self.allowed.T)[k].any()]
        rules = [f"{self.step(pair)} = {rate:.12g}" for pair, rate in self.fixed.items()]
        rules += [" = ".join(map(self.step, pairs)) for pairs in self.equal]
        return ", ".join([*chains, *alone, *rules, *["balanced"] * self.balanced])

    def step(self, pair: Pair) -> str:
        return f"{self.labels[pair[0]]}->{self.labels[pair[1]]}"

    @property
    def pieces(self) -> int:
        """How many sets of states there are with no link between them."""
        linked = self.allowed | self.allowed.T | np.eye(len(self.labels), dtype=bool)
        return len(np.unique(np.linalg.matrix_power(linked, len(linked)), axis=0))

    @property
    def reversible(self) -> bool:
        return bool((self.allowed == self.allowed.T).all())

    @property
    def cycles(self) -> int:
        return int(np.triu(self.allowed | self.allowed.T).sum()) - len(self.labels) + self.pieces

    @property
    def shape(self) -> tuple:
        """The same for two schemes that differ only in the letters of their states."""
        own = (itertools.permutations(np.flatnonzero(self.level_of == level)) for level in np.unique(self.level_of))
        orders = (np.concatenate(parts) for parts in itertools.product(*own))
        return tuple(np.sort(self.level_of)), min(self.allowed[np.ix_(order, order)].tobytes() for order in orders)


def parsed(text: str, levels: int) -> Scheme:
    """The scheme that a text describes, on this many levels."""
    if not isinstance(text, str):
        raise InputError(f"A scheme is a line of text; got {text!r}. {_EXAMPLE}")
    statements = [own for part in re.split(r"[,;\n]", text.lower()) if (own := re.sub(r"\s", "", part))]
    balanced = [own for own in statements if own in ("balanced", "detailedbalance")]
    states, links, rules = set[str](), set[tuple[str, str]](), list[tuple[list[tuple[str, str]], list[float]]]()
    for statement in (own for own in statements if own not in balanced):
        sides = re.split(r"(?<!<)=", statement)
        numbers = [float(side) for side in sides[1:] if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", side)]
        steps = [_steps(side, states) for side in sides[: len(sides) - len(numbers)]]
        if len(sides) > 1 and (len(numbers) > 1 or any(len(own) != 1 for own in steps)):
            raise InputError(f'In the scheme, {statement!r} should be like "1->2 = 0.5" or "1->2 = 2->3".')
        links.update(*steps)
        if len(sides) > 1:
            rules.append(([own[0] for own in steps], numbers))
    labels = tuple(sorted(states, key=lambda label: (int(label.rstrip("abcdefghijklmnopqrstuvwxyz")), label)))
    level_of = np.array([int(re.sub(r"\D", "", label)) - 1 for label in labels], int)
    if set(level_of) != set(range(levels)):
        raise InputError(
            f"The fit has {levels} levels, so the scheme needs states on 1 to {levels}, and no other. {_EXAMPLE}"
        )
    if len(labels) > MOST_KINETIC_STATES:
        raise InputError(f"The scheme has {len(labels)} states; at most {MOST_KINETIC_STATES} can be fitted.")
    allowed = np.array([[(a, b) in links for b in labels] for a in labels])
    if balanced and (allowed != allowed.T).any():
        raise InputError("A scheme in detailed balance cannot have a one-way step.")
    numbered = [({(labels.index(a), labels.index(b)) for a, b in pairs}, set(numbers)) for pairs, numbers in rules]
    return Scheme(labels, level_of, allowed, *_merged(numbered), bool(balanced))


def _steps(chain: str, states: set[str]) -> list[tuple[str, str]]:
    """The steps of a chain such as "1a-1b->2". Its states are added to `states`."""
    parts, steps = _ARROW.split(chain), []
    if bad := [name for name in parts[::2] if not _STATE.fullmatch(name)]:
        raise InputError(f"In the scheme, {bad[0] or chain!r} is no state. {_EXAMPLE}")
    states.update(parts[::2])
    for a, arrow, b in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        if a == b:
            raise InputError(f"In the scheme, state {a} is linked to itself.")
        steps += [(a, b)] * (arrow not in _BACKWARD) + [(b, a)] * (arrow not in _FORWARD)
    return steps


def _merged(rules: list[tuple[set[Pair], set[float]]]) -> tuple[dict[Pair, float], tuple[tuple[Pair, ...], ...]]:
    """Rules that share a step are one rule."""
    merged: list[tuple[set[Pair], set[float]]] = []
    for pairs, values in rules:
        for other in [own for own in merged if own[0] & pairs]:
            merged.remove(other)
            pairs, values = pairs | other[0], values | other[1]
        if len(values) > 1:
            raise InputError(f"The scheme fixes one rate at both {min(values):g} and {max(values):g}.")
        merged.append((pairs, values))
    fixed = {pair: value for pairs, values in merged for value in values for pair in sorted(pairs)}
    return fixed, tuple(tuple(sorted(pairs)) for pairs, values in merged if not values and len(pairs) > 1)
