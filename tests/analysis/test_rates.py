import numpy as np
import pytest

import kinetrace as kt
from tests import public_data
from tests.public_data import off_diagonal

LINEAR = [[0, 2, 0], [1, 0, 3], [0, 2, 0]]


@pytest.fixture(scope="module")
def linear():
    return kt.fit(
        kt.simulate([0.2, 0.5, 0.8], LINEAR, n_traces=60, frames=300, noise=0.04, level_spread=0.02, seed=1), 3
    )


@pytest.mark.parametrize(("exposure", "kind"), [(1, "fret"), (0, "fret"), (0.5, "force")])
def test_fast_rates_come_back_within_five_percent(exposure, kind):
    traces = kt.simulate(
        rates=[[0, 18], [30, 0]], n_traces=150, frames=400, exposure=exposure, kind=kind, level_spread=0.02
    )
    node = kt.estimate_rates(kt.fit(traces, 2))["rates"]
    np.testing.assert_allclose(off_diagonal(node["rate"]), [18, 30], rtol=0.05)
    assert node.attrs["exposure"] == pytest.approx(exposure, abs=0.08)


def test_an_absent_rate_is_an_upper_bound_and_the_rest_follows_from_the_rates(linear):
    result = kt.estimate_rates(linear)
    node = result["rates"].to_dataset()
    assert node["rate_low"][0, 2] == node["rate_low"][2, 0] == 0
    assert ((node["rate_low"] <= LINEAR) & (node["rate_high"] >= LINEAR)).all()
    np.testing.assert_allclose(node["lifetime"], 1 / node["rate"].sum("to_state"))
    np.testing.assert_allclose(node["free_energy"], -np.log([1, 2, 3]), atol=0.2)
    assert kt.summary.readable(kt.tables(result)["rates"])["rate (1/s)"][1].startswith("< ")
    assert node["exponential"].all()
    assert node.attrs["notes"] == ""


def test_forbidden_transitions_and_detailed_balance(linear):
    node = kt.estimate_rates(linear, forbid=[(1, 3)])["rates"]
    assert node["rate_high"][0, 2] == 0 < node["rate_high"][2, 0]
    driven = kt.fit(kt.simulate([0.2, 0.5, 0.8], [[0, 2, 0.5], [0.5, 0, 2], [2, 0.5, 0]], n_traces=30), 3)
    for balanced in (True, False):
        node = kt.estimate_rates(driven, detailed_balance=balanced)["rates"]
        flux = node["equilibrium"].values[:, None] * node["rate"].values
        assert np.allclose(flux, flux.T) == balanced


def test_gaps_and_outliers_do_not_bias_the_rates():
    traces, rng = kt.simulate(rates=[[0, 2], [3, 0]], n_traces=80, frames=300, kind="force"), np.random.default_rng(0)
    clean = kt.estimate_rates(kt.fit(traces, 2))["rates"]["rate"]
    signal = traces["signal"].values
    signal[rng.random(len(signal)) < 0.15] = np.nan
    signal[rng.choice(len(signal), 60)] = rng.uniform(-0.6, 1.6, 60)
    np.testing.assert_allclose(kt.estimate_rates(kt.fit(traces, 2))["rates"]["rate"], clean, rtol=0.06)


@pytest.mark.parametrize("count", [1, 80])
def test_wild_values_in_most_molecules_change_neither_rates_nor_levels(count):
    traces = kt.simulate(rates=[[0, 2], [3, 0]], n_traces=count, frames=16_000 // count, level_spread=0.05, seed=1)
    clean, rng = kt.estimate_rates(kt.fit(traces, 2))["rates"], np.random.default_rng(0)
    traces["signal"].values[rng.choice(16_000, count + 3)] = 5 * rng.standard_cauchy(count + 3)
    result = kt.estimate_rates(kt.fit(traces, 2))
    np.testing.assert_allclose(result["rates"]["rate"], clean["rate"], rtol=0.04)
    np.testing.assert_allclose(result["rates"]["level"], clean["level"], atol=0.01)
    assert "Left out" in result["rates"].attrs["notes"] and "above 2" in result["fit"].attrs["notes"]


@pytest.mark.parametrize(("noise", "count"), [(0.002, 40), (0, 1)])
def test_almost_noiseless_traces_give_the_right_rates(noise, count):
    options = {"n_traces": count, "frames": 8000 // count, "level_spread": 0.02, "kind": "force"}
    traces = kt.simulate([0.1, 0.9], [[0, 1], [1, 0]], noise=noise, **options)
    node = kt.estimate_rates(kt.fit(traces, 2))["rates"]
    np.testing.assert_allclose(off_diagonal(node["rate"]), 1, rtol=0.15)
    assert (node["noise"] < 0.008).all()


def test_groups_and_weights_pick_out_traces_and_a_mixture_is_not_single_exponential():
    traces = kt.simulate(rates=[[[0, 0.4], [2, 0]], [[0, 4], [2, 0]]], n_traces=80, frames=300)
    result, truth = kt.fit(traces, 2), traces["true_population"].values
    grouped = kt.estimate_rates(result, groups=truth)
    np.testing.assert_allclose(grouped["rates/groups"]["rate"].sel(group=["1", "2"])[:, 0, 1], [0.4, 4], rtol=0.15)
    assert grouped["rates"]["exponential"].values.tolist() == [False, True]
    assert "not single-exponential" in grouped["rates"].attrs["notes"]
    assert kt.estimate_rates(result, weights=truth == 2)["rates"]["rate"][0, 1] == pytest.approx(4, rel=0.1)


def test_without_a_frame_time_every_label_says_per_frame():
    signals = kt.simulate(n_traces=10, frames=60, rates=[[0, 0.2], [0.2, 0]])["signal"].values.reshape(10, -1)
    node = kt.estimate_rates(kt.fit(kt.from_arrays(signals), 2))["rates"]
    assert (node["rate"].attrs["units"], node["lifetime"].attrs["units"]) == ("1/frame", "frames")
    assert "per frame" in node.attrs["finding"]
    assert "Too slow" in node.attrs["notes"]


def test_a_state_much_briefer_than_a_frame_is_called_too_fast():
    result = kt.fit(kt.simulate(rates=[[0, 4], [90, 0]], noise=0.02, n_traces=30, kind="force"), 2)
    assert "Too fast" in kt.estimate_rates(result, 2)["rates"].attrs["notes"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"states": 2}, "only with 3"), ({"exposure": 2}, "from 0 to 1"), ({"forbid": [(1, 4)]}, "from 1 to 3"),
     ({"forbid": [1, 3]}, "pairs"), ({"weights": [1]}, "one value for each")],
)  # fmt: skip
def test_bad_arguments(linear, arguments, message):
    with pytest.raises(kt.InputError, match=message):
        kt.estimate_rates(linear, **arguments)


@pytest.mark.parametrize(("level", "most"), [(1, 0.05), (2, 0.07)])
def test_kinsoft_rates(shared, level, most):
    rates = kt.estimate_rates(kt.fit(public_data.kinsoft_training(shared, level), level + 1))["rates"]["rate"]
    assert np.abs(off_diagonal(rates) / public_data.KINSOFT_RATES[level] - 1).mean() < most


def test_actr_lies_within_the_published_spread(shared):
    result = kt.fit(kt.load(shared / "data/kinsoft-experimental/actr_ncbd_10ms.zip", time_unit="ms"), range(2, 4))
    assert (np.abs(off_diagonal(kt.estimate_rates(result)["rates"]["rate"]) / [2.72, 3.15] - 1) < [0.12, 0.16]).all()


def test_molecules_that_keep_a_level_of_their_own_never_switch():
    moving = kt.simulate([0.25, 0.75], [[0, 1], [2, 0]], n_traces=18, frames=200)["signal"].values.reshape(18, -1)
    signals = [*moving, *np.random.default_rng(0).normal(0.5, 0.06, (6, 200))]
    node = kt.estimate_rates(kt.fit(kt.from_arrays(signals, 0.05), 3))["rates"]
    assert 0 < node["static_fraction_low"] < node["static_fraction"] == pytest.approx(0.25, abs=0.01)
    np.testing.assert_allclose(node["switches"], np.arange(24) < 18, atol=0.01)
    np.testing.assert_allclose(node["equilibrium"], [2 / 3, 0, 1 / 3], atol=0.06)
    assert "never switch" in node.attrs["finding"] and "in state 2" in node.attrs["finding"]


def test_the_end_of_a_one_way_reaction_is_not_static():
    rng, time = np.random.default_rng(0), np.arange(200)
    moving = kt.simulate([0.2, 0.5], [[0, 1], [2, 0]], n_traces=20, frames=200)["signal"].values.reshape(20, -1)
    ended = time >= np.array([0] * 8 + [60, 110, 150] + [200] * 9)[:, None]
    signals = np.where(ended, rng.normal(0.85, 0.06, ended.shape), moving)
    node = kt.estimate_rates(kt.fit(kt.from_arrays(signals, 0.05), 3))["rates"]
    assert node["static_fraction"] == 0 and (node["switches"] == 1).all()


@pytest.mark.filterwarnings("error")
def test_a_state_that_may_not_be_left_raises_no_warning():
    result = kt.estimate_rates(kt.fit(kt.simulate(n_traces=4, frames=100), 2), forbid=[(1, 2)])
    assert kt.summary.readable(kt.tables(result)["lifetimes"])["lifetime (s)"][0].startswith("∞")
