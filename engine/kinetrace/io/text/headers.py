"""Column names: finding them above a table, and what they mean."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import CHANNELS
from kinetrace.io.text.dialect import Dialect, is_numeral
from kinetrace.io.text.grid import Grid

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
_UNITS = "|".join(sorted([*_UNIT_OF, *_SIGNAL_UNITS], key=len, reverse=True))
_MULTIPLE = re.compile(rf"(\d+(?:[.,]\d+)?) ?-?({_UNITS})(?![^\W_])")
# Arithmetic that does not end in a plain multiple of the unit, as in (ms x 10), (1/30 s) or (10^-3 s).
_ARITHMETIC = re.compile(
    r"\d ?[/^] ?[-−(]?\d|\de[-+]?\d|\b10[-−]\d|\d ?[x×*] "
    rf"|(?:\b(?:{_UNITS})\W* ?[x×*/]|[(\[ ][x×*]) ?\d++(?![.,]?\d* ?[a-zμ])"
)
_LIGHT = r"intensity|intensities|int|counts|photons|fluorescence|brightness|pife"
_FILLER = r"intensity|intensities|int|counts?|channel|ch|emission|photons?|fluorescence|au|a u|value|number|no|nr|num"
_VERSION = r"raw|corr|corrected|uncorrected|smooth|smoothed|filtered|norm|normali[sz]ed|app|apparent|subtracted"
_DERIVED = r"ideal\w*|viterbi|states?|fit|fitted|path|discr|bg|bkg|background|std|sd|err|error|total|sum|stoichiometry"
_DERIVED += r"|hmm|model|predicted|denoised|true|uncertainty|sem|sigma|stdev|variance|residuals?|mask|flag"
_MOLECULE = r"molecules?|mol|traces?|particle|spot|bead|track|traj|trajectory|roi|aoi|pair"
_SUMMARY = re.compile(
    r"\b(dwell\w*|lifetimes?|durations?|rates?|histogram|bins?|probability|occupancy|k \d \d|k \d\d)\b"
)
_SETTING = re.compile(r"\b((frame|sampl\w+|count) rate|bin (size|width|time)|per bin|\d+ ms bins?)\b")
# In order of precedence: the role, the quantity, words that decide anywhere in a name, and words that must stand alone.
_VOCABULARY = (
    (
        "acceptor_direct",
        "",
        r"acceptor direct|direct acceptor|acceptor alex|a ?(em)? a ?exc?|a ?exc? a ?(em)?",
        "[if]? ?a ?a",
    ),
    ("time", "", r"time|times|timestamp|zeit|temps|tiempo", r"t|seconds|sec|ms|milliseconds"),
    ("frame", "", r"frames?", r"index|idx|step"),
    ("donor", "", r"donor|donneur|d ?(em)? d ?exc?|d ?exc? d ?(em)?", r"[if]? ?d ?d|[if]? ?d|[if]? ?don"),
    (
        "acceptor",
        "",
        r"acceptor|akzeptor|accepteur|a ?(em)? d ?exc?|d ?exc? a ?(em)?",
        r"[if]? ?(da|a ?d)|[if]? ?a|[if]? ?acc",
    ),
    ("signal", "fret", r"e?fret|efficiency|proximity ratio", r"e|eff|pr|eapp"),
    ("signal", "force", r"force|kraft", r"f"),
    ("donor", "dye", r"cy 3 ?b?|green", r""),
    ("acceptor", "dye", r"cy 5|red", r""),
    ("x", "", r"", r"(pos |position )?x( pos| position)?|xpos"),
    ("y", "", r"", r"(pos |position )?y( pos| position)?|ypos"),
    ("signal", "height", r"", r"(pos |position )?z( pos| position)?|zpos"),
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


@lru_cache(maxsize=4096)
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
    if text == "id" and not inner:
        return Meaning("molecule")  # or the donor's intensity, which only the other columns can show
    if laser := re.search(r"\b(donor|acceptor) (?:ex|exc|excitation|excited|laser)\b", f"{text} {inner}"):
        seen = meaning(f"{text} {inner}".replace(laser[0], "", 1))
        if laser[1] == "acceptor" and seen.role in ("donor", "acceptor"):
            return replace(seen, role="acceptor_direct" if seen.role == "acceptor" else "ignore")
        return seen
    core = " ".join(re.sub(rf"\b({_FILLER}|{_VERSION})\b", " ", text).split())
    if re.fullmatch(
        rf"({_MOLECULE})( ?(id|name|label))?|name|label|file ?(name)?|source|(movie|video|fov|replicate)( id)?", core
    ):
        return Meaning("molecule")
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
        return Meaning(
            role, quantity, label, version, _scaled(name, own, _UNIT_OF if role == "time" else _SIGNAL_UNITS)
        )
    if inner in ("donor", "acceptor"):
        return Meaning(inner, label=text)
    if unit in ("pN", "nN") and inner:
        return Meaning("signal", "force", text, version, _scaled(name, unit, _SIGNAL_UNITS))
    return Meaning(None, label=text, unit=_scaled(name, unit, _SIGNAL_UNITS) if inner else None)


def _scaled(name: str, unit: str | None, spellings: Mapping[str, str]) -> str | None:
    """The unit with any factor that the name gives it: `10 ms`, or as written if that is no plain multiple."""
    if unit is None:
        return None
    text = unicodedata.normalize("NFKC", name).lower()
    if _ARITHMETIC.search(text):
        return " ".join(_BRACKETS.findall(name)) if _ARITHMETIC.search(" ".join(_BRACKETS.findall(text))) else name
    multiple = next((found for found in _MULTIPLE.finditer(text) if found[2] in spellings), None)
    if multiple is None:
        return unit
    if plain := [spellings[word] for word in words(_MULTIPLE.sub(" ", text)).split() if word in spellings]:
        return unit if unit in plain else plain[0]  # as in `time (s), 10 ms bins`
    factor = float(re.sub(r"(?<=[1-9]),(?=000)", "", multiple[1]).replace(",", "."))
    return unit if factor == 1 else f"{factor:g} {unit}"


def is_label(name: str) -> bool:
    """Whether a column of this name says which molecule or condition a row belongs to."""
    return meaning(name).role in ("molecule", "condition") and words(name) != "id"


def says_intensity(name: str) -> bool:
    """Whether the name is that of light, without saying whose."""
    return meaning(name).role is None and bool(re.search(rf"\b({_LIGHT})\b", words(name)))


def says_channel(name: str) -> bool:
    """Whether the values under this name say which detector, as a laser's do not."""
    kinds = r"channels?|ch|chan|colou?rs?|dyes?|detectors?|emission|wavelengths?"
    return bool(re.fullmatch(rf"(({kinds}) ?)+(names?|labels?|order|id|nm)?", words(name)))


def by_wavelength(labels: Sequence[str]) -> list[int] | None:
    """The places of labels such as `640 nm` or `Alexa555`, from the bluest, which is the donor's."""
    found = [[int(n) for n in re.findall(r"\d+", label) if 350 <= int(n[:9]) <= 900] for label in labels]
    if any(len(own) != 1 for own in found) or any(re.search(rf"\b({_MOLECULE})\b", words(own)) for own in labels):
        return None
    order = sorted(range(len(found)), key=found.__getitem__)
    # Dyes that are closer than this cannot be told apart, so such numbers count something else.
    return order if np.all(np.diff([found[j][0] for j in order]) >= 30) else None


def is_numbered_molecule(one: Meaning) -> bool:
    """Whether an otherwise unknown name is such as `trace 12`."""
    return one.role is None and bool(re.fullmatch(rf"({_MOLECULE}) \d+", one.label))


def is_summary(names: Sequence[str]) -> bool:
    """Whether the names are those of dwell times, rates or a histogram, and not of a recording."""
    roles = {meaning(name).role for name in names}
    if {"donor", "acceptor"} <= roles:
        return False
    plain = [name for name in names if not _SUMMARY.search(_SETTING.sub("", words(name)))]
    recorded = {meaning(name).role for name in plain}
    return len(plain) < len(names) and not (recorded & {"time", "frame"} and recorded & {"signal", "x"})


def column_names(grid: Grid) -> list[str] | None:
    """The names of the grid's columns, from the lines just above it, or None if it has none."""
    rows = [row for line in grid.above[-4:] if (row := _cells(line, grid)) is not None]
    for line in reversed(grid.above[:-4]):  # comments may stand between the names and the numbers
        if any(meaning(name).role in CHANNELS for row in rows for name in row[:200]):
            break
        if (row := _cells(line, grid)) and len(row) > 1 and all(meaning(name).role for name in row[:200]):
            rows.insert(0, row)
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


def has_lines_below(grid: Grid, names: Sequence[str]) -> bool:
    """Whether a line with digits stands between the names and the numbers, where it may be a mistyped row."""
    last = _cells(grid.above[-1], grid) or [grid.above[-1]]
    return not _is_units(last) and not names[-1].startswith(last[-1]) and any(map(str.isdigit, "".join(last)))


def _is_units(row: Sequence[str]) -> bool:
    known = {*_UNIT_OF, *_SIGNAL_UNITS, "", "a u", "au", "counts", "photons", "1", "adu", "khz"}
    return all(words(cell) in known for cell in row)


def _cells(line: str, grid: Grid) -> list[str] | None:
    """A line as one name per column. Names are not always separated as the numbers are."""
    width = len(grid.columns)
    line = re.sub(r"^\s*(?:[#%@$&!]+|//) *(?=[^\t,;])", "", line)
    own = grid.dialect.split(line)[grid.margin :]
    while len(own) > width and (not own[-1] or 1 < width < len(own) <= width + grid.trailing):
        own.pop()  # a trailing separator, or the name of a column that is empty
    spaced = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    options = [own, *(Dialect(mark).split(line.strip()) for mark in "\t,;"), re.split(r"\s{2,}", line.strip()), spaced]
    if width == 1:
        cells = own if len(own) == 1 else [line.strip()]
        is_title = meaning(cells[0]).role in ("time", "frame", "molecule") and not column_roles.is_time(grid.columns[0])
        return None if is_title and not is_summary(cells) else cells
    for cells in options:
        if len(cells) != width or (cells[0] and not any(cells[1:]) and meaning(cells[0]).label != ""):
            continue
        if (cells is own and grid.dialect.separator) or _are_names(cells, grid, cells is own):
            return cells
    first = grid.columns[0]
    if len(own) == width - 1 and first.dtype != object and np.array_equal(first, np.arange(1, len(first) + 1)):
        known = [meaning(name).role for name in own]
        if any(known) and "frame" not in known:
            return ["", *own]  # R writes no name above its row numbers
    if grid.dialect.separator and len(own) > 1 and sum(meaning(name).role is not None for name in own) > 1:
        return (own + [""] * width)[:width]
    telling = [name for name in spaced if meaning(name).role is not None]
    has_data = any(meaning(name).role in CHANNELS for name in telling)
    return telling if len(telling) == width and has_data and _are_names(telling, grid, False) else None


def _are_names(cells: Sequence[str], grid: Grid, split_as_rows: bool) -> bool:
    """Whether words name the columns, or are a title that happens to have as many words as there are columns."""
    found = [meaning(cell) for cell in cells]
    if all(one.role is not None for one in found):
        return True
    if not any(one.role for one in found):
        return split_as_rows and len({is_numeral(cell) for cell in cells}) == 1
    for one, column in zip(found, grid.columns, strict=True):
        if column.dtype == object:
            continue
        if one.role in CHANNELS and (column_roles.is_time(column) or column_roles.is_molecule(column)):
            return False
        if one.quantity == "fret" and not column_roles.is_efficiency(column):
            return False
        if one.role in ("time", "frame") and np.sum(np.diff(column) < 0) > 0.25 * len(column):
            return False
        if one.role == "molecule" and not column_roles.is_whole(column):
            return False
    return True
