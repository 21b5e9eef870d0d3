"""Keeping, rejecting and cropping by hand, and the tally of what was rejected and why."""

import json
import threading
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.store import dataset_at
from kinetrace.traces import condition_order
from kinetrace.words import plural
from kinetrace_dashboard.parts.live import Markup, joined, press, tag
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State
from kinetrace_dashboard.workspace.visit import Session

Changes = dict[str, dict[int, Any]]  # by argument of `kinetrace.prepare`, and then by trace
_BY_HAND = {
    "kept": "Kept by hand, whatever the filters say",
    "rejected": "Rejected by hand",
    "cropped": "Cropped by hand",
    "relabelled": "Given another condition by hand",
}


class Curation:
    """The choices about the traces of a result. Where that is out of date, they are those of the present traces."""

    def __init__(self, session: Session, wanted: bool) -> None:
        self.session, self.wanted = session, wanted and session.access.editable
        self.result: Any = None
        self.editable = False
        self.version: Any = None  # changes with the traces, though not with a choice about one of them
        self.touched: NDArray = np.zeros(0, bool)  # by trace: edited here, since the list was last narrowed
        self._pending: dict[int, bool] = {}  # shown at once, while the traces are being prepared again
        self._undecided: dict[int, bool] = {}  # what the filters said of a trace, before it was clicked
        self._waiting: Changes | None = None  # edits whose job has not begun; more can join them
        self._lock = threading.Lock()

    def follow(self, shown: xr.DataTree) -> None:
        idle = self.session.workspace.job is None  # asked first, since a job's end changes the state
        present = self.session.state.result
        same = present is not None and (present is shown or _same_molecules(present, shown))
        result, self.editable = present if same and present is not None else shown, same and self.wanted
        if idle:
            self._pending, self._waiting = {}, None
        if result is self.result:
            return
        self.result, self.traces = result, dataset_at(result, "traces")
        settings = json.loads(self.traces.attrs.get("prepare_settings", "{}"))
        self.manual = {name: {int(i): v for i, v in settings.pop(name, {}).items()} for name in ("keep", "crops")}
        self.included = list(settings.get("include") or ())
        self.conditions = condition_order(self.traces)
        self.classes = Counter(filter(None, np.asarray(self.traces.get("rejection_class", ())).tolist()))
        version = settings, self.traces.attrs.get("load_settings"), self.traces["length"].values.tobytes()
        if version != self.version:
            self.version, self.touched = version, np.zeros(self.traces.sizes["trace"], bool)
            self._undecided.clear()

    def kept(self, index: int) -> bool:
        return self._pending.get(index, bool(self.traces["keep"].values[index]))

    def by_hand(self, index: int) -> bool:
        return index in self._pending or index in self.manual["keep"]

    def verdict(self, index: int) -> str:
        """Such as "kept", "rejected by hand" or "rejected: two molecules"."""
        if self.by_hand(index):
            return "kept by hand" if self.kept(index) else "rejected by hand"
        if self.kept(index):
            return "kept"
        return f"rejected: {self.traces['rejected'].values[index]}" if "rejected" in self.traces else "rejected"

    def keep(self, index: int, kept: bool) -> None:
        if self.editable:
            self._pending[index] = kept
            self._edit(index, "Keep" if kept else "Reject", keep=kept)

    def toggle(self, index: int) -> None:
        """A second click takes the first one back, and so leaves the trace to the filters again."""
        if self.editable and index in self._undecided and self._undecided[index] != self.kept(index):
            self._pending[index] = self._undecided[index]
            self._edit(index, "Keep" if self._pending[index] else "Reject", keep=None)
        elif self.editable:
            before = {} if self.by_hand(index) else {index: self.kept(index)}
            self.keep(index, not self.kept(index))
            self._undecided |= before

    def crop(self, index: int, start: int, stop: int) -> None:
        self._edit(index, "Crop", crops=[start, stop])

    def reset(self, index: int) -> None:
        self._edit(index, "Reset", keep=None, crops=None)

    def relabel(self, indices: list[int], condition: str) -> None:
        if self.editable:
            changes = {"conditions": dict.fromkeys(indices, condition.strip() or None)}
            self._start(changes, f"Set the condition of {plural(len(indices), 'trace')}")

    def overruled_by(self, indices: list[int], kept: bool) -> list[int]:
        """Those that keeping or rejecting all would change. It leaves alone what was chosen by hand."""
        others = np.asarray(indices, int)[self.traces["keep"].values[indices] != kept]
        return [index for index in others.tolist() if not self.by_hand(index)]

    def keep_all(self, indices: list[int], kept: bool) -> None:
        if self.editable and (changed := self.overruled_by(indices, kept)):
            label = f"{'Keep' if kept else 'Reject'} {plural(len(changed), 'trace')}"
            self._start({"keep": dict.fromkeys(changed, kept)}, label)

    def _edit(self, index: int, verb: str, **values: Any) -> None:
        """Clicks that come faster than the traces can be prepared share one job, and one Undo."""
        if not self.editable:
            return
        self.touched[index] = True
        self._undecided.pop(index, None)
        with self._lock:
            changes, joining = self._waiting or {}, self._waiting is not None
            for name, value in values.items():
                changes.setdefault(name, {})[index] = value
        if not joining:
            alone = self.session.workspace.job is None
            self._start(changes, f"{verb} trace {index + 1}" + " and any next ones" * (not alone), joinable=not alone)

    def _start(self, changes: Changes, label: str, joinable: bool = False) -> None:
        seen = self.result

        def work(state: State, job: Job) -> State:
            with self._lock:
                self._waiting = None if self._waiting is changes else self._waiting
            if state.result is None or not _same_molecules(state.result, seen):
                raise InputError("Other traces have been loaded meanwhile, so that choice was not made.")
            return edits.prepared(state, job, changes)

        self._queue(work, label, changes if joinable else None)

    def _queue(self, work: Callable[[State, Job], State], label: str, joinable: Changes | None = None) -> None:
        self._waiting = joinable
        self.session.act(lambda workspace: workspace.start("prepare", work, queue=True, label=label))
        if self.session.message is not None:
            self._waiting = None

    def actions(self) -> dict[str, Callable[..., None]]:
        """For the buttons of `tally`."""
        return {"include": self._include, "clear": self._clear}

    def _include(self, name: str, wanted: bool) -> None:
        def work(state: State, job: Job) -> State:
            others = [own for own in state.settings_of("prepare").get("include") or () if own != name]
            return edits.prepared(state, job, {"include": others + [name] * wanted})

        label = f"{'Bring back' if wanted else 'Reject'} spots with {name}"
        self._queue(work, label)

    def _clear(self, which: str) -> None:
        work, label = partial(edits.cleared, which=[which]), f"Clear what was {which} by hand"
        self._queue(work, label)

    def tally(self, classes: bool = True) -> Markup:
        """How many traces are kept, the classes that are rejected, and the choices made by hand."""
        keep, rows, manual = self.traces["keep"].values, [], edits.manual_counts(self.session.state)
        for name, count in self.classes.most_common() if classes else ():
            back = name in self.included
            button = press("Reject" if back else "Bring back", ("include", name, not back), "small")
            rows.append(self._row(count, f"with {name}" + ", in use" * back, button))
        if classes and "rejected" in self.traces:
            sorted_out = np.asarray(self.traces.get("rejection_class", np.full(len(keep), "")))
            others = ~keep & np.isin(sorted_out, ["", *self.included])
            others[list(self.manual["keep"])] = False
            tip = "Too short, or beyond a filter. Each trace gives its reason."
            rows += [self._row(others.sum(), "rejected by filters", None, tip)] * bool(others.any())
        for which, tip in _BY_HAND.items():
            if manual[which] and self.result is self.session.state.result:
                button = press("Clear", ("clear", which), "small", aria_label=f"Clear {which} by hand")
                rows.append(self._row(manual[which], f"{which} by hand", button, tip))
        share = tag("div.meter", tag("i", style=f"width: {100 * keep.mean():.1f}%"))
        return joined([tag("h3", f"{keep.sum():,} of {plural(len(keep), 'trace')} kept"), share, rows])

    def _row(self, count: int, words: str, button: Markup | None, tip: str | None = None) -> Markup:
        return tag(
            "div.count", tag("span.grow", tag("b", f"{count:,}"), f" {words}"), self.editable and button, title=tip
        )


def _same_molecules(a: xr.DataTree, b: xr.DataTree) -> bool:
    """Their values are compared too, at some frames, since two files can have alike names and lengths."""
    first, second = (tree.children["traces"].variables for tree in (a, b))
    values = [own.get("raw_signal", own["signal"]).values for own in (first, second)]
    alike = all(np.array_equal(first[name].values, second[name].values) for name in ("length", "name"))
    return alike and np.array_equal(*(own[:: len(own) // 10_000 + 1] for own in values), equal_nan=True)  # type: ignore
