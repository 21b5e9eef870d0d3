"""What needs a little JavaScript: downloads made on request, and copying."""

import asyncio
import base64
import logging
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import panel as pn
import param

from kinetrace_dashboard.parts.component import Component
from kinetrace_dashboard.parts.theme import STYLE

_SPACED = "button { margin: 0 8px 6px 0; color: var(--accent, #3585C6) }"
_log = logging.getLogger(__name__)


class Downloads(Component):
    """A button for each of `files`: its label, and a function that gives the file's name and content."""

    labels = param.List()

    _stylesheets: ClassVar[list] = [STYLE, _SPACED]

    def __init__(self, files: Mapping[str, Callable[[], tuple[str, bytes]]], **params: Any) -> None:
        super().__init__(labels=list(files), **params)
        self._files = files

    def _handle_msg(self, label: Any) -> None:
        def make() -> dict[str, Any]:
            try:
                name, content = self._files[label]()
            except Exception as error:
                _log.exception("A download failed")
                return {"label": label, "problem": f"That could not be made: {error}"}
            parts = (content[first : first + 3_000_000] for first in range(0, len(content), 3_000_000))
            return {"label": label, "name": name, "content": [base64.b64encode(part).decode() for part in parts]}

        async def send() -> None:
            self._send_msg(await asyncio.to_thread(make))

        if pn.state.curdoc is not None and pn.state.curdoc.session_context is not None:
            pn.state.execute(send)
        else:  # a notebook has nobody else to keep waiting
            self._send_msg(make())


class Copyable(Component):
    """Text with a button that copies it. An `address` is completed with the address that the page is seen at."""

    text = param.String()
    label = param.String()
    address = param.Boolean()

    _stylesheets: ClassVar[list] = [STYLE, _SPACED]
