"""The command line."""

from kinetrace_dashboard.cli.options import main

__all__ = ["main"]
