"""The tabs of the page, in their order. A stage is only imported when it is opened, so the first page comes sooner."""

from importlib import import_module
from typing import NamedTuple

from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.stages.base import Stage


class Tab(NamedTuple):
    module: str
    name: str
    kinds: tuple[str, ...] = ("fret", "force", "tpm")  # of data that it applies to

    def stage(self) -> type[Stage]:
        if self.module != "load":
            settle_imports()
        return getattr(import_module(f"{__name__}.{self.module}"), self.name)


TABS = {
    "Load": Tab("load", "Load"),
    "Beads": Tab("mechanics", "Beads", ("tpm",)),
    "Fit": Tab("fit", "Fit"),
    "Rates": Tab("kinetics", "Rates"),
    "Posterior": Tab("mechanics", "Posterior", ("force",)),
    "Conditions": Tab("groups", "Conditions"),
    "Subpopulations": Tab("groups", "Subpopulations"),
    "Blur": Tab("kinetics", "Blur", ("fret", "force")),
    "Save & share": Tab("share", "Share"),
}
