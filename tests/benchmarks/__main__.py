"""`python run benchmark [NAME ...]` prints the figures in docs/validation.md. Run it while nothing else does."""

import inspect
import platform
import sys
import time

from kinetrace.running import thread_count
from tests.benchmarks import accuracy, drawing, files, page, preparing, reading, recordings, scale, speed
from tests.benchmarks.measuring import SHARED, processor

BENCHMARKS = {
    name: function
    for module in (speed, scale, files, page, drawing, accuracy, recordings, preparing, reading)
    for name, function in vars(module).items()
    if inspect.isfunction(function) and function.__module__ == module.__name__ and not name.startswith("_")
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose among: {' '.join(BENCHMARKS)}")
    print(f"{processor()}, {thread_count()} threads, Python {platform.python_version()}")
    for name in sys.argv[1:] or BENCHMARKS:
        began = time.perf_counter()
        print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
        if "shared" in inspect.signature(BENCHMARKS[name]).parameters and not SHARED.is_dir():
            print("  skipped: the public data sets are not in ../shared")
            continue
        for line in BENCHMARKS[name](*[SHARED] * len(inspect.signature(BENCHMARKS[name]).parameters)):
            print(f"  {line}", flush=True)
        print(f"  ({time.perf_counter() - began:.0f} s)")
