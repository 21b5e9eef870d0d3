"""What a fitted model predicts for the dwells: traces like the recorded ones are simulated, and idealized alike."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain
from kinetrace.inference.layout import point_weights
from kinetrace.inference.recording.likelihood import CameraLikelihood
from kinetrace.inference.recording.model import BETWEEN_POINTS, Recording
from kinetrace.inference.steps import Steps, block_sums
from kinetrace.kernels.jumps import expose, wandering
from kinetrace.kernels.recording import TAIL_WIDTH
from kinetrace.markov import exponential, generator
from kinetrace.simulation import tethered_motion

_SIMULATED_STEPS = 200_000


def idealized(steps: Steps, model: Recording) -> NDArray:
    """Each step's level under a model of one group."""
    if steps.kind == "tpm":
        chances = exponential(generator(model.rates[0]) * np.median(steps.step_time))
        theta = point_weights(model.level, model.noise**2, np.maximum(chances, 1e-12), model.start)
        return Chain.pooled(steps).path(theta[None], model.levels)
    likelihood = CameraLikelihood(steps)
    return likelihood(model, likelihood.layout(model), np.zeros(model.rates.shape[1:], bool)).path


def simulated(steps: Steps, model: Recording, rng: np.random.Generator) -> tuple[Steps, Recording]:
    """Molecules that switch, like these in length, frame time, gaps, levels and brightness; and their model."""
    lengths = np.minimum(steps.lengths, _SIMULATED_STEPS)
    rows = np.resize(rng.permutation(len(steps)), int(np.clip(_SIMULATED_STEPS / lengths.mean(), 1, 4000)))
    like, model, parts = steps.pieces(rows, 0, lengths[rows]), replace(model.of(rows), background=0.0), []
    for n, first in enumerate(rng.choice(len(model.start), len(rows), p=model.start)):
        values = np.column_stack([model.level + model.offset[n], model.noise**2, model.wander])[model.level_of]
        rates, length = model.rates[0] * like.step_time[n], int(like.lengths[n])
        drift = wandering(rng, float(np.exp(-like.step_time[n] / model.wander_time)), length)
        parts.append((*expose(rng, rates, int(first), float(model.exposure), values, length), drift))
    means, path, drift = (np.concatenate(part) for part in zip(*parts, strict=True))
    if steps.kind == "tpm":
        positions = tethered_motion(model.level.clip(-0.999, 0.999), model.noise, np.repeat(path, steps.stride), rng)
        data = block_sums(positions, np.arange(1, len(path) + 1) * steps.stride - 1, steps.stride) * like.seen[:, None]
        return replace(like, data=data.astype(np.float32)), model
    level, variance, wander = means.T
    ln_noise = np.repeat(model.scale, like.lengths) - (0 if like.light is None else model.power * like.light)
    noise, heavy = rng.standard_normal(len(path)), rng.random(len(path)) < model.tails
    noise[heavy] = rng.standard_t(3, heavy.sum()) * TAIL_WIDTH / np.sqrt(3)
    signal = level + wander * drift + noise * np.sqrt(variance * np.exp(2 * ln_noise) + (BETWEEN_POINTS * wander) ** 2)
    return replace(like, data=np.where(like.seen, signal, np.nan)[:, None].astype(np.float32)), model
