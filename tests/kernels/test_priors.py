import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from kinetrace.inference.layout import Conjugate, emission, selected, transitions, width
from kinetrace.kernels.conjugate import evidence, expectations, swap_labels
from kinetrace.kernels.hyper import improve
from tests import plain


def random_case(rng, size, count):
    """A prior over many orders of magnitude, and the statistics of random paths through random values."""
    beta, a, b, rho = 10 ** rng.uniform(-3, 4, (4, size))
    prior = Conjugate(rng.normal(size=size), beta, a, b, 10 ** rng.uniform(-5, 4, (size, size)), rho)
    values, rows = rng.normal(rng.normal(size=(count, 1)), rng.uniform(0.5, 2, (count, 1)), (count, 30)), []
    paths = [rng.choice(size, 30, p=rng.dirichlet(np.full(size, 3))) for _ in range(count)]
    for x, chosen in zip(values, np.eye(size)[np.array(paths)], strict=True):
        sums = plain.four_numbers(x).T @ chosen
        rows.append(np.concatenate([sums.ravel(), (chosen[:-1].T @ chosen[1:]).ravel(), chosen[0], [0]]))
    return prior, np.array(rows), values, paths


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_evidence_is_the_product_of_one_step_predictions(seed, size):
    prior, rows, values, paths = random_case(np.random.default_rng(seed), size, 2)
    m, beta, a, b, alpha, rho = (part.copy() for part in prior)
    expected = np.log(rho[paths[1][0]] / rho.sum())
    for t, (x, k) in enumerate(zip(values[1], paths[1], strict=True)):
        expected += stats.t.logpdf(x, 2 * a[k], m[k], np.sqrt(b[k] * (beta[k] + 1) / (a[k] * beta[k])))
        b[k] += 0.5 * beta[k] / (beta[k] + 1) * (x - m[k]) ** 2
        m[k], beta[k], a[k] = (beta[k] * m[k] + x) / (beta[k] + 1), beta[k] + 1, a[k] + 0.5
        if t:
            expected += np.log(alpha[paths[1][t - 1], k] / alpha[paths[1][t - 1]].sum())
            alpha[paths[1][t - 1], k] += 1
    assert evidence(prior.row(), rows, size)[1] == pytest.approx(expected, rel=1e-9, abs=1e-7)
    theta = expectations(prior.row(), rows, size)[1]
    logs = special.digamma(alpha) - special.digamma(alpha.sum(1, keepdims=True))
    np.testing.assert_allclose(transitions(theta), logs, rtol=1e-9, atol=1e-10)
    at_zero = 0.5 * (special.digamma(a) - np.log(2 * np.pi * b) - a / b * m**2 - 1 / beta)
    np.testing.assert_allclose(emission(theta)[0] + emission(theta)[3], at_zero, rtol=1e-8, atol=1e-9)


def test_the_empirical_bayes_step_reaches_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(0)
    rows, weights = random_case(rng, 2, 61)[1], rng.random(61)
    bounds = np.outer([-6.0, 6.0], np.ones(width(2)))

    def prior_at(x):
        return np.concatenate([x[:2], np.exp(x[2:6]), np.exp(x[4:6] + x[6:8]), np.exp(x[8:])])

    best = optimize.minimize(lambda x: -weights @ evidence(prior_at(x), rows, 2), np.zeros(width(2)), bounds=bounds.T)
    found = improve(prior_at(np.zeros(width(2))), rows, weights, 2, bounds, 60, 0, 5)
    assert weights @ evidence(found, rows, 2) == pytest.approx(-best.fun, abs=0.02)


@given(st.integers(0, 10**6))
def test_swapping_two_labels_picks_the_better_order(seed):
    prior, rows, *_ = random_case(np.random.default_rng(seed), 2, 11)
    best = np.maximum(evidence(prior.row(), rows, 2), evidence(prior.row(), selected(rows, [1, 0]), 2))
    np.testing.assert_allclose(evidence(prior.row(), swap_labels(prior.row(), rows, 2, -1), 2), best, atol=1e-6)
