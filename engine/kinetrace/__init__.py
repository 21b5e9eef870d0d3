"""States, rates and subpopulations from single-molecule traces."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kinetrace.errors import Cancelled, InputError
from kinetrace.version import __version__

if TYPE_CHECKING:
    from kinetrace.api import *  # noqa: F403

# ruff: noqa: F405
__all__ = [
    "Cancelled",
    "InputError",
    "__version__",
    "clean_blur",
    "compare_conditions",
    "estimate_rates",
    "export",
    "find_scheme",
    "find_subpopulations",
    "fit",
    "fit_each",
    "fit_rate_law",
    "from_arrays",
    "load",
    "name_states",
    "open_result",
    "prepare",
    "sample",
    "sample_posterior",
    "save",
    "separate_spurious",
    "simulate",
    "summary",
    "tables",
    "time_course",
    "use_cleaned",
]


def __getattr__(name: str) -> Any:
    """numba is slow to import, and the dashboard's first page does without it."""
    if name in __all__:
        return getattr(import_module("kinetrace.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
