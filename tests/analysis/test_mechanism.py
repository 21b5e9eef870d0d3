import numpy as np
import pytest
from scipy import linalg

import kinetrace as kt
from kinetrace.laws import law_values
from kinetrace.markov import generator
from tests.public_data import off_diagonal

HIDDEN = np.array([[0, 0.15, 0], [0.3, 0, 2.5], [0, 2, 0]])


def inside(node, name, truth, where=...):
    return bool(np.all(((node[f"{name}_low"].values <= truth) & (truth <= node[f"{name}_high"].values))[where]))


@pytest.fixture(scope="module")
def hidden():
    return kt.fit(kt.simulate([0.25, 0.25, 0.7], HIDDEN, n_traces=40, frames=400, frame_time=0.1, wander=0.03), 2)


def test_a_hidden_state_is_found_with_its_rates_and_its_equivalent(hidden):
    node = kt.find_scheme(hidden, most_states=4)["scheme"]
    assert node.attrs["recommended"] == "1a - 1b - 2" and node.attrs["differences"] == "within traces"
    assert inside(node, "rate", HIDDEN) and node["level_number"].values.tolist() == [1, 1, 2]
    assert inside(node, "relaxation_time", -1 / np.sort(np.linalg.eigvals(generator(HIDDEN)))[1::-1])
    assert (
        dict(zip(node["candidate_scheme"].values, node["candidate_standing"].values, strict=True))["1a - 2 - 1b"]
        == "equivalent"
    )
    misfit = ((node["dwell_predicted"] - node["dwell_count"]) ** 2 / (node["dwell_count"] + 5)).sum(
        ["dwell_level", "dwell_bin"]
    )
    assert misfit[0] < 0.3 * misfit[node["candidate_scheme"].values == "1 - 2"]


def test_a_users_scheme_keeps_its_rules_and_is_ranked(hidden):
    node = kt.find_scheme(hidden, scheme="1a-1b-2; 1a->1b = 1.5; 1b->2 = 2->1b", most_states=3)["scheme"]
    assert node["rate"][0, 1] == pytest.approx(1.5) and node["rate"][1, 2] == node["rate"][2, 1]
    assert node["candidate_standing"].values[node["candidate_own"].values].tolist() == ["worse"]
    assert node.attrs["finding"].startswith("Your scheme is clearly worse")


def test_peaked_dwells_are_one_way_steps_on_one_level():
    rates = np.array([[0, 1.5, 0], [0, 0, 4], [2, 0, 0]])
    node = kt.find_scheme(kt.fit(kt.simulate([0.3, 0.3, 0.7], rates, n_traces=60), 2), most_states=3)["scheme"]
    assert node.attrs["recommended"] == "1a -> 1b -> 2 -> 1a" and inside(node, "rate", rates)
    assert float(node["lifetime"][:2].sum()) == pytest.approx(1 / 1.5 + 1 / 4, rel=0.1)
    assert node.attrs["flux_p_value"] < 0.01


def test_smoothed_traces_are_no_driven_cycle():
    signals = kt.simulate(n_traces=60, frames=400, noise=0.09)["signal"].values.reshape(60, -1)
    smoothed = kt.from_arrays([np.convolve(own, np.ones(3) / 3, "valid") for own in signals], 0.05)
    node = kt.find_scheme(kt.fit(smoothed, 2), most_states=3)["scheme"]
    assert node.attrs["recommended"] == "1 - 2"
    assert (node["candidate_evidence"].values[node["candidate_standing"].values == "too brief"] > 5).any()


def test_wander_and_static_molecules_are_no_hidden_state():
    traces = kt.simulate(n_traces=50, frames=300, wander=0.06, static_fraction=0.2, stray=0.003, level_shift=0.03)
    node = kt.find_scheme(kt.fit(traces, 2))["scheme"]
    assert (node.attrs["recommended"], node.attrs["differences"]) == ("1 - 2", "none")


def test_molecules_that_differ_for_good_are_sent_to_subpopulations():
    traces = kt.simulate(rates=[[[0, 0.5], [0.5, 0]], [[0, 3], [3, 0]]], n_traces=40, frames=400)
    assert kt.find_scheme(kt.fit(traces, 2), most_states=4)["scheme"].attrs["differences"] == "between molecules"


def test_a_third_kind_of_molecule_gets_no_states_of_its_own():
    rates = [[[0, up], [down, 0]] for up, down in ((0.3, 0.3), (2, 2), (0.4, 6))]
    node = kt.find_scheme(kt.fit(kt.simulate(rates=rates, n_traces=45, frames=400), 2))["scheme"]
    assert np.bincount(node["level_number"]).max() == 2 and node.attrs["differences"] == "between molecules"
    assert "too slow" in node["candidate_standing"]


@pytest.mark.parametrize("driven", [False, True])
def test_net_flux_around_a_cycle(driven):
    rates = np.array([[0, 2, 0.5], [0.5, 0, 2], [2, 0.5, 0]]) if driven else np.ones((3, 3))
    node = kt.find_scheme(kt.fit(kt.simulate([0.2, 0.5, 0.8], rates, n_traces=30, noise=0.04), 3), most_states=3)[
        "scheme"
    ]
    assert (node.attrs["flux_p_value"] < 0.01) == driven and inside(node, "net_flux", 0.5 * driven)


def series(rate, values=(10, 30, 100, 300)):
    conditions = {f"{value} nM": {"rates": [[0, rate(value)], [1, 0]]} for value in values}
    return kt.fit(kt.simulate(n_traces=20, conditions=conditions), 2)


def test_binding_gives_its_constants_and_its_order():
    result = series(lambda value: 0.02 * value)
    node = kt.fit_rate_law(result, "concentration")["rate_law"]
    assert node["follows"].values.tolist() == [[False, True], [False, False]] and node.attrs["fits"]
    assert inside(node, "rate_constant", [[0, 0.02], [1, 0]]) and inside(node, "order", 1, (0, 1))
    assert inside(node, "dissociation_constant", 50) and node["dissociation_constant"].attrs["units"] == "nM"
    typed = kt.fit_rate_law(
        result, "concentration", values={f"{v} nM": v / 1000 for v in (10, 30, 100, 300)}, unit="µM"
    )
    assert float(typed["rate_law"]["dissociation_constant"]) == pytest.approx(
        float(node["dissociation_constant"]) / 1000, rel=0.01
    )
    for arguments, message in [
        ({"law": "pH"}, "law must be"),
        ({"law": "force"}, "series in concentration"),
        ({"law": "force", "values": {"10 nM": 1}}, "none for '30 nM'"),
    ]:
        with pytest.raises(kt.InputError, match=message):
            kt.fit_rate_law(result, **arguments)


def test_a_law_that_does_not_fit_is_said_not_to():
    node = kt.fit_rate_law(series(lambda value: 4 * value / (40 + value)), "concentration", follow=[(1, 2)])["rate_law"]
    assert not node.attrs["fits"] and node.attrs["finding"].startswith("The law does not fit")
    assert node["order_high"][0, 1] < 0.8


def test_a_force_series_of_single_traces_stays_right_beyond_the_frame_rate():
    distance = np.array([[0, 5.0], [-4.0, 0]])
    conditions = {f"{force} pN": {"rates": 20 * np.exp(distance * (force - 10) / 4.116)} for force in range(8, 13)}
    traces = kt.simulate(
        [0, 1], kind="force", noise=0.15, n_traces=1, frames=4000, frame_time=0.02, conditions=conditions
    )
    result = kt.fit_rate_law(kt.fit(traces, range(1, 4)), "force")
    node = result["rate_law"]
    np.testing.assert_allclose([result["fit/K2"]["level"], node["level"]], [[0, 1]] * 2, atol=0.02)
    np.testing.assert_allclose(off_diagonal(node["distance"]), [5, -4], rtol=0.1)
    assert node.attrs["fits"] and float(node["half_force"]) == pytest.approx(10, abs=0.05)


def test_a_temperature_series_gives_enthalpy_and_entropy():
    enthalpy, entropy = np.array([[1, 60], [40, 1]]), np.array([[0, -40], [-110, 0]])
    rates = {
        t: 2.0837e10 * (t + 273.15) * np.exp((entropy - 1000 * enthalpy / (t + 273.15)) / 8.3145) for t in (10, 25, 40)
    }
    traces = kt.simulate(n_traces=25, conditions={f"{t} °C": {"rates": own} for t, own in rates.items()})
    node = kt.fit_rate_law(kt.fit(traces, 2), "temperature")["rate_law"]
    assert inside(node, "enthalpy", enthalpy, ~np.eye(2, dtype=bool)) and inside(
        node, "entropy", entropy, ~np.eye(2, dtype=bool)
    )


def test_a_temperature_is_read_in_its_own_unit():
    np.testing.assert_allclose(law_values("temperature", ["32 °F", "212 °F"], None, None)[0], [273.15, 373.15])
    np.testing.assert_allclose(law_values("temperature", ["77 K", "100 K"], None, None)[0], [77, 100])
    np.testing.assert_allclose(law_values("temperature", ["a", "b"], {"a": 32, "b": 50}, "F")[0], [273.15, 283.15])


def test_names_that_can_be_read_two_ways_need_values():
    for labels in (["500 nM", "1,000 nM"], ["05uM", "1uM"]):
        with pytest.raises(kt.InputError, match="Give each its concentration"):
            law_values("concentration", labels, None, None)
    assert law_values("concentration", ["0,125 mM", "1,5 mM"], None, None)[0].tolist() == [0.125, 1.5]
    assert law_values("concentration", ["05 nM", "10 nM"], None, None)[0].tolist() == [5, 10]


def test_molecules_that_land_late_are_followed_from_their_landing():
    traces = kt.simulate([0.3, 0.7], [[0, 1], [0, 0]], n_traces=200, frames=80, frame_time=0.1, first_state=1)
    waits = np.random.default_rng(0).integers(0, 60, 200)
    signals = [
        np.r_[np.full(wait, np.nan), own]
        for wait, own in zip(waits, traces["signal"].values.reshape(200, -1), strict=True)
    ]
    node = kt.time_course(kt.fit(kt.prepare(kt.from_arrays(signals, 0.1), time_zero=0), 2))["time_course"]
    many = node["molecules"].values > 60
    assert np.abs(node["occupancy"] - node["occupancy_model"]).values[many].max() < 0.12
    assert np.abs(node["arrived"] - node["arrived_model"]).values.max() < 0.08
    assert node.attrs["finding"].startswith("When first seen") and "after time zero" in node.attrs["notes"]


def test_a_reaction_is_followed_from_its_injection_and_bleaching_only_censors_it():
    rates = np.array([[0, 0.5, 0], [0, 0, 1.0], [0, 0, 0]])
    traces = kt.simulate([0.2, 0.5, 0.8], rates, n_traces=200, frames=(50, 200), first_state=1, time_zero=2, noise=0.05)
    assert "populations drift" in kt.estimate_rates(kt.fit(traces, 3))["rates"].attrs["notes"]
    node = kt.time_course(kt.fit(kt.prepare(traces, time_zero=2), 3))["time_course"]
    assert inside(node, "rate", rates) and node["never_left"].values.tolist() == [False, False, True]
    time = node["time"].values[node["molecules"].values > 60]
    expected = np.array([linalg.expm(generator(rates) * own)[0] for own in time])
    assert time[0] == 0 and np.abs(node["occupancy_model"].values[: len(time)] - expected).max() < 0.08
    assert np.abs(node["occupancy"].values[: len(time)] - expected).max() < 0.15
    assert np.abs(node["arrived"].values[: len(time), 2] - expected[:, 2]).max() < 0.1
    paths = np.split(traces["true_state"].values, np.cumsum(traces["length"].values)[:-1])
    truth = np.array([0.05 * np.argmax(own == 3) - 2 if 3 in own else np.nan for own in paths])
    assert np.isclose(node["first_arrival"].values[:, 2], truth, atol=0.11, equal_nan=True).mean() > 0.95
