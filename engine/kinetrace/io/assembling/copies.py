"""Files that hold the molecules of other files again, as an efficiency or a version that was worked on."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.finding.sources import stem
from kinetrace.io.guessing import column_roles, likeness
from kinetrace.io.readings import Trace, record
from kinetrace.traces import efficiency

_ALIKE = 0.6  # what smoothing or idealizing leaves of the correlation, where there are states to see


def set_aside(read: Sequence[Outcome]) -> None:
    """Among the files of one condition."""
    _by_values([outcome for outcome in read if outcome.kind == "fret" and not outcome.is_no_recording])
    _by_name([outcome for outcome in read if outcome.traces and outcome.doubt is None])


def _by_values(read: Sequence[Outcome]) -> None:
    mains = [(outcome, trace) for outcome in read for trace in outcome.traces if "donor" in trace.channels]
    bare = [outcome for outcome in read if outcome.traces and "donor" not in outcome.traces[0].channels]
    if not mains or not bare:
        return
    copies = [_signal(trace) for outcome in bare for trace in outcome.traces]
    places = iter(likeness.originals(copies, [_signal(trace) for _, trace in mains]))
    for outcome in bare:
        own = [next(places) for _ in outcome.traces]
        found = [mains[i] for i in own if i is not None]
        if len(found) == len(own):
            set_aside_efficiency(outcome, found[0][0], [trace for _, trace in found])
        elif found:
            outcome.notes.append(
                f"{len(found)} of its {len(own)} traces are the FRET of molecules in other files, such as "
                f"{found[0][0].name}, and so count twice. Load it on its own, or leave it out."
            )


def _by_name(read: Sequence[Outcome]) -> None:
    """`mol1_smooth` beside `mol1`. It is not clear which of the two is wanted, so both stay."""
    paths = [f"{outcome.name.rpartition('/')[0]}/{stem(outcome.name)}" for outcome in read]
    by_path = dict(zip(paths, read, strict=True))
    for path, outcome in zip(paths, read, strict=True):
        ends = (found.start() for found in re.finditer(r"[-_. ]+[^\W\d_]|(?<=\d)[^\W\d_]", path))
        mains = (by_path[path[:end]] for end in ends if path[:end] in by_path)
        if any(_are_alike(outcome.traces, main.traces) for main in mains):
            outcome.notes.append(
                "By its name and its values it is another version of a file beside it, so those molecules count twice. "
                "Load only one version."
            )


def _are_alike(own: Sequence[Trace], others: Sequence[Trace]) -> bool:
    pairs = zip(own, others, strict=False)
    return len(own) == len(others) and bool(np.median([likeness.correlation(*map(_signal, p)) for p in pairs]) > _ALIKE)


def _signal(trace: Trace) -> NDArray:
    channels = trace.channels
    return efficiency(channels["donor"], channels["acceptor"]) if "donor" in channels else next(iter(channels.values()))


def set_aside_efficiency(outcome: Outcome, main: Outcome, originals: Sequence[Trace]) -> None:
    """The same molecules again, which would count twice."""
    if outcome.kind == "fret" and not all(map(_agrees, outcome.traces, originals)):
        main.notes.append(
            "The FRET in the file beside it disagrees with these intensities, so it may hold corrections. The "
            "intensities were used. To use the stored FRET, load those files alone."
        )
    outcome.insisted = False
    outcome.set_aside("skipped", f"it holds the same molecules as {main.name}, whose intensities were read.")
    main.notes.append(record("Files with only the FRET of the same molecules were not used."))


def _agrees(stored: Trace, main: Trace) -> bool:
    signal = stored.channels.get("signal", np.full(len(stored), np.nan))
    frames = min(len(stored), len(main))
    return column_roles.is_ratio(*(own[:frames] for own in (signal, main.channels["donor"], main.channels["acceptor"])))
