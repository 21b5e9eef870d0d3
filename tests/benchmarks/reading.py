"""How often the guesses of reading are right, on recorded molecules."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import kinetrace as kt
from kinetrace.io import Unsettled
from kinetrace.io.guessing import pairing
from kinetrace.notes import notes_in

_SETS = (
    "nfkb/free.zip",
    "kinsoft-experimental/expSet1.zip",
    "kinsoft-experimental/expSet3.zip",
    "kinsoft-experimental/actr_ncbd_10ms.zip",
    "fretboard/binary_example.traces",
    "openfret-json",
    "smacks",
)


def _pairs(path):
    traces = kt.load(path)
    return np.split(np.stack([traces["donor"], traces["acceptor"]]), np.cumsum(traces["length"].values)[:-1], axis=1)


def _outcome(path, name, truth):
    try:
        traces = kt.load(path)
    except Unsettled:
        return "asked"
    if name in traces and traces.sizes["trace"] == len(truth) and np.allclose(traces[name], truth.ravel()):
        return "right"
    return "wrong, with a note" if any(note.weight != "record" for note in notes_in(traces.attrs)) else "silently wrong"


def bare_tables(shared):
    """Tables without names, of 1 to 40 recorded molecules and 30 to 300 frames, in rows or in columns."""
    rng, tally = np.random.default_rng(0), {"pairs": Counter(), "efficiencies": Counter()}
    with tempfile.TemporaryDirectory() as folder:
        for source in _SETS:
            pairs = _pairs(shared / "data" / source)
            verdicts = Counter(pairing.verdict(*pair) for pair in pairs)
            yield f"{source}: {verdicts['apart'] + verdicts['unlike']} of {len(pairs)} true pairs fail the test"
            for _ in range(40):
                frames = rng.integers(30, 301)
                long = [pair[:, :frames] for pair in pairs if pair.shape[1] >= frames]
                chosen = rng.permutation(long)[: rng.integers(1, 41)]
                shares = (chosen[:, 1] / (chosen.sum(axis=1) + 1e-9)).round(4)
                for kind, matrix, name, truth in (
                    ("pairs", chosen.reshape(-1, frames), "acceptor", chosen[:, 1]),
                    ("efficiencies", shares, "signal", shares),
                ):
                    np.savetxt(path := Path(folder, "table.dat"), matrix if rng.random() < 0.5 else matrix.T, "%.8g")
                    tally[kind][_outcome(path, name, truth)] += 1
    for kind, counts in tally.items():
        yield f"{kind}: " + ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
