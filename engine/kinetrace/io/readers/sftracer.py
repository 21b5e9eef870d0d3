"""SFTracer's `.tsv`: a row per molecule and channel, with region, channel, area, length, background and the frames."""

import itertools
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers import coercion
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading, record
from kinetrace.io.text.dialect import Dialect, sniff

_ROW = re.compile(r'^[ "]*\d+(?:\.0+)?"?([\t;, ]) *"?\d(?:\.0+)?"?\1[^\n]*', re.MULTILINE)


def _rows(text: str) -> Iterator[str]:
    return (match[0] for match in _ROW.finditer(text))


def _dialect(rows: list[str]) -> Dialect:
    return sniff([row[:2000] for row in rows[:4]], [], None)


def _matches(content: Content) -> bool:
    """The first two rows are the two channels of one region, and each is as long as it says."""
    rows = list(itertools.islice(_rows(content.text[:4_000_000]), 2))
    if (
        len(rows) < 2
        or min(map(len, rows)) < 12
        or not re.search("[A-Za-z]", content.text[: content.text.find(rows[0])])
    ):
        return False
    dialect = _dialect(rows)
    first, second = ([cell for cell in dialect.split(row) if cell] for row in rows)
    if (
        min(len(first), len(second)) < 6
        or first[0] != second[0]
        or {dialect.number(first[1]), dialect.number(second[1])} != {0, 1}
    ):
        return False
    heading = content.text[: content.text.find(rows[0])].lower()
    return dialect.number(first[3]) == len(first) - 5 or ("region" in heading and "chan" in heading)


def _read(content: Content, options: Options) -> Reading:
    rows = list(_rows(content.text))
    if not rows:
        raise InputError("it has no rows that begin with a region and a channel.")
    limits.check(len(rows), 2 * limits.TRACES, "rows")
    dialect = _dialect(rows)
    regions: dict[int, dict[int, NDArray]] = {}
    for row in rows:
        cells = dialect.split(row.rstrip("\t;, "))
        numbers = [dialect.number(cell) for cell in cells]
        if None in numbers or len(numbers) < 6:
            raise InputError(f"the row of region {cells[0]}, channel {cells[1]} is not five numbers and the frames.")
        region, channel, _, length, background, *frames = np.array(numbers, dtype=float)
        if not length <= len(frames) or int(channel) in regions.setdefault(int(region), {}):
            raise InputError(f"the row of region {cells[0]}, channel {cells[1]} is cut short or comes twice.")
        regions[int(region)][int(channel)] = np.array(frames) - background
    blocks = []
    for region, channels in regions.items():
        if not {0, 1} <= set(channels):
            raise InputError(f"region {region} lacks its donor or its acceptor row, so the file may be cut short.")
        blocks.append(
            Block(coercion.same_length([channels[0], channels[1]], f"region {region}"), str(region), padded=True)
        )
    notes: list[str] = [record("Each row's stored background was subtracted, as ebFRET does.")]
    return Reading(blocks, ["donor", "acceptor"], ["channel 0", "channel 1"], notes=notes)


READER = Reader("sftracer", "SFTracer .tsv: one row per molecule and channel", ("text",), _matches, _read)
