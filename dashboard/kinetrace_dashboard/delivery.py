"""Mends a fault in Panel that leaves a page without its last update.

While the socket is busy, Panel 1.9 queues each message, marks the document as blocked, and starts a task to send it.
A task that finishes clears the mark, even if a message has been queued since; the next task sees no mark, and sends
nothing. The page then stays as it was, for instance on "Reading…", until something else changes.
"""

from typing import Any

from panel.io import document

_NEEDED = ("_dispatch_msgs", "_WRITE_MSGS", "_WRITE_BLOCK")


def mend_write_queue() -> None:
    """Does nothing to a Panel that queues its messages in another way."""
    if not all(hasattr(document, name) for name in _NEEDED):
        return
    send = document._dispatch_msgs

    async def send_all(doc: Any) -> None:
        if doc in document._WRITE_MSGS:
            document._WRITE_BLOCK[doc] = True
        await send(doc)

    document._dispatch_msgs = send_all
