"""The settings beside an enlarged plot, and how it will print."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

import holoviews as hv

import kinetrace as kt
from kinetrace_dashboard.parts.live import Live, Markup, field, press, select, tag
from kinetrace_dashboard.plots.adjusting import COLOUR_MAPS
from kinetrace_dashboard.plots.axes import options_of, title_of
from kinetrace_dashboard.plots.contents import (
    axes_of,
    colour_names,
    elements_of,
    limits_of,
    main_panel,
    palette_of,
    panels_of,
)
from kinetrace_dashboard.plots.printing import JOURNAL_WIDTHS, size_of

_STYLE = """
.figure { display: grid; grid-template-columns: 1fr 1fr; gap: 8px 10px; align-items: end }
.figure .field, .figure input, .figure select { width: 100%; min-width: 0; box-sizing: border-box; margin: 0 }
.figure > h3, .figure > p, .figure > .whole, .figure > img { grid-column: 1 / -1; margin: 0 }
.figure > img { max-width: 100%; max-height: 260px; margin: 0 auto; background: white; border: 1px solid #8884 }
.colours { display: flex; flex-wrap: wrap; gap: 4px 14px }
.colours label { display: flex; align-items: center; gap: 5px }
.figure .colours input { width: 26px; height: 22px; padding: 0; border: none; background: none; cursor: pointer }
"""


class FigureForm:
    """`change` takes settings of `plots.adjusted`, where None takes one away; `reset` takes all of them away."""

    def __init__(
        self, change: Callable[[dict[str, Any]], None], keep_zoom: Callable[[], None], reset: Callable[[], None]
    ) -> None:
        self._change, self._settings, self._fields = change, dict[str, Any](), list[Any]()
        self._problem, self._preview = "", Markup()
        actions: dict[str, Callable[..., None]] = {"title": self._title, "number": self._number, "limit": self._limit}
        actions |= {"colour": self._colour, "choose": self._choose, "keep zoom": keep_zoom, "reset": reset}
        self.view = Live({name: self._guarded(own) for name, own in actions.items()}, stylesheets=[_STYLE])

    def _guarded(self, action: Callable[..., None]) -> Callable[..., None]:
        def act(*arguments: Any) -> None:
            self._problem = ""
            try:
                action(*arguments)
            except kt.InputError as error:
                self._problem = str(error)
                raise
            finally:
                self._write()

        return act

    def _title(self, text: str) -> None:
        self._change({"title": text.strip()})

    def _choose(self, name: str, value: Any) -> None:
        self._change({name: value})

    def _number(self, name: str, text: str) -> None:
        value = _read(text)
        self._change({name: int(value) if value is not None and value.is_integer() else value})

    def _limit(self, name: str, end: int, text: str) -> None:
        ends = list(self._settings.get(name) or [None, None])
        ends[end] = _read(text)
        self._change({name: None if ends == [None, None] else ends})

    def _colour(self, name: str, colour: str) -> None:
        self._change({"colours": {name: colour}})

    def show(self, plain: Any, plot: Any, settings: Mapping[str, Any], kept: bool) -> None:
        """`plot` is `plain` with the `settings`, which are `kept` in the workspace or are this page's alone."""
        self._settings, panel = dict(settings), main_panel(plot)
        fields = [tag("h3", "Figure"), tag("div.whole", field("Title", title_of(panels_of(plot)[0]), "title"))]
        for axis, shown in zip("xy", axes_of(panel), strict=True):
            if options_of(panel).get(f"{axis}axis", True) is not None:
                given, name = settings.get(f"{axis}lim") or [None, None], shown.pprint_label.strip()
                for end, (word, usual) in enumerate(zip(("from", "to"), limits_of(panel, axis), strict=True)):
                    do, about = ("limit", f"{axis}lim", end), _written(float(f"{usual:.3g}"))
                    fields.append(field(f"{axis} {word}", _written(given[end]), do, name, placeholder=about))
        fields.append(tag("div.whole", press("Take the limits from the zoom", "keep zoom", "small")))
        if hasattr(plain, "rebinned"):
            tip = "They divide the x axis, if both its ends are given: 50 from 0 to 1 are 0.02 wide."
            fields.append(field("Bins", _written(settings.get("bins")), ("number", "bins"), tip, placeholder="usual"))
        if any(isinstance(own, hv.Image) and options_of(own).get("colorbar") for own in elements_of(plain)):
            maps = {name.capitalize(): None if name == COLOUR_MAPS[0] else name for name in COLOUR_MAPS}
            fields.append(select("Colour map", maps, settings.get("colour_map"), ("choose", "colour_map")))
        where = "Kept in the workspace, the report and the copied script." if kept else "For this page alone."
        self._fields = [fields, _colours(plain, settings), _sizes(plot, settings), tag("p.hint", where)]
        self._write()

    def show_print(self, image: bytes) -> None:
        source = f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"
        self._preview = tag("img", src=source, alt="The figure as it prints")
        self._write()

    def _write(self) -> None:
        # Always there, so that the fields after it keep their places, and with that the focus.
        problem = tag("div.whole", self._problem and tag("p.problem", self._problem), role="alert")
        last = tag("div.whole", press("Reset this figure", "reset", "small"))
        self.view.show(tag("div.figure", problem, self._fields, last, self._preview))


def _colours(plain: Any, settings: Mapping[str, Any]) -> Markup:
    called, chosen = colour_names(plain), settings.get("colours", {})
    pickers = [
        tag("label", tag("input", type="color", value=chosen.get(name, own).lower(), do=("colour", name)), called[own])
        for name, own in palette_of(plain).items()
    ]
    return tag("div.whole.colours", pickers, title="A state's colour changes in every figure.")


def _sizes(plot: Any, settings: Mapping[str, Any]) -> list[Markup]:
    size = size_of(plot)
    widths = {f"{name} ({width:g} mm)": width for name, width in JOURNAL_WIDTHS.items()}
    widths |= {} if (width := round(size[0], 1)) in widths.values() else {"Your own": width}
    boxes = [
        field(f"{name.capitalize()} (mm)", _written(settings.get(name)), ("number", name), placeholder=f"{own:.0f}")
        for name, own in zip(("width", "height"), size, strict=True)
    ]
    return [tag("div.whole", select("Size in print", widths, width, ("choose", "width"))), *boxes]


def _read(text: str) -> float | None:
    try:
        return float(text.replace(",", ".").replace("−", "-")) if text.strip() else None
    except ValueError:
        raise kt.InputError(f"“{text}” is not a number.") from None


def _written(value: float | None) -> str:
    return "" if value is None else f"{value:.10g}"
