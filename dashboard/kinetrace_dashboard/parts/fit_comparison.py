"""The present fit beside the one that it replaced."""

from typing import Any

from kinetrace_dashboard import plots
from kinetrace_dashboard.parts.canvas import Gallery
from kinetrace_dashboard.parts.layout import beside, card
from kinetrace_dashboard.parts.live import Live, press, tag
from kinetrace_dashboard.workspace import refits
from kinetrace_dashboard.workspace.visit import Session


class FitComparison:
    def __init__(self, session: Session) -> None:
        self.session, self.opened, self.gallery = session, False, Gallery()
        self._shown: tuple[Any, Any] = (None, None)
        self._bar = Live({"swap": self._swap, "close": self.toggle}, margin=(8, 14))
        self._table = Live(margin=(0, 0, 12, 14), sizing_mode=None, width=340)
        self.view = card(self._bar, beside(self._table, self.gallery.view), visible=False)

    @property
    def possible(self) -> bool:
        return self.session.state.earlier is not None and self.session.state.has("fit")

    def toggle(self) -> None:
        self.opened = not self.opened
        self.session.changed()

    def _swap(self) -> None:
        self.session.act(lambda workspace: workspace.change(refits.swapped, "Go back to the earlier fit"))

    def update(self) -> None:
        state = self.session.state
        self.view.visible = self.opened and self.possible
        if not self.view.visible or (self._shown[0] is state.earlier and self._shown[1] is state.result):
            return
        self._shown, table, same = (state.earlier, state.result), refits.compared(state), refits.can_swap(state)
        tip = None if same else "It is a fit of other traces or frames. Undo leads back to it."
        swap = self.session.access.editable and press("Go back to the earlier fit", "swap", tip=tip, disabled=not same)
        rows = (
            tag("tr.differs" if earlier != present else "tr", tag("th", name), tag("td", earlier), tag("td", present))
            for name, earlier, present in table.itertuples(index=False)
        )
        title = tag("h3.grow", "This fit beside the earlier one")
        self._bar.show(tag("div.line", title, swap, press("Close", "close")))
        self._table.show(tag("table.wrapping", tag("tr", (tag("th", name) for name in table.columns)), rows))
        titled: Any = zip(("Earlier fit", "Present fit"), self._shown, strict=True)
        self.gallery.show(
            {
                title.lower().replace(" ", "_"): plots.fit_figures(own)["histogram"].opts(title=title, clone=True)
                for title, own in titled
            }
        )
