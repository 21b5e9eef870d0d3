"""The slow imports, which wait until the first page has been served."""

import threading
from contextlib import suppress
from importlib import import_module

_lock = threading.Lock()


def settle_imports() -> None:
    """Every thread passes here first, since two that began to import numba or Dask at once could both fail."""
    with _lock:
        for name in ("kinetrace.api", "kinetrace_dashboard.plots"):
            import_module(name)
        for name in ("dask.array", "distributed"):  # xarray imports them on first use, if they are installed
            with suppress(ImportError):
                import_module(name)
