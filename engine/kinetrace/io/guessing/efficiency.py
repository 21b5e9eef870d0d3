"""Whether an efficiency that a file stores agrees with its intensities, and where it stands for darkness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import decide

_LONG_RUN = 5  # frames; noise that was clipped at 0 seldom stays there so long


def disagreement(stored: NDArray, donor: NDArray, acceptor: NDArray, to_use_it: dict[str, Any]) -> list[str]:
    """A note, unless the stored efficiency is that of the intensities. Zeros in it mark dark frames."""
    lit = np.isfinite(stored) & (stored != 0)
    trio = stored[lit], donor[lit], acceptor[lit]
    if not lit.any() or column_roles.is_ratio(*trio):
        return []
    if column_roles.is_ratio(trio[0], trio[2], trio[1]):
        text = "The file's FRET is donor / (donor + acceptor), so the two may be swapped. If so, set swap."
        return [decide(text, "Swap donor and acceptor", swap=True)]
    how = f"set variable to {to_use_it['variable']!r}" if "variable" in to_use_it else "give it the role 'signal'"
    text = (
        "The file's FRET disagrees with acceptor / (donor + acceptor), so it may hold corrections. The intensities "
        f"were used. To use the stored FRET, {how}."
    )
    return [decide(text, "Use the stored FRET", **to_use_it)]


def zeros_are_dark(signal: NDArray) -> bool:
    """Whether a noisy efficiency is exactly 0 for long runs, as SPARTAN and others write it where no dye shines."""
    zero = signal == 0
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    is_measured = not zero.all() and not column_roles.is_stepped(signal[~zero]) and not column_roles.is_whole(signal)
    return is_measured and bool(runs[runs >= _LONG_RUN].sum() > 0.5 * runs.sum())
