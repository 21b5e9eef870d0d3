import numpy as np
import pytest
import xarray as xr

import kinetrace as kt


@pytest.fixture(scope="module")
def blurred():
    conditions = {"short": {"frame_time": 0.025}, "long": {}}
    return kt.clean_blur(kt.fit(kt.simulate([0.2, 0.8], [[0, 2], [3, 0]], n_traces=30, conditions=conditions), [2, 3]))


def test_blur_is_called_blur_and_is_gone_after_cleanup(blurred):
    node, raw = blurred["blur"], blurred["traces"]["signal"].values
    assert blurred["fit/K3"]["verdict"].values.tolist() == ["ok", "blur", "ok"]
    assert node.attrs["intermediate"] == "blur"
    assert "blur" not in blurred["blur/fit/K3"]["verdict"].values
    assert blurred["blur/fit"].attrs["recommended"] == 2
    assert node["through_share"][1] < 0.1 * node["through_share"][0]
    moved, cleaned = node["moved"].values, node["cleaned"].values
    assert ((cleaned != raw) == moved).all()
    assert np.abs(np.abs(cleaned[moved] - 0.5) - 0.3).max() < 0.03
    np.testing.assert_allclose(node["middle_dwell_by_time"], 1, atol=0.1)


def test_what_cleanup_leaves_of_heavy_blur_is_not_passed_off_as_a_state():
    result = kt.clean_blur(kt.fit(kt.sample("blur"), [2, 3]))
    assert (result["fit"].attrs["recommended"], result["blur/fit"].attrs["recommended"]) == (2, 3)
    assert "Trust the 2 of the raw signal" in result["blur"].attrs["finding"]


def test_the_cleaned_signal_can_be_taken_on_and_put_back(blurred):
    cleaned = kt.use_cleaned(blurred)
    np.testing.assert_array_equal(cleaned["traces"]["signal"], blurred["blur"]["cleaned"])
    xr.testing.assert_identical(
        cleaned["fit/K2"].to_dataset(),
        blurred["blur/fit/K2"].to_dataset(False).assign_coords(n_states=cleaned["fit"]["n_states"]),
    )
    xr.testing.assert_identical(kt.use_cleaned(kt.estimate_rates(cleaned), False), blurred)


def test_a_real_intermediate_of_one_and_a_quarter_frames_is_called_real():
    traces = kt.simulate([0.2, 0.5, 0.8], [[0, 2, 0], [8, 0, 8], [0, 2, 0]], n_traces=60, level_spread=0.01)
    attrs = kt.clean_blur(kt.fit(traces, range(2, 5)))["blur"].attrs
    assert attrs["intermediate"] == "real"
    assert "erase" in attrs["notes"]


@pytest.mark.parametrize("real", [False, True])
def test_molecules_that_differ_in_noise_neither_make_nor_hide_an_intermediate(real):
    model = ([0.25, 0.5, 0.75], [[0, 2, 0], [8, 0, 8], [0, 2, 0]]) if real else ([0.25, 0.75], [[0, 1], [3, 0]])
    signals, rng = kt.simulate(*model, noise=0, n_traces=80)["signal"].values.reshape(80, -1), np.random.default_rng(0)
    signals = signals + 0.055 * rng.lognormal(0, 0.35, (80, 1)) * rng.standard_normal(signals.shape)
    result = kt.clean_blur(kt.fit(kt.from_arrays(signals), [2, 3]))
    assert result["blur"].attrs["intermediate"] == ("real" if real else "blur")
    assert result["blur/fit"].attrs["recommended"] == 2 + real


def test_per_trace_fits_can_be_cleaned():
    result = kt.clean_blur(kt.fit_each(kt.simulate([0.2, 0.8], n_traces=10, frames=500, noise=0.03), range(1, 4)))
    before, after = (result[path]["states_found"].mean() for path in ("per_trace/vb", "blur/per_trace/vb"))
    assert after < 2.5 < before


def test_a_lasting_state_near_a_neighbour_is_real():
    result = kt.fit(kt.simulate([0.1, 0.2, 0.8], n_traces=15, noise=0.025), 3)
    assert kt.clean_blur(result)["blur"].attrs["intermediate"] == "real"
