"""How a text table writes its cells: the separator, the decimal mark, and the words for a missing value."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from kinetrace.errors import InputError

COMMENTS = ("#", "%", "@", "$", "&", "//", "!")
MISSING = frozenset(
    {"", "nan", "+nan", "-nan", "_nan_", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "<na>", "null", "none", "nd"}
    | {"missing", "-", "--", "---", "–", "—", "?", ".", "inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#wert!", "#zahl!", "1.#qnan", "-1.#ind", "1.#inf"}
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_NUMERAL = re.compile(r"[-+]?[.,]?\d(?:[\d.,'’]|[ \xa0\u202f](?=\d{3}(?!\d)))*(?:[eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,'’ \xa0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_COMMA_PAIR = re.compile(r"([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?")
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Dialect:
    """`separator` is None where blanks separate the cells."""

    separator: str | None
    decimal: str = "."
    note: str | None = None

    def split(self, line: str) -> list[str]:
        if '"' in line:
            text = line if self.separator else line.replace("\t", " ").strip()
            try:
                cells = next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))
                return [cell.strip() for cell in cells]
            except csv.Error:
                pass
        if self.separator is None:
            return re.findall(r"[^ \t]+", line)
        return [cell.strip() for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is marked as missing, and None if it is text."""
        cell = cell.strip().removeprefix("'")
        if cell.lower() in MISSING:
            return float("nan")
        grouped = _GROUPED.fullmatch(cell)
        if grouped and grouped[1] != self.decimal:
            cell = cell.replace(grouped[1], "")
        if self.decimal == ",":
            cell = cell.replace(",", ".")
        cell = cell.replace("D", "e").replace("d", "e")  # Fortran's exponent
        return float(cell) if _NUMBER.fullmatch(cell) else None


def is_numeral(cell: str) -> bool:
    """Whether the cell looks like a number in any country's spelling."""
    return bool(_NUMERAL.fullmatch(cell.removeprefix("'")))


def sniff(sample: Sequence[str], above: Sequence[str], width: int | None) -> Dialect:
    """The dialect of these rows. `above` are the file's first lines; `width` is the number of columns, if known."""
    bare = [_QUOTED.sub("q", line) for line in sample]

    def common(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) > len(bare)

    def numerals(mark: str) -> int:
        return sum(is_numeral(cell) for line in sample[:3] for cell in Dialect(mark).split(line[:2000]))

    separator = next((mark for mark in ";|\t" if common(mark) and numerals(mark)), None)
    if separator == "\t" and common(",\t"):
        separator = ","
    elif separator == "\t" and any(_has_two_numbers(cell) for line in bare for cell in line.split("\t")):
        separator = None
    elif separator is None and any("," in line for line in bare):
        rows = [line.strip() for line in bare if line.strip()[0] in "+-0123456789"]
        if rows and all(_COMMA_PAIR.fullmatch(row) for row in rows):
            return _one_comma(rows, above, width)
        blanks = sum(len(cells := line.split()) > 1 and all(map(_is_single, cells)) for line in bare)
        if common(",") and 2 * blanks <= len(bare):
            separator = ","
    cells = [cell for line in sample for cell in Dialect(separator).split(line) if is_numeral(cell)]
    return _with_decimal(separator, cells)


def _is_single(cell: str) -> bool:
    """Whether a cell is one value, though it may hold a comma."""
    return "," not in cell or bool(_COMMA_PAIR.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _has_two_numbers(cell: str) -> bool:
    parts = cell.split()
    return len(parts) > 1 and all(map(is_numeral, parts)) and not _GROUPED.fullmatch(cell.strip())


def _one_comma(rows: Sequence[str], above: Sequence[str], width: int | None) -> Dialect:
    """Rows such as `12,345`: two whole numbers, or one with a decimal comma."""
    one, two = Dialect(";", ","), Dialect(",")
    if width is not None:
        return one if width == 1 else two
    halves = [row.partition(",")[::2] for row in rows]
    if any(whole == "-0" or (len(part) > 1 and part[0] == "0") or "e" in part.lower() for whole, part in halves):
        return one
    first = next((i for i, line in enumerate(above) if _COMMA_PAIR.fullmatch(line.strip())), 0)
    header = above[first - 1] if first else ""
    if header.count(",") == 1:
        return two
    fractions = sum(whole == "0" and len(part) > 1 for whole, part in halves)
    if 2 * fractions > len(halves) or sum(not part for _, part in halves) > 1 or len(header.split()) == 1:
        return Dialect(
            ";", ",", "The comma in each row was read as a decimal comma. If it parts two columns, set columns."
        )
    return Dialect(",", ".", "The comma in each row was read as parting two columns. If it is decimal, set columns.")


def _with_decimal(separator: str | None, cells: Sequence[str]) -> Dialect:
    commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
    if not commas:
        return Dialect(separator)

    def decisive(cell: str, mark: str) -> bool:
        grouped = _GROUPED.fullmatch(cell)
        return cell.count(mark) == 1 and not (grouped and grouped[1] == mark)

    if any(decisive(cell, ",") for cell in commas) or any(cell.count(".") > 1 for cell in points):
        return Dialect(separator, ",")
    if points or separator == "," or any(cell.count(",") > 1 for cell in commas):
        return Dialect(separator)
    if separator == ";" or len(commas) == len(cells) or any(re.match(r"-?\d{4}", cell) for cell in cells):
        return Dialect(separator, ",", "Commas were read as decimal commas, not as marks between thousands.")
    raise InputError(
        f"the comma in {commas[0]!r} may be a decimal comma or may mark thousands. "
        "Save the file with decimal points and no thousands marks."
    )
