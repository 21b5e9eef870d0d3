"""Plots as HoloViews objects, their settings, and where those are kept."""

import io
import re
import runpy

import holoviews as hv
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread

import kinetrace as kt
from kinetrace.naming import name_states
from kinetrace.notes import Note, stored_notes
from kinetrace.store import dataset_at, with_nodes
from kinetrace_dashboard import plots
from kinetrace_dashboard.colours import FAINT, NEUTRAL, state_colour
from kinetrace_dashboard.parts.canvas import Canvas
from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.axes import options_of, title_of
from kinetrace_dashboard.plots.contents import elements_of, legend_of, limits_of, main_panel, palette_of
from kinetrace_dashboard.plots.printing import sheet_of
from kinetrace_dashboard.report.citations import methods
from kinetrace_dashboard.report.document import report
from kinetrace_dashboard.report.script import as_script
from kinetrace_dashboard.workspace.links import Access
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State
from kinetrace_dashboard.workspace.visit import Session


@pytest.fixture(scope="module")
def result():
    traces = kt.simulate(n_traces=6, frames=200, conditions={"low": {}, "high": {}}, seed=1)
    return name_states(kt.estimate_rates(kt.fit(traces, [1, 2]), 2), ["open", "closed"])


def changed(result, path, attrs=(), **variables):
    nodes = {node.path[1:]: node.to_dataset(inherit=False) for node in result[path].subtree}
    return with_nodes(result, nodes | {path: nodes[path].assign(variables).assign_attrs(dict(attrs))})


def test_a_layout_links_the_axes_that_show_the_same_quantity_and_no_others(result):
    histogram, dwells, level = (
        plots.state_histogram(result, 2),
        plots.survival(result, 1),
        plots.signal_histogram(result),
    )
    first, second, third = (own for own, *_ in hv.render(histogram + dwells + level, backend="bokeh").children)
    assert first.x_range is third.x_range
    assert first.x_range is not second.x_range and first.y_range is not second.y_range
    assert [own.xaxis.axis_label for own in (first, second)] == ["FRET efficiency", "dwell time (s)"]


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_holoviews_alone_draws_a_traces_whole_figure(result, backend):
    drawn = hv.render(plots.trace_figure(result, 0), backend=backend)
    if backend == "bokeh":
        labels = [own.yaxis.axis_label for own, *_ in drawn.children if hasattr(own, "yaxis")]
    else:
        labels = [own.get_ylabel() for own in drawn.axes]
    assert {"intensity (a.u.)", "FRET efficiency"} <= set(labels)


def test_labels_limits_and_colours_are_there_under_the_matplotlib_backend(result):
    axes = hv.render(plots.survival(result, 2), backend="matplotlib").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == (
        "dwell time (s)",
        "share that lasts longer",
        "log",
    )
    assert axes.get_title().startswith("Dwells in closed")
    assert to_hex(axes.collections[0].get_facecolor()[0]) == state_colour(2).lower()
    upper, lower, side = sheet_of(plots.trace_figure(result, 0, "fit/K2")).axes
    assert [own.get_ylabel() for own in (upper, lower)] == ["intensity (a.u.)", "FRET efficiency"]
    assert (lower.get_xlabel(), upper.get_xlim(), side.get_ylim()) == ("time (s)", lower.get_xlim(), lower.get_ylim())
    assert [to_hex(own) for own in side.collections[0].get_facecolor()] == [state_colour(k).lower() for k in (1, 2)]
    bars = sheet_of(plots.state_histogram(result, 2)).axes[0].collections[0]
    assert to_hex(bars.get_facecolor()[0]) == NEUTRAL.lower()


def test_any_holoviews_element_is_drawn_on_the_page_and_in_print():
    plot = marks.figure(
        "Other", "time (s)", "force (pN)", hv.Curve(([0, 1, 2], [3, 9, 4]), "time", "force"), hv.HLine(5)
    )
    canvas = Canvas("other")
    canvas.show(plot)
    assert canvas.figure.renderers[0].data_source.data["force"].tolist() == [3, 9, 4]
    assert canvas.figure.y_range.start < 3 and canvas.figure.y_range.end > 9
    assert sheet_of(plot).axes[0].lines[0].get_ydata().tolist() == [3, 9, 4]
    assert plots.numbers(plot)["y: force"].tolist() == [3, 9, 4]


def test_an_efficiency_axis_takes_in_0_to_1_however_narrow_the_data():
    traces = kt.from_arrays([np.random.default_rng(0).normal(0.5, 0.01, 200)])
    for plot, axis in ((plots.signal_histogram(traces), "x"), (main_panel(plots.trace_figure(traces, 0)), "y")):
        low, high = limits_of(plot, axis)
        assert -0.2 < low <= 0 and 1 <= high < 1.2


def test_transition_density_is_square_and_has_a_colour_bar_on_the_page_and_in_print(result):
    plot, canvas = plots.rates_figures(result)["density"], Canvas("density")
    canvas.show(plot)
    figure, sheet = canvas.figure, sheet_of(plot)
    assert figure.frame_width == figure.frame_height and limits_of(plot, "x") == limits_of(plot, "y")
    assert figure.right[0].title == sheet.axes[0].images[0].colorbar.ax.get_ylabel() == "transitions"
    sheet.draw_without_rendering()
    assert sheet.axes[0].bbox.width == pytest.approx(sheet.axes[0].bbox.height)


def test_the_path_lies_over_the_data_and_unused_frames_recede(result):
    marked = elements_of(plots.trace_figures(result, 0, "fit/K2")["signal"])
    assert {part["series"] for part in marked[-1].data} == {"open", "closed"}
    view = kt.summary.trace_view(result, 0, "fit/K2")
    for k, part in enumerate(marked[-1].data, 1):  # each bar covers the frames of its dwell, and no others
        starts, ends, time = part["time"][::3, None], part["time"][1::3, None], view["time"].values
        assert (((time > starts) & (time < ends)).any(0) == (view["state"] == k)).all()
    faint, plain = (
        marks.points([marks.Series(0, 0, "", own)])(hv.Dimension("a"), hv.Dimension("b")) for own in (FAINT, NEUTRAL)
    )
    assert options_of(faint, "style")["alpha"] < 0.5 * options_of(plain, "style")["alpha"]


def test_crosses_show_only_where_cleanup_is_looked_at_or_applied(result):
    def crossed(source, **options):
        return "moved by cleanup" in [label for label, *_ in legend_of(plots.trace_figure(source, 0, **options))]

    frames = result["traces"].sizes["frame"]
    looked_at = with_nodes(
        result, {"blur": dataset_at(result, "traces")[[]].assign(moved=("frame", np.ones(frames, bool)))}
    )
    applied = changed(looked_at, "traces", uncleaned_signal=result["traces"]["signal"].variable)
    assert [crossed(looked_at), crossed(looked_at, moved=True), crossed(applied)] == [False, True, True]


def test_a_continuum_shows_each_molecules_own_level_first(result):
    levels = ("trace", np.r_[np.linspace(0.2, 0.4, 6), np.linspace(0.6, 0.8, 5), np.nan])
    compared = kt.compare_conditions(result, 2)
    continuum = changed(changed(compared, "fit", {"continuum": 1}, own_level=levels), "conditions", own_level=levels)
    assert [next(iter(plots.figures_of(continuum, step))) for step in ("fit", "conditions")] == ["own_level"] * 2
    bars = plots.numbers(plots.own_levels(continuum, bins=2, span=(0, 1)))
    assert bars["y: molecules"].tolist() == [0, 6, 6, 5, 5, 0]
    rows = plots.numbers(plots.own_levels(continuum, "conditions", bins=2, span=(0, 1))).groupby("series")
    peaks = {name: own.iloc[own.iloc[:, 1].argmax(), 0] for name, own in rows}
    assert peaks == dict(zip(dict.fromkeys(result["traces"]["condition"].values), (0, 0.5), strict=True))


def test_settings_change_a_copy_and_reach_the_printed_file(result):
    plot, title = plots.state_histogram(result, 2), r"Wild {type} $\frac{$ <b>"
    own = plots.adjusted(plot, title=title, bins=20, xlim=(0, 1), ylim=(None, 900), colours={"state 2": "#123456"})
    bars = plots.numbers(own).query("series == 'all frames'").to_numpy()[1:-1:2, :2].astype(float)
    counts, edges = np.histogram(result["traces"]["signal"].values[result["fit/K2"]["path"].values > 0], 20, (0, 1))
    assert bars == pytest.approx(np.column_stack([edges[:-1], counts]))
    assert (limits_of(own, "x"), limits_of(own, "y"), title_of(own)) == ((0, 1), (0, 900), title)
    assert title_of(plot) != title and palette_of(plot)["state 2"] == state_colour(2)
    svg = plots.as_image(plots.adjusted(own, width=114, height=50.8)).decode()
    assert "#123456" in svg and state_colour(2).lower() not in svg and r"Wild {type} $\frac{$ &lt;b&gt;" in svg
    assert float(re.search(r'width="([\d.]+)pt"', svg)[1]) == pytest.approx(114 / 25.4 * 72)
    image = imread(io.BytesIO(plots.as_image(plots.adjusted(own, width=50.8, height=50.8), "png")))
    assert image.shape[:2] == (600, 600)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"xlim": (2, 1)}, "higher"),
        ({"xlim": (0, np.inf)}, "higher"),
        ({"ylim": (0, 1)}, "logarithmic"),
        ({"bins": 10}, "no bins"),
        ({"width": 5}, "mm"),
        ({"colours": {"state 1": "red;"}}, "colour"),
        ({"colour_map": "jet"}, "viridis"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(result, settings, cause):
    with pytest.raises(kt.InputError, match=cause):
        plots.adjusted(plots.survival(result, 1), **settings)


def test_a_download_has_the_zoom_and_the_next_trace_refills_the_same_figures(result):
    canvas = Canvas("trace")
    canvas.show(plots.trace_figure(result, 0, "fit/K2"))
    figures = canvas.figures
    canvas.figure.x_range.update(start=2, end=5)
    assert [own.get_xlim() for own in sheet_of(canvas.on_screen()).axes[:2]] == [(2, 5)] * 2
    canvas.show(plots.trace_figure(result, 1, "fit/K2"))
    assert canvas.figures == figures and canvas.on_screen() is canvas.plot


def test_limits_on_a_long_trace_show_every_frame_and_a_new_colour_keeps_the_zoom():
    traces = kt.from_arrays([np.random.default_rng(0).normal(size=200_000)], 0.001, kind="force")
    canvas = Canvas("trace")
    canvas.show(plots.trace_figure(traces, 0, window=(5, 6)))
    canvas.adjust({"xlim": [100, 101]})
    times = plots.numbers(main_panel(canvas.plot)).query("series == 'signal'")["x: time (s)"]
    assert times.between(99.9995, 101.0005).sum() == 1001
    canvas.figure.x_range.update(start=100.2, end=100.4)
    canvas.adjust({"colours": {"signal": "#123456"}})
    assert limits_of(main_panel(canvas.on_screen()), "x") == (100.2, 100.4)
    canvas.reset()
    assert (canvas.figure.x_range.start, canvas.figure.x_range.end) == (0, 200)


def test_the_time_figures_count_afresh_up_to_the_end_of_their_axis(result):
    figures = plots.time_figures(result, 2, (2, 1))
    assert title_of(figures["synchronised"]).startswith("Aligned on closed→open")
    assert [label for label, *_ in legend_of(figures["rastergram"])] == ["open", "closed"]
    image = elements_of(plots.adjusted(figures["contour"], xlim=(0, 1), bins=10))[0]
    assert image.data.shape == (10, round(1 / result["traces"].attrs["frame_time"]))
    assert b"#123456" in plots.as_image(plots.adjusted(figures["rastergram"], colours={"state 2": "#123456"}))


def test_settings_are_shared_undone_and_made_again_by_the_script(result, tmp_path, monkeypatch):
    workspace = Workspace(State.of(result))
    mine, yours = (Canvas("histogram", session=Session(Access(workspace)), step="fit") for _ in range(2))
    trace = Canvas("trace", session=Session(Access(workspace)))
    for canvas in (mine, yours):
        canvas.show(plots.state_histogram(result, 2))
    trace.show(plots.trace_figure(result, 3, "fit/K2"))
    mine.adjust({"bins": 30, "title": "", "colours": {"state 1": "#123456", "all frames": "#654321"}})
    trace.adjust({"xlim": [1, 4], "width": 89})
    with pytest.raises(kt.InputError, match="bins"):
        mine.adjust({"bins": 2.5})
    mine.adjust({"title": "by mistake"})
    assert title_of(yours.plot) == "by mistake"
    workspace.undo()
    assert title_of(yours.plot) == "" and ["open", "area", "#123456"] in legend_of(trace.plot)

    monkeypatch.chdir(tmp_path)
    kt.save(result, "result.nc")
    (tmp_path / "script.py").write_text(as_script(workspace.state), "utf-8")
    runpy.run_path("script.py")
    assert (tmp_path / "fit_histogram.svg").read_bytes() == plots.as_image(mine.plot)
    assert (tmp_path / "trace.svg").read_bytes() == plots.as_image(trace.plot)
    mine.reset()
    assert list(workspace.state.chosen("figures")) == ["trace"] and not workspace.state.chosen("state_colours")


def test_settings_that_outlast_their_data_do_no_harm(result):
    gone = {
        "trace": {"title": "a", "source": {"index": 99}},
        "blur/histogram": {"bins": 9},
        "rates/dwells_5": {"bins": 9},
    }
    unfit = {"rates/dwells_1": {"title": "kept", "bins": 9, "xlim": [1e9, None]}}
    script = as_script(State.of(result).choosing("figures", gone | unfit))
    assert script.count("plots.save") == 1 and "plots.adjusted(figure, title='kept')" in script


def test_the_report_opens_with_the_answers_and_folds_the_rest(result):
    notes = [
        *(Note(f"Decide {i}.") for i in range(9)),
        Note("All wrong.", "wrong"),
        Note("Just so you know.", "record"),
    ]
    html = report(
        changed(result, "rates", stored_notes(notes)), choices={"figures": {"fit/histogram": {"title": "Ours"}}}
    )
    first, rest = html.split("<details>", 1)
    assert all(result[step].attrs["finding"].replace("'", "&#x27;") in first for step in ("fit", "rates"))
    assert "All wrong." in first and 'alt="Ours"' in first and "</span>closed" in first
    for folded in ("Decide 8.", "Just so you know.", "sha256"):
        assert folded not in first and folded in rest


def test_mechanisms_are_in_the_report_and_made_again_by_the_script(tmp_path, monkeypatch):
    series = {f"{c} nM": {"rates": [[0, 0.1 * c], [1, 0]]} for c in (5, 20)}
    result = kt.fit(kt.simulate(n_traces=5, frames=200, conditions=series), 2)
    result = kt.find_scheme(result, scheme="1 - 2", most_states=2)
    result = kt.fit_rate_law(kt.time_course(result, condition="5 nM"), "concentration", follow=[(1, 2)])
    assert all(words in methods(result)[0] for words in ("“1 - 2”", "first-order binding", "start of each crop"))
    monkeypatch.setattr(plots, "as_image", lambda plot: b"")  # printing is slow, and has tests of its own
    first, rest = report(result).split("<details>", 1)
    assert "dissociation constant" in first
    assert all(f"<h2>{title}</h2>" in rest for title in ("Kinetic scheme", "Time course", "Rate law"))
    monkeypatch.chdir(tmp_path)
    kt.save(result, "result.nc")
    (tmp_path / "script.py").write_text(as_script(State.of(result)), "utf-8")
    again = runpy.run_path("script.py")["result"]
    for step in ("scheme", "time_course", "rate_law"):
        assert dataset_at(again, step).identical(dataset_at(result, step))
