"""The search for the levels of a recording: a model for each number of them, for as long as more are in sight."""

from dataclasses import replace
from functools import partial

import numpy as np

from kinetrace.inference.recording.climbing import Fitted
from kinetrace.inference.recording.distinct import standing, too_broad
from kinetrace.inference.recording.hopping import Hopping, hopping_rival
from kinetrace.inference.recording.levels import SAMPLE_STEPS, Data, evidence
from kinetrace.inference.recording.starts import FRESH, one_level, with_one_more
from kinetrace.inference.steps import smoothed
from kinetrace.running import in_threads

_RACE_STEPS = 16_000  # that the starts are compared on
_LITTLE = 0.02  # nats a step; real wander gains about half of that from further levels, and plain steps far more
_MOST_UNASKED = 6  # levels, as many as are tried by default


class Growth:
    """`fits` has the best model found for 1, 2, … levels. Large data is searched on a `sample`, cut from its `rows`."""

    def __init__(self, data: Data, most: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.sample, self.rows = data.sample(SAMPLE_STEPS, rng)
        self._few, self._among = self.sample.sample(_RACE_STEPS, rng)
        self._values = smoothed(self.sample.steps)
        # A condition that seldom leaves one level would pass for static molecules. So among conditions those join
        # only after the race, and only where the conditions have several molecules each.
        self._static = 0.2 * (len(data.steps) >= (3 * data.groups if data.groups > 1 else 2))
        self._rival: tuple[Fitted, Hopping] | None = None
        self.fits = {1: self.sample.fitted(one_level(self.sample, self._values), 10)}
        self.runners_up = dict[int, list[Fitted]]()  # other fits of the same numbers
        while self._goes_on(most):
            size = len(self.fits) + 1
            data.runner.report(min((size - 2) / most, 1), f"Looking for {size} levels")
            self.fits[size], *self.runners_up[size] = self._grown(self.fits[size - 1])

    @property
    def likeliest(self) -> Fitted:
        return max(self.fits.values(), key=evidence)

    @property
    def rival(self) -> Hopping:
        """Free levels, with the noise of the likeliest fit."""
        if self._rival is None or self._rival[0] is not self.likeliest:
            self._rival = self.likeliest, hopping_rival(self.likeliest, self.sample.likelihood.visits)
        return self._rival[1]

    def plainly_steps(self, fitted: Fitted) -> bool:
        """Whether traces jump between its levels, and do not just wander about one."""
        return evidence(fitted) - evidence(self.fits[1]) > _LITTLE * len(self.sample.steps.data)

    def _grown(self, smaller: Fitted) -> list[Fitted]:
        """The fits of one more level that were finished, from the best. The starts first race on a few traces."""
        static = self._static * (self.sample.groups == 1)
        starts = with_one_more(self.sample, smaller, self._values)
        race = partial(self._few.fitted, passes=5, held=frozenset({"exposure"}))
        raced = in_threads(race, [replace(start.of(self._among), static=static) for start in starts])
        winner = int(np.argmax([evidence(fitted) for fitted in raced]))
        finished = [self._finished(raced[winner])]
        judged = standing(finished[0])
        if judged.sound and judged.barely:  # so close a call is not left to a short race
            finished += in_threads(self._finished, raced[:winner] + raced[winner + 1 :])
        elif not judged.sound and winner >= FRESH and standing(raced[0]).sound:  # the winner had a head start
            finished.append(self._finished(raced[0]))
        return sorted(finished, key=evidence, reverse=True)

    def _finished(self, raced: Fitted) -> Fitted:
        start = replace(self.sample.carried(raced.model, self._among), static=raced.model.static or self._static)
        fitted = self.sample.fitted(start, 10, caution=0.3)
        if standing(fitted).sound and not fitted.converged:
            fitted = self.sample.fitted(fitted.model, 14, caution=0.03)
        return fitted

    def _goes_on(self, most: int) -> bool:
        """Until a level gains nothing, or two in turn have gained little and made no state; but not while levels are
        missing. Past `most` it goes only where too few levels would pass for one, or for a continuum."""
        size = len(self.fits)
        if size == 1 or size >= max(most, _MOST_UNASKED):
            return size == 1
        last, states = self.fits[size], max(count for count, fit in self.fits.items() if standing(fit).sound)
        if size >= most and not (self.plainly_steps(last) and (states == 1 or too_broad(self.fits[states]))):
            return False
        enough = _LITTLE * len(self.sample.steps.data) if size - states >= 2 else 0
        return evidence(last) - evidence(self.fits[size - 1]) > enough or self._levels_missing()

    def _levels_missing(self) -> bool:
        """With slow switching, too few levels each gain little. They show by being broad, or by losing to free ones."""
        best, plain = self.likeliest, self.plainly_steps(self.likeliest)
        return (plain and too_broad(best)) or ((plain or self.rival.gaps) and self.rival.lead > 0)
