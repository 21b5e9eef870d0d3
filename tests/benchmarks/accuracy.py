"""How often the answers are right, on simulations with known truth."""

import numpy as np

import kinetrace as kt
from kinetrace.markov import equilibrium
from tests import public_data
from tests.benchmarks.measuring import claims_anything, on_all_cores
from tests.public_data import off_diagonal


def published(shared):
    """The kinSoft challenge."""
    for level in (1, 2, 3):
        result = kt.estimate_rates(kt.fit(public_data.kinsoft_training(shared, level)))
        rates, truth = off_diagonal(result["rates"]["rate"]), public_data.KINSOFT_RATES.get(level)
        error = f", mean rate error {np.abs(rates / truth - 1).mean():.1%}" if truth else ""
        yield f"training level {level}: {result['fit'].attrs['recommended']} states{error}"
    result = kt.fit(kt.load(shared / "data/kinsoft-experimental/actr_ncbd_10ms.zip", time_unit="ms"), range(1, 5))
    yield f"ACTR-NCBD, 10 ms: {kt.estimate_rates(result)['rates'].attrs['finding']}"


def _right_count(seed):
    rng, size = np.random.default_rng(seed), 1 + seed % 5
    levels = np.linspace(0.1, 0.9, size + 2 * (size < 4))[size < 4 :][:size] + rng.uniform(-0.02, 0.02, size)
    rates = rng.uniform(0.3, 3, (size, size)) / max(size - 1, 1)
    options = {"noise": rng.uniform(0.03, 0.06), "level_spread": rng.uniform(0, 0.02), "exposure": seed // 5 % 2}
    traces = kt.simulate(levels, rates, n_traces=int(rng.integers(40, 100)), frames=(50, 300), seed=seed, **options)
    return kt.fit(traces)["fit"].attrs["recommended"] == size


def state_count():
    """The recommended number of states, for 1 to 5 true ones, half with camera blur."""
    right = on_all_cores(_right_count, range(60))
    yield f"right in {sum(right)} of {len(right)}; wrong for seeds {np.flatnonzero(~np.array(right)).tolist()}"


def _covered(seed):
    rng, size = np.random.default_rng(seed), 2 + (seed % 8 >= 6)
    rates, spread = (
        np.exp(rng.uniform(np.log(0.5), np.log(8 if size == 2 else 3), (size, size))),
        0.03 * (seed // 2 % 2),
    )
    traces = kt.simulate(
        np.linspace(0.2, 0.8, size),
        rates,
        n_traces=40,
        frames=(100, 300),
        noise=0.05,
        exposure=seed % 2,
        level_spread=spread,
        seed=seed,
    )
    node = kt.estimate_rates(kt.fit(traces, size))["rates"]
    return off_diagonal((node["rate_low"] <= rates) & (node["rate_high"] >= rates))


def coverage():
    """95 % intervals of rates, with and without blur and differences in level."""
    hits = on_all_cores(_covered, range(200))
    yield f"200 data sets, {len(np.concatenate(hits))} rates: {np.concatenate(hits).mean():.1%} covered"
    yield f"without blur {np.concatenate(hits[::2]).mean():.1%}, with {np.concatenate(hits[1::2]).mean():.1%}"


def _false_change(seed):
    traces = kt.simulate(
        rates=[[0, 1], [2, 0]],
        n_traces=50,
        frames=95,
        level_spread=0.02,
        rate_spread=0.2 * (seed % 2),
        conditions={"a": {}, "b": {}, "c": {}},
        seed=seed,
    )
    return claims_anything(kt.compare_conditions(kt.fit(traces, 2)))


def _found_change(seed):
    faster = {"rates": [[0, 2], [2, 0]]}
    options = {"n_traces": (8, 15, 30)[seed % 3], "frames": 95, "level_spread": 0.02, "rate_spread": 0.2}
    traces = kt.simulate(rates=[[0, 1], [2, 0]], conditions={"a": {}, "b": faster}, seed=seed, **options)
    return bool(kt.compare_conditions(kt.fit(traces, 2))["conditions"]["changed"][1, 0, 1])


def power():
    """A twofold change that is found, with 8, 15 and 30 molecules of 95 frames in each condition."""
    yield f"{np.reshape(on_all_cores(_found_change, range(120)), (-1, 3)).sum(0)} of 40"


def _false_population(seed):
    traces = kt.simulate(
        rates=[[0, 0.5], [1.7, 0]], n_traces=300, frames=(40, 150), level_spread=0.02, exposure=seed % 2, seed=seed
    )
    return kt.find_subpopulations(kt.fit(traces, 2), populations=[1, 2])["subpopulations"].attrs["recommended"] > 1


def false_alarms():
    """Differences that are claimed where there are none."""
    yield f"a change between three identical conditions: {sum(on_all_cores(_false_change, range(100)))} of 100"
    yield f"a second population: {sum(on_all_cores(_false_population, range(40)))} of 40"


def _quantiles_of_truth(seed):
    from scipy.linalg import expm

    rng, size = np.random.default_rng(seed), 2 + seed % 3
    flux, levels, noise = (
        rng.uniform(0.002, 0.02, (size, size)),
        np.cumsum(rng.uniform(1, 2, size)),
        rng.uniform(0.2, 0.5, size),
    )
    rates = (flux + flux.T) * (1 - np.eye(size)) / rng.uniform(0.5, 1.5, (size, 1))
    traces = kt.simulate(
        levels, rates, kind="force", noise=noise, n_traces=1, frames=10_000, frame_time=1, exposure=0, seed=seed
    )
    node = kt.sample_posterior(kt.fit(traces, size), size, 200)["posterior"]
    truth = {
        "level": levels,
        "noise": noise,
        "stationary": equilibrium(rates),
        "transition": expm(rates - np.diag(rates.sum(1))),
    }
    return np.concatenate([(node[name].values < value).mean((0, 1)).ravel() for name, value in truth.items()])


def gibbs_coverage():
    """Central posterior intervals over 50 random reversible models."""
    places = np.concatenate(on_all_cores(_quantiles_of_truth, range(50)))
    yield ", ".join(
        f"{level:.0%} covers {(np.abs(places - 0.5) <= level / 2).mean():.1%}" for level in (0.5, 0.8, 0.95)
    )


def _bronson_scores(case):
    noise, lifetime = case
    levels = np.array([0.25, 0.5, 0.75])
    rates = np.full((3, 3), -np.log(1 - 1.5 / lifetime) / 3)
    seed = int(1e4 * noise) + lifetime
    traces = kt.simulate(
        levels, rates, n_traces=100, frames=(50, 500), frame_time=1, noise=noise, exposure=0, seed=seed
    )
    kept = (traces["signal"].values > 0) & (traces["signal"].values < 1)  # the paper discards the rest
    truth, cuts = traces["true_state"].values[kept], np.cumsum(kept)[np.cumsum(traces["length"].values)[:-1] - 1]
    traces = kt.from_arrays(np.split(traces["signal"].values[kept], cuts))
    node = kt.fit(traces, range(1, 6))
    node = node[f"fit/K{node['fit'].attrs['recommended']}"]
    paths = {"EB": (node["path"].values, np.append(np.nan, node["level"].values)[node["path"].values])}
    for method in ("ml", "vb"):
        node = kt.fit_each(traces, method=method, restarts=10)[f"per_trace/{method}"]
        paths[method.upper()] = node["path"].values, node["idealized"].values
    scores = {}
    for method, (path, idealized) in paths.items():
        distance = np.abs(idealized[:, None] - levels)
        found, jumps = np.where(distance.min(1) < 0.1, distance.argmin(1) + 1, 0), np.diff(path) != 0
        real, inside = np.diff(truth) != 0, ~np.isin(np.arange(1, len(truth)), cuts)
        extra = np.array(
            [len(set(a)) - len(set(b)) for a, b in zip(np.split(path, cuts), np.split(truth, cuts), strict=True)]
        )
        scores[method] = [
            (extra == 0).mean(),
            (extra > 0).mean(),
            (found == truth).mean(),
            jumps[real & inside].mean(),
            1 - jumps[~real & inside].mean(),
        ]
    return scores


def bronson():
    """Section 4.2 of Bronson et al.: right count / too many / path accuracy / sensitivity / specificity, in %."""
    noises = np.geomspace(0.02, 0.14, 10)
    scores = on_all_cores(_bronson_scores, [(noise, lifetime) for noise in noises for lifetime in (4, 15)])
    for noise, fast, slow in zip(noises, scores[::2], scores[1::2], strict=True):
        rows = {method: 50 * (np.array(fast[method]) + slow[method]) for method in ("ML", "VB", "EB")}
        yield f"σ {noise:.3f}: " + "; ".join(
            f"{method} {' / '.join(f'{x:.1f}' for x in row)}" for method, row in rows.items()
        )
    yield f"VB finds too many states in {np.mean([own['VB'][1] for own in scores]):.2%} of 2,000 traces"
