"""Compiles the engine in the background from the moment that a server starts, so that the first fit seldom waits.

A process of its own fills numba's cache on disk. A thread would take the interpreter from the first page.
"""

import hashlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from platform import node
from typing import Any

import platformdirs

_log = logging.getLogger(__name__)


def stamp() -> Path:
    """A file that is there once these very kernels have been compiled. It lies with the cache, and goes with it."""
    spec = find_spec("kinetrace")
    kernels = Path(str(spec and spec.origin)).with_name("kernels")
    sources = [(path.name, path.stat().st_mtime, path.stat().st_size) for path in sorted(kernels.glob("*.py"))]
    digest = hashlib.sha256(repr((kernels, sources, version("numba"), sys.version, node())).encode()).hexdigest()
    own = kernels / "__pycache__" if os.access(kernels, os.W_OK) else platformdirs.user_cache_path("kinetrace")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or own) / f"compiled-{digest[:16]}.nbi"


def start() -> subprocess.Popen | None:
    """The process ends when this one does, or when what is returned is dropped."""
    if os.environ.get("KINETRACE_PRECOMPILE") == "0" or stamp().exists():
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"KINETRACE_THREADS": "1"},
            start_new_session=True,  # Ctrl+C is for the server
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        )
    except OSError as error:
        _log.warning("The engine will be compiled when it is first used (%s).", error)
        return None


def run_every_step() -> None:
    """On tiny simulated data, in the order in which a newcomer meets the steps."""
    import kinetrace as kt

    def attempt(step: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        with suppress(kt.InputError):  # so little data may not do for a step, which then compiles when it is used
            step(*arguments, **options)

    simulate = partial(kt.simulate, n_traces=8, frames=200)
    fitted = kt.fit(
        kt.prepare(simulate(donor_bleach_time=20, conditions={"1 nM": {}, "3 nM": {}, "9 nM": {}})), [1, 2, 3]
    )
    rates = kt.estimate_rates(fitted, 2)
    for step in (kt.compare_conditions, kt.find_subpopulations, kt.clean_blur):
        attempt(step, rates, states=2)
    attempt(kt.find_scheme, fitted, 2, most_states=3)
    attempt(kt.time_course, fitted, 2)
    attempt(kt.fit_rate_law, fitted, "concentration", 2)
    attempt(kt.fit_each, fitted, [1, 2])
    attempt(kt.sample_posterior, fitted, states=2, draws=20)
    for kind in ("force", "tpm"):
        attempt(kt.estimate_rates, kt.fit(kt.prepare(simulate(kind=kind, n_traces=2, frames=1000)), [1, 2]), 2)


def _end_with_the_server(pipe: int) -> None:
    os.read(pipe, 1)  # nothing is ever sent, so this returns when the server's end closes
    os._exit(0)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    compiled = stamp()
    # Moved off standard input, since on Windows a library cannot load while another thread waits on that.
    from_the_server = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_the_server, args=[from_the_server], daemon=True).start()
    run_every_step()
    with suppress(OSError):
        compiled.parent.mkdir(parents=True, exist_ok=True)
        compiled.touch()
