"""From a reading's columns and their roles to one `Trace` per molecule."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from natsort import natsorted
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.guessing import column_roles, timing
from kinetrace.io.readings import CHANNELS, Block, Choice, Options, Question, Reading, Trace, record


def split(reading: Reading, options: Options) -> list[Trace]:
    """The traces of a reading. Caveats are added to its notes."""
    reading = _with_one_key(_with_one_key(reading, "molecule"), "condition")
    groups = _column_groups(reading)
    traces: list[Trace] = []
    missing = 0
    for block in reading.blocks:
        columns = [_checked(block, j, role) for j, role in enumerate(reading.roles)]
        for group in groups:
            for rows, name, condition in _molecules(columns, group, block, reading):
                if len(groups) > 1:
                    name = " ".join(filter(None, [name, _label(reading, group)])) or None
                if reading.conditions is not None:
                    condition = reading.conditions[min(group.values())]
                for trace, added in _traces(columns, group, rows, block, reading, options, len(groups) > 1):
                    traces.append(replace(trace, name=name, condition=condition))
                    missing += added
                    limits.check(missing, limits.MISSING_FRAMES, "frames missing from the time column")
                    limits.check(len(traces), limits.TRACES, "traces")
    if not traces:
        raise InputError("it holds no frames.")
    if missing:
        reading.notes.append(
            record("Rows are missing from the time column. They are kept as gaps, and nothing is joined.")
        )
    return traces


def _with_one_key(reading: Reading, role: str) -> Reading:
    """The reading with several columns of this role, such as movie and spot, joined into the first of them."""
    where = [j for j, own in enumerate(reading.roles) if own == role]
    if len(where) < 2 or len(where) in (reading.roles.count(main) for main in ("donor", "x", "signal")):
        return reading
    blocks = []
    for block in reading.blocks:
        parts = [pd.Series(block.columns[j]).ffill() for j in where]
        codes = _codes(parts)
        firsts = np.unique(codes, return_index=True)[1]
        limits.check(len(firsts), limits.TRACES, "traces")
        labels = [" ".join(_text(part[row]) for part in parts if not pd.isna(part[row])) or None for row in firsts]
        columns = list(block.columns)
        columns[where[0]] = np.array(labels, dtype=object)[codes]
        blocks.append(replace(block, columns=columns))
    roles = ["ignore" if j in where[1:] else own for j, own in enumerate(reading.roles)]
    return replace(reading, blocks=blocks, roles=roles)


def _codes(keys: Sequence[pd.Series]) -> NDArray:
    """A number for each distinct combination of the keys, in order of first appearance."""
    code = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        code = pd.factorize(code * (len(key) + 1) + pd.factorize(key, use_na_sentinel=False)[0])[0]
    return code


def _column_groups(reading: Reading) -> list[dict[str, int]]:
    """For each molecule that stands beside the others, the column of each role."""
    where: dict[str, list[int]] = {}
    for j, role in enumerate(reading.roles):
        if role != "ignore":
            where.setdefault(role, []).append(j)
    for one, other in (("donor", "acceptor"), ("x", "y")):
        if len(where.get(one, [])) != len(where.get(other, [])):
            raise InputError(f"each {one} column needs one {other} column, and the reverse. Set columns.")
    main = next((role for role in ("donor", "x", "signal") if role in where), None)
    if main is None:
        found = f" ({', '.join(repr(name) for name in reading.names[:8])})" if reading.names else ""
        raise Question(
            f"it is not clear what its {len(reading.roles)} columns{found} hold.",
            "Set columns to one role for each, with a signal, a donor and an acceptor, or x and y among them.",
            _likely_roles(reading),
        )
    if "donor" in where and "x" in where:
        raise InputError("columns can hold a donor and an acceptor, or x and y, but not both.")
    count = len(where[main])
    labels = reading.labels
    if labels is not None and all(any(map(str.isdigit, labels[j])) for j in where[main]):
        numbered = {role: {labels[j] for j in found_at} for role, found_at in where.items() if len(found_at) > 1}
        if all(len(own) == count and own == numbered[main] for own in numbered.values()):
            where[main] = natsorted(where[main], key=labels.__getitem__)
    for role, found_at in where.items():
        if len(found_at) != count and (role in CHANNELS or len(found_at) != 1):
            raise InputError(f"it has {count} {main} columns but {len(found_at)} {role} columns. Set columns.")
        if reading.labels is not None and len(found_at) == count > 1:
            order = {reading.labels[j]: j for j in found_at}
            if len(order) == count and set(order) == {reading.labels[j] for j in where[main]}:
                where[role] = [order[reading.labels[j]] for j in where[main]]
    return [{role: found_at[i % len(found_at)] for role, found_at in where.items()} for i in range(count)]


def _likely_roles(reading: Reading) -> list[Choice]:
    """A start, from which the user can change the role of any column."""
    columns = reading.blocks[0].columns if reading.blocks else []
    data = [j for j, column in enumerate(columns) if column_roles.finite(column).size]
    clock = {data.pop(0): "time"} if data and column_roles.is_time(columns[data[0]]) else {}

    def choice(label: str, *roles: str, **settings: str) -> Choice:
        own = clock | dict(zip(data, roles, strict=False))
        return Choice(label, {"columns": [own.get(j, "ignore") for j in range(len(columns))], **settings})

    choices = [choice(f"Column {j + 1} is the signal", *["ignore"] * i, "signal") for i, j in enumerate(data[:6])]
    if len(data) > 1:
        choices.insert(0, choice("Each column is one dye", *["signal"] * len(data), kind="intensity"))
        choices.insert(0, choice(f"Columns {data[0] + 1} and {data[1] + 1} are donor and acceptor", *CHANNELS[:2]))
    return choices


def _label(reading: Reading, group: dict[str, int]) -> str | None:
    first = min(j for role, j in group.items() if role in CHANNELS)
    return None if reading.labels is None else reading.labels[first]


def _checked(block: Block, j: int, role: str) -> NDArray:
    column = block.columns[j]
    if role in ("ignore", "molecule", "condition"):
        return column
    if column.dtype == object:
        example = next((cell for cell in column if cell is not None), "")
        raise InputError(f"column {j + 1} holds text such as {str(example)[:40]!r}, so it cannot be the {role}.")
    column = np.asarray(column, dtype=float)
    return np.where(np.isinf(column), np.nan, column)


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _molecules(
    columns: Sequence[NDArray], group: dict[str, int], block: Block, reading: Reading
) -> Iterator[tuple[NDArray, str | None, str | None]]:
    """The rows, name and condition of each molecule that stands below the others."""
    size = len(columns[next(j for role, j in group.items() if role in CHANNELS)])
    timed = "time" in group or "frame" in group
    # A label that is written once holds for the rows below it, as in merged spreadsheet cells.
    keys = {role: pd.Series(columns[group[role]]).ffill() for role in ("condition", "molecule") if role in group}
    if size == 0:
        return
    if not keys:
        if block.breaks and not timed and not isinstance(block.breaks, range):
            reading.notes.append(record("Blank rows or text divide the table, so each part was read as its own trace."))
        for rows in np.split(np.arange(size), [] if timed else list(block.breaks)):
            if rows.size:
                yield rows, block.name, block.condition
        return
    code = _codes(list(keys.values()))
    limits.check(code.max() + 1, limits.TRACES, "traces")
    edges = np.flatnonzero(np.diff(code)) + 1
    order = np.arange(size)
    if edges.size > code.max() and (timed or 2 * edges.size > size):
        order = np.argsort(code, kind="stable")
        edges = np.flatnonzero(np.diff(code[order])) + 1
    elif edges.size > code.max():
        reading.notes.append("A molecule's number comes back after other molecules. Each run of rows is its own trace.")
    values = {role: key.to_numpy() for role, key in keys.items()}
    for rows in np.split(order, edges):
        found = {role: _text(key[rows[0]]) for role, key in values.items() if not pd.isna(key[rows[0]])}
        yield rows, found.get("molecule", block.name), found.get("condition", block.condition)


def _traces(
    columns: Sequence[NDArray],
    group: dict[str, int],
    rows: NDArray,
    block: Block,
    reading: Reading,
    options: Options,
    beside_others: bool,
) -> Iterator[tuple[Trace, int]]:
    """One molecule's rows as a trace (or several, if its time starts again), each with the number of frames added."""
    channels = {role: columns[j] for role, j in group.items() if role in CHANNELS}
    used = block.used
    if "used" in group:
        used = np.nan_to_num(columns[group["used"]]) != 0
    clock_role = next((role for role in ("time", "frame") if role in group), None)
    present = np.any([np.isfinite(column[rows]) for column in channels.values()], axis=0)
    if (block.padded or beside_others) and present.any():
        if clock_role is None or beside_others:
            rows = rows[: np.flatnonzero(present)[-1] + 1]
        else:
            rows = rows[: np.flatnonzero(present | np.isfinite(columns[group[clock_role]][rows]))[-1] + 1]
    parts = [rows]
    if clock_role is not None:
        times = columns[group[clock_role]]
        undated = np.isnan(times[rows])
        if undated.all():
            clock_role = None
        else:
            if np.any(undated & present[: len(rows)]):
                reading.notes.append("Rows that have no time were left out. Within a trace, their places are gaps.")
            parts = _in_order(times, rows[~undated], reading)
    for part in parts:
        trace = Trace({}, keep=block.keep)
        frame = np.arange(len(part))
        if clock_role is not None:
            clock = timing.read_clock(times[part])
            frame = clock.frame
            reading.notes += [clock.note] if clock.note else []
            if clock_role == "time":
                _time_from_column(trace, clock, reading, options, block)
        if block.frame_time is not None and not (options.time_unit and trace.frame_time):
            trace.frame_time, trace.frame_time_from, trace.jitter = block.frame_time, "stated in the file", 0.0
        trace.channels = {role: _spread(column[part], frame, np.nan) for role, column in channels.items()}
        trace.used = None if used is None else _spread(used[part], frame, False)
        if block.crop is not None:
            inside = frame[(part >= block.crop[0]) & (part < block.crop[1])]
            trace.crop = (int(inside[0]), int(inside[-1]) + 1) if inside.size else (0, 0)
        yield trace, len(trace) - len(part)


def _in_order(times: NDArray, rows: NDArray, reading: Reading) -> list[NDArray]:
    """The rows in runs of rising time."""
    falls = np.flatnonzero(np.diff(times[rows]) < 0) + 1
    if falls.size == 0:
        return [rows]
    if np.unique(times[rows]).size == rows.size and (falls.size > 0.3 * rows.size or _is_even(np.sort(times[rows]))):
        reading.notes.append(record("The rows were not in order of time, and were sorted."))
        return [rows[np.argsort(times[rows])]]
    if falls.size > 0.3 * rows.size:
        raise InputError("its time column does not rise. Set columns, naming the molecule column if there is one.")
    if "molecule" in reading.roles:
        reading.notes.append(
            "The time starts again within one molecule, so each run of rising times is its own trace. If the runs are "
            "those of different lasers or channels, keep one row per frame, with a column for each."
        )
    else:
        text = "The time starts again within the table, so each run of rising times is its own trace."
        reading.notes.append(record(text))
    return [rows[begin:end] for begin, end in itertools.pairwise([0, *falls, rows.size])]


def _is_even(times: NDArray) -> bool:
    steps = np.diff(times)
    return bool(steps.max() < 1.5 * steps.min())


def _spread(values: NDArray, frame: NDArray, gap: float | bool) -> NDArray:
    if frame[-1] + 1 == len(values):
        return values
    spread = np.full(frame[-1] + 1, gap)
    spread[frame] = values
    return spread


def _time_from_column(trace: Trace, clock: timing.Clock, reading: Reading, options: Options, block: Block) -> None:
    if clock.step is None:
        trace.frame_time_from = "uneven time column" if len(clock.frame) > 1 else "one row"
        return
    stated = options.time_unit or reading.time_unit
    if reading.time_unit not in (None, stated):
        reading.notes.append(f"The file gives its times in {reading.time_unit}, but they were read in {stated} as set.")
    seconds, trace.frame_time_from, note = timing.unit_of(clock.step, stated)
    if note and options.frame_time is None and block.frame_time is None:
        reading.notes.append(note)
    if seconds is not None:
        trace.frame_time, trace.jitter = float(f"{clock.step * seconds:.9g}"), clock.jitter * seconds


def set_frame_time(traces: Sequence[Trace], reading: Reading, seconds: float) -> None:
    """The user's frame time replaces one that the file states, as that replaces the time column's."""
    for trace in traces:
        if trace.frame_time is not None and abs(trace.frame_time / seconds - 1) > 0.01:
            reading.notes.append(
                f"The frame time was set to {seconds:g} s, but the file gives {trace.frame_time:.3g} s "
                f"({trace.frame_time_from})."
            )
        trace.frame_time, trace.frame_time_from, trace.jitter = seconds, "given", 0.0


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with a count after each repeat."""
    seen: Counter[str] = Counter()
    taken, result = set(names), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
