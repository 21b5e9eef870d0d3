"""How molecules differ: each has its own offsets and noise, drawn from spreads that are learned from all of them.

Near its best values a molecule's likelihood is close to normal. So the spreads follow from small matrices, and the
molecules' own numbers can be integrated out (Laplace's method), with no further pass over the data.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.exposure import Exposure
from kinetrace.inference.recording.likelihood import CameraLikelihood, Scores
from kinetrace.inference.recording.model import Recording

_LEAST_SPREAD = 3e-3  # of the noise
_MOST_SPREAD = 3.0  # in standard units
_PER_FRAME = 1.6  # information about ln(noise); 2 for purely normal noise, less with tails and wander


def noise_information(scores: Scores) -> NDArray:
    return _PER_FRAME * scores.time_in.sum(1)


def with_spreads(model: Recording, scores: Scores, turns: int = 3) -> Recording:
    """The spreads that best explain the molecules, by MacKay's fixed point, which reaches a spread of none quickly."""
    L, least = model.levels, _LEAST_SPREAD * model.noise.min()
    directions = np.vstack([np.ones(L), np.eye(L)])
    information = noise_information(scores)
    pull = scores.own_slopes(model)[1] + information * model.scale
    most = None
    for _ in range(turns):
        weight, towards = scores.level_weights(model)
        common = np.linalg.inv(weight.sum(0) + 1e-6 * np.eye(L))
        left = (towards - weight @ (common @ towards.sum(0))) @ directions.T
        along = weight @ directions.T
        expected = (directions.T * along.sum(0)).sum(0) - (along * (common @ along)).sum((0, 1))
        spread = np.append(model.shift, model.freedom) * _growth((left**2).sum(0), expected)
        if most is None:  # the normal form holds only nearby, so a spread may not run far from the offsets
            so_far = ((model.offset @ model.precision @ directions.T) ** 2).sum(0) / (np.maximum(expected, 0) + 1e-9)
            ratio, before = np.sqrt(so_far), np.append(model.shift, model.freedom)
            fewest, most = 0.4 * before * ratio.clip(0, 1), before * (1.2 * ratio).clip(0, 2) + 0.15 * model.noise.min()
        spread = np.clip(spread, np.maximum(least, fewest), np.minimum(most, _MOST_SPREAD))
        damping = 1 / (1 + information * model.noise_spread**2)
        own = damping * information + 1e-12
        left = damping * pull - own * (damping @ pull) / own.sum()
        noise_spread = model.noise_spread * _growth(left @ left, own.sum() - own @ own / own.sum())
        freedom = spread[1:] if L > 1 else np.full(1, least)
        model = replace(model, shift=spread[0], freedom=freedom, noise_spread=float(np.clip(noise_spread, 3e-3, 1.5)))
    return model


def _growth(seen: NDArray, expected: NDArray) -> NDArray:
    return np.sqrt(np.clip((seen + 1e-9) / (np.maximum(expected, 0) + 2e-9), 0.1, 10))


def prior_costs(model: Recording, offset: NDArray | None = None) -> NDArray:
    """(N,): minus the log prior density of each molecule's own numbers, but for its constant."""
    offset = model.offset if offset is None else offset
    return 0.5 * ((offset @ model.precision * offset).sum(1) + (model.scale / model.noise_spread) ** 2)


def evidences(model: Recording, scores: Scores) -> NDArray:
    """(N,): each molecule's log-likelihood with its own numbers integrated out."""
    room = np.linalg.slogdet(np.eye(model.levels) + scores.information @ model.between)[1]
    room += np.log1p(noise_information(scores) * model.noise_spread**2)
    return scores.value - prior_costs(model) - 0.5 * room


def renumbered(model: Recording, scores: Scores, likelihood: CameraLikelihood, layout: Exposure) -> Recording | None:
    """Try each molecule's levels one rung up and one down the ladder, which small steps cannot. None if none gains."""
    order, offset, best = np.argsort(model.level), model.offset.copy(), scores.value - prior_costs(model)
    share = scores.time_in / (scores.time_in.sum(1, keepdims=True) + 1e-9)
    for was, becomes in ((order[:-1], order[1:]), (order[1:], order[:-1])):
        moved, weight = model.offset[:, was] + model.level[was] - model.level[becomes], share[:, was] + 1e-6
        common = np.average(moved, 1, weight)[:, None]
        trial = np.tile(common * model.shift**2 / np.diag(model.between).mean(), model.levels)
        trial[:, becomes] = np.where(weight > 0.02, moved, trial[:, becomes])
        cost = prior_costs(model, trial)
        rows = np.flatnonzero((cost < prior_costs(model) + 3) & (weight.sum(1) > 0.5))
        value = likelihood.values(replace(model, offset=trial), layout, rows) - cost[rows]
        better = rows[gains := value > best[rows] + 0.05]
        offset[better], best[better] = trial[better], value[gains]
    return replace(model, offset=offset) if (offset != model.offset).any() else None
