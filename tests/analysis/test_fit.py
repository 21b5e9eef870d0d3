import numpy as np
import pytest
import xarray as xr

import kinetrace as kt
from kinetrace.analysis.ensemble_node import stored_conjugate
from tests import plain, public_data

SMALL = {"n_traces": 30, "frames": (40, 160), "level_spread": 0.02}


def test_the_elbo_is_that_of_plain_numpy_on_the_stored_posteriors():
    traces = kt.simulate([20, 35, 60], kind="force", n_traces=12, frames=80, noise=4, level_spread=2)
    traces["signal"].values[5:9] = np.nan
    node = kt.fit(traces, 3)["fit/K3"].to_dataset()
    prior, posterior = (stored_conjugate(node, name) for name in ("prior", "posterior"))
    signals = traces["signal"].values.reshape(12, 80)
    expected = sum(plain.elbo(x, prior, [part[n] for part in posterior]) for n, x in enumerate(signals))
    assert node.attrs["elbo"] == pytest.approx(expected, abs=0.05)
    assert (node["path"].values[5:9] == 0).all()


@pytest.mark.parametrize(("size", "exposure"), [(1, 1), (2, 0), (2, 1), (3, 1), (4, 0), (5, 1)])
def test_it_finds_the_true_states(size, exposure):
    levels = np.linspace(0.15, 0.85, size + 2)[1:-1] if size < 4 else np.linspace(0.1, 0.9, size)
    traces = kt.simulate(levels, n_traces=50, frames=200, noise=0.04, level_spread=0.01, exposure=exposure, seed=size)
    result = kt.fit(traces, range(1, size + 2))
    node = result[f"fit/K{size}"]
    assert result["fit"].attrs["recommended"] == size
    np.testing.assert_allclose(node["level"], levels, atol=0.02)
    assert (node["path"].values == traces["true_state"].values).mean() > 0.95
    assert (np.diff(result["fit"]["elbo"]) > -1).all()
    assert result["fit"]["converged"].all()


@pytest.mark.parametrize(("levels", "rate"), [([0.2, 0.5, 0.8], 5), ([0.2, 0.8], 10), ([0.2, 0.8], 20)])
def test_a_fast_middle_state_is_told_from_heavy_blur(levels, rate):
    size = len(levels)
    result = kt.fit(kt.simulate(levels, np.full((size, size), rate), n_traces=60, noise=0.03), range(2, 5))
    assert result["fit"].attrs["recommended"] == size
    assert set(result[f"fit/K{size}/verdict"].values) == {"ok"}


@pytest.mark.parametrize("states", [3, range(1, 5)])
def test_very_clean_traces_do_not_lose_their_states_to_blur(states):
    levels = [0.1, 0.5, 0.9]
    traces = kt.simulate(levels, np.full((3, 3), 0.15), noise=0.008, n_traces=40, level_spread=0.02, kind="force")
    result = kt.fit(traces, states)
    assert result["fit"].attrs["recommended"] == 3
    assert result["fit"]["n_states"].values.tolist() == np.atleast_1d(states).tolist()
    np.testing.assert_allclose(result["fit/K3/level"], levels, atol=0.03)


def test_one_wild_molecule_does_not_drag_a_level():
    traces = kt.simulate(n_traces=40, level_spread=0.08, exposure=0)
    clean = kt.fit(traces, 2)["fit/K2"]
    traces["signal"].values[50:53] = -60
    node = kt.fit(traces, 2)["fit/K2"]
    assert node["posterior_m"].values[0].min() < -10 or node["posterior_b"].values[0].max() > 100
    np.testing.assert_allclose(node["level"], clean["level"], atol=0.02)


def test_unit_and_sign_change_nothing():
    signals = kt.simulate([8, 9, 11], kind="force", n_traces=10, frames=300, noise=0.4)["signal"].values.reshape(10, -1)
    a, b = (kt.fit(kt.from_arrays(own, kind="force"), 3)["fit/K3"] for own in (signals, 5e4 - 1000 * signals))
    np.testing.assert_allclose(a["occupancy"], b["occupancy"][::-1], atol=1e-5)
    np.testing.assert_allclose(a["transition"], b["transition"][::-1, ::-1], atol=1e-5)
    np.testing.assert_allclose(5e4 - 1000 * a["level"].values, b["level"][::-1], rtol=1e-6)
    assert a.attrs["elbo"] - b.attrs["elbo"] == pytest.approx(signals.size * np.log(1000), abs=0.01)


def test_threads_change_nothing_and_the_input_is_left_alone(monkeypatch):
    traces, results = kt.simulate(**SMALL), []
    before = traces.copy(deep=True)
    for threads in ("1", "3"):
        monkeypatch.setenv("KINETRACE_THREADS", threads)
        results.append(kt.estimate_rates(kt.fit(traces, range(2, 4))))
    xr.testing.assert_identical(*results)
    xr.testing.assert_identical(traces, before)


def test_a_large_set_is_searched_on_a_sample_and_fitted_whole():
    traces = kt.simulate([0.2, 0.5, 0.8], n_traces=2, frames=100_000, exposure=0, kind="force", level_spread=0.03)
    node = kt.fit(traces, 3)["fit/K3"]
    assert (node["path"].values == traces["true_state"].values).mean() > 0.99
    np.testing.assert_allclose(node["posterior_m"], traces["true_level"], atol=0.002)


@pytest.mark.parametrize(
    "signals",
    [[np.full(50, 0.4)], [np.zeros(50)] * 3, [[0.3]], [[0.3], [0.6]], [[0.1, 0.9, 0.1]], [[np.nan] * 9, [0.2, 0.3]],
     [[1e300, 0.1, 0.2, -1e300, 0.3, np.inf] * 5, np.linspace(0, 1, 400)]],
)  # fmt: skip
def test_degenerate_traces_give_finite_results_through_every_step(signals):
    result = kt.fit(kt.from_arrays(signals, 0.1), range(1, 5))
    assert np.isfinite(result["fit"]["elbo"]).all()
    assert all(np.isfinite(result[f"fit/K4/{name}"]).all() for name in ("level", "noise", "occupancy", "transition"))
    result = kt.fit_each(kt.clean_blur(kt.estimate_rates(result, 3)))
    assert result["rates"].attrs["notes"]
    assert set(kt.tables(result)) >= {"states", "rates", "per_trace_vb"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"states": 0}, "from 1 to 30"), ({"states": []}, "empty"), ({"method": "ml"}, "'eb' or 'pooled'"),
     ({"prior": {"nose": 1}}, "any of"), ({"prior": {"noise": -1}}, "positive"),
     ({"prior": {"level": [0.1, 0.5]}}, "states=2"), ({"seed": 0.5}, "whole number")],
)  # fmt: skip
def test_bad_arguments_say_what_is_wrong(arguments, message):
    with pytest.raises(kt.InputError, match=message):
        kt.fit(kt.simulate(n_traces=2), **arguments)


def test_traces_with_no_number_are_refused():
    with pytest.raises(kt.InputError, match="nothing to fit"):
        kt.fit(kt.from_arrays([np.full(9, np.nan)]))


def test_a_given_prior_is_held_and_the_rest_is_learned():
    node = kt.fit(kt.simulate(**SMALL), 2, prior={"level": [0.25, 0.75], "level_weight": 3})["fit/K2"]
    np.testing.assert_allclose(node["prior_m"], [0.25, 0.75])
    np.testing.assert_allclose(node["prior_beta"], 3)
    np.testing.assert_allclose(node["level"], [0.3, 0.7], atol=0.02)


def test_a_pooled_fit_gives_every_trace_the_same_levels():
    result = kt.fit(kt.simulate(**SMALL), 2, "pooled")
    assert np.ptp(result["fit/K2"]["posterior_m"].values, axis=0).max() == 0
    np.testing.assert_allclose(kt.estimate_rates(result)["rates"]["rate"].values[0, 1], 1, rtol=0.25)


def test_progress_rises_shows_each_count_and_can_cancel():
    seen, partial, traces = [], [], kt.simulate(**SMALL)
    kt.fit(traces, range(1, 4), progress=lambda fraction, _: seen.append(fraction), on_partial=partial.append)
    assert seen == sorted(seen) and seen[-1] == 1
    assert [list(own["fit"].children) for own in partial] == [["K1"], ["K1", "K2"]]
    with pytest.raises(kt.Cancelled):
        kt.fit(traces, progress=lambda fraction, _: fraction < 0.1)


def test_fitting_again_leaves_out_what_came_from_the_old_fit():
    old = kt.estimate_rates(kt.fit(kt.simulate(**SMALL), 2))
    assert "rates" not in kt.fit(old, 1).children
    assert "rates" in old.children


@pytest.mark.parametrize("seed", range(5))
def test_it_does_as_well_as_ebfret(shared, seed):
    found = kt.fit(public_data.ebfret_traces(shared), range(2, 7), seed=seed)["fit"]["elbo"].values
    assert (found > public_data.ebfret_bounds(shared) - 1).all()


@pytest.mark.parametrize(("level", "size"), [(1, 2), (2, 3), (3, 2)])
def test_kinsoft_states(shared, level, size):
    assert kt.fit(public_data.kinsoft_training(shared, level))["fit"].attrs["recommended"] == size


def test_no_state_of_the_uncropped_set_is_a_bleached_dye(shared):
    result = kt.fit(kt.prepare(kt.load(shared / "data/nfkb/dna_fluctuating.zip")), range(1, 5))
    assert result["fit"].attrs["continuum"]
    assert result["fit/K2"]["level"].min() > 0.15
