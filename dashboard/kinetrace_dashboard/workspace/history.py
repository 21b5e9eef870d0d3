"""What undo and redo move through: the moments that a workspace has been at."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import kinetrace as kt
from kinetrace_dashboard.workspace.state import State

Settings = Mapping[str, Mapping[str, Any]]  # by stage: what differs from the defaults


class Moment:
    """Everything that one change can alter. Its state may be on disk only, and is then read when it is asked for."""

    def __init__(self, state: State | Callable[[], State], settings: Settings, name: str) -> None:
        self._state, self.settings, self.name = state, settings, name

    @property
    def state(self) -> State:
        state = self._state
        return state if isinstance(state, State) else state()

    @property
    def in_memory(self) -> bool:
        return isinstance(self._state, State)

    def shelve(self, read: Callable[[], State]) -> None:
        self._state = read

    def having(self, **changes: Any) -> "Moment":
        """A new moment, in memory."""
        same: dict[str, Any] = {"state": self.state, "settings": self.settings, "name": self.name}
        return Moment(**same | changes)


class Change(NamedTuple):
    """What was done, and the moment on its other side: before it in the past, and after it in the future."""

    label: str
    moment: Moment


@dataclass(frozen=True, eq=False)
class History:
    """In both `past` and `future`, the last change is the nearest."""

    now: Moment
    past: tuple[Change, ...] = ()
    future: tuple[Change, ...] = ()

    def after(self, label: str, moment: Moment, most: int) -> "History":
        """With one more change, of the `most` that are remembered. What alters nothing is no change."""
        now = self.now
        if moment.state is now.state and (moment.settings, moment.name) == (now.settings, now.name):
            return self
        return History(moment, (*self.past, Change(label, now))[-most:])

    def undone(self) -> "History":
        if not self.past:
            raise kt.InputError("There is nothing to undo.")
        label, moment = self.past[-1]
        return History(moment.having(), self.past[:-1], (*self.future, Change(label, self.now)))

    def redone(self) -> "History":
        if not self.future:
            raise kt.InputError("There is nothing to redo.")
        label, moment = self.future[-1]
        return History(moment.having(), (*self.past, Change(label, self.now)), self.future[:-1])

    def without_oldest(self) -> "History":
        return replace(self, past=self.past[1:])
