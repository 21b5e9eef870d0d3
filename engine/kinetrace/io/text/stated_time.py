"""A frame time in the lines above a table. It is only offered, since an exposure may be only part of a frame."""

import re
from collections.abc import Sequence

from kinetrace.io.readings import SECONDS, decide
from kinetrace.notes import Note

_STATED = re.compile(
    r"\b(?:frame|exposure|sampling|sample|integration|dt)[ _]?(?:time|rate|interval|frequency)?\s*[:=]?\s*"
    r"(\d+(?:\.\d+)?)\s*(ms|us|s|hz|khz|fps)\b(?!-1)",
    re.IGNORECASE,
)
_HERTZ = {"hz": 1.0, "fps": 1.0, "khz": 1e3}


def notes(lines: Sequence[str]) -> list[Note]:
    match = _STATED.search("\n".join(line[:300] for line in lines))
    if match is None or float(match[1]) == 0:
        return []
    number, unit = float(match[1]), match[2].lower()
    seconds = float(f"{1 / (number * _HERTZ[unit]) if unit in _HERTZ else number * SECONDS[unit]:.9g}")
    text = f"The file says {match[0]!r}. If frames are {seconds:g} s apart, set frame_time to that."
    return [decide(text, f"Use {seconds:g} s per frame", frame_time=seconds)]
