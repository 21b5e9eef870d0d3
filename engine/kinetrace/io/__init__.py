"""Reading traces from files. Each format has a module in `readers`, and `registry` lists them."""

from kinetrace.io.loading import load
from kinetrace.io.model import ROLES
from kinetrace.io.readers.saved import is_saved_result
from kinetrace.io.registry import FORMATS

__all__ = ["FORMATS", "ROLES", "is_saved_result", "load"]
