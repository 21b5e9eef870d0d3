"""One page's connection to a workspace: what it is looking at, and how news gets onto its event loop."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import panel as pn

import kinetrace as kt
from kinetrace_dashboard.panel_private import NOTEBOOK_TURN, current_document
from kinetrace_dashboard.workspace.links import Access
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State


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
        with suppress(RuntimeError):  # a server and a notebook have a running loop; a script has none
            self._loop = asyncio.get_running_loop()
        if self.served:
            pn.state.onload(self._join)
            self._document.on_session_destroyed(lambda context: self.close())  # type: ignore[union-attr]
        else:
            self._join()

    @property
    def state(self) -> State:
        return self.workspace.state

    def _join(self) -> None:
        if not self._closed:
            self._stop = self.workspace.listen(self.changed, page=True, saves=self.served)

    def close(self) -> None:
        self._closed, self._document = True, None
        self.views.clear()
        if self._stop is not None:
            self._stop()

    def changed(self) -> None:
        """From any thread, bring the page up to date, once, however many changes come before that."""
        if self._pending or self._closed:
            return
        self._pending = True
        if self._loop is None:
            self._schedule()
        else:
            self._loop.call_soon_threadsafe(self._schedule)

    def _schedule(self) -> None:
        """On the loop. Bokeh can lose a callback that another thread adds while the page's changes are on hold."""
        if not self.served:
            self.refresh()
        elif not self._closed:
            with current_document(self._document):
                pn.state.execute(self.refresh, schedule=True)

    def refresh(self) -> None:
        in_notebook = self._loop is not None and not self.served
        if in_notebook and threading.current_thread() is not self._thread:
            self.changed()  # a kernel hands clicks to another thread than the one that runs its cells
            return
        self._pending = False
        turn: AbstractContextManager = NOTEBOOK_TURN if in_notebook else nullcontext()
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
