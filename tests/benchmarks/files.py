"""What goes to the disk and to a cluster. Only public functions are used, so it runs on earlier releases too."""

import pickle
import tempfile
import time
from pathlib import Path

import kinetrace as kt


def _cpu_seconds(function, *arguments):
    times = []
    for _ in range(3):
        began = time.process_time()
        function(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def saving():
    """The least CPU time of three, for 180 traces with 1 to 6 states and every step; and for 10,000 bare traces."""
    conditions = {"1 nM": {}, "3 nM": {}, "9 nM": {}}
    traces = kt.prepare(kt.simulate([0.2, 0.5, 0.8], n_traces=60, frames=400, conditions=conditions))
    result = kt.find_subpopulations(kt.compare_conditions(kt.estimate_rates(kt.fit(traces, range(1, 7)))))
    result = kt.sample_posterior(kt.fit_each(kt.clean_blur(result), [1, 2, 3]), draws=50)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.nc")
        for name, own in (("every step", result), ("10,000 traces", kt.simulate(n_traces=10_000, frames=600))):
            save, load = _cpu_seconds(kt.save, own, path), _cpu_seconds(kt.open_result, path)
            yield f"{name}: {path.stat().st_size / 1e6:.0f} MB, saved in {save:.2f} s and opened in {load:.2f} s"


def sent_to_dask():
    """The pickled size of all tasks of one fit with 1 to 4 states, on two workers."""
    from distributed import Client

    traces, sizes = kt.simulate([0.2, 0.5, 0.8], n_traces=375, frames=1000), []

    class Counting(Client):
        def submit(self, *arguments, **options):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(*arguments, **options)

    with Counting(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        kt.fit(traces, range(1, 5), executor=client)
    yield f"{sum(sizes) / 1e6:.1f} MB in {len(sizes)} tasks, for a signal of {traces['signal'].nbytes / 1e6:.1f} MB"
