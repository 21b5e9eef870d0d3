"""Longer recordings, for the tests that need molecules to behave as molecules do."""

import numpy as np

from kinetrace.notes import notes_in


def efficiencies(count, frames=200, switching=0.05, seed=0):
    """Molecules × frames. `switching` is the chance per frame, and 0.5 leaves no memory."""
    rng = np.random.default_rng(seed)
    high = (np.cumsum(rng.random((count, frames)) < switching, axis=1) + rng.integers(2, size=(count, 1))) % 2
    return (0.25 + 0.5 * high + rng.normal(0, 0.04, high.shape)).round(4)


def intensities(count, frames=200, switching=0.05, seed=0):
    """Donors and acceptors, each molecules × frames."""
    level, rng = efficiencies(count, frames, switching, seed), np.random.default_rng(seed + 1)
    return tuple((1000 * share + rng.normal(0, 40, level.shape)).round(1) for share in (1 - level, level))


def note_with(traces, words):
    (note,) = [note for note in notes_in(traces.attrs) if words in note]
    return note
