"""Lasers that take turns by row in a file that does not say so."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.guessing import alternation, pairing
from kinetrace.io.readings import Choice, Options, Question, Reading, Trace, decide

_MOST_TRACES = 30
_MOST_LASERS = 4  # a longer cycle may also be that of a stimulus


def separate(outcome: Outcome, reading: Reading, options: Options) -> None:
    """Make one frame of each two rows if the donor is lit in only one of them. Any other pattern is asked about."""
    is_light = outcome.kind in ("fret", "intensity") or outcome.kind_guessed
    rows = _period(outcome.traces) if is_light and outcome.format != "kinetrace" else None
    if rows is None:
        return
    cause = f"its values repeat a pattern every {rows} rows, as when lasers or channels take turns."
    advice = "Keep only the rows of the donor's laser, with a column for each channel"
    if options.format is not None or rows > _MOST_LASERS:
        reading.notes.append(f"Every row was read as a frame, but {cause} If so, levels and rates are wrong. {advice}.")
        return
    firsts = _donor_rows(outcome.traces) if rows == 2 else None
    as_frames = f"If every row is a frame all the same, set format to {outcome.format!r}."
    if firsts is None:
        choice = Choice("Every row is a frame, all the same", {"format": outcome.format})
        raise Question(cause, f"{advice}, and check that the donor comes first. {as_frames}", [choice])
    outcome.traces = [_paired(trace, first) for trace, first in zip(outcome.traces, firsts, strict=True)]
    text = (
        "Two lasers seem to take turns by row. The rows with the brighter donor were read as the frames, and the "
        "acceptor in the others as under its own laser; the donor in those was not used. The frame time is that of "
        f"two rows, also if you set it. {as_frames}"
    )
    reading.notes.append(decide(text, "Read every row as a frame", format=outcome.format))


def _period(traces: list[Trace]) -> int | None:
    """Dark spots and junk show no pattern, so one trace in ten is enough."""
    sample = traces[:: 1 + len(traces) // _MOST_TRACES]
    found = Counter(max(alternation.period(own) or 0 for own in trace.channels.values()) for trace in sample)
    del found[0]
    return found.most_common(1)[0][0] if 10 * found.total() >= len(sample) else None


def _donor_rows(traces: list[Trace]) -> list[int] | None:
    """Each trace's first row under the donor's laser. None unless the other rows are without a working donor."""
    if any(set(trace.channels) != {"donor", "acceptor"} or len(trace) < 2 for trace in traces):
        return None
    donors = [trace.channels["donor"] for trace in traces]
    own = [alternation.brighter_row(donor) for donor in donors]
    shown = {i: own[i] for i, donor in enumerate(donors) if alternation.period(donor) == 2}
    others = ((donors[i][1 - row :: 2], traces[i].channels["acceptor"][1 - row :: 2]) for i, row in shown.items())
    if not shown or pairing.overall(pairing.tally(others)) == "together":
        return None
    # Where all that show it agree, they are of one movie, and speak for those with a dim donor.
    return [next(iter(shown.values()))] * len(traces) if len(set(shown.values())) == 1 else own


def _paired(trace: Trace, first: int) -> Trace:
    """Each row under the donor's laser with the other row of its cycle. Half a cycle at the end is kept with gaps."""

    def turn(values: NDArray, row: int, gap: float | bool = np.nan) -> NDArray:
        return np.append(values, [gap] * (len(values) % 2)).astype(values.dtype)[row::2]

    donor, acceptor = trace.channels["donor"], trace.channels["acceptor"]
    return replace(
        trace,
        channels={
            "donor": turn(donor, first),
            "acceptor": turn(acceptor, first),
            "acceptor_direct": turn(acceptor, 1 - first),
        },
        frame_time=None if trace.frame_time is None else 2 * trace.frame_time,
        crop=None if trace.crop is None else ((trace.crop[0] + 1 - first) // 2, (trace.crop[1] + 1 - first) // 2),
        used=None if trace.used is None else turn(trace.used, first, False),
    )
