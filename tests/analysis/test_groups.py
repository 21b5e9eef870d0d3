from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import kinetrace as kt
from kinetrace.analysis.changes import rate_changes
from kinetrace.analysis.conditions import _blind
from kinetrace.analysis.stored_model import taken_up
from kinetrace.inference.recording.kinetics import jumps_and_time
from kinetrace.notes import notes_in
from kinetrace.running import Runner
from tests.public_data import off_diagonal

TWO = [[[0, 0.5], [1.7, 0]], [[0, 3.1], [0.8, 0]]]


def test_a_twofold_change_is_found_and_nothing_else():
    conditions = {"1 µM": {"rates": [[0, 2], [2, 0]]}, "50 nM": {"frame_time": 0.025}, "5 nM": {}}
    traces = kt.simulate(rates=[[0, 1], [2, 0]], n_traces=150, level_spread=0.02, conditions=conditions)
    node = kt.compare_conditions(kt.fit(traces, 2))["conditions"].to_dataset()
    assert node["condition"].values.tolist() == ["5 nM", "50 nM", "1 µM"]
    assert node["condition_value"].values.tolist() == [5, 50, 1000]
    assert np.argwhere(node["changed"].values).tolist() == [[2, 0, 1]]
    assert node["rate_ratio"][2, 0, 1] == pytest.approx(2, rel=0.15)
    assert node["rate_ratio_low"][2, 0, 1] < 2 < node["rate_ratio_high"][2, 0, 1]
    np.testing.assert_allclose(node["occupancy"][:, 0], [2 / 3, 2 / 3, 1 / 2], atol=0.04)
    assert "1→2" in node.attrs["finding"] and "faster in 1 µM" in node.attrs["finding"]


def test_the_molecules_that_are_dealt_out_keep_nothing_of_their_condition():
    result = kt.fit(kt.simulate(n_traces=12, level_shift=0.04, conditions={"a": {}, "b": {}}), 2)
    taken = taken_up(result["fit/K2"].to_dataset(), result["traces"].to_dataset(), None, Runner())
    leaning = replace(taken.model, offset=taken.model.offset + 0.7 * (np.arange(24) < 12)[:, None])
    fits = [
        replace(taken, model=model).problem(Runner()).fitted(np.ones(24), False) for model in (taken.model, leaning)
    ]
    given, blind = (
        [jumps_and_time(own)[0] for own in each] for each in (fits, [_blind(taken, f, Runner()) for f in fits])
    )
    assert np.abs(blind[0] - blind[1]).max() < 0.1 < 1 < np.abs(given[0] - given[1]).max()


def test_a_missing_state_and_a_lone_trace_are_explained():
    conditions = {"a": {}, "b": {"rates": [[0, 2, 0], [2, 0, 0], [1, 1, 0]]}, "c": {"n_traces": 1}}
    result = kt.fit(kt.simulate([0.2, 0.5, 0.8], n_traces=25, noise=0.04, conditions=conditions), 3)
    node = kt.compare_conditions(result, reference="b")["conditions"].to_dataset()
    assert node.attrs["reference"] == "b"
    assert np.isnan(node["lifetime"][1, 2]) and node["rate_low"][1, 0, 2] == 0 < node["rate_high"][1, 0, 2]
    assert "b: No trace visits state 3" in node.attrs["notes"]
    assert "c: With 1 trace" in node.attrs["notes"]
    widths = off_diagonal(node["rate_high"] - node["rate_low"])
    assert (widths[2] > widths[0]).all()
    with pytest.raises(kt.InputError, match="not among"):
        kt.compare_conditions(result, reference="z")


def test_one_condition_cannot_be_compared():
    with pytest.raises(kt.InputError, match="two conditions"):
        kt.compare_conditions(kt.fit(kt.simulate(n_traces=5), 2))


@pytest.mark.parametrize("exposure", [0, 1])
def test_two_populations_are_told_apart(exposure):
    conditions = {"low": {"fractions": [0.87, 0.13]}, "high": {"fractions": [0.33, 0.67]}}
    traces = kt.simulate(rates=TWO, n_traces=250, frames=(40, 150), exposure=exposure, conditions=conditions)
    result = kt.find_subpopulations(kt.fit(traces, 2))
    node, truth = result["subpopulations/M2"], traces["true_population"].values
    assert result["fit"].attrs["heterogeneous"]
    assert result["subpopulations"].attrs["recommended"] == 2
    assert (node["assigned"].values == truth).mean() >= 0.92
    np.testing.assert_allclose(
        node["fraction"].sel(condition=["low", "high"])[:, 1], (truth == 2).reshape(2, -1).mean(1), atol=0.05
    )
    assert (node["fraction_low"] < node["fraction"]).all() and (node["fraction"] < node["fraction_high"]).all()
    np.testing.assert_allclose(node["rate"], TWO, rtol=0.25)


def test_rates_that_vary_within_populations_do_not_blow_up_their_intervals():
    traces = kt.simulate(rates=TWO, n_traces=200, frames=(40, 600), rate_spread=0.6)
    node = kt.find_subpopulations(kt.fit(traces, 2), populations=2)["subpopulations/M2"]
    assert (off_diagonal(node["rate_high"]) < 1.8 * off_diagonal(node["rate_low"])).all()


def test_molecules_that_are_alike_are_one_population():
    result = kt.find_subpopulations(
        kt.fit(kt.simulate(n_traces=200, frames=95, level_spread=0.02), 2), populations=[1, 2]
    )
    assert result["subpopulations"].attrs["recommended"] == 1
    assert not result["fit"].attrs["heterogeneous"]


def test_kinetics_can_be_fitted_in_each_condition():
    conditions = {"a": {}, "b": {"rates": [TWO[0], [[0, 6], [0.8, 0]]]}}
    result = kt.fit(kt.simulate(rates=TWO, n_traces=100, frames=200, conditions=conditions), 2)
    node = kt.find_subpopulations(result, populations=2, shared=False)["subpopulations/M2"]
    np.testing.assert_allclose(node["condition_rate"][:, 1, 0, 1], [3.1, 6], rtol=0.2)


def test_frame_times_that_differ_within_a_condition_are_refused():
    signals = kt.simulate(n_traces=4)["signal"].values.reshape(4, -1)
    with pytest.raises(kt.InputError, match="differ in frame time"):
        kt.find_subpopulations(kt.fit(kt.from_arrays(signals, [0.1, 0.1, 0.02, 0.02]), 2), 2)


def test_a_state_of_one_condition_is_not_lent_to_the_other():
    rates = np.array([[0, 1, 0], [2, 0, 0], [0, 2, 0]])
    traces = kt.simulate(
        [0.2, 0.5, 0.8],
        rates,
        noise=0.05,
        frames=400,
        n_traces=30,
        seed=1,
        conditions={"A": {}, "B": {"rates": rates + np.diag([0, 1], 1)}},
    )
    node = kt.compare_conditions(kt.fit(traces, 3))["conditions"]
    assert np.argwhere(node["changed"].values).tolist() == [[1, 1, 2]] and node["outcome"][1, 1, 2] == "faster"
    assert node["rate_low"][0, 1, 2] == 0 and node["occupancy_changed"][1, 2]
    assert "A never visits state 3" in node.attrs["finding"] and "one state" not in node.attrs["finding"]


def test_a_change_needs_both_tests_to_point_the_same_way():
    each = [SimpleNamespace(rate=np.array([[[0, k], [1, 0]]]), root_error=np.full((2, 2), 0.01)) for k in (1, 2)]
    member = np.repeat([0, 1], 10)
    for counts, outcome in [(10 + 10 * member, "faster"), (20 - 10 * member, "not resolved")]:
        jumps = (counts + np.arange(20) % 3)[:, None, None] * (1 - np.eye(2))
        assert rate_changes(each, 0, member, jumps, np.ones((20, 2)))[2][1, 0, 1] == outcome


def test_occupancies_and_static_shares_are_compared():
    rng = np.random.default_rng(0)
    moving = kt.simulate([0.25, 0.75], [[0, 1], [2, 0]], n_traces=30, frames=200)["signal"].values.reshape(30, -1)
    signals = [*moving, *rng.normal(0.25, 0.06, (20, 200))]
    result = kt.compare_conditions(kt.fit(kt.from_arrays(signals, 0.05, condition=["A"] * 20 + ["B"] * 30), 2))
    node = result["conditions"]
    assert node["static_changed"][1] and node["occupancy_changed"][1].all()
    assert not node["changed"].any() and not node["level_changed"].any()
    assert node.attrs["finding"].startswith("The occupancy differs") and "67 % of the mol" in node.attrs["finding"]
    shares = kt.tables(result)["condition_states"]["share that never switch, in any state"]
    np.testing.assert_allclose(shares, [0, 0, 2 / 3, 2 / 3], atol=0.02)


def test_a_level_that_moves_is_not_a_change_of_rate():
    conditions = {"A": {}, "B": {"levels": [0.3, 0.8]}}
    traces = kt.simulate([0.3, 0.7], [[0, 1], [2, 0]], noise=0.04, n_traces=20, frames=300, conditions=conditions)
    result = kt.fit(traces, [2, 3])
    attrs = kt.compare_conditions(result, 3)["conditions"].attrs
    assert attrs["finding"].startswith("States 2 and 3 belong to different conditions")
    node = kt.compare_conditions(result, **notes_in(attrs)[0].proposal["settings"])["conditions"]
    assert node["level_changed"].values.tolist() == [[False, False], [False, True]]
    assert not node["changed"].any() and node.attrs["finding"].startswith("A level differs: state 2")
