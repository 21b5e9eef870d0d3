"""How long each analysis takes."""

import cProfile
import math
import os
import pstats
import tempfile

import numpy as np

import kinetrace as kt
from kinetrace.inference.chain import Chain, Smoother
from kinetrace.inference.layout import point_weights
from kinetrace.inference.steps import steps_of
from kinetrace.kernels.compiling import kernel
from kinetrace.kernels.simd import LANES, splat, total
from tests import public_data
from tests.benchmarks.measuring import in_a_fresh_process, timed, typical


def sweep(shared):
    """The whole fit of 2 to 6 states on the ebFRET set, beside 100 iterations of hmmlearn."""
    from hmmlearn.vhmm import VariationalGaussianHMM

    traces = public_data.ebfret_traces(shared)
    kt.fit(traces, 2)
    times, results = zip(*(timed(kt.fit, traces, range(2, 7), seed=seed) for seed in range(5)), strict=True)
    gains = np.array([result["fit"]["elbo"].values for result in results]) - public_data.ebfret_bounds(shared)
    yield f"kinetrace: {np.median(times):.2f} s; least ELBO over ebFRET's in 5 seeds: {gains.min(0).round(1)}"
    data = traces["signal"].values[:, None], traces["length"].values
    for name, way in (("at its defaults", "log"), ("at its fastest", "scaling")):
        options = {"n_iter": 100, "tol": -np.inf, "random_state": 0, "implementation": way}
        theirs = sum(timed(VariationalGaussianHMM(size, **options).fit, *data)[0] for size in range(2, 7))
        yield f"hmmlearn {name}: {theirs:.1f} s, {theirs / np.median(times):.0f} times as long"


@kernel
def _multiply_adds(rounds, x):
    a, b, c, d, e, f, g, h = (
        splat(x),
        splat(x + 1),
        splat(x + 2),
        splat(x + 3),
        splat(x + 4),
        splat(x + 5),
        splat(x + 6),
        splat(x + 7),
    )
    for _ in range(rounds):
        a, b, c, d, e, f, g, h = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x, g * x + x, h * x + x
    return total(a + b + c + d + e + f + g + h)


def profile(shared):
    """On one thread: the kernels' share of the sweep, and the forward-backward pass against the arithmetic peak."""
    traces, profiler, before = public_data.ebfret_traces(shared), cProfile.Profile(), dict(os.environ)
    os.environ["KINETRACE_THREADS"] = "1"
    whole = typical(kt.fit, traces, range(2, 7), repeats=1)
    profiler.runcall(kt.fit, traces, range(2, 7))
    own = {name: row[2] for (path, _, name), row in pstats.Stats(profiler).stats.items() if "kernels" in path}
    yield f"{whole:.2f} s: kernels {sum(own.values()) / whole:.0%}, the pass {own['smooth'] / whole:.0%}"
    peak, steps = 2 * 8 * LANES * 10**7 / typical(_multiply_adds, 10**7, 0.5), steps_of(traces)
    yield f"peak, by independent multiply-adds: {peak / 1e9:.0f} GFLOP/s"
    for size in (2, 4, 6):
        theta = point_weights(np.linspace(-1, 1, size), np.ones(size), np.full((size, size), 1 / size), np.ones(size))
        each = typical(Smoother(Chain(steps), size), np.tile(theta, (len(steps), 1)), repeats=200) / len(steps.data)
        flops = 6 * size**2 + 48 * size + 10  # three K × K products; an exponential and the sums for each state
        yield f"K = {size}: {each * 1e9:.0f} ns a frame, {flops / each / peak:.0%} of the peak"
    os.environ.clear()
    os.environ.update(before)


def first_fit():
    """The very first fit, with nothing compiled."""
    code = (
        "import time, kinetrace as kt; t = kt.sample(); s = time.time(); kt.fit(t); print(f'{time.time() - s:.1f} s')"
    )
    with tempfile.TemporaryDirectory() as folder:
        yield in_a_fresh_process(code, NUMBA_CACHE_DIR=folder)


_TO_RATES = """
import sys, time, dataclasses, kinetrace as kt
def to_rates(traces): return kt.estimate_rates(kt.fit(kt.prepare(traces)))
to_rates(kt.simulate(n_traces=9))
{setup}
began, cpu = time.perf_counter(), time.process_time()
result = to_rates({traces})
print(time.perf_counter() - began, time.process_time() - cpu, *result["rates"]["rate"].values.ravel())
"""


def _to_rates(setup, traces="traces", compare=True):
    """Lines on the time and the rates, here and in any checkout that KINETRACE_BASELINE names. Returns the rates."""
    code, baseline = _TO_RATES.format(setup=setup, traces=traces), os.environ.get("KINETRACE_BASELINE")
    wall, cpu, *rates = map(float, in_a_fresh_process(code).split())
    rates = public_data.off_diagonal(np.reshape(rates, (math.isqrt(len(rates)), -1)))
    yield f"{wall:.1f} s ({cpu:.1f} s of CPU); rates {rates.round(3)}"
    if baseline and compare:
        then, cpu = map(float, in_a_fresh_process(code, PYTHONPATH=f"{baseline}/engine").split()[:2])
        yield f"baseline: {then:.1f} s ({cpu:.1f} s of CPU); this takes {wall / then:.2f} of its time"
    return rates


def three_sets(shared):
    """Preparing, fitting and rates for kinSoft's three experimental sets together."""
    paths = [str(shared / f"data/kinsoft-experimental/expSet{number}.zip") for number in (1, 2, 3)]
    yield from _to_rates(f"traces = kt.load({paths!r})")


def few_photons(shared):
    """The same for ACTR in 2.3 million frames of 1 ms, and then in frames of 10 ms."""
    quick, slow = (
        f"traces = kt.load({str(shared / f'data/kinsoft-experimental/actr_ncbd_{ms}ms.zip')!r}, time_unit='ms')"
        for ms in (1, 10)
    )
    rates = yield from _to_rates(quick)
    binned = yield from _to_rates(slow, compare=False)
    yield f"the rates differ by {(100 * (rates / binned - 1)).round(1)} %"


def uncurated(shared):
    """From arrays to rates for 10,000 spots of 600 frames, of which 4,000 are good molecules."""
    setup = (
        f"sys.path.append({str(shared / 'labsim')!r}); import labsim\n"
        "lab = dataclasses.replace(labsim.SCENARIOS['junk'], molecules=4000); spots = labsim.record(lab, 0).channels"
    )
    yield from _to_rates(setup, "kt.from_arrays(spots, lab.frame_time)")


def steps(shared):
    """The later steps, at the sizes that their papers used."""
    three = kt.fit(kt.simulate([0.2, 0.5, 0.8], n_traces=200, frames=400, level_spread=0.02), 3)
    yield f"rates with intervals, 3 states, 80,000 frames: {typical(kt.estimate_rates, three):.1f} s"
    conditions = {f"{c} nM": {"n_traces": 847 - (c < 3), "fractions": [1 - c / 7, c / 7]} for c in range(1, 6)}
    rates = [[[0, 1, 0.2], [1, 0, 1], [0.2, 2, 0]], [[0, 3, 0.2], [0.5, 0, 3], [0.2, 0.7, 0]]]
    traces = kt.simulate([0.2, 0.5, 0.8], rates, frames=(40, 149), level_spread=0.02, conditions=conditions)
    fitting, result = timed(kt.fit, traces, 3)
    size = f"{traces.sizes['trace']:,} traces, {traces.sizes['frame']:,} frames, 5 conditions"
    yield f"{size}: fit {fitting:.1f} s, comparison {timed(kt.compare_conditions, result)[0]:.1f} s"
    yield f"the same, 1 to 3 populations: {timed(kt.find_subpopulations, result)[0]:.1f} s"
    yield f"each ebFRET trace, 25 restarts: {typical(kt.fit_each, public_data.ebfret_traces(shared)):.1f} s"
    force = kt.fit(kt.simulate([3, 4.7, 5.6], kind="force", noise=[1, 0.3, 0.2], n_traces=1, frames=100_000), 3)
    yield f"1,000 Gibbs draws (4 × 250), 3 states, 100,000 frames: {typical(kt.sample_posterior, force, 3, 250):.1f} s"
    for bead in public_data.reference(shared, "vbtpm-beads.json")["beads"]:
        seconds, result = timed(
            kt.fit_each, kt.prepare(kt.load(shared / "data/vbtpm-lac" / bead["trajectory"]["file"], 1 / 30))
        )
        gain = result["per_trace/vb"]["elbo"].values.max() - bead["trajectory"]["lower_bound"]
        yield f"bead {bead['bead']}: {seconds:.1f} s, bound {gain:+.2f} nats from vbTPM's"
    seconds = typical(kt.load, shared / "data/kinsoft-experimental/actr_ncbd_1ms.zip", repeats=1)
    yield f"loading 2.3 million rows: {seconds:.1f} s"
