"""Igor text (`.itx`): blocks of waves between BEGIN and END, and commands that give their scale in time."""

import re

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readings import SECONDS, NotTraces
from kinetrace.io.text import grid, headers

_WAVES = re.compile(r"^WAVES(?: ?/\w+(?:=\([^)]*\))?)*[ \t]*(.*)\nBEGIN[ \t]*\n([\s\S]*?)^END\b", re.MULTILINE)
_NAME = re.compile(r"'([^']+)'|([^\s,']+)")
_SCALE = re.compile(r'SetScale\s*(/[PI])?\s+x[\s,]+([-+.\deE]+)\s*,\s*([-+.\deE]+)\s*,\s*"([^"]*)"', re.IGNORECASE)


def is_igor(text: str) -> bool:
    return bool(re.match(r"\s*IGOR[ \t]*\n", text))


def as_grid(text: str) -> grid.Grid:
    """All waves side by side, padded to one length."""
    names, columns = list[str](), []
    if text.count("\nBEGIN") > text.count("\nEND"):
        raise InputError("it is cut short: a block of waves has no END.")
    for block in _WAVES.finditer(text):
        own = [quoted or plain for quoted, plain in _NAME.findall(block[1])]
        if not re.match(r"WAVES\S*/T\b", block[0]):  # those are waves of text
            found = grid.parse(block[2], None, headers.is_label).columns
            names += own if len(own) == len(found) else [""] * len(found)
            columns += found
    if not columns:
        raise NotTraces("it is Igor text without waves of numbers.")
    longest = max(map(len, columns))
    limits.check(longest * len(columns), limits.VALUES, "cells")
    padded = [np.concatenate([column, np.full(longest - len(column), np.nan)]) for column in columns]
    table = grid.Grid(padded, ["\t".join(names)] if any(names) else [])
    steps = set()
    for flag, first, second, unit in _SCALE.findall(text):
        seconds = SECONDS.get(headers.meaning(f"time ({unit})").unit or "")
        step = float(second) if flag.upper() == "/P" else (float(second) - float(first)) / max(longest - bool(flag), 1)
        if step > 0 and (seconds or (not unit and step < 1)):
            steps.add(float(f"{step * (seconds or 1):.9g}"))
    if len(steps) > 1:
        table.notes.append("Its waves differ in their step in time, so none was taken. Set frame_time.")
    table.frame_time = steps.pop() if len(steps) == 1 else None
    return table
