"""States, rates and subpopulations from single-molecule traces."""

from kinetrace import summary
from kinetrace.analysis.blur import clean_blur, use_cleaned
from kinetrace.analysis.conditions import compare_conditions
from kinetrace.analysis.fitting import fit
from kinetrace.analysis.per_trace import fit_each
from kinetrace.analysis.posterior import sample_posterior
from kinetrace.analysis.rates import estimate_rates
from kinetrace.analysis.spurious import separate_spurious
from kinetrace.analysis.subpopulations import find_subpopulations
from kinetrace.errors import Cancelled, InputError
from kinetrace.io import load
from kinetrace.io.export import export
from kinetrace.preparation import prepare
from kinetrace.samples import sample
from kinetrace.simulate import simulate
from kinetrace.store import open_result, save
from kinetrace.summary.tables import tables
from kinetrace.traces import from_arrays
from kinetrace.version import __version__

__all__ = [
    "Cancelled",
    "InputError",
    "__version__",
    "clean_blur",
    "compare_conditions",
    "estimate_rates",
    "export",
    "find_subpopulations",
    "fit",
    "fit_each",
    "from_arrays",
    "load",
    "open_result",
    "prepare",
    "sample",
    "sample_posterior",
    "save",
    "separate_spurious",
    "simulate",
    "summary",
    "tables",
    "use_cleaned",
]
