"""How often the answers are right on real recordings, and on simulations with their flaws."""

import importlib
import sys
from dataclasses import replace

import numpy as np

import kinetrace as kt
from tests.benchmarks.measuring import SHARED, claims_anything, on_all_cores, timed
from tests.public_data import off_diagonal


def _labsim():
    """A simulator of lab data that shares no code with kinetrace."""
    sys.path.append(str(SHARED / "labsim"))
    return importlib.import_module("labsim")


def _scored(case):
    name, changes, seed = case
    labsim = _labsim()
    return labsim.score(replace(labsim.SCENARIOS[name], **changes), seed)


def _scores(cases, seeds):
    runs = on_all_cores(_scored, [(name, changes, seed) for name, changes in cases for seed in range(seeds)])
    for place, (name, changes) in enumerate(cases):
        own = runs[place * seeds : (place + 1) * seeds]
        error, floor, covered = (np.mean([run[key] for run in own]) for key in ("error", "floor", "covered"))
        right = sum(run["levels"] == run["true"] for run in own)
        rates = f"off by {error:.1%} (floor {floor:.1%}), covered {covered:.0%}"
        yield f"{name} {changes or ''}: count {right}/{seeds}, {rates}"
    judged = [run["covered"] for place, run in enumerate(runs) if cases[place // seeds][0] != "hidden"]
    yield f"covered in all, but for hidden: {np.mean(judged):.1%}"


def lab_flaws(shared):
    """labsim's ten scenarios of cropped traces, ten seeds each."""
    yield from _scores([(name, {}) for name, lab in _labsim().SCENARIOS.items() if lab.cropped], 10)


def lab_movies(shared):
    """Its six scenarios of uncurated movies, ten seeds each."""
    yield from _scores([(name, {}) for name, lab in _labsim().SCENARIOS.items() if not lab.cropped], 10)


def lab_harder(shared):
    """Closer levels, more of them, and more wander; five seeds each."""
    chain = ((0, 0.8, 0, 0), (0.5, 0, 0.7, 0), (0, 0.4, 0, 0.6), (0, 0, 0.5, 0))
    cases = [
        ("clean", {"levels": (0.4, 0.55), "wander": 0.04}),
        ("shift", {"levels": (0.35, 0.5, 0.65), "shift": 0.03}),
        ("clean", {"levels": (0.15, 0.38, 0.62, 0.85), "rates": chain, "wander": 0.04}),
        ("wander", {"wander": 0.09}),
    ]
    yield from _scores(cases, 5)


def _exp_set(shared, number):
    return kt.prepare(kt.load(shared / f"data/kinsoft-experimental/expSet{number}.zip"))


def real_counts(shared):
    """What Fit and Rates say of the real sets, and of ebFRET's."""
    for number in (1, 2, 3):
        result = kt.estimate_rates(kt.fit(_exp_set(shared, number)))
        yield f"expSet{number}: {result['fit'].attrs['finding']} {result['rates'].attrs['finding']}"
    result = kt.fit(kt.prepare(kt.load(shared / "data/ebfret/simulated-K04-N350-raw-stacked.dat")))
    yield f"ebFRET: {result['fit'].attrs['finding']}"
    result = kt.estimate_rates(kt.fit(kt.prepare(kt.load(shared / "data/nfkb/free.zip"))))
    switches, theirs = (
        result["rates"]["switches"].values,
        ["fluctuating" in own for own in result["traces"]["source"].values],
    )
    fitted, moving, theirs = np.isfinite(switches), switches > 0.5, np.array(theirs)
    yield f"NF-κB: {result['fit'].attrs['finding']}"
    shares = [moving[fitted & own].mean() for own in (theirs, ~theirs)]
    yield f"  marked as switching: {shares[0]:.0%} of the lab's fluctuating, {shares[1]:.0%} of its stable"


def _claims(case):
    traces, seed = case
    labels = np.random.default_rng(seed).permutation(np.arange(traces.sizes["trace"]) % 2)
    traces = traces.assign(condition=traces["condition"].copy(data=np.array(["a", "b"], object)[labels]))
    result = kt.fit(traces, [2, 3, 4], ("eb", "pooled")[seed % 2])
    return [claims_anything(kt.compare_conditions(result, states)) for states in (2, 3, 4)]


def shuffles(shared):
    """Changes that are claimed between random halves of a real set, at 2, 3 and 4 states, by both methods in turn."""
    sets = {f"expSet{number}": (_exp_set(shared, number), 40) for number in (1, 2, 3)}
    for name, (traces, count) in (sets | {"NF-κB": (kt.prepare(kt.load(shared / "data/nfkb/free.zip")), 10)}).items():
        yield f"{name}: {np.sum(on_all_cores(_claims, [(traces, seed) for seed in range(count)]), 0)} of {count}"


def _hidden_added(seed):
    flaws = {"wander": 0.05 * (seed % 2), "static_fraction": 0.2 * (seed % 3 == 0), "level_shift": 0.03}
    traces = kt.simulate(rates=[[0, 1], [0.6, 0]], n_traces=60, frames=(50, 400), frame_time=0.1, seed=seed, **flaws)
    return kt.find_scheme(kt.fit(traces, 2))["scheme"].sizes["state"] > 2


def schemes(shared):
    """Hidden states where there are some, where there are none, and in the expSets."""
    yield f"a hidden state where there is none: {sum(on_all_cores(_hidden_added, range(20)))} of 20"
    labsim = _labsim()
    sets = {"labsim's hidden": kt.from_arrays(labsim.record(labsim.SCENARIOS["hidden"]).channels, 0.1)}
    sets["kinSoft training 3"] = kt.load(shared / "data/kinsoft-training/train_level3.zip")
    for name, traces in (sets | {f"expSet{number}": _exp_set(shared, number) for number in (1, 2, 3)}).items():
        fit_time, result = timed(kt.fit, traces)
        time, result = timed(kt.find_scheme, result)
        node = result["scheme"]
        rates = {
            f"{node['label'].values[i]}→{node['label'].values[j]}": round(float(node["rate"][i, j]), 3)
            for i, j in np.argwhere(node["linked"].values)
        }
        yield f"{name}, in {time / fit_time:.0f} times its fit: {node.attrs['finding']} {rates}"


def _constants(seed):
    """(estimate, low, high) over the truth, for a K_d, two distances and two one-way rates."""

    def over(node, name, truth):
        return np.array([node[name + end].values for end in ("", "_low", "_high")]) / truth

    series = {f"{value} nM": {"rates": [[0, 0.02 * value], [1, 0]]} for value in (10, 30, 100, 300)}
    result = kt.fit(kt.simulate(n_traces=40, level_shift=0.03, wander=0.03, conditions=series, seed=seed), 2)
    binding = over(kt.fit_rate_law(result, "concentration")["rate_law"], "dissociation_constant", 50)
    distance = np.array([[1, 5.0], [-4.0, 1]])
    series = {f"{f} pN": {"rates": 20 * np.exp(distance * (f - 10) / 4.116)} for f in (8, 9, 10, 11, 12)}
    traces = kt.simulate(
        [0, 1], kind="force", noise=0.15, n_traces=1, frames=4000, frame_time=0.02, conditions=series, seed=seed
    )
    pulled = np.sort(
        off_diagonal(over(kt.fit_rate_law(kt.fit(traces, 2), "force")["rate_law"], "distance", distance)), 0
    )[[1, 0, 2]]
    steps = np.array([[0, 0.5, 0], [0, 0, 1], [0, 0, 0]])
    traces = kt.simulate([0.2, 0.5, 0.8], steps, n_traces=300, frames=(40, 200), first_state=1, seed=seed)
    one_way = over(kt.time_course(kt.fit(traces, 3))["time_course"], "rate", np.where(steps, steps, 1))[:, steps > 0]
    return np.column_stack([binding, pulled, one_way])


def laws():
    """Rate laws and time courses, in 12 simulations of each. The force series has up to 4.5 jumps a frame."""
    found = np.array(on_all_cores(_constants, range(12)))
    for name, own in (("K_d", found[..., :1]), ("distances", found[..., 1:3]), ("one-way rates", found[..., 3:])):
        covered = (own[:, 1] <= 1) & (own[:, 2] >= 1)
        yield f"{name}: off by {np.abs(own[:, 0] - 1).mean():.1%}, covered {covered.sum()} of {covered.size}"
