import numpy as np

import kinetrace as kt
from kinetrace.inference import sweep
from kinetrace.inference.ensemble import iterate
from kinetrace.inference.priors import Priors
from kinetrace.inference.search import Search
from kinetrace.inference.steps import steps_of
from kinetrace.running import Runner


def test_spare_states_from_a_sample_describe_all_the_data_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(sweep, "_QUICK_SAMPLE_STEPS", 1000)
    steps = steps_of(kt.simulate(n_traces=40, frames=100, level_spread=0.02))
    whole, found = Search.of(steps, Priors(steps), True, 0, Runner()), {}
    for threads in "12":
        monkeypatch.setenv("KINETRACE_THREADS", threads)
        own = sweep.Sweep(whole, [2, 3])
        with own.begun():
            found[threads] = list(own.fits(2, whole.runner.report))
    for one, two in zip(found["1"], found["2"], strict=True):
        np.testing.assert_array_equal(one.stats, two.stats)
        assert one.stats.shape[0] == len(steps)
        assert -1e-6 < iterate(whole.chain, one.prior, one.theta(), 1).elbo - one.elbo < 0.1
    assert found["1"][1].elbo > found["1"][0].elbo - 1
