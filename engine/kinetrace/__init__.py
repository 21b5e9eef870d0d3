"""States, rates and subpopulations from single-molecule traces."""

from kinetrace.errors import Cancelled, InputError
from kinetrace.simulate import simulate
from kinetrace.store import open_result, save
from kinetrace.traces import from_arrays
from kinetrace.version import __version__

__all__ = [
    "Cancelled",
    "InputError",
    "__version__",
    "from_arrays",
    "open_result",
    "save",
    "simulate",
]
