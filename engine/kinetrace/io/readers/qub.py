"""Text for QuB: traces below each other, parted by blank rows or, as SPARTAN writes them, by nothing at all."""

import math

from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, efficiency
from kinetrace.io.readers import bare
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Options, Reading, record

_SHORTEST = 10  # frames in a trace
_EVIDENCE = 6.0  # nats by which a length must beat chance, after allowing for the number of lengths tried


def common_length(signal: NDArray) -> int | None:
    """The length of traces that were joined end to end. One that has bleached ends in zeros, and the next is lit."""
    if not column_roles.is_efficiency(signal) or not efficiency.zeros_are_dark(signal):
        return None
    total, rises = len(signal), (signal[:-1] == 0) & (signal[1:] != 0)
    small = [size for size in range(2, math.isqrt(total) + 1) if total % size == 0]
    lengths = [size for size in {*small, *(total // size for size in small)} if size >= _SHORTEST]
    chance, scores = rises.mean(), []
    for length in lengths:
        joins = rises[length - 1 :: length]
        hits, share = joins.sum(), joins.mean()
        if share > chance:
            missed = (len(joins) - hits) * math.log((1 - share) / (1 - chance)) if share < 1 else 0
            scores.append((hits * math.log(share / chance) + missed, length))
    score, length = max(scores, default=(0.0, 0))
    return length if score > _EVIDENCE + math.log(max(len(lengths), 1)) else None


def _is_named(content: Content) -> bool:
    return ".qub." in content.name.rpartition("/")[2].lower()


def _matches(content: Content) -> bool:
    if len(content.grid.columns) != 1 or not content.numbers or content.names:
        return False
    return content.has_segments or _is_named(content) or common_length(content.grid.columns[0]) is not None


def _read(content: Content, options: Options) -> Reading:
    count = len(content.numbers)
    reading = bare.table(content, ["donor", "acceptor"] if count == 2 else ["signal"] * count)
    block, signal = reading.blocks[0], content.grid.columns[0]
    if content.grid.blanks or options.trace_length or count != 1:
        return reading
    if length := common_length(signal):
        block.breaks = range(length, len(signal), length)
        reading.notes.append(record(f"By where its dark frames end, it holds traces of {length} frames, end to end."))
    else:
        reading.notes.append(
            "Text for QuB may hold several traces end to end, and this one does not show where they join. It was "
            "read as one trace. If it holds more, set trace_length."
        )
    return reading


READER = Reader("qub", "QuB text: traces below each other, with or without blank rows", ("text",), _matches, _read)
