import numpy as np
import pytest

import kinetrace as kt
from kinetrace.analysis.calibrations import paired_by_name
from tests import public_data
from tests.public_data import off_diagonal

BEAD = {"kind": "tpm", "levels": [110, 155], "correlation_time": [0.04, 0.06], "frame_time": 1 / 30, "exposure": 0}
BEAD_RATES = [[0, 0.2], [0.1, 0]]


def test_evidence_finds_each_traces_states_and_likelihood_overfits():
    traces = kt.simulate([0.25, 0.5, 0.75], n_traces=20, frames=300, noise=0.04, exposure=0)
    result = kt.fit_each(kt.fit_each(traces), method="ml")
    vb, ml, truth = result["per_trace/vb"], result["per_trace/ml"], traces["true_state"].values
    assert vb["states_found"].values.tolist() == [len(set(own)) for own in truth.reshape(20, -1)]
    assert np.mean(np.abs(vb["idealized"].values - truth / 4) < 0.05) > 0.99
    assert ml["states_found"].mean() > 4
    assert (ml["log_likelihood"] > vb["elbo"]).all() and np.nanmin(ml["noise"]) > 0.005


def test_maximum_likelihood_agrees_with_deeptime(shared):
    traces = kt.load(shared / "data/bhmm/rnase-h-d10a-trace47.nc")
    node, known = kt.fit_each(traces, 2, "ml")["per_trace/ml"], public_data.reference(shared, "rnase-h.json")
    assert node["log_likelihood"].item() == pytest.approx(known["maximum_likelihood"]["log_likelihood"], abs=0.5)
    np.testing.assert_allclose(node["level"][0], known["maximum_likelihood"]["means"], atol=1e-3)


def test_the_posterior_agrees_with_bhmm(shared):
    result = kt.sample_posterior(kt.fit(kt.load(shared / "data/bhmm/rnase-h-d10a-trace47.nc", 0.001), 2))
    known = public_data.reference(shared, "rnase-h.json")["posterior"]
    names = {"level": "means", "noise": "sd", "transition": "transition_matrix", "stationary": "stationary"}
    for ours, theirs in (names | {"lifetime": "lifetime_ms"}).items():
        draws = result["posterior"][ours].values * (1000 if ours == "lifetime" else 1)
        spread, ends = draws.std((0, 1)), np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        assert (np.abs(draws.mean((0, 1)) - known[theirs]["mean"]) < 0.1 * spread).all(), ours
        assert (np.abs(ends - [known[theirs]["low"], known[theirs]["high"]]) < 0.3 * spread).all(), ours


@pytest.mark.parametrize("frames", [1000, 10_000, 100_000])
def test_the_three_state_model_of_chodera_is_recovered_in_detailed_balance(frames):
    import arviz

    rates, levels = [[0, 20, 0.6], [56, 0, 52], [0.7, 9.5, 0]], [3, 4.7, 5.6]
    traces = kt.simulate(
        levels, rates, kind="force", noise=[1, 0.3, 0.2], n_traces=1, frames=frames, frame_time=1e-3, exposure=0
    )
    result = kt.sample_posterior(kt.fit(traces, 3), 3, 200)
    node = result["posterior"].to_dataset()
    for name, truth in (("level", levels), ("noise", [1, 0.3, 0.2]), ("rate", rates)):
        assert (np.abs(node[name].mean(["chain", "draw"]) - truth) <= 3.5 * node[name].std(["chain", "draw"])).all()
    flux = node["stationary"].values[..., None] * node["transition"].values
    np.testing.assert_allclose(flux, flux.mT, atol=1e-12)
    assert len(arviz.summary(node, var_names=["level"])) == 3
    widths = kt.tables(result)["more_data"].iloc[:, 2].to_numpy().reshape(4, 3)
    np.testing.assert_allclose(widths[2], widths[0] / 2)


def test_a_driven_cycle_keeps_its_flux_and_an_empty_state_does_not_stop_the_chain():
    cycle = kt.simulate(
        [1, 2, 3], np.roll(np.eye(3), 1, 1), kind="force", noise=0.1, n_traces=3, frames=900, exposure=0
    )
    result = kt.fit(cycle, [3, 5])
    chances = kt.sample_posterior(result, 3, 100, detailed_balance=False)["posterior"]["transition"].mean(
        ["chain", "draw"]
    )
    assert chances[0, 1] > 10 * chances[1, 0]
    node = kt.sample_posterior(result, 5, 50)["posterior"]
    assert np.isfinite(node["level"]).all() and "judged" in node.attrs["notes"]


def test_subsampling_keeps_rates_per_second():
    traces = kt.simulate(
        [1, 2], [[0, 5], [8, 0]], kind="force", noise=0.2, n_traces=1, frames=200_000, frame_time=5e-4, exposure=0
    )
    result = kt.estimate_rates(kt.fit(kt.prepare(traces, subsample=10), 2))
    np.testing.assert_allclose(off_diagonal(result["rates"]["rate"]), [5, 8], rtol=0.15)
    assert (result["fit/K2"]["path"] > 0).sum() == 20_000


def test_beads_are_fitted_together_with_rates():
    result = kt.estimate_rates(kt.fit(kt.simulate(rates=BEAD_RATES, n_traces=6, frames=9000, **BEAD), range(1, 4)))
    node = result["fit/K2"]
    assert result["fit"].attrs["recommended"] == 2
    np.testing.assert_allclose(node["rms"], [110, 155], rtol=0.03)
    np.testing.assert_allclose(node["correlation_time"], [0.04, 0.06], rtol=0.1)
    assert ((node["path"] > 0) == result["traces"]["used"]).all()
    assert ((result["rates"]["rate_low"] <= BEAD_RATES) & (result["rates"]["rate_high"] >= BEAD_RATES)).all()


def test_the_factorial_model_recovers_the_rates_of_a_bead_that_sticks():
    traces = kt.simulate(rates=BEAD_RATES, n_traces=1, frames=40_000, sticking=(0.03, 0.2), **BEAD)
    fitted = kt.fit_each(traces, range(1, 5), restarts=8)
    node = kt.separate_spurious(fitted)["factorial"].to_dataset().isel(trace=0)
    real = np.flatnonzero(node["genuine"].values)
    np.testing.assert_allclose(node["rms"][real], BEAD["levels"], rtol=0.03)
    assert ((node["rate_low"][real, real] <= BEAD_RATES) & (node["rate_high"][real, real] >= BEAD_RATES)).all()
    assert (node["spurious"].values == (traces["true_state"].values == 0)).mean() > 0.99
    overruled = kt.separate_spurious(fitted, genuine={0: [real[1] + 1]})["factorial"]
    assert overruled["spurious_share"].item() > 2 * node["spurious_share"].item()


@pytest.mark.parametrize("number", range(4))
def test_beads_reach_the_bounds_and_genuine_states_of_vbtpm(shared, number):
    bead = public_data.reference(shared, "vbtpm-beads.json")["beads"][number]
    parts = [bead["calibration"], bead["trajectory"]]
    result = kt.separate_spurious(
        kt.fit_each(kt.load([shared / "data/vbtpm-lac" / own["file"] for own in parts], 1 / 30))
    )
    assert (result["per_trace/vb"]["elbo"].max("n_states") > [own["lower_bound"] - 1 for own in parts]).all()
    found = result["per_trace/vb"]["rms"].values[1][result["factorial"]["genuine"].values[1]]
    np.testing.assert_allclose(
        found, np.sort(np.array(parts[1]["rms_nm"])[parts[1]["genuine_by_default_rule"]]), rtol=0.01
    )


def test_an_analysis_that_does_not_apply_says_so():
    beads = kt.fit(kt.simulate(n_traces=1, frames=300, **BEAD), 1)
    for step in (kt.clean_blur, kt.sample_posterior, lambda result: kt.fit_each(result, method="ml")):
        with pytest.raises(kt.InputError, match="these are tethered-particle traces"):
            step(beads)
    with pytest.raises(kt.InputError, match="these are FRET traces"):
        kt.separate_spurious(kt.fit(kt.simulate(n_traces=2), 1))


def test_calibrations_are_paired_by_name_within_a_folder():
    files = ["a/bead1_cal.mat", "a/bead1_trj.mat", "b/bead1_trj.mat", "b/bead1_2_cal.mat", "b/bead12.mat"]
    traces = kt.from_arrays([np.ones((4, 2))] * 5, kind="tpm").assign(source=("trace", files))
    assert paired_by_name(traces) == {1: 0}
