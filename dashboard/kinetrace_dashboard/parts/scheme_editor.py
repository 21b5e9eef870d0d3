"""A kinetic scheme that is built by clicking on its diagram. It is kept as its text, which each click rewrites."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from kinetrace.schemes import MOST_KINETIC_STATES, Pair, Scheme
from kinetrace_dashboard.colours import state_colour
from kinetrace_dashboard.parts import scheme_edits as edits
from kinetrace_dashboard.parts.layout import card
from kinetrace_dashboard.parts.live import Live, Markup, check, icon, press, select, tag
from kinetrace_dashboard.parts.text import chip
from kinetrace_dashboard.parts.theme import themed
from kinetrace_dashboard.parts.typed import typed_number
from kinetrace_dashboard.plots.diagram import ring
from kinetrace_dashboard.workspace.visit import Session

_WIDTH, _HEIGHT, _RADIUS = 440, 270, 21  # of the drawing and of a state, in pixels
_STYLE = themed("""
.editor { display: flex; flex-wrap: wrap; gap: 8px 28px }
.editor > div { flex: 1 1 300px; min-width: 0 }
.editor > svg { flex: none; max-width: 100%; border-radius: 8px; background: var(--wash); user-select: none }
.editor .line { margin: 8px 0 }
.editor .scroll { max-height: 270px }
.editor td { padding: 2px 10px 2px 0 }
.editor td input { width: 84px }
.editor td .field > span { display: none }
g { cursor: pointer }
g text { fill: white; font-size: 16px; font-weight: 600; text-anchor: middle; dominant-baseline: central }
g circle { stroke: transparent; stroke-width: 4 }
g:hover circle { stroke: var(--muted) }
g.picked circle { stroke: var(--ink) }
g path { fill: none; stroke: var(--ink); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round }
g:hover path { stroke: var(--bad) }
g polygon { fill: transparent }
""")


class SchemeEditor:
    """`write` takes the new text, and `rank` is called to fit it."""

    def __init__(self, session: Session, write: Callable[[str], None], rank: Callable[[], None]) -> None:
        self.session, self._write, self._rank = session, write, rank
        self.opened, self._scheme = False, Scheme.of(np.zeros(1, int), np.zeros((1, 1), bool))
        self._picked: int | None = None
        actions: dict[str, Callable[..., None]] = {
            "state": self._click,
            "add": partial(self._edit, edits.with_state),
            "remove": partial(self._edit, edits.without_state),
            "unlink": partial(self._edit, edits.without_step),
            "fix": self._fix,
            "equal": partial(self._edit, edits.with_equal),
            "balance": partial(self._edit, edits.with_balance),
            "start": write,
            "rank": self._finish,
            "close": self.toggle,
        }
        self._live = Live(actions, margin=(4, 14, 12, 14), stylesheets=[_STYLE])
        self.view = card(self._live, margin=(0, 0, 12, 0), visible=False)

    def toggle(self) -> None:
        self.opened, self._picked = not self.opened, None
        self.session.changed()

    def _finish(self) -> None:
        self._write(self._scheme.text)
        self._rank()
        self.toggle()

    def _edit(self, edit: Callable[..., Scheme], *arguments: Any) -> None:
        # Kept at once, for a click that comes before the page is drawn again.
        self._scheme = edit(self._scheme, *(tuple(own) if isinstance(own, list) else own for own in arguments))
        self._picked = None
        self._write(self._scheme.text)
        self.session.changed()

    def _click(self, state: int) -> None:
        if self._picked is None or self._picked == state:
            self._picked = state if self._picked is None else None
            self.session.changed()
        else:
            self._edit(edits.with_link, (self._picked, state))

    def _fix(self, pair: list[int], typed: str) -> None:
        try:
            if (rate := typed_number(typed)) is not None and rate <= 0:
                raise ValueError(typed)
        except ValueError:
            self.session.message = f"A fixed rate is a number above 0, not “{typed}”."
            self.session.changed()
            raise
        self._edit(edits.with_fixed, pair, rate)

    def show(self, scheme: Scheme | None, found: Sequence[str], unit: str, blocked: str | None) -> None:
        """`found` are schemes to start from, `unit` is a rate's, and `blocked` says why none can be fitted now."""
        self.view.visible = self.opened and scheme is not None
        if scheme is None or not self.opened:
            return
        if scheme.labels != self._scheme.labels:
            self._picked = None
        self._scheme = scheme
        starts = {"Choose one…": scheme.text} | {own: own for own in found if own != scheme.text}
        tools = tag(
            "div",
            tag("p", self._advice()),
            tag("div.line", self._state_buttons()),
            check("Detailed balance", scheme.balanced, "balance", "No net flux around a cycle, and no one-way step."),
            tag("div.line", len(starts) > 1 and select("Start from one that was found", starts, scheme.text, "start")),
            tag(
                "div.line",
                press("Rank this scheme", "rank", "primary", blocked, disabled=blocked is not None),
                press("Close", "close"),
            ),
        )
        self._live.show(tag("h3", "Draw a scheme"), tag("div.editor", self._drawing(), tools, self._rules(unit)))

    def _advice(self) -> str:
        if self._picked is not None:
            return f"Now click the state to link {self._scheme.labels[self._picked]} with."
        apart = " Some states are not yet linked to the others." * (self._scheme.pieces > 1)
        return f"Click two states to link them. Click an arrow to take it away; the other is then one-way.{apart}"

    def _state_buttons(self) -> list[Markup]:
        scheme, colours = self._scheme, self.session.state.chosen("state_colours")
        full = len(scheme.labels) >= MOST_KINETIC_STATES
        buttons = [
            press([chip(level + 1, colours), f"Add a state on level {level + 1}"], ("add", level), disabled=full)
            for level in range(int(scheme.level_of.max()) + 1)
        ]
        if self._picked is not None and (scheme.level_of == scheme.level_of[self._picked]).sum() > 1:
            buttons.append(press(f"Remove {scheme.labels[self._picked]}", ("remove", self._picked), "danger"))
        return buttons

    def _steps(self) -> list[Pair]:
        return [(i, j) for i, j in np.argwhere(self._scheme.allowed).tolist()]

    def _name(self, pair: Pair) -> str:
        return " → ".join(self._scheme.labels[state] for state in pair)

    def _drawing(self) -> Markup:
        scheme, colours = self._scheme, self.session.state.chosen("state_colours")
        unit = ring(len(scheme.labels))
        up = unit.imag - (unit.imag.max() + unit.imag.min()) / 2
        place = (_WIDTH / 2 + 0.38 * _WIDTH * unit.real) + 1j * (_HEIGHT / 2 - 0.39 * _HEIGHT * up)
        shapes = [_arrow(place[i], place[j], self._name((i, j)), (i, j)) for i, j in self._steps()]
        for k, (label, at) in enumerate(zip(scheme.labels, place.round(1), strict=True)):
            disc = tag("circle", cx=at.real, cy=at.imag, r=_RADIUS, fill=state_colour(scheme.level_of[k] + 1, colours))
            face = disc, tag("text", label, x=at.real, y=at.imag)
            look = "g" + ".picked" * (k == self._picked)
            shapes.append(tag(look, face, do=("state", k), role="button", aria_label=f"State {label}"))
        return tag("svg", shapes, width=_WIDTH, height=_HEIGHT, viewBox=f"0 0 {_WIDTH} {_HEIGHT}")

    def _rules(self, unit: str) -> Markup:
        scheme, rows = self._scheme, []
        for pair in self._steps():
            name, rate = self._name(pair), scheme.fixed.get(pair)
            tied = next((own for group in scheme.equal if pair in group for own in group if own != pair), None)
            others = {"none": None} | {self._name(own): own for own in self._steps() if own != pair}
            typed = "" if rate is None else f"{rate:.12g}"
            cells = (
                name,
                tag("input", do=("fix", pair), value=typed, placeholder="free", aria_label=f"Fix {name} at"),
                select(f"{name} is equal to", others, tied, ("equal", pair)),
                press(icon("cross"), ("unlink", pair), "quiet", "Take this step away", aria_label=f"Remove {name}"),
            )
            rows.append(tag("tr", (tag("td", cell) for cell in cells)))
        head = tag("tr", (tag("th", title) for title in ("step", f"fixed at ({unit})", "equal to", "")))
        return tag("div.scroll", rows and tag("table", head, rows))


def _arrow(left: complex, entered: complex, name: str, pair: Pair) -> Markup:
    """Half an arrow, on its own side of the line between two states, with a wider area to click on."""
    way = (entered - left) / abs(entered - left)
    begin, end = left + way * (_RADIUS + 6), entered - way * (_RADIUS + 6)

    def points(*places: complex) -> str:
        return " ".join(f"{own.real:.1f},{own.imag:.1f}" for own in places)

    line = tag("path", d="M" + points(begin - 5j * way, end - 5j * way, end - (12 + 12j) * way))
    area = tag("polygon", points=points(begin, end, end - 16j * way, begin - 16j * way))
    tip = tag("title", f"Take {name} away")
    return tag("g", tip, area, line, do=("unlink", pair), role="button", aria_label=f"Arrow {name}")
