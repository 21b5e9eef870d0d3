"""The state that all the pages on one link share, and the one job that may be changing it."""

import logging
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import kinetrace as kt
from kinetrace_dashboard.workspace.history import History, Moment, Settings
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.limits import Limits, in_words
from kinetrace_dashboard.workspace.state import State, default_title

Work = Callable[[State, Job], State]
_CHANGES_ON_DISK, _CHANGES_IN_MEMORY = 500, 30  # that can be undone; a notebook has nowhere but memory for them
_LONGEST_NAME = 100
_LABELS = {"read": "Read traces", "upload": "Add files", "prepare": "Edit the traces", "per_trace": "Fit each trace"}
_log = logging.getLogger(__name__)


class Workspace:
    """Any thread may call any method. Listeners are told of each change, on the thread that made it.

    Args:
        folder: where uploads are kept; by default a temporary one.
        executor: passed on to the steps that can use one.
    """

    def __init__(self, state: State | None = None, folder: Path | None = None, executor: Any = None) -> None:
        self.history, self.executor = History(Moment(state or State(), {}, "")), executor
        self.on_disk: History | None = None  # None unless a `Keeper` saves it
        self.limits, self.disk_bytes = Limits(), 0
        self.jobs_on_server: Callable[[], int] = lambda: 0
        self.job: Job | None = None
        self.problem: str | None = None
        self.pages = 0
        self.deleted = False
        self._folder, self._lock = folder, threading.RLock()
        self._listeners: list[Callable[[], None]] = []
        self._awaiting_saves: list[Callable[[], None]] = []
        self._waiting: list[tuple[str, str, Work]] = []
        self._idle = threading.Event()
        self._idle.set()

    @property
    def state(self) -> State:
        return self.history.now.state

    @property
    def settings(self) -> Settings:
        return self.history.now.settings

    @property
    def name(self) -> str:
        return self.history.now.name

    @property
    def title(self) -> str:
        state = self.state
        return self.name or default_title(state.sample, state.sources, state.result is not None)

    @property
    def saved(self) -> bool | None:
        """Whether the disk has everything. None for a workspace that is not kept, as in a notebook."""
        return None if self.on_disk is None else self.on_disk is self.history

    @property
    def undo_label(self) -> str | None:
        return next((change.label for change in reversed(self.history.past)), None)

    @property
    def redo_label(self) -> str | None:
        return next((change.label for change in reversed(self.history.future)), None)

    @property
    def folder(self) -> Path:
        with self._lock:
            if self._folder is None:
                self._temporary = tempfile.TemporaryDirectory(prefix="kinetrace-")
                self._folder = Path(self._temporary.name)
            return self._folder

    def listen(self, listener: Callable[[], None], page: bool = False, saves: bool = False) -> Callable[[], None]:
        """Returns the function that ends it. A `page` is counted among the people here.

        With `saves`, the listener is also told whenever the disk has caught up.
        """

        def change(joining: bool) -> None:
            with self._lock:
                if joining == (listener in self._listeners):
                    return
                self._listeners = [o for o in self._listeners if o != listener] + [listener] * joining
                others = [o for o in self._awaiting_saves if o != listener]
                self._awaiting_saves = others + [listener] * (joining and saves)
                self.pages += page * (1 if joining else -1)
            self.tell()

        change(True)
        return lambda: change(False)

    def tell(self) -> None:
        _call(self._listeners)

    def tell_saved(self) -> None:
        _call(self._awaiting_saves)

    def report(self, problem: str | None) -> None:
        self.problem = problem
        self.tell()

    def configure(self, stage: str, values: Mapping[str, Any], label: str | None = None) -> None:
        with self._lock:
            settings = {**self.settings, stage: {**self.settings.get(stage, {}), **values}}
            self._record(label or f"Change a setting of {stage}", settings=settings)
        self.tell()

    def choose(self, topic: str, values: Mapping[str, Any] | None, label: str = "Change a setting") -> None:
        """As `State.choosing`. No result depends on a choice, so one can be made while a job runs."""
        with self._lock:
            self._record(label, state=self.state.choosing(topic, values))
        self.tell()

    def rename(self, name: str) -> None:
        with self._lock:
            self._record("Rename the workspace", name=" ".join(name.split())[:_LONGEST_NAME])
        self.tell()

    def change(self, edit: Callable[[State], State], label: str = "Change the result") -> None:
        """An edit that is quick enough to need no job."""
        with self._lock:
            self._require_idle()
            self._record(label, state=edit(self.state))
            self.problem = None
        self.tell()

    def start_over(self) -> None:
        with self._lock:
            self._require_idle()
            self._record("Start over", state=State(), settings={})
            self.problem = None
        self.tell()

    def undo(self) -> None:
        self._move(History.undone)

    def redo(self) -> None:
        self._move(History.redone)

    def forget_oldest(self) -> None:
        """To make room. The latest change can always be undone."""
        with self._lock:
            if len(self.history.past) > 1:
                self.history = self.history.without_oldest()

    def erase(self) -> None:
        """For good, with its history."""
        with self._lock:
            self.deleted, self.history, self.on_disk = True, History(Moment(State(), {}, "")), None
        self.cancel()

    def start(
        self,
        step: str,
        work: Work,
        *,
        queue: bool = False,
        used: Mapping[str, Any] | None = None,
        label: str | None = None,
    ) -> None:
        """Run `work` in the background, and take the state that it returns.

        Args:
            queue: wait for a running job, where otherwise that would be an error.
            used: the stage's settings, to be recorded with the result.
            label: what undo calls this change.
        """

        def recorded(state: State, job: Job) -> State:
            later = work(state, job)
            return later if used is None else replace(later, used={**later.used, step: used})

        with self._lock:
            if not queue:
                self._require_idle()
            self.require_room()
            self._waiting.append((step, label or _LABELS.get(step, step.replace("_", " ").capitalize()), recorded))
            if self.job is None:
                self.problem = None
                self._next()
        self.tell()

    def require_room(self, more_bytes: int = 0) -> None:
        """Refuses work that the server's limits do not allow."""
        if self.disk_bytes + more_bytes > self.limits.workspace_bytes:
            raise kt.InputError(
                f"This workspace is full: the server allows each {in_words(self.limits.workspace_bytes)}. "
                "Download your result, and go on in a new workspace."
            )
        if self.job is None and self.jobs_on_server() >= self.limits.jobs:
            raise kt.InputError(
                f"The server is busy with as many steps as it runs at once ({self.limits.jobs}). Try again shortly."
            )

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

    def _record(self, label: str, **changes: Any) -> None:
        most = _CHANGES_IN_MEMORY if self.on_disk is None else _CHANGES_ON_DISK
        self.history = self.history.after(label, self.history.now.having(**changes), most)

    def _move(self, move: Callable[[History], History]) -> None:
        with self._lock:
            if self.job is not None:
                raise kt.InputError("A step is running. Wait for it, or cancel it, before you undo or redo.")
            self.history, self.problem = move(self.history), None
        self.tell()

    def _next(self) -> None:
        if not self._waiting:
            self.job = None
            return
        (step, label, work), before = self._waiting.pop(0), self.state
        self._idle.clear()
        self.job = Job(step, partial(work, before), partial(self._finish, label, before), self.tell)
        self.job.thread.start()

    def _finish(self, label: str, before: State, state: State | None, problem: str | None) -> None:
        with self._lock:
            if state is not None and state is not before and not self.deleted:
                self._record(label, state=state.with_choices_made(before, self.state))
            self.problem = problem or self.problem
            self._next()
        self.tell()
        with self._lock:
            if self.job is None:
                self._idle.set()


def _call(listeners: list[Callable[[], None]]) -> None:
    for listener in listeners:
        try:
            listener()
        except Exception:  # a page that is closing must not stop a job
            _log.exception("A page could not be told of a change")
