"""Time and memory against the size of the data."""

from tests.benchmarks.measuring import in_a_fresh_process

_FIT = """
import resource, time, kinetrace as kt
kt.fit(kt.simulate(n_traces=9), 2)
traces = kt.simulate([0.2, 0.5, 0.8], n_traces={traces}, frames={frames}, level_spread=0.02, kind="force")
began = time.perf_counter()
best = kt.fit(traces, range(2, 7))["fit"].attrs["recommended"]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(f"{{time.perf_counter() - began:.1f}} s, {{peak:.2f}} GB at the most, {{best}} states")
"""


def _fitted(total):
    for traces, frames in ((total // 200, 200), (1, total)):
        yield f"{traces:,} × {frames:,}: {in_a_fresh_process(_FIT.format(traces=traces, frames=frames))}"


def scaling():
    """Fitting 2 to 6 states to 3, in many short traces and in one long one."""
    for total in (40_000, 400_000, 4_000_000):
        yield from _fitted(total)


def ten_million():
    """The same at 10 million frames."""
    yield from _fitted(10_000_000)
