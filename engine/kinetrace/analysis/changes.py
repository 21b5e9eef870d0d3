"""Whether a condition differs from the reference, with the molecule as the unit of evidence.

A change is claimed only if two tests agree: one on the fitted figures and their errors, and one that leans on no
model, in which the molecules are dealt out anew between the two conditions.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from kinetrace.inference.recording.errors import Z95
from kinetrace.inference.recording.kinetics import Rates

SIGNIFICANCE = 0.05
_BESIDE_RATES = (
    0.1  # of that, for all else that is compared: it adds few false claims, and takes no power from the rates
)
_SAME_WITHIN = 1.5  # times; a ratio whose whole interval lies within that, either way, is called no change
_DEALS_PER_TEST, _FEWEST_DEALS, _MOST_DEALS = 200, 2000, 20_000


def holm(p_value: NDArray) -> NDArray:
    """Adjusted for all the comparisons that are not NaN."""
    tested = np.flatnonzero(np.isfinite(p_value))
    tested = tested[np.argsort(p_value.ravel()[tested], kind="stable")]
    adjusted = np.full(p_value.size, np.nan)
    adjusted[tested] = np.minimum(np.maximum.accumulate(p_value.ravel()[tested] * np.arange(len(tested), 0, -1)), 1)
    return adjusted.reshape(p_value.shape)


def dealt(statistic: Callable[[NDArray], NDArray], inside: NDArray, tests: int, jointly: bool = False) -> NDArray:
    """The share of random deals that give at least the statistic seen. It maps deals (D, N) of 0 and 1 to (D, ...).

    With `jointly`, each is set against a deal's largest, which allows for their number (Westfall and Young).
    """
    rng, deals = np.random.default_rng(0), int(np.clip(_DEALS_PER_TEST * tests, _FEWEST_DEALS, _MOST_DEALS))
    seen, batch = statistic(1.0 * inside[None])[0] * (1 - 1e-9), max(2_000_000 // len(inside), 1)
    counts = (min(batch, deals - done) for done in range(0, deals, batch))
    found = (statistic(rng.permuted(np.tile(1.0 * inside, (count, 1)), axis=1)) for count in counts)
    reached = sum(((own.max(1, keepdims=True) if jointly else own) >= seen).sum(0) for own in found)
    return np.divide(1 + reached, 1 + deals)


def _direction(events: NDArray, time: NDArray, inside: NDArray) -> NDArray:
    """The sign of the difference that `_ratio_statistic` measures."""
    first, second = (events[rows].sum(0) / (time[rows].sum(0) + 1e-12) for rows in (inside, ~inside))
    return np.sign(first - second)


def _ratio_statistic(events: NDArray, time: NDArray) -> Callable[[NDArray], NDArray]:
    """The difference between two groups' events per time, over its error from the scatter between their molecules."""
    terms = np.stack([events, time, events**2, events * time, time**2], 1).reshape(len(events), -1)

    def statistic(deals: NDArray) -> NDArray:
        first = deals @ terms
        n, t, nn, nt, tt = np.moveaxis(np.array([first, terms.sum(0) - first]).reshape(2, len(deals), 5, -1), 2, 0)
        rate = n / (t + 1e-12)
        variance = np.maximum(nn - 2 * rate * nt + rate**2 * tt, 0) / (t + 1e-12) ** 2
        return np.abs(rate[0] - rate[1]) / np.sqrt(variance.sum(0) + 1e-9 * rate.sum(0) ** 2 + 1e-300)

    return statistic


def rate_changes(
    each: Sequence[Rates], base: int, member: NDArray, jumps: NDArray, time: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Ratios with Fieller's interval on the roots (3, C, K, K), adjusted p-values (C, K, K), and each outcome in words.

    Each molecule's jumps (N, K, K) and time (N, K) must come from a fit that knows nothing of the conditions.
    """
    from scipy.special import ndtr

    a, error = np.sqrt([rates.rate[0] for rates in each]), np.array([rates.root_error for rates in each])
    b, var_a, var_b, size = a[base], (Z95 * error) ** 2, (Z95 * error[base]) ** 2, time.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(np.maximum(a**2 * var_b + b**2 * var_a - var_a * var_b, 0))
        low = np.where(a**2 <= var_a, 0, (a**2 - var_a) / (a * b + reach))
        high = np.where(b**2 <= var_b, np.inf, (a * b + reach) / (b**2 - var_b))
        ratio, z = np.array([a / b, low, high]) ** 2, np.abs(a - b) / np.hypot(error, error[base])
    ratio[:, base], z[base] = 1.0, np.nan
    ratio[:, np.isnan(a + b) | ((ratio[1] == 0) & (ratio[2] == np.inf))] = np.nan
    ratio[..., np.eye(size, dtype=bool)] = np.nan
    by_dealing = np.full(z.shape, np.nan)
    for c in np.flatnonzero(np.isfinite(z).any((1, 2))):
        rows = (member == c) | (member == base)
        counts, inside = (jumps[rows].reshape(-1, size * size), np.repeat(time[rows], size, 1)), member[rows] == c
        share = dealt(_ratio_statistic(*counts), inside, int(np.isfinite(z).sum()))
        by_dealing[c] = np.where(_direction(*counts, inside) == np.sign(a[c] - b).ravel(), share, 1).reshape(size, size)
    p_value = holm(np.maximum(2 * ndtr(-z), by_dealing))
    outcome = np.where((ratio[1] > 1 / _SAME_WITHIN) & (ratio[2] < _SAME_WITHIN), "no change", "not resolved")
    outcome = np.where(p_value < SIGNIFICANCE, np.where(a > b, "faster", "slower"), outcome).astype(object)
    outcome[base] = outcome[:, np.eye(size, dtype=bool)] = ""
    return ratio, p_value, outcome


def mean_changes(shown: NDArray, base: int, member: NDArray, values: NDArray, weights: NDArray) -> NDArray:
    """(C, M): which of M means over molecules differ from the reference's. Their intervals in `shown` (3, C, M) must
    lie apart, and dealing out the molecules' values (N, M) with their weights (N, M) must show the same."""
    side = 1 * (shown[1] > shown[2, base]) - (shown[2] < shown[1, base])
    changed, tests = np.zeros(side.shape, bool), (len(side) - 1) / _BESIDE_RATES
    for c in np.flatnonzero(side.any(1)):
        rows, known = (member == c) | (member == base), np.isfinite(shown[0, c] + shown[0, base])
        counts, inside = ((values * weights)[rows][:, known], weights[rows][:, known]), member[rows] == c
        share = dealt(_ratio_statistic(*counts), inside, int(tests), jointly=True)
        changed[c, known] = (share * tests < SIGNIFICANCE) & (_direction(*counts, inside) * side[c, known] > 0)
    return changed


def alternatives(each: Sequence[Rates]) -> list[list[int]]:
    """Sets of states of which no condition has more than one. Each state joins the nearest set that it can.

    A condition has a state if a rate into it is shown, or if one of its molecules is mostly there.
    """
    has = np.array([(rates.rate[1] > 0).any(0) for rates in each])
    for c, rates in enumerate(each):
        has[c, rates.fitted.scores.time_in.argmax(1)] = True
    sets: list[list[int]] = []
    for k in map(int, np.flatnonzero(has.any(0))):
        if apart := [own for own in sets if not has[has[:, k]][:, own].any()]:
            max(apart, key=max).append(k)
        else:
            sets.append([k])
    return [own for own in sets if len(own) > 1]


def level_changes(own: NDArray, member: NDArray, base: int) -> tuple[NDArray, NDArray, NDArray]:
    """Each condition's mean of the molecules' levels (3, C), its change from the reference (3, C), and the p-value (C,)
    of another distribution: the smaller of those for the mean and for the largest gap between the cumulative curves."""
    from scipy.special import stdtrit

    groups = [own[member == c] for c in range(member.max() + 1)]
    count, mean = np.array([len(group) for group in groups]), np.array([group.mean() for group in groups])
    error = np.array([group.std() / np.sqrt(len(group) - 1) if len(group) > 1 else np.inf for group in groups])
    sides, p_value = np.array([-1, 1])[:, None], np.full((len(groups), 2), np.nan)
    for c in set(range(len(groups))) - {base}:
        rows = np.flatnonzero((member == c) | (member == base))
        rows = rows[np.argsort(own[rows])]
        means = _ratio_statistic(own[rows, None] - own.mean(), np.ones((len(rows), 1)))

        def statistic(deals: NDArray, means: Callable[[NDArray], NDArray] = means) -> NDArray:
            return np.column_stack([means(deals), np.abs(np.cumsum(deals - deals[0].mean(), 1)).max(1)])

        p_value[c] = dealt(statistic, member[rows] == c, 2 * len(groups))
    reach = stdtrit(np.maximum(np.minimum(count, count[base]) - 1, 1), 0.975) * np.hypot(error, error[base])
    change = np.vstack([mean, mean + sides * reach]) - mean[base]
    change[:, base] = 0
    return (
        np.vstack([mean, mean + sides * stdtrit(np.maximum(count - 1, 1), 0.975) * error]),
        change,
        holm(p_value).min(1),
    )
