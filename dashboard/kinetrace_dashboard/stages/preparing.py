"""The lower part of the Load stage, which appears with the traces: getting them ready to fit."""

from functools import partial
from typing import Any

import param
import xarray as xr

import kinetrace as kt
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.parts.widgets import Fold, button, row
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.stages.load_tables import Reading, TraceTable
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.state import State, same_step

# Settings that `prepare` takes in pairs, with each half's place.
_HALVES = {
    "donor_background": ("background", 0),
    "acceptor_background": ("background", 1),
    "least_stoichiometry": ("stoichiometry", 0),
    "most_stoichiometry": ("stoichiometry", 1),
}
_APPLIES = {
    "any": ("frame_time", "min_frames"),
    "fret": ("bleaching", "wild", "min_snr", "gamma", "leakage", "direct_excitation"),
    "force": ("subsample", "wild", "min_snr"),
    "tpm": ("drift_cutoff", "block"),
    "donor": ("dark", "donor_background", "acceptor_background", "max_correlation", "max_bleach_steps"),
    "acceptor_direct": ("least_stoichiometry", "most_stoichiometry"),
}
_SHOWN = ("frame_time", "bleaching", "subsample", "drift_cutoff", "block", "min_frames")


def _optional(label: str, doc: str, bounds: tuple = (None, None)) -> Any:
    return param.Number(None, bounds=bounds, allow_None=True, label=label, doc=doc)


class Preparing(Stage):
    """Its settings take effect at once, and are read back from the traces."""

    title = "Load"

    frame_time = _optional("Frame time (s)", "Seconds per frame. It replaces what the files say.", (1e-9, None))
    bleaching = param.Boolean(True, label="Crop at bleaching", doc="End each trace where its first dye bleaches.")
    subsample = param.Integer(1, bounds=(1, None), label="Use every nth frame", doc="See the autocorrelation plot.")
    drift_cutoff = _optional("Drift filter (Hz)", "Slower motion is taken as drift and removed.", (0, None))
    block = param.Integer(3, bounds=(1, 1000), label="Frames per step", doc="This many frames share one hidden state.")
    min_frames = param.Integer(5, bounds=(1, None), label="Fewest frames", doc="Shorter traces are rejected.")
    dark = param.Boolean(True, label="Mask dark frames", doc="Treat blinks as gaps in time.")
    wild = param.Boolean(True, label="Mask wild values", doc="Treat values far outside the signal's range as gaps.")
    donor_background = param.Number(0.0, doc="Subtracted from the donor intensity.")
    acceptor_background = param.Number(0.0, doc="Subtracted from the acceptor intensity.")
    leakage = param.Number(0.0, bounds=(0, 1), doc="The share of donor light seen in the acceptor channel.")
    direct_excitation = param.Number(0.0, bounds=(0, 1), doc="Acceptor light that the donor's laser excites.")
    gamma = param.Number(1.0, bounds=(1e-3, None), doc="The acceptor's detection efficiency over the donor's.")
    min_snr = _optional("Least signal to noise", "Noisier traces are rejected.", (0, None))
    max_correlation = _optional("Most D-A correlation", "Real FRET changes make it negative.", (-1, 1))
    max_bleach_steps = param.Integer(None, bounds=(0, None), allow_None=True, doc="More steps mean several molecules.")
    least_stoichiometry = _optional("Least stoichiometry", "Acceptor-only molecules lie near 0.")
    most_stoichiometry = _optional("Most stoichiometry", "Donor-only molecules lie near 1.")

    def edit(self, changes: dict[str, Any]) -> None:
        work = partial(edits.prepared, changes=changes)
        self.session.act(lambda workspace: workspace.start("prepare", work, queue=True))

    def reread(self, changes: dict[str, Any]) -> None:
        work = partial(edits.read_again, changes=changes)
        self.session.act(lambda workspace: workspace.start("read", work, queue=True))

    def push(self, name: str, value: Any) -> None:
        if name == "frame_time":
            self.reread({name: value})
        elif name.endswith("background"):
            self.edit({"background": [self.donor_background, self.acceptor_background]})
        elif name in _HALVES:
            low, high = self.least_stoichiometry, self.most_stoichiometry
            self.edit(
                {
                    "stoichiometry": None
                    if low is high is None
                    else [-1 if low is None else low, 2 if high is None else high]
                }
            )
        else:
            self.edit({name: value})

    def pull(self) -> None:
        state = self.session.state
        if state.traces is None or (self.session.workspace.job is not None and self.session.access.editable):
            return
        known, time = state.settings_of("prepare") or edits.UNPREPARED, float(state.traces.attrs["frame_time"])
        known = known | {half: known[name][place] for half, (name, place) in _HALVES.items() if known.get(name)}
        known["frame_time"] = time if time > 0 else None
        self.param.update({name: known.get(name, type(self).param[name].default) for name in self.settings})

    def build(self) -> list[Any]:
        session = self.session
        self.finding, self.gallery, self.browser = "", Gallery(session, "traces"), TraceBrowser(session, self.edit)
        self._drawn: xr.DataTree | None = None
        self.table, self.reading = TraceTable(session, self.edit), Reading(session, self.reread)
        more = Fold("Corrections and filters", self._folded)
        files = Fold("How the files were read", self.reading.contents)
        clear = button("Start over", self._start_over, "Dropped files are otherwise added to these.", look="quiet")
        clear.visible = session.access.editable
        controls = row(*map(self.widget, _SHOWN), more.handle, files.handle, clear)
        return [controls, more.body, files.body, self.browser.view, self.gallery.view, self.table.view]

    def _folded(self) -> list[Any]:
        made = row(*(self.widget(name) for name in self.settings if name not in _SHOWN))
        self._hide_unusable()
        return [made]

    def _start_over(self) -> None:
        self.session.act(lambda workspace: workspace.change(State.emptied))

    def _hide_unusable(self) -> None:
        state = self.session.state
        has = {"any", state.kind, *(() if state.traces is None else state.traces.data_vars)}
        usable = {name for need, names in _APPLIES.items() if need in has for name in names}
        for name, widget in self.widgets.items():
            widget.visible = name in usable

    def refresh(self) -> None:
        result = self.session.state.result
        self.browser.show(result)
        if result is None or same_step(result, self._drawn, "traces"):
            return
        self._drawn, figures = result, {"histogram": plots.signal_histogram(result)}
        finding, notes = kt.summary.findings(result, "traces")["traces"]
        if self.session.state.kind == "force" and result["traces"]["used"].any():
            found = kt.summary.autocorrelation(result)
            figures["autocorrelation"] = plots.autocorrelation(found)
            notes += [found.attrs["finding"]] * (found.attrs["suggested"] > self.subsample)
        self._hide_unusable()
        self.finding = text.finding(finding, notes)
        self.gallery.show(figures)
        tables = kt.summary.tables_of(result, "traces")
        self.table.show(tables["traces"])
        self.reading.show(tables["files"])
