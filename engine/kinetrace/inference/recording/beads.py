"""Tethered beads in place of a camera's traces. Each keeps its own fitted states, and only the rates are free."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import emission, states_in, transitions
from kinetrace.inference.recording.errors import Z95
from kinetrace.inference.recording.exposure import Exposure
from kinetrace.inference.recording.likelihood import Scores
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.steps import Steps
from kinetrace.markov import exponential, generator


@dataclass(frozen=True)
class BeadLikelihood:
    """`theta` may cover C copies of the K states, as in the factorial model. Its transitions hold only the
    log-weights of moving between copies, which are zero for a single copy."""

    steps: Steps
    beads: Model
    theta: NDArray
    group: NDArray
    whole = False

    @classmethod
    def with_model(
        cls, steps: Steps, beads: Model, product: NDArray | None = None
    ) -> tuple["BeadLikelihood", Recording]:
        """And a model to start from, whose `level` is a state's memory and whose `noise` is that of a move."""
        theta, (memory, variance) = beads.theta() if product is None else product.copy(), beads.typical()
        transitions(theta)[:] *= product is not None
        step_time, moves = float(np.median(steps.step_time)), transitions(beads.stats).sum(0)
        rates = moves * (1 - np.eye(beads.states)) / (moves.sum(1, keepdims=True) + 1) / step_time
        model = Recording.guessed(memory, 1.0, step_time, 1, len(steps))
        model = replace(model, rates=rates[None], noise=np.sqrt(variance), wander=0 * memory, static=0.0, exposure=0.0)
        return cls(steps, beads, theta, np.zeros(len(steps), int)), model

    def of(self, rows: NDArray) -> "BeadLikelihood":
        beads = Model(self.beads.prior, self.beads.stats[rows], self.beads.bound[rows])
        return BeadLikelihood(self.steps.subset(rows), beads, self.theta[rows], self.group[rows])

    def layout(self, model: Recording, exposed: bool = False) -> Exposure:
        return Exposure(model.level, model.level_of, 0)

    def __call__(self, model: Recording, layout: Exposure, varied: NDArray) -> Scores:
        (N, K), time, chain = model.offset.shape, self.steps.step_time[:, None, None], Chain(self.steps)
        X = generator(model.rates)[self.group] * time
        theta, chances, copies = self.theta.copy(), np.maximum(exponential(X), 1e-30), states_in(self.theta) // K
        transitions(theta)[:] += np.tile(np.log(chances), (copies, copies))
        stats = Smoother(chain, K * copies)(theta, exact=True)
        moves = transitions(stats).reshape(N, copies, K, copies, K).sum((1, 3))
        slopes = exponential(X.mT, moves / chances) * time
        return Scores(
            value=(stats[:, :-1] * theta).sum(1) + stats[:, -1],
            row=np.arange(N),
            drift=np.zeros((N, K)),
            rates=slopes - np.diagonal(slopes, axis1=1, axis2=2)[..., None],
            first=np.repeat([[1.0, 0.0]], K, 1).repeat(N, 0),
            signal=np.zeros((N, 3 * K + 5)),
            time_in=emission(stats)[:, 0].reshape(N, copies, K).sum(1) / (2 * self.steps.stride),
            information=np.zeros((N, K, K)),
            path=np.empty(0, np.int8),
        )

    def levels(self, model: Recording, scores: Scores, weights: NDArray) -> tuple[NDArray, NDArray]:
        """The RMS of these beads' states, whose error is that between beads and that of sampling an RMS."""
        steps, posterior, seen = self.steps, self.beads.posterior(), emission(self.beads.stats)[:, 0]
        known, heights = weights[:, None] * (self.beads.say + 1e-15), steps.height(posterior.m, posterior.variance)
        typical, memory = (
            steps.height(model.level, model.noise**2),
            (1 + model.level**2) / np.maximum(1 - model.level**2, 1e-4),
        )
        mean = np.average(heights, 0, known)
        error = np.sqrt(np.average((heights - mean) ** 2, 0, known) / np.maximum(known.sum(0) - 1, 1))
        error = np.hypot(error, typical * np.sqrt(memory / (2 * weights @ seen + 1)))
        level = typical + mean - np.average(heights, 0, self.beads.say + 1e-15)
        return level + np.outer([0, -Z95, Z95], error), steps.scale * model.noise
