"""A table of numbers found in text, with whatever stands above it."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.guessing.orientation import NARROW
from kinetrace.io.readings import NotTraces
from kinetrace.io.text.dialect import COMMENTS, MISSING, Dialect, is_numeral, sniff

_HEAD_LINES = 1000  # the table must begin within the first third of these
_SAMPLE_LINES = 20
_SHORT = 200_000  # characters; NumPy's parser starts sooner, and pandas' runs faster
_LINE = re.compile(r"[^\n]+")
_DIGIT = re.compile(r"\d")
_MISTYPED = re.compile(r"(?:[a-z]+ |[(~<>≈] ?)?-?\d+(?:[.,]\d+)?[-)*?]?")
_TOTAL = re.compile(r"(?:grand )?(?:total|sum|mean|average|median|std|stdev|sd|summe|mittelwert):?", re.IGNORECASE)
_WRAPPED_NAME = re.compile(r'((?<![^\n\t,;])"[^\W\d][^"\n]{0,60})\n([^"\n]{1,60}"(?=[\n\t,;]))')
_NOT_BLANK = re.compile(r"[^\s,;|]")
_BLANK_ROW = re.compile(r"\n[ \t,;|]*(?=\n)")
# From 3.1 on, pandas reads every digit by default and warns about this argument.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_NA = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN"})


@dataclass
class Grid:
    """Columns of one length. Those of text have dtype object, and the others are floats."""

    columns: list[NDArray]
    above: list[str] = field(default_factory=list)  # titles and column names
    dialect: Dialect = field(default_factory=lambda: Dialect("\t"))
    margin: int = 0  # empty columns left out at the left
    breaks: list[int] = field(default_factory=list)  # rows that follow a line of text
    blanks: list[int] = field(default_factory=list)  # rows that follow a blank line
    trailing: int = 0  # columns at the right that hold no value
    uneven: str | None = None  # why the rows, which differ in length, cannot be frames
    frame_time: float | None = None  # seconds, where the file states it
    molecules_in: str | None = None  # "rows" or "columns", if the file could be read either way
    by_place: bool = False  # whether its names were made up from the order of the columns
    unused: list[str] = field(default_factory=list)  # what else the file holds
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # notes that no longer hold once the user gives the roles


def from_matrix(matrix: NDArray) -> Grid:
    """The grid of a 2-D array."""
    limits.check(matrix.shape[1], limits.COLUMNS, "columns")
    return Grid(list(np.ascontiguousarray(matrix.T, dtype=float)))


def parse(text: str, width: int | None, is_label: Callable[[str], bool]) -> Grid:
    """Find the table in a text.

    `width`, the number of columns if the user gave it, settles an ambiguous comma. `is_label` tells the names of
    columns in which numbers and words may be mixed, such as conditions.
    """
    if _WRAPPED_NAME.search(text, 0, 5000):
        text = _WRAPPED_NAME.sub(r"\1 \2", text[:5000]) + text[5000:]
    filled = (match for match in _LINE.finditer(text) if _NOT_BLANK.search(match[0]))
    head = list(itertools.islice(filled, _HEAD_LINES))
    lines = [match[0] for match in head]
    candidates = [line for line in lines if _DIGIT.search(line) and not _is_comment(line)]
    later = candidates[len(candidates) // 3 :]
    sample = later[:: max(1, len(later) // _SAMPLE_LINES)]
    if not sample:
        raise NotTraces("it holds no table of numbers." if lines else "it is empty.")
    limits.check(max(sample[0].count(mark) for mark in "\t,;"), 2 * limits.COLUMNS, "separators in a row")
    dialect = sniff(sample, lines, width)
    labels = _label_columns(lines, dialect, len(dialect.split(sample[0])), is_label)
    first, numeric = _first_row(lines, sample, dialect, labels)
    body = text[head[first].start() :].rstrip(" \t\n,;|") + "\n"
    grid = Grid([], lines[:first], dialect, notes=[dialect.note] if dialect.note else [])
    if dialect.separator:
        grid.trailing = min(line[len(line.rstrip(" \t,;|")) :].count(dialect.separator) for line in sample)
    grid.blanks = _rows_after_blanks(body)
    if (matrix := _plain(body, dialect)) is not None:
        grid.columns = from_matrix(matrix).columns
        return grid
    body = _BLANK_ROW.sub("", body)
    widths = [len(dialect.split(line)) for line in [lines[first], *sample]]
    _fill(grid, _Body(body, text, head[first].start()), numeric, labels, widths)
    return grid


def _rows_after_blanks(body: str) -> list[int]:
    rows, at, found = 0, 0, []
    for blank in _BLANK_ROW.finditer(body):
        rows += body.count("\n", at, blank.start())
        found.append(rows + 1)
        at = blank.end()
    return sorted(set(found))


def _plain(body: str, dialect: Dialect) -> NDArray | None:
    """The quick way, for a short table with a plain number in every cell. None for any other."""
    width = len(dialect.split(body[: body.find("\n")]))
    limits.check(width, limits.COLUMNS, "columns")
    limits.check(width * body.count("\n"), limits.VALUES, "cells")
    if dialect.decimal != "." or not body.isascii() or len(body) > _SHORT:
        return None
    try:
        matrix = np.loadtxt(io.BytesIO(body.encode()), delimiter=dialect.separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return matrix if np.isfinite(matrix).any() else None


@dataclass
class _Body:
    """The rows of the table without blank ones, and the way back from a row to its line in the file."""

    rows: str
    text: str
    start: int

    def lines(self) -> Iterator[str]:
        return (match[0] for match in _LINE.finditer(self.rows))

    def place(self, row: int) -> str:
        filled = (m for m in _LINE.finditer(self.text, self.start) if m[0].strip(" \t,;|"))
        match = next(itertools.islice(filled, row, None), None)
        return "the last line" if match is None else f"line {self.text.count(chr(10), 0, match.start()) + 1}"


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(COMMENTS) and re.split(r"[\s,;]", line, maxsplit=1)[0].lower() not in MISSING


def _label_columns(lines: Sequence[str], dialect: Dialect, width: int, is_label: Callable[[str], bool]) -> set[int]:
    """The columns that a line of names, as wide as the table, gives to labels."""
    for line in lines[: _HEAD_LINES // 3]:
        if not _DIGIT.match(line) and len(cells := dialect.split(line)) == width > 1:
            labels = {j for j, cell in enumerate(cells) if is_label(cell)}
            if 0 < len(labels) < width and not any(map(is_numeral, cells)):
                return labels
            if all(map(is_numeral, cells[-2:])):
                break
    return set()


def _first_row(lines: Sequence[str], sample: Sequence[str], dialect: Dialect, labels: set[int]) -> tuple[int, set[int]]:
    """The first line that has numbers where the sample has them, and which columns those are."""
    votes: Counter[int] = Counter()
    counts = []
    for line in sample:
        cells = dialect.split(line)
        marks = {j: is_numeral(cell) for j, cell in enumerate(cells) if cell.lower() not in MISSING}
        votes.update({j: 1 if numeral else -1 for j, numeral in marks.items()})
        counts.append(sum(map(bool, cells)))
    numeric = {j for j, vote in votes.items() if vote >= 0}
    words = len(votes.keys() - numeric - labels)
    numeric -= labels
    if not numeric or (dialect.separator is None and words > len(numeric)):
        raise NotTraces("it holds no table of numbers.")

    def is_row(line: str) -> bool:
        cells = [cell for j, cell in enumerate(dialect.split(line)) if j in numeric]
        others = [cell for cell in cells if not is_numeral(cell) and cell.lower() not in MISSING]
        if _is_comment(line):
            return False
        if others:  # a row with one mistyped number is still a row, to be refused by its line number
            return len(others) == 1 < len(cells) == len(numeric) and bool(_MISTYPED.fullmatch(others[0]))
        return any(map(str.isalnum, "".join(cells))) or line.strip() == '""'

    usual = sorted(counts)[len(counts) // 2]
    for i, line in enumerate(lines):
        if not is_row(line):
            continue
        short = sum(map(bool, dialect.split(line))) < usual
        if not (short and not all(map(is_row, lines[i + 1 : min(i + 10, len(lines) - 1)]))):
            rows = [is_row(line) for line in lines[i : i + 30]]
            if sum(rows) < 0.5 * len(rows) and len(rows) - sum(rows) > 5:
                break  # settings, with a few numbers between the words
            if (i > 20 and sum(rows) < 3) or (words >= len(numeric) and sum(rows) < 3 < len(lines)):
                break  # prose
            return i, numeric
    raise NotTraces("it holds no table of numbers.")


def _frame(body: _Body, dialect: Dialect, width: int, labels: set[int]) -> pd.DataFrame:
    rows = body.rows.count("\n")
    limits.check(width, limits.COLUMNS, "columns")
    limits.check(width * rows, limits.VALUES, "cells")
    frame = pd.read_csv(
        io.BytesIO(body.rows.encode(errors="replace")),
        sep=dialect.separator or r"\s+",
        decimal=dialect.decimal,
        header=None,
        names=range(width),
        na_values={j: ["", "NaN", "nan"] if j in labels else _NA for j in range(width)} if labels else _NA,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        **_EXACT,
    )
    if len(frame) != rows:
        raise pd.errors.ParserError("a stray quotation mark")
    return frame


def _fill(grid: Grid, body: _Body, numeric: set[int], labels: set[int], widths: Sequence[int]) -> None:
    dialect = grid.dialect
    if "\0" in body.rows:
        raise InputError("it is damaged: there are zero bytes among the numbers.")
    try:
        frame = _frame(body, dialect, max(widths), labels)
    except pd.errors.ParserError:
        widest = max(len(line.split(dialect.separator)) for line in body.lines())
        try:
            frame = _frame(body, dialect, widest, labels)
        except pd.errors.ParserError:
            raise InputError("a quotation mark is not closed on the line where it is opened.") from None
    columns, words = [], {}
    for j in range(frame.shape[1]):
        column, is_word = _converted(frame[j], dialect, j in numeric, j in labels)
        columns.append(column)
        if is_word is not None and column.dtype != object and is_word.any():
            words[j] = is_word
    is_text = _text_rows(grid, body, frame, columns, words, numeric)
    if is_text.any():
        rows_before = np.cumsum(~is_text)
        grid.breaks = sorted({int(rows_before[row]) for row in grid.breaks})
        grid.blanks = sorted({int(rows_before[row - 1]) for row in grid.blanks} - {0, int(rows_before[-1])})
        columns = [column[~is_text] for column in columns]
    if dialect.separator is None and any(pd.isna(column).any() for column in columns[max(numeric) :]):
        _check_even(grid, body, is_text)
    filled = [j for j, column in enumerate(columns) if not pd.isna(column).all()]
    if not filled:
        raise InputError("every value in it is missing.")
    named = max((len(dialect.split(line)) for line in grid.above[-2:]), default=0)
    if filled[-1] >= max(widths[0], named) and widths[0] <= NARROW and columns[filled[-1]].dtype != object:
        if grid.uneven:
            raise InputError(grid.uneven)
        row = int(np.flatnonzero(~is_text)[np.argmax(np.isfinite(columns[filled[-1]]))])
        raise InputError(f"{body.place(row)} has more values than the first row, which has {widths[0]}.")
    opening = dialect.split(next(body.lines()))
    filled += [j for j, cell in enumerate(opening) if cell]  # a column of NaN is not a trailing separator
    grid.margin, grid.columns = min(filled), columns[min(filled) : max(filled) + 1]


def _converted(cells: pd.Series, dialect: Dialect, numeric: bool, label: bool) -> tuple[NDArray, NDArray | None]:
    """A column as floats or as text, and which of its cells are not numbers."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(dtype=float), None
    codes, distinct = pd.factorize(cells)
    texts = [" ".join(str(cell).split()) for cell in distinct]
    truth = {"true": 1.0, "false": 0.0}
    numbers = [truth.get(text.lower(), dialect.number(text)) for text in texts]
    if label:  # "none" is a condition, not a missing number
        numbers = [None if text and not is_numeral(text) else n for text, n in zip(texts, numbers, strict=True)]
    is_word = np.array([number is None for number in numbers] + [False])[codes]
    if not numeric and is_word.any():
        return np.array([text or None for text in texts] + [None], dtype=object)[codes], is_word
    return np.array([*numbers, None], dtype=float)[codes], is_word


def _text_rows(
    grid: Grid, body: _Body, frame: pd.DataFrame, columns: list[NDArray], words: dict[int, NDArray], numeric: set[int]
) -> NDArray:
    """Which rows are comments, repeated names or a footer. Any other word among the numbers is refused."""
    is_text = np.zeros(len(frame), bool)
    for is_word in words.values():
        is_text |= is_word
    if columns[0].dtype == object:
        empty = np.all([np.isnan(columns[j]) for j in numeric], axis=0)
        is_text[empty] |= np.array([_is_comment(label or "") for label in columns[0][empty]], dtype=bool)
        for row in range(len(frame) - 1, max(len(frame) - 20, 0), -1):
            label = columns[0][row]
            if label is None or label in columns[0][:row] or not (empty[row] or _TOTAL.fullmatch(label)):
                break
            is_text[row] = True
    if not is_text.any():
        return is_text
    lines = list(body.lines())
    last = int(np.flatnonzero(~is_text).max(initial=-1))
    titles = {re.sub(r"\d+", "", line).strip() for line in grid.above}
    for row in np.flatnonzero(is_text).tolist():
        line = lines[row].strip()
        is_title = any(map(str.isalpha, line)) and re.sub(r"\d+", "", line).strip() in titles
        if _is_comment(line) and not is_title:
            continue
        cells = [cell for cell in grid.dialect.split(line) if cell]
        worded = not is_numeral(cells[0]) and any(map(str.isalpha, cells[0])) and not _MISTYPED.fullmatch(cells[0])
        if row > last and len(lines) - last <= 20 and (worded or not _DIGIT.search(line)):
            grid.notes.append("Lines of text below the table were left out.")
        elif is_title or (len(numeric) > 1 and worded and sum(map(is_numeral, cells)) < max(len(numeric) - 1, 2)):
            grid.breaks.append(row)
        else:
            j = next(j for j, is_word in words.items() if is_word[row])
            raise InputError(
                f"{body.place(row)}, column {j + 1}: {str(frame[j].iloc[row])[:40]!r} is not a number. "
                "Correct it, or write NaN for a missing value."
            )
    return is_text


def _check_even(grid: Grid, body: _Body, is_text: NDArray) -> None:
    """With blanks for separators, a short row does not show which of its values is missing."""
    counts = np.array([len(grid.dialect.split(line)) for line in body.lines()])
    rows = np.flatnonzero(~is_text)
    usual = np.bincount(counts[rows]).argmax()
    odd = rows[counts[rows] != usual]
    if odd.size and (odd[0] != rows[-1] or counts[odd[0]] > usual):
        grid.uneven = (
            f"{body.place(odd[0])} has {counts[odd[0]]} values where most have {usual}, so its columns cannot be told. "
            "Write NaN for missing values, or separate the columns with tabs or commas."
        )
    elif odd.size and usual <= NARROW:
        grid.notes.append("The last row is incomplete, so the file may have been cut short.")
