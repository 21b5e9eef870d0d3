"""Every change reaches a served page, however the threads and the socket are timed."""

import asyncio
import threading
from types import SimpleNamespace
from unittest.mock import Mock

from bokeh.document import Document
from panel.io import document
from panel.io.state import set_curdoc

import kinetrace_dashboard.dashboard  # noqa: F401  (it mends Panel)
from kinetrace_dashboard.workspace.links import Access
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.visit import Session


async def settle():
    for _ in range(20):
        await asyncio.sleep(0)


def test_a_message_that_is_queued_as_the_one_before_it_goes_out_is_sent(monkeypatch):
    class Socket:
        pass

    async def scene():
        page, written = Document(), asyncio.get_running_loop().create_future()
        connection = Mock(_socket=Socket(), protocol=SimpleNamespace(create=lambda kind, events: events[0]))
        sent = []
        monkeypatch.setitem(document.extra_socket_handlers, Socket, lambda _, msg: sent.append(msg) or [written])
        document.schedule_write_events(page, [connection], ["Reading"])
        await settle()
        written.set_result(None)
        document.schedule_write_events(page, [connection], ["Done"])
        await settle()
        return sent

    assert asyncio.run(scene()) == ["Reading", "Done"]


def test_news_from_a_job_is_handed_to_the_document_on_its_own_thread(monkeypatch):
    async def scene():
        page, threads, refreshed = Document(), [], []
        context = Mock()
        page._session_context = lambda: context

        def added(callback):
            threads.append(threading.current_thread())
            callback()

        monkeypatch.setattr(page, "add_next_tick_callback", added)
        with set_curdoc(page):
            session = Session(Access(Workspace()))
        monkeypatch.setattr(session, "refresh", lambda: refreshed.append(session.served))
        await asyncio.to_thread(session.changed)
        await settle()
        return threads, refreshed

    assert asyncio.run(scene()) == ([threading.current_thread()], [True])
