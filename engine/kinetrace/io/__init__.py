"""Reading traces from files. Each format has a module in `readers`, and `readers.registry` lists them."""

from kinetrace.io.loading import load
from kinetrace.io.readers.registry import FORMATS
from kinetrace.io.readers.saved import is_saved_result
from kinetrace.io.readings import ROLES, Unsettled

__all__ = ["FORMATS", "ROLES", "Unsettled", "is_saved_result", "load"]
