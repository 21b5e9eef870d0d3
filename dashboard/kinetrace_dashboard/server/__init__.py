"""The served page, and the server of `kinetrace serve`."""

from kinetrace_dashboard.server.serving import LOOPBACK, page, panel_serve_page, serve

__all__ = ["LOOPBACK", "page", "panel_serve_page", "serve"]
