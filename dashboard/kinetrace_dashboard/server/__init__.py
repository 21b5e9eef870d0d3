"""The served page, and the server of `kinetrace serve`."""

from kinetrace_dashboard.server.serving import LOOPBACK, page, serve

__all__ = ["LOOPBACK", "page", "serve"]
