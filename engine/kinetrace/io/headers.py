"""Column names: finding them above a table, and what they mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinetrace.io.dialect import Dialect
from kinetrace.io.grid import Grid

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_TIME_UNITS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "ms": ("ms", "msec", "millisecond", "milliseconds"),
    "us": ("us", "μs", "usec", "μsec", "microsecond", "microseconds"),
    "ns": ("ns", "nanosecond", "nanoseconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hour", "hours"),
}
_UNIT_OF = {spelling: unit for unit, spellings in _TIME_UNITS.items() for spelling in spellings}
_SIGNAL_UNITS = {"pn": "pN", "nn": "nN", "nm": "nm", "um": "µm", "μm": "µm", "pa": "pA", "mv": "mV", "bp": "bp"}
_FILLER = r"intensity|intensities|int|counts?|channel|ch|emission|photons?|fluorescence|au|a u|value|number|no|nr|num"
_VERSION = r"raw|corr|corrected|uncorrected|smooth|smoothed|filtered|norm|normali[sz]ed|app|apparent|subtracted"
_DERIVED = r"ideal\w*|viterbi|states?|fit|fitted|path|discr|bg|bkg|background|std|sd|err|error|total|sum|stoichiometry"
_MOLECULE = r"molecules?|mol|traces?|particle|spot|bead|track|traj|trajectory|roi"
_SUMMARY = re.compile(
    r"\b(dwell\w*|lifetimes?|durations?|rates?|histogram|bins?|probability|occupancy|k \d \d|k \d\d)\b"
)
# In order of precedence: the role, the quantity, words that decide anywhere in a name, and words that must stand alone.
_VOCABULARY = (
    (
        "acceptor_direct",
        "",
        r"acceptor direct|direct acceptor|acceptor alex|a ?(em)? a ?exc?|a ?exc? a ?(em)?",
        "[if]? ?aa",
    ),
    ("time", "", r"time|times|timestamp|zeit|temps|tiempo", r"t|seconds|sec|ms|milliseconds"),
    ("frame", "", r"frames?", r"index|idx|step"),
    ("donor", "", r"donor|donneur|d ?(em)? d ?exc?|d ?exc? d ?(em)?", r"[if]? ?dd|[if]? ?d|don"),
    ("acceptor", "", r"acceptor|akzeptor|accepteur|a ?(em)? d ?exc?|d ?exc? a ?(em)?", r"[if]? ?(da|ad)|[if]? ?a|acc"),
    ("signal", "fret", r"e?fret|efficiency|proximity ratio", r"e|eff|pr|eapp"),
    ("signal", "force", r"force|kraft", r"f"),
    ("donor", "dye", r"cy 3 ?b?|green", r""),
    ("acceptor", "dye", r"cy 5|red", r""),
    ("x", "", r"", r"(pos |position )?x( pos| position)?|xpos"),
    ("y", "", r"", r"(pos |position )?y( pos| position)?|ypos"),
    ("signal", "length", r"extension|distance|position|displacement|current", r""),
    ("signal", "", r"signal|observations?", r""),
    ("condition", "", r"conditions?|treatment|concentration", r"group|sample|conc|construct"),
    ("used", "", r"", r"used"),
)


@dataclass(frozen=True)
class Meaning:
    """What a column's name says. `role` is None if it says nothing, and "ignore" for a derived column."""

    role: str | None
    quantity: str = ""
    label: str = ""  # the rest of the name, which tells molecules apart
    version: str = ""  # such as "raw" or "corrected"
    unit: str | None = None


def words(name: str) -> str:
    """A name as lower-case words and numbers with one blank between them."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.lower()))


def meaning(name: str) -> Meaning:
    """Understand names such as `Time (ms)`, `Idd`, `donor_12` or `Force [pN]`."""
    text, inner = words(_BRACKETS.sub(" ", name)), words(" ".join(_BRACKETS.findall(name)))
    version = " ".join(re.findall(rf"\b(?:{_VERSION})\b", f"{text} {inner}"))
    if re.search(rf"\b({_DERIVED})\b", text) and not re.search("corr|subtracted", version):
        return Meaning("ignore")
    if re.search(r"\b(ideal\w*|fit|viterbi|background|bg)\b", inner) and not version:
        return Meaning("ignore")
    tokens = [*inner.split(), *reversed(text.split())]
    unit = next((_SIGNAL_UNITS[token] for token in tokens[: len(inner.split()) + 1] if token in _SIGNAL_UNITS), None)
    if text == "id" and not inner and name.strip() not in ("Id", "I_d", "I_D"):
        return Meaning("molecule")
    core = " ".join(re.sub(rf"\b({_FILLER}|{_VERSION})\b", " ", text).split())
    for role, quantity, anywhere, alone in _VOCABULARY:
        if role == "time":
            own = next((_UNIT_OF[token] for token in tokens if token in _UNIT_OF), None)
            rest = " ".join(token for token in core.split() if token not in _UNIT_OF and token != "in") or core
        else:
            own, rest = unit, " ".join(token for token in core.split() if token not in _SIGNAL_UNITS)
        short = " ".join(re.sub(rf"\d+|\b({_MOLECULE})\b", " ", rest).split())
        if anywhere and re.search(rf"\b({anywhere})\b", rest):
            label = " ".join(re.sub(rf"\b({anywhere})\b", " ", rest).split())
        elif alone and re.fullmatch(alone, short):
            label = " ".join(re.findall(rf"\d+|\b(?:{_MOLECULE})\b", rest))
        else:
            continue
        if role == "time" and "frame" in inner:
            role = "frame"
        if role == "frame" and re.fullmatch(_MOLECULE, label) and "frame" not in rest:
            return Meaning("molecule")
        return Meaning(role, quantity, label, version, own)
    if re.fullmatch(rf"({_MOLECULE})( ?(id|name|label))?|name|label|file|filename|file name", core):
        return Meaning("molecule")
    if inner in ("donor", "acceptor"):
        return Meaning(inner, label=text)
    return Meaning(None, label=text, unit=unit)


def is_summary(names: Sequence[str]) -> bool:
    """Whether the names are those of dwell times, rates or a histogram, and not of a recording."""
    roles = {meaning(name).role for name in names}
    if {"donor", "acceptor"} <= roles:
        return False
    plain = [name for name in names if not _SUMMARY.search(words(name))]
    recorded = {meaning(name).role for name in plain}
    return len(plain) < len(names) and not (recorded & {"time", "frame"} and recorded & {"signal", "x"})


def column_names(grid: Grid) -> list[str] | None:
    """The names of the grid's columns, from the lines just above it, or None if it has none."""
    rows = [row for line in grid.above[-4:] if (row := _cells(line, grid)) is not None]
    if not rows:
        return None
    scores = [sum(meaning(name).role not in (None, "ignore") for name in row[:200]) for row in rows]
    scores = [0 if _is_units(row) and len(rows) > 1 else score for row, score in zip(rows, scores, strict=True)]
    best = max(range(len(rows)), key=lambda i: (scores[i], not _is_units(rows[i]), i))
    names = rows[best]
    for row in rows[best + 1 :]:
        if _is_units(row):
            names = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(names, row, strict=True)]
    return names


def _is_units(row: Sequence[str]) -> bool:
    known = {*_UNIT_OF, *_SIGNAL_UNITS, "", "a u", "au", "counts", "photons", "1", "adu", "khz"}
    return all(words(cell) in known for cell in row)


def _cells(line: str, grid: Grid) -> list[str] | None:
    """A line as one name per column. Names are not always separated as the numbers are."""
    width = len(grid.columns)
    line = re.sub(r"^\s*(?:[#%@$&!]+|//) *(?=[^\t,;])", "", line)
    own = grid.dialect.split(line)[grid.margin :]
    while len(own) > width and not own[-1]:
        own.pop()
    spaced = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    options = [own, *(Dialect(mark).split(line.strip()) for mark in "\t,;"), re.split(r"\s{2,}", line.strip()), spaced]
    if width == 1:
        return own if len(own) == 1 else [line.strip()]
    for cells in options:
        if len(cells) == width:
            lone_title = sum(map(bool, cells)) == 1 and cells[0] and width > 2
            return None if lone_title else cells
    first = grid.columns[0]
    if len(own) == width - 1 and first.dtype != object and np.array_equal(first, np.arange(1, len(first) + 1)):
        known = [meaning(name).role for name in own]
        if any(known) and "frame" not in known:
            return ["", *own]  # R writes no name above its row numbers
    if grid.dialect.separator and len(own) > 1 and sum(meaning(name).role is not None for name in own) > 1:
        return (own + [""] * width)[:width]
    telling = [name for name in spaced if meaning(name).role is not None]
    return telling if len(telling) == width else None
