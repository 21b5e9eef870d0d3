"""All that kinetrace uses of Panel and Bokeh beyond what they promise to keep.

Each part is looked for on import. What is missing is named in a warning, and the page does without it.
"""

import gc
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, reduce
from importlib import import_module
from typing import Any

import panel as pn
from bokeh.models.ui import UIElement

_NOTEBOOK_STYLES = "In a notebook, parts of the page may fetch their styles from the internet"
_LAST_UPDATE = "A page may be left without its last update"
_COMPONENTS = "The page's own controls may not work"
# By what it costs to do without them.
NEEDED = {
    "panel.io.notebook:patch_inline_stylesheets": _NOTEBOOK_STYLES,
    "panel:Column._preprocess": _NOTEBOOK_STYLES,
    "panel:Column._on_msg": "In a notebook, a page may miss an update",
    "panel:widgets.FileDropper._process_event": "Uploads are held in memory until they are whole",
    "panel.io.document:_dispatch_msgs": _LAST_UPDATE,
    "panel.io.document:_WRITE_MSGS": _LAST_UPDATE,
    "panel.io.document:_WRITE_BLOCK": _LAST_UPDATE,
    "panel.io.state:set_curdoc": _LAST_UPDATE,
    "panel.custom:JSComponent._bundle": _COMPONENTS,
    "panel.custom:JSComponent._handle_msg": _COMPONENTS,
    "panel.custom:JSComponent._send_msg": _COMPONENTS,
}

# A kernel hands clicks to a second thread, where Panel ends by dropping the changes that it has not sent yet.
NOTEBOOK_TURN = threading.RLock()
_ABSENT = object()


def _find(name: str) -> Any:
    module, path = name.split(":")
    try:
        return reduce(getattr, path.split("."), import_module(module))
    except (ImportError, AttributeError):
        return _ABSENT


def check() -> None:
    if missing := [name for name in NEEDED if _find(name) is _ABSENT]:
        costs = ". ".join(dict.fromkeys(NEEDED[name] for name in missing))
        warnings.warn(
            f"Panel {pn.__version__} lacks {', '.join(missing)}. {costs}. Install kinetrace again, to get a Panel "
            "that it was tested with.",
            stacklevel=2,
        )


@contextmanager
def current_document(document: Any) -> Iterator[None]:
    """Within it, `pn.state` speaks of this page."""
    if (set_curdoc := _find("panel.io.state:set_curdoc")) is not _ABSENT:
        with set_curdoc(document):
            yield
        return
    before: Any = pn.state.curdoc
    pn.state.curdoc = document
    try:
        yield
    finally:
        pn.state.curdoc = before


class Root(pn.Column):
    """A column that fetches nothing in a notebook. Panel links the styles of parts that are added later to its CDN."""

    def _preprocess(self, root: Any, changed: Any = None, old_models: Any = None) -> None:
        super()._preprocess(root, changed, old_models)
        in_notebook = root.document is not None and root.document.session_context is None
        if changed is not None and in_notebook:
            inline = _find("panel.io.notebook:patch_inline_stylesheets")
            for model in root.select({"type": UIElement}) if inline is not _ABSENT else ():
                inline(model)

    def _on_msg(self, ref: str, manager: Any, msg: Any) -> None:
        with NOTEBOOK_TURN:
            super()._on_msg(ref, manager, msg)


class ChunkDropper(pn.widgets.FileDropper):
    """Hands on each chunk as it comes. The base class would hold every file in memory."""

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.param.watch(self._take_whole_files, "value")

    def receive(self, chunk: dict[str, Any]) -> None:
        """`chunk` has the file's `name`, the `data`, its number from 1 as `chunk`, and `total_chunks`."""
        raise NotImplementedError

    def _process_event(self, event: Any) -> None:
        if event.event_name == "upload_event":
            self.receive(event.data)

    def _take_whole_files(self, _: Any) -> None:
        """The public way, which files come by only if Panel no longer calls `_process_event`."""
        for name in list(self.value):
            data = self.value.pop(name)
            data = data.encode() if isinstance(data, str) else data
            self.receive({"name": name, "data": data, "chunk": 1, "total_chunks": 1})


@cache
def mend_write_queue() -> None:
    """Mends a fault in Panel that leaves a page without its last update.

    While the socket is busy, Panel 1.9 queues each message, marks the document as blocked, and starts a task to send
    it. A task that finishes clears the mark, even if a message has been queued since; the next task sees no mark, and
    sends nothing. The page then stays as it was, for instance on "Reading…", until something else changes.
    """
    if any(_find(name) is _ABSENT for name in NEEDED if name.startswith("panel.io.document:")):
        return
    document: Any = import_module("panel.io.document")
    send = document._dispatch_msgs

    async def send_all(doc: Any) -> None:
        if doc in document._WRITE_MSGS:
            document._WRITE_BLOCK[doc] = True
        await send(doc)

    document._dispatch_msgs = send_all


def application_of(server: Any) -> Any:
    """The Tornado application of a Bokeh server. Without it names cannot be checked, so there is no doing without."""
    return server._tornado


@cache
def application_serving(server_context: Any) -> Any:
    """The same under `panel serve`, which gives a script no way to its server."""
    from bokeh.server.tornado import BokehTornado

    # By type and not with isinstance, which would wake every lazy proxy in the process.
    applications = (own for own in gc.get_objects() if BokehTornado in type(own).__mro__)
    for application in applications:
        if any(context.server_context is server_context for context in application.applications.values()):
            return application
    raise RuntimeError("The server of this page was not found, so names cannot be checked. Use `kinetrace serve`.")


check()
