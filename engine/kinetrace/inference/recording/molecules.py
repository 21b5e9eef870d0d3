"""How molecules differ: each has its own offsets and noise, drawn from spreads that are learned from all of them.

Near its best values a molecule's likelihood is close to normal. So the spreads follow from small matrices, and the
molecules' own numbers can be integrated out (Laplace's method), with no further pass over the data.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.exposure import Exposure
from kinetrace.inference.recording.likelihood import CameraLikelihood, Scores
from kinetrace.inference.recording.model import Recording
from kinetrace.inference.recording.visits import Visits

_LEAST_SPREAD = 3e-3  # of the noise
_MOST_SPREAD = 3.0  # in standard units
_VISIT_STEPS = 8  # over which a typical visit averages the noise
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


def _offset_costs(model: Recording, offset: NDArray) -> NDArray:
    """(N,): minus the log prior density of these offsets, but for its constant."""
    return 0.5 * (offset @ model.precision * offset).sum(1)


def noise_costs(model: Recording, scores: Scores) -> NDArray:
    """(N,): the evidence that each molecule pays for a noise of its own."""
    room = np.log1p(noise_information(scores) * model.noise_spread**2)
    return 0.5 * ((model.scale / model.noise_spread) ** 2 + room)


def evidences(model: Recording, scores: Scores) -> NDArray:
    """(N,): each molecule's log-likelihood with its own numbers integrated out."""
    room = np.linalg.slogdet(np.eye(model.levels) + scores.information @ model.between)[1]
    return scores.value - _offset_costs(model, model.offset) - 0.5 * room - noise_costs(model, scores)


def renumbered(model: Recording, scores: Scores, likelihood: CameraLikelihood, layout: Exposure) -> Recording | None:
    """Try other places for each molecule's levels, which small steps cannot reach. None if no molecule gains."""
    offset, best = model.offset.copy(), scores.value - _offset_costs(model, model.offset)
    for trial, worth in (*_rungs(model, scores), _from_visits(model, scores, likelihood.visits)):
        rows = np.flatnonzero(worth)
        value = likelihood.values(replace(model, offset=trial), layout, rows) - _offset_costs(model, trial[rows])
        better = rows[gains := value > best[rows] + 0.05]
        offset[better], best[better] = trial[better], value[gains]
    return replace(model, offset=offset) if (offset != model.offset).any() else None


def _rungs(model: Recording, scores: Scores) -> Iterator[tuple[NDArray, NDArray]]:
    """The same levels one rung up the ladder, and one down; and the molecules for which that is plausible."""
    order, share = np.argsort(model.level), scores.time_in / (scores.time_in.sum(1, keepdims=True) + 1e-9)
    for was, becomes in ((order[:-1], order[1:]), (order[1:], order[:-1])):
        moved, weight = model.offset[:, was] + model.level[was] - model.level[becomes], share[:, was] + 1e-6
        common = np.average(moved, 1, weight)[:, None]
        trial = np.tile(common * model.shift**2 / np.diag(model.between).mean(), model.levels)
        trial[:, becomes] = np.where(weight > 0.02, moved, trial[:, becomes])
        yield trial, (_offset_costs(model, trial) < _offset_costs(model, model.offset) + 3) & (weight.sum(1) > 0.5)


def _from_visits(model: Recording, scores: Scores, visits: Visits) -> tuple[NDArray, NDArray]:
    """Offsets at the shift that best lays each molecule's visits on the levels; and the molecules that this moves far.

    One that is shifted by half a gap can otherwise settle with two of its levels in one state.
    """
    (N, L), row = model.offset.shape, visits.row
    variance = model.freedom**2 + model.wander**2 + model.noise**2 / _VISIT_STEPS
    grid = np.linspace(model.level.min() - 3, model.level.max() + 3, 400)
    density = np.exp(-0.5 * (grid[:, None] - model.level) ** 2 / variance) / np.sqrt(variance)
    logs, shifts = np.log(density.sum(1) + 1e-3), np.linspace(-4, 4, 17)
    fits = [np.bincount(row, visits.weight * np.interp(visits.level - z * model.shift, grid, logs), N) for z in shifts]
    shift = model.shift * shifts[(np.transpose(fits) - 0.5 * shifts**2).argmax(1)]
    k = np.abs((visits.level - shift[row])[:, None] - model.level).argmin(1)
    precision = visits.weight / (model.wander[k] ** 2 + model.noise[k] ** 2 / visits.length)
    weight, pull = (
        np.bincount(row * L + k, precision * x, N * L).reshape(N, L) for x in (1, visits.level - model.level[k])
    )
    trial = np.linalg.solve(weight[..., None] * np.eye(L) + model.precision, pull[..., None])[..., 0]
    return trial, (
        (np.abs(trial - model.offset) > 2 * np.sqrt(variance - model.freedom**2)) & (scores.time_in > 1)
    ).any(1)
