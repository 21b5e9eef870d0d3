"""Traces with the flaws of real recordings, and real ones."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

import kinetrace as kt
from kinetrace.analysis.changes import dealt, holm
from kinetrace.analysis.counting import count_states
from kinetrace.inference.steps import steps_of
from kinetrace.running import Runner
from tests import public_data
from tests.public_data import off_diagonal

TRUE = np.array([[0, 1.0], [0.6, 0]])
FLAWS = {"wander": 0.05, "wander_time": 0.8, "level_shift": 0.04, "static_fraction": 0.3, "stray": 0.002}
LAB = {"frame_time": 0.1, "frames": (30, 400), "level_spread": 0.01, "brightness_spread": 0.3}


def inside(node, name, truth):
    return bool(np.all((node[f"{name}_low"].values <= truth) & (truth <= node[f"{name}_high"].values)))


@pytest.fixture(scope="module")
def flawed():
    traces = kt.simulate(rates=TRUE, n_traces=50, conditions={"a": {}, "b": {}}, **FLAWS, **LAB)
    return kt.estimate_rates(kt.fit(traces, range(1, 4)))


def test_wander_and_static_molecules_make_no_state_and_dilute_no_rate(flawed):
    node, static = flawed["rates"], flawed["traces"]["true_static"].values
    assert flawed["fit"].attrs["recommended"] == 2 and "uncertain" not in flawed["fit"].attrs["finding"]
    assert inside(node, "rate", TRUE) and inside(node, "static_fraction", static.mean())
    assert (float(node["wander"]), float(node["wander_time"])) == pytest.approx((0.05, 0.8), rel=0.2)
    assert ((node["switches"].values < 0.5) == static).mean() > 0.95
    assert "never switch" in node.attrs["finding"] and "pool 2 conditions" in node.attrs["notes"]
    assert "drift" not in node.attrs["notes"]


def test_a_state_is_the_same_level_in_every_molecule_and_every_step(flawed):
    node, traces = flawed["fit/K2"], flawed["traces"]
    assert (node["path"].values == traces["true_state"].values).mean() > 0.97
    assert np.abs(node["molecule_level"].values - traces["true_level"].values).mean() < 0.02
    result = kt.clean_blur(kt.find_subpopulations(kt.compare_conditions(flawed), populations=1))
    np.testing.assert_allclose(result["rates"]["level"], node["level"], atol=0.002)
    np.testing.assert_allclose(result["subpopulations/M1"]["level"][0], node["level"], atol=0.002)
    np.testing.assert_allclose(result["conditions"]["level"].mean("condition"), node["level"], atol=0.005)
    np.testing.assert_allclose(result["conditions"]["occupancy"].mean("condition"), node["occupancy"], atol=0.01)
    assert not result["conditions"]["changed"].any() and result["blur"].attrs["intermediate"] != "real"


def test_the_pooled_method_gives_the_same_states(flawed):
    pooled = kt.fit(flawed, range(1, 4), "pooled")
    assert pooled["fit"].attrs["recommended"] == 2
    np.testing.assert_array_equal(pooled["fit/K2"]["path"], flawed["fit/K2"]["path"])


def test_a_later_step_says_when_it_uses_another_number(flawed):
    node = kt.estimate_rates(flawed, 3)["rates"]
    assert "where Fit recommends 2" in node.attrs["notes"] and "was judged" in node.attrs["notes"]


def test_slow_switching_is_not_taken_for_static_molecules():
    node = kt.estimate_rates(kt.fit(kt.simulate(rates=0.04 * TRUE, n_traces=150, wander=0.03, **LAB), 2))["rates"]
    assert node["static_fraction"] == 0 < node["static_fraction_high"] and (node["switches"] == 1).all()
    assert inside(node, "rate", 0.04 * TRUE)


def test_a_continuum_is_called_one_and_its_distributions_are_compared():
    conditions = {"free": {}, "same": {}, "bound": {"levels": [0.62]}}
    traces = kt.simulate([0.45], n_traces=40, frames=100, level_shift=0.15, wander=0.05, conditions=conditions)
    result = kt.compare_conditions(kt.estimate_rates(kt.fit(traces, range(1, 4))), reference="free")
    assert result["fit"].attrs["continuum"] and "No discrete states" in result["fit"].attrs["finding"]
    assert "1 state" not in result["fit"].attrs["finding"] and "no discrete" in result["rates"].attrs["finding"]
    assert np.corrcoef(result["fit"]["own_level"], traces["true_level"][:, 0])[0, 1] > 0.97
    node = result["conditions"]
    assert node["level_p_value"].sel(condition="bound") < 0.05 < node["level_p_value"].sel(condition="same")
    assert "0 comparisons" not in node.attrs["finding"] and "same is not resolved" in node.attrs["finding"]


@pytest.mark.parametrize("dwell", [60, 6])
def test_molecules_that_jump_to_any_level_are_a_continuum_and_not_a_ladder(dwell):
    rng = np.random.default_rng(0)
    dwell_of = np.cumsum(rng.random((60, 200)) < 1 / dwell).reshape(60, 200)
    signal = rng.uniform(0.15, 0.85, dwell_of.max() + 1)[dwell_of] + rng.normal(0, 0.06, dwell_of.shape)
    signal[:15] = rng.uniform(0.15, 0.85, (15, 1)) + rng.normal(0, 0.06, (15, 200))
    result = kt.estimate_rates(kt.fit(kt.from_arrays(list(signal))))
    switches = result["rates"]["switches"].values
    assert result["fit"].attrs["continuum"] and not switches[:15].any() and switches[15:].mean() > 0.6


@pytest.mark.parametrize("seed", [0, 1])
def test_many_levels_with_slow_switching_are_all_found(seed):
    levels, options = np.linspace(0.12, 0.88, 5), {"n_traces": 100, "frames": 150, "frame_time": 0.1, "seed": seed}
    attrs = kt.fit(kt.simulate(levels, np.full((5, 5), 0.008), **options))["fit"].attrs
    assert (attrs["recommended"], attrs["continuum"]) == (5, 0)


def test_more_levels_than_were_tried_are_no_clear_count():
    traces = kt.simulate(np.linspace(0.1, 0.9, 9), np.full((9, 9), 0.005), n_traces=90, frames=120, frame_time=0.1)
    attrs = kt.fit(traces, 4)["fit"].attrs
    assert not attrs["continuum"] and "clear" not in attrs["finding"] and "more" in attrs["finding"]


@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_is_visited_seldom_and_briefly_is_a_state(seed):
    traces = kt.simulate([0.2, 0.8], [[0, 0.015], [3, 0]], n_traces=50, frames=500, frame_time=0.1, seed=seed)
    result = kt.fit(traces, [1, 2])
    assert result["fit"].attrs["recommended"] == 2
    np.testing.assert_allclose(result["fit/K2"]["level"], [0.2, 0.8], atol=0.03)


def test_a_scarce_level_is_not_merged_with_a_crowded_one():
    levels, rates = [0.17, 0.36, 0.54], [[0, 0.5, 1], [0.05, 0, 0.6], [0.02, 0.08, 0]]
    traces = kt.simulate(levels, rates, n_traces=250, frames=(20, 200), frame_time=0.1, level_spread=0.045, noise=0.08)
    result = kt.fit(traces, 3)
    assert "supports" not in result["fit"].attrs["finding"]
    np.testing.assert_allclose(result["fit/K3"]["level"], levels, atol=0.03)


def test_a_molecule_that_is_shifted_by_half_a_gap_keeps_its_path():
    traces = kt.simulate([0.4, 0.7], TRUE, n_traces=40, frames=300, frame_time=0.1, level_shift=0.04)
    traces["signal"].values[:1200] += np.repeat([0.16, -0.16, 0.14, -0.14], 300)
    right = kt.fit(traces, 2)["fit/K2"]["path"].values == traces["true_state"].values
    assert right.reshape(40, -1).mean(1).min() > 0.9


def test_asking_for_too_few_states_makes_no_continuum():
    attrs = kt.fit(kt.simulate(n_traces=20), 1)["fit"].attrs
    assert not attrs["continuum"] and "supports 2 or more, at 0.30 and 0.70" in attrs["finding"]


def test_one_state_that_wanders_is_one_state():
    attrs = kt.fit(kt.simulate([0.5], n_traces=40, wander=0.05, level_shift=0.04), range(1, 4))["fit"].attrs
    assert (attrs["recommended"], attrs["continuum"]) == (1, 0) and attrs["finding"].startswith("1 state.")


def test_weak_data_keeps_its_levels_from_fit_to_rates():
    options = {"noise": 0.07, "level_shift": 0.05, "static_fraction": 0.4, "exposure": 0, "frame_time": 0.1}
    traces = kt.simulate([0.31, 0.43], [[0, 0.3], [0.83, 0]], n_traces=24, frames=600, **options)
    result = kt.estimate_rates(kt.fit(traces, range(1, 4)))
    assert result["fit"].attrs["recommended"] == 2
    assert np.diff(result["rates"]["level"])[0] == pytest.approx(0.12, abs=0.03)
    np.testing.assert_allclose(result["rates"]["level"], result["fit/K2"]["level"], atol=0.002)
    np.testing.assert_allclose(off_diagonal(result["rates"]["rate"]), [0.3, 0.83], rtol=0.3)


def test_two_static_groups_are_two_levels_whose_lifetimes_are_bounds():
    rng = np.random.default_rng(0)
    signals = [rng.normal(level + rng.normal(0, 0.015), 0.045, 400) for level in [0.04] * 7 + [0.26] * 4]
    result = kt.sample_posterior(kt.estimate_rates(kt.fit(kt.from_arrays(signals, 0.1), range(1, 4))), draws=50)
    np.testing.assert_allclose(result["rates"]["level"], [0.04, 0.26], atol=0.02)
    assert "No molecule was seen to switch" in result["rates"].attrs["finding"]
    tables = {name: kt.summary.readable(table) for name, table in kt.tables(result).items()}
    posterior = tables["posterior"][tables["posterior"]["quantity"].str.startswith("lifetime")]["mean"]
    shown = [*tables["states"]["frame-to-frame lifetime (s)"], *tables["lifetimes"]["lifetime (s)"], *posterior]
    assert len(shown) == 6 and all(text.startswith("> ") for text in shown)


@pytest.mark.parametrize("smooth", [ndimage.uniform_filter1d, ndimage.median_filter, ndimage.gaussian_filter1d])
def test_smoothed_traces_are_called_so_and_blurred_ones_are_not(smooth):
    signals = kt.simulate(rates=10 * TRUE, n_traces=6, frames=400)["signal"].values.reshape(6, -1)
    assert not steps_of(kt.from_arrays(list(signals))).was_smoothed
    result = kt.estimate_rates(kt.fit(kt.from_arrays([smooth(own, 3) for own in signals]), 2))
    assert all("have been smoothed" in result[node].attrs["notes"] for node in ("fit", "rates"))


def test_a_drifting_baseline_makes_no_state_and_is_named():
    traces = kt.simulate([12, 12.6], TRUE, kind="force", noise=0.1, n_traces=1, frames=16_000, frame_time=0.02)
    traces["signal"].values[:] += np.linspace(0, 1, 16_000)
    result = kt.fit(traces, range(1, 4))
    assert result["fit"].attrs["recommended"] == 2 and "baseline drifts" in result["fit"].attrs["notes"]
    assert (result["fit/K2"]["path"].values == traces["true_state"].values).mean() > 0.95


def test_tethers_with_baselines_of_their_own_keep_their_step():
    traces = kt.simulate([0, 15], TRUE, kind="force", noise=3, n_traces=8, frames=1000, level_shift=100)
    result = kt.fit(traces, range(1, 4))
    assert result["fit"].attrs["recommended"] == 2
    assert np.diff(result["fit/K2"]["level"])[0] == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize(("levels", "photons"), [([0.1], 30), ([0.1, 0.7], 10)])
def test_the_skew_of_few_photons_is_no_switching(levels, photons):
    rng = np.random.default_rng(0)
    counts = [1.0 * rng.poisson([photons * (1 - own), photons * own], (300, 2)) for own in np.resize(levels, 40)]
    result = kt.fit(kt.from_arrays(counts), range(1, 4))
    assert result["fit"].attrs["recommended"] == len(levels) and "clear" in result["fit"].attrs["finding"]
    np.testing.assert_allclose(result[f"fit/K{len(levels)}"]["level"], levels, atol=0.02)


def test_an_intermediate_under_half_a_frame_is_not_put_down_to_blur():
    rates = [[0, 2, 0], [25, 0, 25], [0, 2, 0]]
    result = kt.clean_blur(kt.fit(kt.simulate([0.2, 0.5, 0.8], rates, n_traces=20, noise=0.04), [2, 3]))
    assert "more slowly than blur explains" in result["fit"].attrs["finding"]
    assert "does not explain all" in result["blur"].attrs["finding"]


def test_a_refusal_names_its_cause():
    with pytest.raises(kt.InputError, match=r"only 3 usable frames \(1 trace\).*fewer than 5 frames"):
        kt.fit(kt.prepare(kt.from_arrays([[0.3, 0.7, 0.3]])))


def test_a_level_that_two_molecules_show_is_no_state():
    traces = kt.simulate([0.2, 0.8], n_traces=70, frames=150, noise=0.04, kind="force")
    traces["signal"].values[:300].reshape(2, -1)[:, 40:90] = np.random.default_rng(0).normal(0.5, 0.04, (2, 50))
    attrs = kt.fit(traces, range(1, 4))["fit"].attrs
    assert attrs["recommended"] == 2 and "too few to count as a state" in attrs["notes"]


def test_sticking_is_no_state_of_a_bead():
    traces = kt.simulate(
        [110, 155], [[0, 0.3], [0.2, 0]], kind="tpm", n_traces=3, frames=9000, frame_time=1 / 30, sticking=(0.03, 0.2)
    )
    result = kt.fit(traces, range(1, 4))
    assert result["fit"].attrs["recommended"] == 2 and "Beads" in result["fit"].attrs["finding"]
    np.testing.assert_allclose(result["fit/K2"]["rms"], [110, 155], rtol=0.05)
    assert "stick" in result["fit"].attrs["notes"]


def test_transitions_that_one_molecule_holds_are_not_a_change():
    traces = kt.simulate(
        rates=[[0, 0.02], [2, 0]],
        n_traces=25,
        conditions={"a": {}, "b": {}, "busy": {"n_traces": 1, "frames": 2000, "rates": TRUE}},
    )
    traces["condition"].values[-1] = "b"
    node = kt.compare_conditions(kt.fit(traces, 2))["conditions"]
    assert not node["changed"].any() and node["outcome"].values[1, 0, 1] == "not resolved"
    assert "not resolved" in node.attrs["finding"]


def test_dealing_agrees_with_the_exact_permutation_test():
    values, inside_group = np.array([0.1, 0.5, 0.7, 1.1, 0.9, 1.6, 1.3, 2.0]), np.arange(8) < 4
    exact = np.mean(
        [abs(values[list(own)].sum() - values.sum() / 2) >= 1.7 - 1e-9 for own in itertools.combinations(range(8), 4)]
    )
    assert dealt(lambda deals: np.abs(deals @ values - values.sum() / 2), inside_group, 100) == pytest.approx(
        exact, abs=0.006
    )
    np.testing.assert_allclose(holm(np.array([0.01, np.nan, 0.04, 0.03])), [0.03, np.nan, 0.06, 0.06])


def test_a_known_bleaching_rate_comes_off_the_off_rate():
    fitted = kt.fit(kt.simulate([0, 500], TRUE, kind="intensity", noise=60, n_traces=20), 2)
    plain, less = (kt.estimate_rates(fitted, bleaching_rate=rate)["rates"]["rate"].values for rate in (0, 0.1))
    np.testing.assert_allclose(plain - less, [[0, 0], [0.1, 0]], atol=1e-12)


def test_the_simulated_flaws_are_as_asked():
    traces = kt.simulate(
        [0.5], kind="force", noise=0, n_traces=300, frames=400, wander=0.05, wander_time=0.2, level_shift=0.1
    )
    drift = traces["signal"].values.reshape(300, -1) - traces["true_level"].values
    assert (drift.std(), traces["true_level"].std()) == pytest.approx((0.05, 0.1), rel=0.1)
    assert stats.pearsonr(drift[:, 4:].ravel(), drift[:, :-4].ravel())[0] == pytest.approx(np.exp(-1), abs=0.02)


def test_ebfrets_set_has_three_levels(shared):
    result = kt.fit(public_data.ebfret_traces(shared), range(1, 5))
    assert result["fit"].attrs["recommended"] == 3
    np.testing.assert_allclose(result["fit/K3"]["level"], [0, 0.33, 0.55], atol=0.03)


def test_a_real_continuum_is_one_even_if_its_sample_falls_into_slices(shared):
    traces = kt.prepare(kt.load(shared / "data/nfkb/free.zip"))
    assert count_states(steps_of(traces), traces, [2], 2, Runner()).continuum


def test_a_real_hairpin_has_two_levels_in_the_published_ranges(shared):
    result = kt.fit(kt.prepare(kt.load(shared / "data/kinsoft-experimental/expSet2.zip")), range(1, 4))
    low, high = result["fit/K2"]["level"].values
    assert result["fit"].attrs["recommended"] == 2 and 0.22 < low < 0.27 and 0.74 < high < 0.83
    assert result["fit/K2"]["molecule_level"][:, 0].max() < 0.5
