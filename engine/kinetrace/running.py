"""Where work runs, and how it reports: one bounded thread pool, an optional executor, progress and cancelling."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

from kinetrace.cluster import Cluster
from kinetrace.errors import Cancelled

Progress = Callable[[float, str], bool | None]
T = TypeVar("T")

_POLL_SECONDS = 0.1
_local = threading.local()
_holding, _holders = threading.Lock(), list[Any]()


def thread_count() -> int:
    """KINETRACE_THREADS, or else the cores that this process may use."""
    asked = os.environ.get("KINETRACE_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, "kinetrace-kernel", initializer=lambda: setattr(_local, "inside", True))


def in_threads(function: Callable[..., T], items: Iterable[Any]) -> list[T]:
    """`function` of each item, in order. Inside the pool the items run in turn, so that it never waits on itself."""
    items = list(items)
    if len(items) < 2 or getattr(_local, "inside", False) or thread_count() == 1:
        return [function(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(function, items))


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """After each small product, BLAS's own threads spin on the cores that the kernels need. So they are held off
    until the last caller leaves, which gives the program back the number that it had."""
    with _holding:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _holding:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@contextmanager
def watching_compiler(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell(True)` when a kernel starts to compile, which happens once after installing, and False after."""
    from numba.core import event

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                tell(True)

        def on_end(self, _: Any) -> None:
            self.depth = max(self.depth - 1, 0)
            if self.depth == 0:
                tell(False)

    with event.install_listener("numba:compile", Listener()):
        yield


@dataclass(frozen=True)
class Runner:
    """Carries a step's `progress` callback and `executor` down to its loops, for one share of the progress bar."""

    progress: Progress | None = None
    executor: Any = None
    begin: float = 0.0
    end: float = 1.0
    _state: dict[str, Any] = field(default_factory=lambda: {"at": 0.0, "message": "", "time": 0.0, "stop": False})
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple:
        return Runner, ()  # another process has neither the callback nor the executor

    def part(self, begin: float, end: float) -> "Runner":
        width = self.end - self.begin
        return replace(self, begin=self.begin + begin * width, end=self.begin + end * width)

    def report(self, fraction: float, message: str) -> None:
        """Tell the callback, which is never called by two threads at once. Raises `Cancelled` if it says stop."""
        state = self._state
        with self._lock:
            at = max(state["at"], self.begin + fraction * (self.end - self.begin))
            state.update(at=at, message=message, time=time.monotonic())
            if self.progress is not None and not state["stop"]:
                answer = self.progress(at, message)
                state["stop"] = answer is not None and not answer
        if state["stop"]:
            raise Cancelled("Cancelled.")

    def check(self) -> None:
        """Give the callback a chance to cancel. Cheap enough for inner loops."""
        if self.progress is not None and (
            self._state["stop"] or time.monotonic() - self._state["time"] > _POLL_SECONDS
        ):
            self.report(0.0, self._state["message"])

    def map(self, function: Callable[..., T], items: Iterable[Any]) -> list[T]:
        """Run independent, seeded tasks: on the executor if there is one, or else on the thread pool."""
        if self.executor is None:
            return in_threads(function, items)
        if hasattr(self.executor, "scatter"):  # a Dask client
            futures = self._state.setdefault("cluster", Cluster(self.executor)).submit(function, items)
        else:
            futures = [self.executor.submit(function, item) for item in items]
        try:
            for future in futures:
                while not future.done():
                    self.check()
                    time.sleep(0.002)
            return [future.result() for future in futures]
        except BaseException:
            for future in futures:
                future.cancel()
            raise
