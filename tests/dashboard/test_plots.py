from pathlib import Path

import holoviews as hv
import numpy as np
import pytest

import kinetrace as kt
from kinetrace_dashboard import Dashboard, plots
from kinetrace_dashboard.report.document import report

SAVED = Path(__file__).parents[1] / "saved"


def opened_stages(dashboard):
    titles = [title for title, *_ in dashboard._tabs.tabs]
    assert all(dashboard.stage(title)[-1].objects for title in titles)
    return titles


@pytest.mark.parametrize("kind", ["fret", "tpm"])
def test_every_plot_renders_by_itself_and_every_stage_opens(kind):
    result = kt.open_result(SAVED / f"format1-{kind}.nc")
    figures = [*(plots.figures_of(result, step) for step in result.children), plots.trace_figures(result, 0, "fit/K2")]
    for plot in (plot for own in figures for plot in own.values()):
        assert hv.render(plot, backend="bokeh").renderers
        assert len(plots.numbers(plot))
    dashboard = Dashboard(result)
    titles = opened_stages(dashboard)
    assert ("Beads" in titles, "Blur" in titles) == (kind == "tpm", kind == "fret")
    assert ("vbTPM" in report(result)) == (kind == "tpm")
    assert plots.as_image(plots.scheme(result), "png").startswith(b"\x89PNG")


@pytest.mark.parametrize("signals", [[[0.3]], [np.full(40, 0.5)] * 2, [[np.nan] * 5, [0.1, 0.9] * 9]])
def test_degenerate_data_can_be_shown(signals):
    result = kt.estimate_rates(kt.fit(kt.from_arrays(signals), [1, 2]), 2)
    dashboard = Dashboard(result)
    assert "Rates" in opened_stages(dashboard)
    figures = plots.state_histogram(result, 2), plots.transition_density(result, "fit/K1"), plots.rastergram(result)
    for plot in (plots.trace_figure(result, 0, "fit/K2"), *figures):
        assert b"<svg" in plots.as_image(plot)
    assert b"<svg" in plots.as_image(plots.survival(result, 2))


def test_a_long_trace_is_thinned_but_keeps_a_one_frame_excursion():
    signal = np.random.default_rng(0).normal(size=1_000_000)
    signal[123_457] = 9
    traces = kt.from_arrays([signal], 0.001, kind="force")
    view = kt.summary.trace_view(traces, 0)
    assert view.sizes["time"] < 4000
    assert float(view["signal"].idxmax()) == pytest.approx(123.457)
    assert np.diff(kt.summary.trace_view(traces, 0, window=(123, 124))["time"]) == pytest.approx(0.001)


def test_names_stay_text_in_the_report_and_its_figures():
    names = ["<img src=x onerror=alert(1)>", r"$\frac{$"]
    traces = kt.simulate(n_traces=4, conditions={name: {} for name in names})
    result = kt.compare_conditions(kt.fit(traces, 2))
    html, figure = report(result), plots.as_image(plots.conditions_figures(result)["histograms"]).decode()
    assert "<img src=x" not in html and "&lt;img src=x" in html
    assert "<img" not in figure and names[1] in figure


def test_a_fit_of_format_1_is_taken_up_by_the_newer_steps():
    saved = kt.open_result(SAVED / "format1-fret.nc")
    result = kt.time_course(kt.find_scheme(saved, most_states=2))
    assert result["scheme"]["level"].values == pytest.approx(saved["fit/K2"]["level"].values, abs=0.03)
    assert plots.figures_of(result, "scheme") and plots.figures_of(result, "time_course")
    with pytest.raises(kt.InputError, match="Fit again"):
        plots.own_levels(saved)
