"""Background work, which belongs to a workspace and so outlives any page."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import kinetrace as kt
from kinetrace.running import watching_compiler
from kinetrace_dashboard.imports import settle_imports

_REPORT_SECONDS = 0.25
_log = logging.getLogger(__name__)


class Job:
    """One piece of work on a thread of its own. The heavy part runs in the engine's one bounded pool.

    Args:
        work: takes this job, and returns what `finish` is to be given.
        finish: called at the end with the outcome and None, or with None and why there is none.
        tell: called whenever the progress has changed.
    """

    def __init__(
        self,
        step: str,
        work: Callable[["Job"], Any],
        finish: Callable[[Any, str | None], None],
        tell: Callable[[], None],
    ) -> None:
        self.step, self.fraction, self.message = step, 0.0, "Starting"
        self.compiling, self.cancelled = False, False
        self.partial: Any = None
        self._began = time.monotonic()
        self._work, self._finish, self._tell = work, finish, tell
        self._timer: threading.Timer | None = None
        self.thread = threading.Thread(target=self._run, name=f"kinetrace-{step}", daemon=True)

    @property
    def slow(self) -> bool:
        """Whether it has run for long enough to be worth a progress bar."""
        return self.compiling or time.monotonic() - self._began > 0.5

    def progress(self, fraction: float, message: str) -> bool:
        """Pages hear of it shortly after, so that a thousand small files do not redraw them a thousand times."""
        if (fraction, message) != (self.fraction, self.message):
            self.fraction, self.message = fraction, message
            if self._timer is None:
                self._timer = timer = threading.Timer(_REPORT_SECONDS, self._report)
                timer.start()
        return not self.cancelled

    def _report(self) -> None:
        self._timer = None
        self._tell()

    def show(self, partial: Any) -> None:
        self.partial = partial
        self._tell()

    def _compiling(self, active: bool) -> None:
        self.compiling = active
        self._tell()

    def _run(self) -> None:
        outcome, problem = None, None
        try:
            settle_imports()
            with watching_compiler(self._compiling):
                outcome = self._work(self)
            if self.cancelled:
                raise kt.Cancelled
        except kt.Cancelled:
            outcome, problem = None, "Cancelled. Nothing has changed."
        except kt.InputError as error:
            problem = str(error)
        except Exception as error:
            _log.exception("The %s step failed", self.step)
            problem = f"This step failed, and nothing has changed. The cause: {type(error).__name__}: {error}"
        if (timer := self._timer) is not None:
            timer.cancel()
        self._finish(outcome, problem)
