"""What a served page needs around the dashboard: its script, its link in the address bar, and a timely end."""

import asyncio
import json
import threading
from functools import cache
from pathlib import Path
from typing import Any

import panel as pn

from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.server.routes import RUN
from kinetrace_dashboard.workspace.links import Access

_TEMPLATE = '{% block postamble %}<script type="module">{{ kinetrace_script }}</script>{% endblock %}'
_SCRIPT = Path(__file__).with_name("page.js").read_text("utf-8")
_POLL_SECONDS = 1.0


def attend(access: Access) -> None:
    document: Any = pn.state.curdoc
    if document is None or (context := document.session_context) is None:
        return
    served = json.dumps({"run": RUN, "key": access.edit_key})
    document.template = _TEMPLATE
    document.template_variables["kinetrace_script"] = f"const served = {served}\n{_SCRIPT}"
    loop = asyncio.get_running_loop()

    def loaded() -> None:
        if pn.state.location is not None:  # so that a reload or a bookmark comes back here
            pn.state.location.search = f"?workspace={access.edit_key or access.view_key}"
        loop.call_soon_threadsafe(_end_when_closed, getattr(context, "session", None))
        _import_the_rest()

    pn.state.onload(loaded)


@cache
def _import_the_rest() -> None:
    """Once, while the first visitor picks a file."""
    threading.Thread(target=settle_imports, daemon=True).start()


def _end_when_closed(session: Any) -> None:
    """A session waits a minute for its page to load. Once that has come and gone, it must not count as a person."""
    if session is None or session.destroyed:
        return
    if session.connection_count:
        asyncio.get_running_loop().call_later(_POLL_SECONDS, _end_when_closed, session)
    else:
        session.request_expiration()
