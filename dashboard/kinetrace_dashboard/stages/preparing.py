"""The part of the Load stage that appears with the traces: getting them ready to fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param
import xarray as xr

import kinetrace as kt
from kinetrace.words import listed, with_interval
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.form import Automatic, Seconds
from kinetrace_dashboard.parts.layout import Fold, card
from kinetrace_dashboard.parts.live import Live, Markup, fold, press, tag
from kinetrace_dashboard.parts.naming import Naming
from kinetrace_dashboard.parts.pace import EVERYTHING
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.parts.wording import FILES_FOLD
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.stages.load_tables import Reading
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.state import same_step
from kinetrace_dashboard.workspace.visit import Session

# Settings that `prepare` takes in pairs, with each half's place.
_HALVES = {
    "donor_background": ("background", 0),
    "acceptor_background": ("background", 1),
    "least_stoichiometry": ("stoichiometry", 0),
    "most_stoichiometry": ("stoichiometry", 1),
}
_APPLIES = {
    "any": ("frame_time", "time_zero", "min_frames"),
    "fret": ("bleaching", "wild", "min_snr", "gamma", "leakage"),
    "force": ("subsample", "wild", "min_snr"),
    "intensity": ("bleaching", "binding", "dark", "wild", "min_snr"),
    "tpm": ("drift_cutoff", "block"),
    "donor": ("binding", "dark", "donor_background", "acceptor_background", "max_correlation", "max_bleach_steps"),
    "acceptor_direct": ("direct_excitation", "beta", "least_stoichiometry", "most_stoichiometry"),
}
_SHOWN = ("frame_time", "bleaching", "binding", "subsample", "drift_cutoff", "block")
_CORRECTIONS = ("donor_background", "acceptor_background", "leakage", "gamma", "direct_excitation", "beta", "time_zero")


def _optional(label: str, doc: str, bounds: tuple = (None, None)) -> Any:
    return param.Number(None, bounds=bounds, allow_None=True, label=label, doc=doc)


def _factor(default: float, bounds: tuple, label: str, doc: str) -> Any:
    return Automatic(default, bounds=bounds, label=label, doc=f"{doc} Type “auto” to have it estimated.")


class Preparing(Stage):
    """Its settings take effect at once, and are read back from the traces."""

    title = "Load"

    frame_time = Seconds(
        None,
        bounds=(1e-9, None),
        allow_None=True,
        label="Frame time (s)",
        doc="Such as 0.05, 1/30 or 50 ms. It replaces what the files say.",
    )
    bleaching = param.Boolean(True, label="Crop at bleaching", doc="End each trace where its first dye bleaches.")
    binding: Any = param.Selector(
        objects={"As the data suggests": "auto", "Stay until they bleach": False, "Come and go (binding)": True},
        label="Dyes",
        doc="Where dyes come and go, darkness is a state, and nothing is cropped at bleaching.",
    )
    subsample = Automatic(
        "auto", bounds=(1, None), label="Use every nth frame", doc="“auto” leaves frames that are independent."
    )
    drift_cutoff = _optional("Drift filter (Hz)", "Slower motion is taken as drift and removed.", (0, None))
    block = param.Integer(3, bounds=(1, 1000), label="Frames per step", doc="This many frames share one hidden state.")
    time_zero = _optional("Time zero (s)", "When something was added or switched on, from the start of each trace.")
    min_frames = param.Integer(5, bounds=(1, None), label="Fewest frames", doc="Shorter traces are rejected.")
    dark = param.Boolean(True, label="Mask dark frames", doc="Treat blinks as gaps in time.")
    wild = param.Boolean(True, label="Mask wild values", doc="Treat values far outside the signal's range as gaps.")
    donor_background = Automatic("auto", doc="Subtracted from the donor. “auto” finds each trace's own.")
    acceptor_background = Automatic("auto", doc="Subtracted from the acceptor. “auto” finds each trace's own.")
    leakage = _factor(0.0, (0, 1), "Leakage", "The share of donor light seen in the acceptor channel.")
    gamma = _factor(1.0, (1e-3, None), "Gamma", "The acceptor's detection efficiency over the donor's.")
    direct_excitation = _factor(0.0, (0, 1), "Direct excitation", "Acceptor light that the donor's laser excites.")
    beta = _factor(1.0, (1e-3, None), "Beta", "How much more the acceptor's laser excites than the donor's.")
    min_snr = _optional("Least signal to noise", "Noisier traces are rejected.", (0, None))
    max_correlation = _optional("Most D-A correlation", "Real FRET changes make it negative.", (-1, 1))
    max_bleach_steps = param.Integer(None, bounds=(0, None), allow_None=True, doc="More steps mean several molecules.")
    least_stoichiometry = _optional("Least stoichiometry", "Acceptor-only molecules lie near 0.")
    most_stoichiometry = _optional("Most stoichiometry", "Donor-only molecules lie near 1.")

    def __init__(self, session: Session, view: pn.Column, sidebar: Live) -> None:
        super().__init__(session, view)
        self._sidebar = sidebar

    def edit(self, changes: dict[str, Any], label: str = "Edit the traces") -> None:
        work = partial(edits.prepared, changes=changes)
        self.session.act(lambda workspace: workspace.start("prepare", work, queue=True, label=label))

    def reread(self, changes: dict[str, Any], label: str = "Read the files again") -> None:
        work = partial(edits.read_again, changes=changes)
        self.session.act(lambda workspace: workspace.start("read", work, queue=True, label=label))

    def push(self, name: str, value: Any) -> None:
        label = f"Change “{self.param[name].label}”"
        if name == "frame_time":
            self.reread({name: value}, label)
        elif name.endswith("background"):
            both = [0.0 if own == "auto" else own for own in (self.donor_background, self.acceptor_background)]
            self.edit({"background": "auto" if value == "auto" else both}, label)
        elif name in _HALVES:
            low, high = self.least_stoichiometry, self.most_stoichiometry
            limits = [-1 if low is None else low, 2 if high is None else high]
            self.edit({"stoichiometry": None if low is high is None else limits}, label)
        else:
            self.edit({name: value}, label)

    def pull(self) -> None:
        state = self.session.state
        if state.traces is None or (self.session.workspace.job is not None and self.session.access.editable):
            return
        known, time = state.settings_of("prepare") or edits.UNPREPARED, float(state.traces.attrs["frame_time"])
        pairs = {name: value for name, value in known.items() if isinstance(value, list)}
        known = known | {half: pairs[name][place] for half, (name, place) in _HALVES.items() if name in pairs}
        known["time_zero"] = None if "time_zero" in pairs else known.get("time_zero")  # a script may give one a trace
        known["frame_time"] = time if time > 0 else None
        self.param.update({name: known.get(name, type(self).param[name].default) for name in self.settings})

    def actions(self) -> dict[str, Callable[..., None]]:
        start_over = {"start over": lambda: self.session.act(lambda workspace: workspace.start_over())}
        return super().actions() | self.browser.curation.actions() | self.naming.actions() | start_over

    def build(self) -> list[Any]:
        session = self.session
        self.browser, self.gallery = TraceBrowser(session, self.pace, curating=True), Gallery(session, "traces")
        self.naming, self.reading, self.found = Naming(session), Reading(session, self.reread), ""
        self._told: xr.DataTree | None = None
        self._drawn: xr.DataTree | None = None
        self._sidebar.actions = self.actions()
        files = Fold(FILES_FOLD, self.reading.contents)
        return [self.browser.view, card(files.view), card(self.gallery.view)]

    def refresh(self) -> None:
        result = self.session.state.result
        self.browser.show(result)
        if result is None:
            return
        self._show_settings()
        if not same_step(result, self._told, "traces"):
            self._told, self.found = result, self.finding(*kt.summary.findings(result, "traces")["traces"])
            self.reading.update()
        # While edits wait in line, plots of all the traces would only hold up the next click.
        idle = self.session.workspace.job is None
        if self._drawn is not self._told and self.pace.reached(EVERYTHING) and idle:
            self._drawn = self._told
            self.gallery.show(plots.figures_of(result, "traces"))

    def _show_settings(self) -> None:
        state = self.session.state
        has = {"any", state.kind, *(() if state.traces is None else state.traces.data_vars)}
        usable = [name for name in self.settings if any(name in _APPLIES.get(str(need), ()) for need in has)]
        if state.traces is not None and state.traces.attrs.get("binding"):
            usable.remove("bleaching")
        corrections = [name for name in usable if name in _CORRECTIONS]
        filters = [name for name in usable if name not in (*_SHOWN, *_CORRECTIONS)]
        tip = "Empties this workspace, which Undo takes back. Dropped files are otherwise added to these."
        self._sidebar.show(
            self.fields(name for name in usable if name in _SHOWN),
            tag("section", self.browser.curation.tally()),
            tag(
                "section",
                tag("div", corrections and fold("Corrections", self.fields(corrections), self._estimates())),
                fold("Filters", self.fields(filters)),
                fold(f"Conditions ({len(self.naming.counts())})", self.naming.conditions()),
            ),
            self.session.access.editable and press("Start over", "start over", "wide", tip),
        )

    def _estimates(self) -> list[Markup]:
        """What the data says of each factor."""
        attrs = {} if self.session.state.traces is None else self.session.state.traces.attrs
        found = {
            name: [attrs.get(f"estimated_{name}{end}", math.nan) for end in ("", "_low", "_high")]
            for name in _CORRECTIONS
        }
        said = [
            f"{str(self.param[name].label).lower()} {with_interval(*own)}"
            for name, own in found.items()
            if math.isfinite(own[0])
        ]
        return [tag("p.hint", f"Estimated: {listed(said)}.")] if said else []
