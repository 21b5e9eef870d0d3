"""What the stages that run a step share: the finding, and below it the settings beside the plots and tables."""

import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any, ClassVar

import xarray as xr

import kinetrace as kt
from kinetrace.naming import all_state_names
from kinetrace.store import dataset_at
from kinetrace.words import figure
from kinetrace_dashboard import plots
from kinetrace_dashboard.parts import text
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.layout import beside, card, sidebar, stack
from kinetrace_dashboard.parts.live import Live, Markup, fold, press, tag
from kinetrace_dashboard.parts.naming import Naming, given_names
from kinetrace_dashboard.parts.pace import EVERYTHING, MAIN_FIGURE, WORDS
from kinetrace_dashboard.parts.trace_browser import TraceBrowser
from kinetrace_dashboard.parts.wording import with_state_names
from kinetrace_dashboard.stages.base import Stage
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State, same_step

_KEPT = 8  # how many selections keep their plots, for going back to
_DRAWING_SECONDS = 1.0  # that the plots in view are left to themselves, before others are made


class Analysis(Stage):
    """A stage that runs one step and shows its node. The first `shown` settings are in view, and the rest fold away.

    A new one needs its four texts, its params, `work`, and a line in `TABS`. All other methods are optional.
    """

    step: ClassVar[str]
    verb: ClassVar[str]
    invitation: ClassVar[str]
    table_titles: ClassVar[dict[str, str]] = {}
    shown: ClassVar[int] = 3
    tables_above: ClassVar[tuple[str, ...]] = ()  # those that hold the answer, where the plots are its checks
    main_plots: ClassVar[int] = 3  # how many of its plots are drawn before the others
    names_states: ClassVar[bool] = True  # whether its states are those of the fit of all traces

    browser: TraceBrowser | None = None

    def work(self, state: State, result: xr.DataTree, job: Job, **settings: Any) -> xr.DataTree:
        """Runs in the background, so it reads its arguments and not the params."""
        raise NotImplementedError

    def obstacle(self, state: State) -> str | None:
        """Why the step cannot run on this data."""
        return None if state.has("fit") else "Fit the traces first."

    def usable(self, name: str) -> bool:
        """Whether this setting applies to the data."""
        return True

    def above(self) -> list[Any]:
        """Views that go above the plots."""
        return []

    def below(self) -> list[Any]:
        return []

    def controls(self, result: xr.DataTree, selection: Any) -> Any:
        """HTML for below the settings. Its buttons call `actions`."""

    def more_controls(self) -> Any:
        """The same, for below the key to the states."""

    def standing_controls(self) -> Any:
        """The same, for the end, and also while there is no result."""

    def selection(self, result: xr.DataTree) -> Any:
        """What this page has picked to look at. The plots are drawn again when it changes."""

    def others(self, result: xr.DataTree, selection: Any) -> list[Any]:
        """The selections whose plots are worth making before they are asked for, the likeliest first."""
        return []

    def figures(self, result: xr.DataTree, selection: Any) -> plots.Figures:
        return plots.figures_of(result, self.step)

    def show_figures(self, figures: plots.Figures) -> None:
        self.gallery.show(figures)
        self._plots.visible = bool(figures)

    def tables(self, result: xr.DataTree, selection: Any) -> dict[str, Any]:
        return kt.summary.tables_of(result, self.step, selection)

    def goes_above(self, table: str, rows: int) -> bool:
        return table in self.tables_above

    def notes(self, result: xr.DataTree, selection: Any) -> Markup:
        found = kt.summary.findings(result, self.step)
        names = self._state_names(result, selection)
        return tag("div", (self.finding(with_state_names(said, names), notes) for said, notes in found.values()))

    def so_far(self, finished: xr.DataTree) -> tuple[str, Markup]:
        """What a running step has finished, in a sentence and in full, for the steps that report that."""
        raise NotImplementedError

    def states_shown(self, result: xr.DataTree, selection: Any) -> int:
        return int(result[self.step].attrs.get("states", 0))

    def stateless(self, result: xr.DataTree, selection: Any) -> bool:
        """Whether the one state that is shown only stands for a continuum of levels."""
        return self.states_shown(result, selection) == 1 and bool(result["fit"].attrs.get("continuum"))

    def also(self, result: xr.DataTree | None, selection: Any) -> None:
        """Called on every refresh, for what is `above` and `below`."""

    def run(self, queue: bool = False) -> None:
        settings, workspace = {name: getattr(self, name) for name in self.settings}, self.session.workspace

        def work(state: State, job: Job) -> State:
            if state.result is None or self.obstacle(state):
                # Behind a step that failed, that one's reason is the one to know.
                raise kt.InputError(workspace.problem or self.obstacle(state) or "Load some traces first.")
            return state.advanced(self.work(state, state.result, job, **settings))

        queue = queue or not self._busy()
        self.session.act(
            lambda workspace: workspace.start(self.step, work, queue=queue, used=settings, label=self.verb)
        )

    def adopted(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        own = {name: value for name, value in settings.items() if name != "states" or name in self.settings}
        return {name: None if value == "auto" else value for name, value in own.items()}

    def run_with(self, settings: Mapping[str, Any]) -> None:
        if isinstance(states := settings.get("states"), int) and "states" not in self.settings and self.step != "fit":
            self.use_states(states)
        self.param.update(self.adopted(settings))
        self.run()

    def use_states(self, states: int) -> None:
        edit = partial(edits.with_states, states=states)
        self.session.act(lambda workspace: workspace.change(edit, f"Use {states} states"))

    def keys(self) -> Mapping[str, Callable[[], None]]:
        return {} if self.browser is None else self.browser.keys()

    def actions(self) -> dict[str, Callable[..., None]]:
        return super().actions() | self.naming.actions() | {"run": self.run}

    def build(self) -> list[Any]:
        self.naming, self.gallery = Naming(self.session), Gallery(self.session, self.step)
        self._drawn: tuple[Any, Any, Any] = (None, None, None)
        self._tables, self._plots = Live(margin=(2, 14, 12, 14)), card(self.gallery.view, min_height=300)
        self._tabled, self._plotted_before = card(self._tables), False
        self._answers = Live(margin=(2, 14, 12, 14))
        self._answered = card(self._answers)
        self._results = stack(*self.above(), self._answered, self._plots, self._tabled, *self.below())
        actions = self.actions()
        self._finding, self._sidebar, self._empty = Live(actions, margin=(8, 0)), Live(actions, margin=12), Live()
        return [self._finding, beside(sidebar(self._sidebar), stack(self._empty, self._results))]

    def _busy(self) -> bool:
        """An edit of the traces takes only a moment, so a step may wait behind it."""
        return (job := self.session.workspace.job) is not None and job.step != "prepare"

    def _blocked(self, state: State) -> str | None:
        if not self.session.access.editable:
            return "This link is view-only."
        if state.result is None:
            return "Load some traces first."
        return "A step is running." if self._busy() else self.obstacle(state)

    def refresh(self) -> None:
        state, job = self.session.state, self.session.workspace.job
        result = state.result if state.has(self.step) else state.stale.get(self.step)
        finished = job.partial if job is not None and job.step == self.step else None
        self._results.visible = result is not None and finished is None
        self._empty.visible, controls, remark = not self._results.visible, None, None
        if finished is not None:
            # In words alone: plots of each part would take the time of the step, and of other people's clicks.
            if self._drawn[1] is not finished:
                self._drawn, (sentence, details) = (None, finished, None), self.so_far(finished)
                self._finding.object = text.paragraph(sentence, "finding")
                self._empty.show(tag("div.waiting", details))
        elif result is None:
            self._finding.object, self._drawn = text.paragraph(self.invitation, "finding"), (None, None, None)
            self._empty.show(
                tag("div.nothing.hint", self._blocked(state) or f"Press “{self.verb}” to see the result here.")
            )
            self.also(None, None)
        else:
            selection = self._show(result, state)
            controls = [self.controls(result, selection), self._state_key(result, selection), self.more_controls()]
            remark = not self._busy() and (self._renewal(result, state) or text.paragraph(self._blocked(state)))
        self._show_settings(state, remark, controls)

    def _show_settings(self, state: State, remark: Any, controls: Any) -> None:
        blocked, more = self._blocked(state), [name for name in self.settings[self.shown :] if self.usable(name)]
        self._sidebar.show(
            self.fields(filter(self.usable, self.settings[: self.shown])),
            press(self.verb, "run", "primary.wide", blocked, disabled=blocked is not None),
            tag("div", remark),
            tag("div", more and fold("More settings", self.fields(more))),
            tag("div", controls),
            self.standing_controls(),
        )

    def _show(self, result: xr.DataTree, state: State) -> Any:
        """Returns the selection."""
        names, colours = all_state_names(result), state.chosen("state_colours")
        fresh = not same_step(result, self._drawn[0], self.step) or (names, colours) != self._drawn[2]
        selection, outdated = self.selection(result), result is not state.result
        if fresh:
            self._figures = lru_cache(_KEPT)(partial(self.figures, result))
        if fresh or selection != self._drawn[1]:
            self._drawn, self._plotted = (result, selection, (names, colours)), WORDS
            self._notes = self.notes(result, selection)
            self._show_tables(result, selection)
        # This is said in a way that moves nothing, since it can come between two clicks in the grid.
        self._finding.show(
            tag("div.badged" + ".outdated" * outdated, self._notes, outdated and tag("b", "Out of date"))
        )
        for view in (self._answered, self._plots, self._tabled):
            view.styles = {"opacity": "0.5" if outdated else "1"}
        self._plot(result, selection, fresh)
        self.also(result, selection)
        return selection

    def _state_names(self, result: xr.DataTree, selection: Any) -> list[str]:
        return given_names(result, self.states_shown(result, selection)) if self.names_states else []

    def _show_tables(self, result: xr.DataTree, selection: Any) -> None:
        found, colours = self.tables(result, selection), self.session.state.chosen("state_colours")
        names = self._state_names(result, selection)
        rows = {name: len(found.get(name, ())) for name in self.table_titles}
        for above, live, view in ((True, self._answers, self._answered), (False, self._tables, self._tabled)):
            own = [name for name, count in rows.items() if count and self.goes_above(name, count) == above]
            tables = text.tables({self.table_titles[name]: found[name] for name in own}, names, colours)
            live.show(tag("div" + ".short" * above, tables))
            view.visible = bool(own)

    def _plot(self, result: xr.DataTree, selection: Any, fresh: bool) -> None:
        """As many of the plots as the pace allows."""
        level = EVERYTHING if self.pace.reached(EVERYTHING) else self.pace.level
        if level == self._plotted or (level == MAIN_FIGURE and not self.main_plots):
            return
        new, self._plotted = fresh or not self._plotted_before, level
        with self.session.at_once() if new else nullcontext():
            figures = self._figures(selection)
            self.show_figures(figures if level == EVERYTHING else dict(list(figures.items())[: self.main_plots]))
        self._plotted_before = level == EVERYTHING
        if new and level == EVERYTHING and self.session.served:
            ahead = map(self._figures, self.others(result, selection)[: _KEPT - 1])
            threading.Timer(_DRAWING_SECONDS, list, [ahead]).start()

    def _renewal(self, result: xr.DataTree, state: State) -> Markup:
        """Why the step should be run again."""
        changed = None
        if result is not state.result:
            changed = "The traces have" if self.step == "fit" else "The data or the fit has"
        elif any(getattr(self, name, value) != value for name, value in state.used.get(self.step, {}).items()):
            changed = "The settings have"
        advice = self._blocked(state) or f"Press “{self.verb}” to renew it."
        return text.paragraph(changed and f"{changed} changed since this result. {advice}", "note.renew")

    def _state_key(self, result: xr.DataTree, selection: Any) -> Markup | None:
        """Each state's colour, name and level."""
        count = self.states_shown(result, selection)
        if not self.names_states or f"/fit/K{count}" not in result.groups or self.stateless(result, selection):
            return None
        own = dataset_at(result, self.step)
        if "level" not in own or own["level"].dims != ("state",) or own.sizes["state"] != count:
            own = dataset_at(result, f"fit/K{count}")
        levels = [figure(level, 3 if abs(level) > 1 else 2) for level in own["rms" if "rms" in own else "level"].values]
        return tag("div.states", self.naming.states(result, count, levels))
