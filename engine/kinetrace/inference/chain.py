"""Lays traces out for the vector kernels, and runs passes over them."""

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.steps import Steps, ranges
from kinetrace.kernels.forward_backward import smooth
from kinetrace.kernels.paths import viterbi
from kinetrace.kernels.simd import LANES
from kinetrace.running import in_threads

SEGMENT = 1024  # steps; what a vector of segments needs then stays in the second-level cache
_TASK = 100_000  # steps that are worth a thread of their own
_SETTLED = 1e-9


class Chain:
    """Runs of the hidden chain: run i is trace `rows[i]` under row `owner[i]` of theta.

    By default each trace is run once and owns its parameters. Runs with one owner must be neighbours.
    """

    def __init__(self, steps: Steps, rows: NDArray | None = None, owner: NDArray | None = None) -> None:
        self.steps = steps
        self.rows = np.arange(len(steps)) if rows is None else rows
        self.owner = np.arange(len(self.rows)) if owner is None else owner
        self.size = int(self.owner[-1]) + 1
        lengths = steps.lengths[self.rows]
        pieces = -(-lengths // SEGMENT)
        run, piece = np.repeat(np.arange(len(lengths)), pieces), ranges(np.zeros_like(pieces), pieces)
        begin, end = (lengths[run] * (piece + i) // pieces[run] for i in (0, 1))
        self.segments = np.column_stack([steps.edges[self.rows][run] + begin, end - begin, self.owner[run], piece > 0])
        self.linked = int(pieces.max()) - 1
        self.owner_starts = np.searchsorted(self.segments[:, 2], np.arange(self.size))
        order = np.argsort(begin - end, kind="stable")
        work = np.cumsum((end - begin)[order])[LANES - 1 :: LANES] // _TASK
        self.tasks = [task for task in np.split(order, LANES * (np.flatnonzero(np.diff(work)) + 1)) if len(task)]

    @classmethod
    def pooled(cls, steps: Steps) -> "Chain":
        """Every trace under one set of parameters."""
        return cls(steps, owner=np.zeros(len(steps), np.int64))

    def spans(self) -> tuple[NDArray, NDArray]:
        """Where each owner's steps begin and end."""
        last = np.append(self.owner_starts[1:], len(self.segments)) - 1
        return self.segments[self.owner_starts, 0], self.segments[last, 0] + self.segments[last, 1]

    def path(self, theta: NDArray, states: int) -> NDArray:
        """The most probable state, from 0, of every step. Each trace must be run at most once."""
        steps = self.steps
        path = np.zeros(len(steps.data), np.int8)
        spans = np.column_stack([steps.edges[self.rows], steps.lengths[self.rows], self.owner])
        parts = np.array_split(spans, min(len(self.tasks), len(spans)))
        in_threads(lambda part: viterbi(steps.data, steps.jitter, part, theta, states, path), parts)
        return path


class Smoother:
    """Repeated forward-backward passes over a chain.

    The segments of a long trace use what their neighbours said in the pass before. That is exact once the
    parameters stop changing, and costs nothing while they converge.
    """

    def __init__(self, chain: Chain, states: int) -> None:
        self.chain = chain
        self._messages = np.full((2, len(chain.segments), states), 1 / states)
        self._spare = self._messages.copy() if chain.linked else self._messages
        self._cold = True

    def __call__(self, theta: NDArray, exact: bool = False) -> NDArray:
        """(owners, P + 1): the expected statistics, then the entropy of the paths."""
        chain, steps = self.chain, self.chain.steps
        out = np.empty((len(chain.segments), theta.shape[1] + 1))

        def run(task: NDArray) -> None:
            smooth(steps.data, steps.jitter, chain.segments, task, theta, *self._messages, *self._spare, out)

        for _ in range(1 + (chain.linked if exact else min(chain.linked, self._cold))):
            in_threads(run, chain.tasks)
            self._messages, self._spare = self._spare, self._messages
            if exact and np.abs(self._messages - self._spare).max() < _SETTLED:
                break
        self._cold = False
        return out if len(out) == chain.size else np.add.reduceat(out, chain.owner_starts)
