"""Moved to `layout` and `typed`."""

from kinetrace_dashboard.parts.layout import beside, card, column, stack  # noqa: F401
from kinetrace_dashboard.parts.typed import typed_number, typed_seconds  # noqa: F401
