"""The figures of many molecules over time, which need only a fit. They are drawn when they are asked for."""

from functools import partial
from typing import Any

import xarray as xr

from kinetrace.naming import state_names
from kinetrace.summary.over_time import transition_counts
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.layout import card
from kinetrace_dashboard.parts.live import Live, select, tag, unfold
from kinetrace_dashboard.workspace.visit import Session

_TITLE = "All molecules over time: contour, rastergram and aligned transitions"


class TimeFigures:
    def __init__(self, session: Session, opened: bool = False) -> None:
        self.session, self.opened = session, opened
        self.transition: tuple[int, int] | None = None
        self.gallery = Gallery(session, "time_course")
        self._shown: tuple[Any, Any] = (None, None)
        self._counts: dict[tuple[int, int], int] = {}
        self._bar = Live({name: partial(self._set, name) for name in ("opened", "transition")}, margin=(6, 8))
        self.view = card(self._bar, self.gallery.view)

    def _set(self, name: str, value: Any) -> None:
        setattr(self, name, tuple(value) if isinstance(value, list) else value)
        self.session.changed()

    def show(self, result: xr.DataTree, states: int) -> None:
        if self.opened and (self._shown[0] is not result or self._shown[1] != (states, self.transition)):
            self._counts = transition_counts(result, states)
            if self.transition not in self._counts:
                self.transition = next(iter(self._counts), None)
            self._shown = result, (states, self.transition)
            with self.session.at_once():
                self.gallery.show(plots.time_figures(result, states, self.transition))
        names = state_names(result, states)
        pairs = {
            f"{names[i - 1]} → {names[j - 1]} ({n:,})": (i, j) for (i, j), n in self._counts.items() if self.opened
        }
        handle = unfold(_TITLE, self.opened, ("opened", not self.opened))
        choice = bool(pairs) and select("Align on", pairs, self.transition, "transition")
        self._bar.show(tag("div.line.toolbar", handle, tag("span.grow"), choice))
        self.gallery.view.visible = self.opened
