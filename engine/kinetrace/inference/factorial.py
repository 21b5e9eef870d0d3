"""The factorial model of a tethered bead: genuine states that go on switching while an artefact hides them.

A genuine chain s always moves by A. A second chain c is 0 while the bead is free, and the emission is then that of
s; otherwise it is c's own. From c = 0 it moves by a row that depends on s, and otherwise by one that depends on c.
Variational Bayes runs on the product of the chains, in which (c, s) is state c · G + s.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import emission, first_state, point_weights, selected, transitions, width
from kinetrace.inference.priors import Priors
from kinetrace.inference.steps import Steps
from kinetrace.kernels.conjugate import evidence, expectations
from kinetrace.running import Runner

_STAY_FREE, _STAY_HIDDEN = 10.0, 1.0  # the prior's dwell times, in units of its genuine lifetime
_SETTLED, _MOST_PASSES = 1e-3, 300


@dataclass(frozen=True)
class Factorial:
    genuine: Model  # of the genuine chain alone
    theta: NDArray  # (1, P) on the product, with only the second chain's part of the transitions
    path: NDArray  # (S,) on the product
    elbo: float


def fit_factorial(steps: Steps, priors: Priors, simple: NDArray, genuine: NDArray, runner: Runner) -> Factorial:
    """For one bead, from the statistics (P + 1,) of its simple model, and which of those states are genuine."""
    from scipy.special import digamma, gammaln

    stats = selected(simple, np.argsort(~genuine, kind="stable"))
    G, K, chain = int(genuine.sum()), len(genuine), Chain(steps)
    C = K - G + 1
    source = np.concatenate(
        [np.arange(G), np.repeat(np.arange(G, K), G)]
    )  # each product state's emission, and row of c
    prior, all_emissions = priors.default(G), priors.default(K)
    two = transitions(priors.default(2))[0]
    leave = two[1] / np.where(np.arange(K) < G, _STAY_FREE, _STAY_HIDDEN)
    alpha = np.repeat(leave[:, None] / max(C - 1, 1), C, 1)
    alpha[np.arange(K), np.maximum(np.arange(K) - G + 1, 0)] = two.sum() - leave
    emitted, moves = emission(stats), transitions(stats)
    switches = np.column_stack([moves[:, :G].sum(1), moves[:, G:]])
    own, starts, last = selected(stats, np.arange(G)), np.zeros(C), -np.inf
    smoother, theta, carrier = Smoother(chain, G * C), np.empty((1, width(G * C))), np.zeros((1, width(K) + 1))

    def expected_log(weights: NDArray) -> NDArray:
        return digamma(weights) - digamma(weights.sum(-1, keepdims=True))

    def marginal(weights: NDArray, counts: NDArray) -> float:
        return float(
            (gammaln(weights + counts) - gammaln(weights)).sum()
            - (gammaln((weights + counts).sum(-1)) - gammaln(weights.sum(-1))).sum()
        )

    for _ in range(_MOST_PASSES):
        runner.check()
        emission(carrier)[0] = emitted
        chain_s = expectations(prior, own[None], G)[0]
        second = np.repeat(expected_log(alpha + switches)[source], G, 1)
        emission(theta)[0] = emission(expectations(all_emissions, carrier, K))[0][:, source]
        transitions(theta)[0] = second + np.tile(transitions(chain_s), (C, C))
        first_state(theta)[0] = (expected_log(1 + starts)[:, None] + first_state(chain_s)).ravel()
        found = smoother(theta, exact=True)[0]
        pairs, tie = transitions(found).reshape(C, G, C, G), np.eye(K)[source]
        emitted, switches = emission(found) @ tie, tie.T @ pairs.sum(3).reshape(-1, C)
        first = first_state(found).reshape(C, G)
        starts, emission(own)[:], transitions(own)[:], first_state(own)[:] = (
            first.sum(1),
            0,
            pairs.sum((0, 2)),
            first.sum(0),
        )
        emission(carrier)[0] = emitted
        elbo = evidence(prior, own[None], G)[0] + evidence(all_emissions, carrier, K)[0] + found[-1]
        elbo += marginal(alpha, switches) + marginal(np.ones(C), starts)
        if abs(elbo - last) < _SETTLED:
            break
        last = elbo
    emission(own)[:] = emitted[:, :G]
    path = chain.path(theta, G * C)
    transitions(theta)[0] = second
    return Factorial(Model.of(prior, own[None]), theta, path, elbo + float(steps.log_jacobian[0]))


def simple_statistics(steps: Steps, level: NDArray, variance: NDArray, transition: NDArray) -> NDArray:
    """(P + 1,): the statistics of one bead under a stored simple model."""
    theta = point_weights(level, variance, transition, np.full(len(level), 1 / len(level)))
    return Smoother(Chain(steps), len(level))(theta[None], exact=True)[0]
