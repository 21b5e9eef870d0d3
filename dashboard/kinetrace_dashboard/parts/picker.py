"""Picks one of the fitted numbers of states or populations, for this page alone."""

from collections.abc import Callable
from typing import Any

from kinetrace_dashboard.parts.live import Markup, segments, tag


class Picker:
    """Only a click is a choice; until then it follows the default. `action` is the name that `pick` is called by."""

    def __init__(self, label: str, action: str, changed: Callable[[], None]) -> None:
        self._label, self._action, self._changed = label, action, changed
        self._options: list[Any] = []
        self._picked: Any = None
        self.shown: Any = None

    def pick(self, option: Any) -> None:
        self._picked = option
        self._changed()

    def among(self, options: list[Any], default: Any) -> Any:
        """Offer these, and return the one to show."""
        self._options, self.shown = options, self._picked if self._picked in options else default
        return self.shown

    def html(self) -> Markup:
        buttons = segments({str(option): option for option in self._options}, self.shown, self._action)
        return tag("div.picker", tag("h3", self._label), buttons)
