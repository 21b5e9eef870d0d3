import time

import holoviews as hv
import numpy as np

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.drawing import Drawing
from kinetrace_dashboard.plots.contents import panels_of
from kinetrace_dashboard.report.document import report


def _milliseconds(work, rounds=5):
    """The median of the processor's time, after a round that warms up. `work` is given the round's number."""
    times = []
    for number in range(rounds + 1):
        began = time.process_time()
        work(number)
        times.append(time.process_time() - began)
    return f"{1000 * np.median(times[1:]):.0f} ms"


def drawing():
    """The server's processor time for plots, by the page's refill and by HoloViews' renderer; and for printing."""
    result = kt.estimate_rates(kt.fit(kt.sample("three-states"), range(1, 5)), 3)
    figures, traces = (
        list(plots.fit_figures(result, 3).values()),
        [plots.trace_figure(result, i, "fit/K3") for i in range(6)],
    )
    yield f"making the {len(figures)} plots of Fit: {_milliseconds(lambda _: plots.fit_figures(result, 3))}"
    ours = _milliseconds(lambda _: [Drawing(plot) for plot in figures])
    theirs = _milliseconds(lambda _: [hv.render(plot, backend="bokeh") for plot in figures])
    yield f"drawing them for the first time: refill {ours}, HoloViews {theirs}"

    yield f"making a trace's figure: {_milliseconds(lambda i: plots.trace_figure(result, i, 'fit/K3'))}"
    shown, pipes = Drawing(traces[-1]), [hv.streams.Pipe(panel) for panel in panels_of(traces[-1])]
    live = [hv.renderer("bokeh").get_plot(hv.DynamicMap(lambda data: data, streams=[pipe])) for pipe in pipes]
    ours = _milliseconds(lambda i: shown.suits(traces[i]) and shown.refill(traces[i]))
    theirs = _milliseconds(
        lambda i: [pipe.send(panel) for pipe, panel in zip(pipes, panels_of(traces[i]), strict=True)]
    )
    assert all(shown.suits(plot) for plot in traces) and live[0].current_frame is not None
    yield f"going on to the next trace: refill {ours}, HoloViews' DynamicMap {theirs}"

    yield f"printing a trace as SVG: {_milliseconds(lambda i: plots.as_image(traces[i]))}"
    yield f"the report of a fit and its rates: {_milliseconds(lambda _: report(result), 1)}"
