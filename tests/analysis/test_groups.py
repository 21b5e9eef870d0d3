from dataclasses import replace

import numpy as np
import pytest

import kinetrace as kt
from kinetrace.analysis.conditions import _blind
from kinetrace.analysis.stored_model import taken_up
from kinetrace.inference.recording.kinetics import jumps_and_time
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
