"""Schemes, rate laws and time courses above the engine: edits of a scheme, tabs, tables and plots."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kinetrace as kt
from kinetrace.schemes import parsed
from kinetrace_dashboard import Dashboard, plots
from kinetrace_dashboard.parts import scheme_edits as edits
from kinetrace_dashboard.stages import TABS, proposals
from kinetrace_dashboard.workspace.state import State

NASTY = "<img src=x>"


def series(rates, **preparing):
    conditions = {label: {"rates": [[0, on], [off, 0]]} for label, (on, off) in rates.items()}
    return kt.fit(kt.prepare(kt.simulate(n_traces=8, conditions=conditions), **preparing), 2)


@pytest.fixture(scope="module")
def titration():
    return series({"0 nM": (0, 2), "5 nM": (1, 2), "10 nM": (2, 2), "20 nM": (4, 2)}, time_zero=1)


@pytest.fixture(scope="module")
def named():
    return series({NASTY: (1, 4), "mid": (2, 2), "top": (4, 1)})


def test_rules_stay_with_their_steps_when_states_come_and_go():
    scheme = edits.with_state(parsed("1 - 2 - 3, 2->3 = 0.5, 1->2 = 3->2", 3), 0)
    assert scheme.text == "1a - 2 - 3, 1b, 2->3 = 0.5, 1a->2 = 3->2"
    assert edits.without_state(scheme, 0).text == "2 - 3, 1, 2->3 = 0.5"
    assert edits.with_fixed(scheme, (3, 2), 4).text == "1a - 2 - 3, 1b, 2->3 = 0.5, 1a->2 = 4, 3->2 = 4"
    assert edits.without_step(scheme, (2, 3)).text == "1a - 2 <- 3, 1b, 1a->2 = 3->2"
    assert edits.without_step(edits.with_balance(scheme, True), (2, 3)).text == "1a - 2, 1b, 3, balanced"


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 60)] * 3), max_size=25))
def test_whatever_is_clicked_its_text_reads_back_as_the_same_scheme(clicks):
    scheme = parsed("1 - 2", 2)
    for what, a, b in clicks:
        size, steps = len(scheme.labels), [tuple(pair) for pair in np.argwhere(scheme.allowed).tolist()]
        possible = [(edits.with_balance, bool(a % 2))] + [(edits.with_state, a % 2)] * (size < 6)
        possible += [(edits.with_link, (a % size, b % size))] * 3 * (a % size != b % size)
        possible += [(edits.without_state, a % size)] * (scheme.labels[a % size][-1].isalpha())
        if steps:
            step, other = steps[a % len(steps)], steps[b % len(steps)]
            possible += [(edits.without_step, step), (edits.with_fixed, step, b / 8 or None)]
            possible += [(edits.with_equal, step, None if other == step else other)] * 2
        edit, *arguments = possible[what % len(possible)]
        scheme = edit(scheme, *arguments)
        again = parsed(scheme.text, 2)
        assert again.labels == scheme.labels and (again.allowed == scheme.allowed).all()
        assert (again.fixed, set(again.equal), again.balanced) == (scheme.fixed, set(scheme.equal), scheme.balanced)


def test_tabs_appear_and_come_forward_with_the_data(titration, named):
    def marks(result):
        state = State.of(result)
        tabs = {title: TABS[title] for title in ("Scheme", "Rate law", "Time course")}
        shown = {title: tab for title, tab in tabs.items() if tab.shown(state, proposals(state))}
        return {title: tab.mark(state, proposals(state), None)[0] for title, tab in shown.items()}

    plain = series({"wild type": (2, 2), "mutant": (2, 2)})
    assert marks(plain) == {}
    assert marks(kt.estimate_rates(plain)) == {"Scheme": ""}
    assert marks(named) == {"Rate law": ""}
    assert marks(titration) == {"Rate law": "suggested", "Time course": "suggested"}


def test_tables_and_plots_agree_with_the_result(titration, tmp_path):
    result = kt.time_course(kt.fit_rate_law(titration, "concentration"), condition="20 nM")
    result = kt.find_scheme(result, scheme="1a -> 1b -> 2 -> 1a", most_states=3)
    tables, law = kt.tables(kt.name_states(result, ["free", "bound"])), result["rate_law"]
    assert tables["scheme_rates"][["from", "to"]].values.tolist() == [["1a", "1b"], ["1b", "2"], ["2", "1a"]]
    assert tables["scheme_rates"]["rate (1/s)"][2] == result["scheme"]["rate"].values[2, 0]
    assert tables["schemes"]["yours"].sum() == 1 and tables["net_flux"]["net flux (1/s)"][0] > 0
    assert tables["law_constants"][["from state name", "unit"]].values.tolist() == [
        ["free", "1/(nM s)"],
        ["bound", "1/s"],
    ]
    assert tables["law_constants"]["rate constant"].tolist() == pytest.approx([0.2, 2], rel=0.2)
    assert len(tables["first_arrivals"]) == 2 * 8

    dots = plots.figures_of(result, "rate_law")["residuals"].Points.values()[0].dframe()
    binding, known = dots[dots["series"] == "1→2"], float(law["rate_constant"][0, 1]) * np.array([5, 10, 20])
    assert binding["own rate / law"].values == pytest.approx(law["condition_rate"].values[1:, 0, 1] / known)

    assert {"schemes.csv", "law_constants.csv", "course_populations.csv"} <= {
        path.name for path in kt.export(result, tmp_path)
    }
    assert plots.figures_of(result, "scheme")["scheme"].Labels.values()[0]["series"].tolist() == ["1a", "1b", "2"]
    curves = plots.figures_of(result, "time_course")["populations"].Contours.values()
    assert curves[1].dimension_values(1) == pytest.approx(result["time_course"]["occupancy"].values[:, 1])


def test_a_step_that_is_never_seen_is_left_off_the_law_s_plots():
    conditions = {f"{f} pN": {"rates": [[0, 0.3 * f, 0], [2, 0, 0.3 * f], [0, 6 / f, 0]]} for f in (3, 4, 5)}
    result = kt.fit_rate_law(kt.fit(kt.simulate([0.2, 0.5, 0.8], n_traces=6, conditions=conditions), 3), "force")
    dots = plots.figures_of(result, "rate_law")["rates"].Points.values()[0]
    assert set(dots["series"]) == {"1→2", "2→1", "2→3", "3→2"}


@pytest.mark.parametrize(
    ("law", "column"), [("force", "distance (nm)"), ("temperature", "activation enthalpy (kJ/mol)")]
)
def test_values_are_typed_where_the_names_have_none(named, law, column):
    page = Dashboard(named)
    (stage := page._stage("Rate law")).update()
    assert stage.obstacle(page._session.state) == "Choose what the conditions differ in."
    stage.actions()["set"]("law", law)
    assert NASTY in stage.obstacle(page._session.state)
    with pytest.raises(ValueError, match="ten"):
        stage.actions()["value"]("mid", "ten")
    for label, typed in {NASTY: "10", "mid": "11,5", "top": "13"}.items():
        stage.actions()["value"](label, typed)
    stage.run()
    result = page.wait(120)
    stage.update()
    assert NASTY not in stage._sidebar.object and "&lt;img" in stage._sidebar.object
    slope = np.log(2) / 1.5
    expected = {"force": slope * 4.116, "temperature": slope * 8.314e-3 * 284.65**2}[law]
    assert kt.tables(result)["law_constants"][column].tolist() == pytest.approx([expected, -expected], rel=0.25)
    assert all(plots.as_image(plot).count(b"<path") > 5 for plot in plots.figures_of(result, "rate_law").values())
