"""One page's connection to a workspace: what it is looking at, and how news gets onto its event loop."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

import kinetrace as kt
from kinetrace_dashboard.sharing import Access
from kinetrace_dashboard.state import State
from kinetrace_dashboard.workspace import Workspace

# A kernel hands clicks to a second thread, where Panel ends by dropping the changes that it has not sent yet.
NOTEBOOK_TURN = threading.RLock()


class Session:
    def __init__(self, access: Access) -> None:
        self.access, self.workspace = access, access.workspace
        self.trace = 0  # the index of the trace in view
        self.message: str | None = None  # a problem that concerns this page alone
        self.after_sample: Callable[[], None] = lambda: None
        self.views: list[Callable[[], None]] = []
        self._document, self._pending = pn.state.curdoc, False
        self._loop: asyncio.AbstractEventLoop | None = None
        self.served = bool(self._document and self._document.session_context)
        self._stop: Callable[[], None] | None = None
        self._closed, self._thread = False, threading.current_thread()
        if self.served:
            pn.state.onload(self._join)
            self._document.on_session_destroyed(lambda context: self.close())  # type: ignore[union-attr]
        else:
            with suppress(RuntimeError):  # a notebook has a running loop; a script has none
                self._loop = asyncio.get_running_loop()
            self._join()

    @property
    def state(self) -> State:
        return self.workspace.state

    def _join(self) -> None:
        if not self._closed:
            self._stop = self.workspace.listen(self.changed, page=True)

    def close(self) -> None:
        self._closed, self._document = True, None
        self.views.clear()
        if self._stop is not None:
            self._stop()

    def _soon(self, callback: Callable[[], Any]) -> None:
        """From any thread, run this where the page may be changed, after whatever is waiting there."""
        if self._closed:
            return
        if self.served:
            with set_curdoc(self._document):
                pn.state.execute(callback, schedule=True)
        elif self._loop is not None:
            self._loop.call_soon_threadsafe(callback)
        else:
            callback()

    def changed(self) -> None:
        """Bring the page up to date, once, however many changes come before that."""
        if not self._pending:
            self._pending = True
            self._soon(self.refresh)

    def refresh(self) -> None:
        if self._loop is not None and threading.current_thread() is not self._thread:
            self.changed()  # a kernel hands clicks to another thread than the one that runs its cells
            return
        self._pending = False
        turn: AbstractContextManager = nullcontext() if self._loop is None else NOTEBOOK_TURN
        with turn, pn.io.hold() if self.served else nullcontext():
            for view in list(self.views):
                view()

    def at_once(self) -> AbstractContextManager:
        """For adding several plots. Bokeh then takes stock of the page, which is slow, only once."""
        return pn.io.hold(freeze=True) if self.served else nullcontext()

    def act(self, action: Callable[[Workspace], Any]) -> None:
        """Do something to the workspace, if this page may; or else say why not."""
        self.message = None
        try:
            action(self.access.edit())
        except kt.InputError as error:
            self.message = str(error)
        self.changed()
