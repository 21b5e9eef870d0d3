"""The state that all the pages on one link share, and the one job that may be changing it."""

import logging
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import kinetrace as kt
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

Work = Callable[[State, Job], State]
_log = logging.getLogger(__name__)


class Workspace:
    """Any thread may call any method. Listeners are told of each change, on the thread that made it.

    Args:
        folder: where uploads are kept; by default a temporary one.
        executor: passed on to the steps that can use one.
    """

    def __init__(self, state: State | None = None, folder: Path | None = None, executor: Any = None) -> None:
        self.state, self.executor = state or State(), executor
        self.settings: Mapping[str, Mapping[str, Any]] = {}  # by stage: what differs from the defaults
        self.job: Job | None = None
        self.problem: str | None = None
        self.pages = 0
        self.deleted = False
        self._folder, self._lock = folder, threading.RLock()
        self._listeners: list[Callable[[], None]] = []
        self._waiting: list[tuple[str, Work]] = []
        self._idle = threading.Event()
        self._idle.set()

    @property
    def folder(self) -> Path:
        with self._lock:
            if self._folder is None:
                self._temporary = tempfile.TemporaryDirectory(prefix="kinetrace-")
                self._folder = Path(self._temporary.name)
            return self._folder

    def listen(self, listener: Callable[[], None], page: bool = False) -> Callable[[], None]:
        """Returns the function that ends it. A `page` is counted among the people here."""

        def change(joining: bool) -> None:
            with self._lock:
                if joining == (listener in self._listeners):
                    return
                self._listeners = (
                    [*self._listeners, listener] if joining else [o for o in self._listeners if o != listener]
                )
                self.pages += page * (1 if joining else -1)
            self.tell()

        change(True)
        return lambda: change(False)

    def tell(self) -> None:
        for listener in self._listeners:
            try:
                listener()
            except Exception:  # a page that is closing must not stop a job
                _log.exception("A page could not be told of a change")

    def report(self, problem: str | None) -> None:
        self.problem = problem
        self.tell()

    def configure(self, stage: str, values: Mapping[str, Any]) -> None:
        with self._lock:
            self.settings = {**self.settings, stage: {**self.settings.get(stage, {}), **values}}
        self.tell()

    def change(self, edit: Callable[[State], State]) -> None:
        """An edit that is quick enough to need no job."""
        with self._lock:
            self._require_idle()
            self.state, self.problem = edit(self.state), None
        self.tell()

    def start(self, step: str, work: Work, *, queue: bool = False, used: Mapping[str, Any] | None = None) -> None:
        """Run `work` in the background, and take the state that it returns.

        Args:
            queue: wait for a running job, where otherwise that would be an error.
            used: the stage's settings, to be recorded with the result.
        """

        def recorded(state: State, job: Job) -> State:
            later = work(state, job)
            return later if used is None else replace(later, used={**later.used, step: used})

        with self._lock:
            if not queue:
                self._require_idle()
            self._waiting.append((step, recorded))
            if self.job is None:
                self.problem = None
                self._next()
        self.tell()

    def cancel(self) -> None:
        with self._lock:
            self._waiting.clear()
            if self.job is not None:
                self.job.cancelled = True
        self.tell()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until no job is running or waiting, and the listeners have been told."""
        return self._idle.wait(timeout)

    def _require_idle(self) -> None:
        if self.job is not None:
            raise kt.InputError("Another step is running. Wait for it, or cancel it.")

    def _next(self) -> None:
        if not self._waiting:
            self.job = None
            return
        step, work = self._waiting.pop(0)
        self._idle.clear()
        self.job = Job(step, lambda job: work(self.state, job), self._finish, self.tell)
        self.job.thread.start()

    def _finish(self, state: State | None, problem: str | None) -> None:
        with self._lock:
            self.state, self.problem = state or self.state, problem or self.problem
            self._next()
        self.tell()
        with self._lock:
            if self.job is None:
                self._idle.set()
