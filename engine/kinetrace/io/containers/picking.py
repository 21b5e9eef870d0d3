"""Which of a file's variables hold the traces: those that the user names, or the one plain candidate."""

import re
from collections.abc import Sequence

import numpy as np

from kinetrace.io.containers import matrices
from kinetrace.io.containers.variables import Variable, listing, matching
from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import CHANNELS, Choice, NotTraces, Options, Question
from kinetrace.io.text.grid import Grid
from kinetrace.io.text.headers import is_summary, meaning

_FEWEST_FRAMES = 10  # a shorter array is a setting
_MOST_INSPECTED, _MOST_CHOICES = 8, 200
_COMMA = re.compile(r",(?![^(){}]*[)}])")  # outside brackets
_ENOUGH = ({"donor", "acceptor"}, {"signal"}, {"x", "y"})


def named(variables: Sequence[Variable], wanted: str) -> list[Variable]:
    """The variable with this path, the traces in this struct or group, or several names with commas between."""
    picked = []
    for name in [wanted] if matching(variables, wanted) else _COMMA.split(wanted):
        found = matching(variables, name)
        if not found:
            raise question(f"it has no numeric variable {name.strip()!r}.", variables)
        if len(found) > 1 and not (plain := candidate(found)):
            raise question(f"{name.strip()!r} could be any of several variables.", found)
        picked += found if len(found) == 1 else plain
    return picked


def candidate(variables: Sequence[Variable]) -> list[Variable]:
    """Variables side by side whose names give their roles, or else the only one that looks like a recording."""
    if len(variables) == 1:
        return list(variables)
    long = [one for one in variables if max(map(max, one.shapes)) >= _FEWEST_FRAMES] or list(variables)
    long = [one for one in long if not is_summary([one.name])]
    by_name = [one for one in long if meaning(one.name).role in CHANNELS]
    if by_name and len({one.parent for one in by_name}) == 1:
        roles = {meaning(one.name).role for one in by_name}
        rivals = [one.size for one in long if meaning(one.name).role is None]
        for wanted in (own for own in _ENOUGH if own <= roles):
            own = [one for one in by_name if meaning(one.name).role in wanted]
            # One letter says little, so it must name the largest array. A word may still name mere coordinates.
            weight = 4 if len(wanted) > 1 or min(len(one.name) for one in own) > 1 else 1
            if weight * max(one.size for one in own) > max(rivals, default=0):
                return [one for one in by_name if one in own or one.shapes == own[0].shapes]
    long = [one for one in long if meaning(one.name).role not in ("time", "frame", "ignore")]
    if len(long) <= 1 or len(long) > _MOST_INSPECTED:
        return long if len(long) == 1 else []
    left = [one for one in long if not _is_derived(one)]
    return left if len(left) == 1 else []


def _is_derived(variable: Variable) -> bool:
    """Whether it is an axis, an idealized path or a class for each frame."""
    first = variable.arrays[0]
    line = np.moveaxis(first, int(np.argmax(first.shape)), -1).reshape(-1, max(first.shape))[-1]
    return column_roles.is_time(line) or column_roles.is_stepped(line) or np.unique(line).size <= 3


def question(cause: str, variables: Sequence[Variable]) -> Question | NotTraces:
    if not variables:
        return NotTraces(f"{cause} It holds no array of numbers; MATLAB tables and objects cannot be read.")
    return Question(
        f"{cause} It holds {listing(variables)}.",
        "Set variable to the one with the traces, or to a donor and an acceptor with a comma between.",
        choices(variables),
        stray=True,
    )


def choices(variables: Sequence[Variable]) -> list[Choice]:
    largest = sorted(variables, key=lambda variable: -variable.size)[:_MOST_CHOICES]
    return [Choice(f"{variable.path} ({variable.shape})", {"variable": variable.path}) for variable in largest]


def table(
    picked: Sequence[Variable], variables: Sequence[Variable], options: Options, labels: list[str] | None
) -> Grid:
    """The picked variables as one table, with any time beside them. Those that the user lists are donor first."""
    names = [one.name + (f" ({one.units})" if one.units else "") for one in picked]
    roles = [meaning(name).role for name in names]
    data = [i for i, role in enumerate(roles) if role not in ("time", "frame")]
    if _COMMA.search(options.variable or "") and len(data) in (2, 3) and not {roles[i] for i in data} >= {"x", "y"}:
        for i, role in zip(data, CHANNELS, strict=False):
            names[i] = role
    used = list(picked)
    sides = {side for one in picked for shape in one.shapes for side in shape if side > 3}
    for clock in variables if len(data) == len(picked) else ():
        fits = all(max(shape) == np.prod(shape) and max(shape) in sides for shape in clock.shapes)
        is_near = clock.parent == picked[0].parent or (not clock.parent and len(clock.shapes) == 1)
        is_whole = len(clock.shapes) == len(picked[0].shapes)
        if fits and is_near and is_whole and meaning(clock.name).role == "time":
            used, names = [clock, *used], [clock.name + (f" ({clock.units})" if clock.units else ""), *names]
            break
    grid = matrices.as_table(names, [one.arrays for one in used], options.molecules_in, labels)
    paths = {one.path for one in used}
    grid.unused = [one.path for one in variables if one.path not in paths]
    return grid
