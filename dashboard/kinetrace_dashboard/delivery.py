"""Moved to `panel_private.py`."""

from kinetrace_dashboard.panel_private import mend_write_queue

__all__ = ["mend_write_queue"]
