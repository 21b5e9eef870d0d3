"""The same mathematics in plain NumPy and by enumeration, to test the kernels against."""

import itertools

import numpy as np
from scipy.special import digamma, gammaln, logsumexp


def four_numbers(values):
    """(T, 4): n, yy, yu, uu of scalar values; a gap is all zeros."""
    x = np.asarray(values, float)
    return np.nan_to_num(np.column_stack([0 * x + 1, x * x, x, 0 * x + 1]))


def enumerated(steps, theta, size):
    """Every path through steps (T, 4), with its statistics and its log-weight."""
    paths, rows = list(itertools.product(range(size), repeat=len(steps))), []
    for path in paths:
        chosen = np.eye(size)[list(path)]
        rows.append(np.concatenate([(steps.T @ chosen).ravel(), (chosen[:-1].T @ chosen[1:]).ravel(), chosen[0]]))
    return np.array(paths), np.array(rows), np.array(rows) @ theta


def forward_backward(log_emission, log_transition, log_start):
    """ln Z and the state probabilities (T, K)."""
    forward, backward = np.zeros_like(log_emission), np.zeros_like(log_emission)
    forward[0] = log_start + log_emission[0]
    for t in range(1, len(forward)):
        forward[t] = np.logaddexp.reduce(forward[t - 1][:, None] + log_transition) + log_emission[t]
        backward[-1 - t] = np.logaddexp.reduce(log_transition + log_emission[-t] + backward[-t], axis=1)
    ln_z = logsumexp(forward[-1])
    return ln_z, np.exp(forward + backward - ln_z)


def elbo(values, prior, posterior):
    """ln Z − KL for one trace. Both distributions are (m, beta, a, b, alpha, rho)."""
    (m0, beta0, a0, b0, alpha0, rho0), (m, beta, a, b, alpha, rho) = prior, posterior
    x = np.asarray(values)[:, None]
    emission = np.nan_to_num(0.5 * (digamma(a) - np.log(2 * np.pi * b) - a / b * (x - m) ** 2 - 1 / beta))

    def expected_log(weights):
        return digamma(weights) - digamma(weights.sum(-1, keepdims=True))

    def dirichlet_kl(new, old):
        normalisers = (gammaln(new.sum(-1)) - gammaln(old.sum(-1))).sum() - (gammaln(new) - gammaln(old)).sum()
        return normalisers + ((new - old) * expected_log(new)).sum()

    normal = 0.5 * (np.log(beta / beta0) + beta0 / beta - 1 + beta0 * a / b * (m - m0) ** 2)
    gamma = (a - a0) * digamma(a) - gammaln(a) + gammaln(a0) + a0 * np.log(b / b0) + a * (b0 - b) / b
    ln_z = forward_backward(emission, expected_log(alpha), expected_log(rho))[0]
    return ln_z - (normal + gamma).sum() - dirichlet_kl(alpha, alpha0) - dirichlet_kl(rho, rho0)
