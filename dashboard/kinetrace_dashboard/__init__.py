"""The dashboard and the command line. Panel is only imported when something here needs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kinetrace_dashboard import plots
    from kinetrace_dashboard.dashboard import Dashboard

__all__ = ["Dashboard", "plots"]


def __getattr__(name: str) -> Any:
    if name == "Dashboard":
        return import_module("kinetrace_dashboard.dashboard").Dashboard
    if name == "plots":
        return import_module("kinetrace_dashboard.plots")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
