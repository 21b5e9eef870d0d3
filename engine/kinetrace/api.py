"""The public functions, which `kinetrace` imports when the first of them is used."""

# ruff: noqa: F401
import kinetrace.summary as summary
from kinetrace.analysis.blur import clean_blur, use_cleaned
from kinetrace.analysis.conditions import compare_conditions
from kinetrace.analysis.fitting import fit
from kinetrace.analysis.per_trace import fit_each
from kinetrace.analysis.posterior import sample_posterior
from kinetrace.analysis.rate_law import fit_rate_law
from kinetrace.analysis.rates import estimate_rates
from kinetrace.analysis.scheme import find_scheme
from kinetrace.analysis.spurious import separate_spurious
from kinetrace.analysis.subpopulations import find_subpopulations
from kinetrace.analysis.time_course import time_course
from kinetrace.exporting import export
from kinetrace.io import load
from kinetrace.naming import name_states
from kinetrace.preparation import prepare
from kinetrace.samples import sample
from kinetrace.simulation import simulate
from kinetrace.store import open_result, save
from kinetrace.summary.tables import tables
from kinetrace.traces import from_arrays
