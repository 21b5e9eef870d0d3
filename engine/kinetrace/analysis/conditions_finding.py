"""What a comparison of conditions shows, in words."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.analysis.changes import SIGNIFICANCE
from kinetrace.analysis.rate_node import named_states
from kinetrace.notes import Note, proposing
from kinetrace.words import figure, listed, percent, plural, with_interval

_MOST_NAMED = 3


def level_finding(names: Sequence[str], base: int, change: NDArray, p_value: NDArray, continuum: bool) -> str:
    text, parts = "There are no discrete states" if continuum else "There is one state", []
    for c in sorted(set(range(len(names))) - {base}):
        outcome = "differs" if p_value[c] < SIGNIFICANCE else "is not resolved"
        parts.append(f"{names[c]} {outcome}, with a change in the mean of {with_interval(*change[:, c])}")
    return f"{text}, so the molecules' own levels are compared. Against {names[base]}: {'; '.join(parts)}."


def states_finding(node: xr.Dataset, names: Sequence[str], base: int) -> str:
    """What is shown comes before what is not."""
    (changes, open_), visited = _rates(node, names, base), np.isfinite(node["level"].values)
    absent = [f"{names[c]} never visits {named_states(~visited[c])}" for c in range(len(names)) if not visited[c].all()]
    absent = [f"{listed(_first(absent, 'more lack a state'))}."] if absent else []
    return " ".join(filter(None, [changes, *_others(node, names, base), *absent, open_]))


def with_moved_levels(finding: str, moved: list[list[int]], size: int, fitted: NDArray) -> tuple[str, Note]:
    """`moved` are the sets of states that may each be one, and `fitted` the numbers of states that have a fit."""
    first, *more = (listed(k + 1 for k in own) for own in moved)
    fewer = size - sum(len(own) - 1 for own in moved)
    states = plural(fewer, "state")
    text = f"States {first} belong to different conditions, so they may be one state whose level moved."
    text += "".join(f" So may states {own}." for own in more)
    text += f" Compare with {states}; what follows holds only if the states are distinct. {finding}"
    why = "A level that moves between conditions passes for changes of rate and occupancy."
    if fewer not in fitted:
        return text, Note(f"{why} Fit {states}, and compare with that fit.")
    offer = proposing(f"Compare with {states}", "compare_conditions", states=fewer)
    return text, Note(f"{why} With {states}, the conditions' levels are compared.", "decide", offer)


def _first(parts: Sequence[str], rest: str) -> list[str]:
    return [*parts[:_MOST_NAMED], *[f"{len(parts) - _MOST_NAMED} {rest}"] * (len(parts) > _MOST_NAMED)]


def _also(others: int) -> str:
    return f" (it also differs in {plural(others, 'other condition')})" if others else ""


def _others(node: xr.Dataset, names: Sequence[str], base: int) -> list[str]:
    """The largest change of each kind that is no rate."""
    kinds: list[tuple[str, str, str, Callable[[float], str]]] = [
        ("occupancy", "occupancy_changed", "The occupancy differs: state {k} holds {own} of the frames", percent),
        ("static_fraction", "static_changed", "The static share differs: {own} of the molecules never switch", percent),
        ("level", "level_changed", "A level differs: state {k} lies at {own}", figure),
    ]
    parts = []
    for name, flag, text, shown in kinds:
        values, changed = (node[own].values.reshape(len(names), -1) for own in (name, flag))
        if changed.any():
            c, k = divmod(int(np.where(changed, np.abs(values - values[base]), -1).argmax()), changed.shape[1])
            against = f"against {shown(values[base, k])} in {names[base]}{_also(int(changed[:, k].sum()) - 1)}"
            parts.append(f"{text.format(k=k + 1, own=shown(values[c, k]))} in {names[c]}, {against}.")
            if name == "level" and (more := changed.any(0) & (np.arange(changed.shape[1]) != k)).any():
                parts.append(f"The level differs for {named_states(more)} too.")
    return parts


def _rates(node: xr.Dataset, names: Sequence[str], base: int) -> tuple[str, str]:
    """The changes that are shown, and what is said of the rest."""
    ratio = np.array([node[f"rate_ratio{end}"].values for end in ("", "_low", "_high")])
    changed, outcome = node["changed"].values, node["outcome"].values[np.isfinite(node["p_value"].values)]
    compared, open_, fewest = len(outcome), int((outcome == "not resolved").sum()), int(node["n_traces"].min())
    if not compared:
        return "", f"No rate can be compared with {names[base]}."
    allowing, parts = f"allowing for {plural(compared, 'comparison')}", []
    why = "a change of 1.5 times could have been missed. More molecules would settle that."
    if fewest < 5:
        why = f"with {plural(fewest, 'molecule')} in a condition, a change may be a difference between molecules."
    unresolved = f" {open_} of {plural(compared, 'comparison')} {'is' if open_ == 1 else 'are'} not resolved: {why}"
    if not changed.any():
        if open_:
            return "", f"No change of rate from {names[base]} is shown.{unresolved}"
        which = "rate" if compared == (node["outcome"] != "").sum() else "rate that can be compared"
        return "", f"No {which} differs from {names[base]} by as much as 1.5 times, {allowing}."
    for i, j in np.argwhere(changed.any(0)):
        with np.errstate(divide="ignore"):
            size = np.abs(np.log(ratio[0, :, i, j]))
        c, others = int(np.where(changed[:, i, j], size, -1).argmax()), int(changed[:, i, j].sum()) - 1
        value, low, high = ratio[:, c, i, j]
        if value > 1:
            change = f"{figure(value, 2)} times faster" if high < np.inf else f"at least {figure(low, 2)} times faster"
        else:
            change = (
                f"{figure(1 / value, 2)} times slower" if low > 0 else f"at least {figure(1 / high, 2)} times slower"
            )
        parts.append((-size[c], f"{i + 1}→{j + 1} is {change} in {names[c]}{_also(others)}"))
    named = _first([text for _, text in sorted(parts)], "more changed")
    return f"Compared with {names[base]}, and {allowing}: {listed(named)}.", unresolved.strip() * bool(open_)
