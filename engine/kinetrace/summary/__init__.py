"""The small sets of numbers that plots and reports show. Scripts get the same ones from here."""

from kinetrace.preparation import autocorrelation
from kinetrace.summary.densities import parameter_densities, posterior_densities, signal_histogram
from kinetrace.summary.findings import findings, shown_states
from kinetrace.summary.tables import readable, tables_of
from kinetrace.summary.trace import trace_view

__all__ = [
    "autocorrelation",
    "findings",
    "parameter_densities",
    "posterior_densities",
    "readable",
    "shown_states",
    "signal_histogram",
    "tables_of",
    "trace_view",
]
