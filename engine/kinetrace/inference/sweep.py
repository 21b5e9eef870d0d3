"""The empirical Bayes fits of 1, 2, … states. Large data is searched on a sample, and the fit then carried over.

Fits of more states than the data has only show how little those gain, so they get a smaller sample and fewer passes.
That quick search need not wait for the count, and runs beside it.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from kinetrace.inference.ensemble import Model
from kinetrace.inference.search import SAMPLE_STEPS, Search
from kinetrace.running import thread_count

_QUICK_SAMPLE_STEPS = 36_000
# For a sample's fit to converge on all the data: steps times passes, and the fewest passes.
_EFFORT, _QUICK_EFFORT = (20_000_000, 32), (4_000_000, 2)


class Sweep:
    """`whole` is the search on all the data, and `counts` are the numbers of states that are wanted."""

    def __init__(self, whole: Search, counts: list[int]) -> None:
        self.whole, self.counts = whole, counts
        quick = self._sampled(_QUICK_SAMPLE_STEPS)
        # Only the common numbers are carried over from a sample, so polishing its traces gains little.
        self._quick = whole if quick is whole else replace(quick, most_rounds=1)
        self._quick_fit = _by_size(self._quick)

    def _sampled(self, size: int) -> Search:
        whole = self.whole
        sample = whole.chain.steps.sample(size, np.random.default_rng(whole.seed))[0]
        if sample is whole.chain.steps:
            return whole
        return Search.of(sample, whole.priors, whole.learn, whole.seed, whole.runner)

    @contextmanager
    def begun(self) -> Iterator[None]:
        """Meanwhile, the quick search goes on with whatever cores are idle. That changes no result."""
        pool, fit = ThreadPoolExecutor(1, "kinetrace-sweep"), self._quick_fit
        try:
            if thread_count() > 1 and self.whole.runner.executor is None:
                ahead = {size: pool.submit(fit, size) for size in range(1, max(self.counts) + 1)}
                self._quick_fit = lambda size: ahead[size].result()
            yield
        finally:
            pool.shutdown(cancel_futures=True)

    def fits(self, real: int | None, report: Callable[[float, str], None]) -> Iterator[Model]:
        """The best model found for each number, smallest first. The data has `real` states, if that is known."""
        whole, most, last = self.whole, max(self.counts), None
        thorough = self._sampled(SAMPLE_STEPS)
        thorough_fit = self._quick_fit if self._quick is whole else _by_size(thorough)
        for size in range(1, most + 1):
            report((size - 1) ** 2 / most**2, f"Fitting {size} state{'s' * (size > 1)}")
            spare = real is not None and size > real
            best = self._quick_fit(size) if spare else thorough_fit(size)
            if size not in self.counts:
                continue
            if (self._quick if spare else thorough) is not whole:
                effort, fewest = _QUICK_EFFORT if spare else _EFFORT
                passes = max(effort // len(whole.chain.steps.data), fewest)
                best = whole.extended(best, passes)
                if last is not None and last.states == size - 1 and best.elbo < last.elbo:
                    best = max(best, whole.with_empty_state(last, passes), key=lambda fit: fit.elbo)
            yield (last := best)


def _by_size(search: Search) -> Callable[[int], Model]:
    """The search's fit of a number of states, grown when it is first asked for."""
    growing, found = search.growing(), list[Model]()

    def fit(size: int) -> Model:
        while len(found) < size:
            found.append(next(growing))
        return found[size - 1]

    return fit
