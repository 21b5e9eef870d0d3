import multiprocessing
import os
import platform
import re
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from kinetrace.running import thread_count

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def processor():
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    return named[1] if named else platform.processor()


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    outcome = function(*arguments, **keywords)
    return time.perf_counter() - began, outcome


def typical(function, *arguments, repeats=3, **keywords):
    """The median time of a few calls, after one that loads the kernels."""
    function(*arguments, **keywords)
    return float(np.median([timed(function, *arguments, **keywords)[0] for _ in range(repeats)]))


def in_a_fresh_process(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def _one_thread():
    os.environ["KINETRACE_THREADS"] = "1"
    threadpool_limits(1)


def on_all_cores(function, items):
    """Many small analyses, one process for each core."""
    with ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn"), _one_thread) as pool:
        return list(pool.map(function, items))


def claims_anything(result):
    """Whether Conditions claims a change of any kind."""
    return any(bool(own.any()) for name, own in result["conditions"].data_vars.items() if name.endswith("changed"))
