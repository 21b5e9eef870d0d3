"""The tabs of the page, in their order."""

from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.stages.fit import Fit
from kinetrace_dashboard.stages.groups import Conditions, Subpopulations
from kinetrace_dashboard.stages.kinetics import Blur, Rates
from kinetrace_dashboard.stages.load import Load
from kinetrace_dashboard.stages.mechanics import Beads, Posterior
from kinetrace_dashboard.stages.share import Share

STAGES: tuple[type[Stage], ...] = (Load, Beads, Fit, Rates, Posterior, Conditions, Subpopulations, Blur, Share)
