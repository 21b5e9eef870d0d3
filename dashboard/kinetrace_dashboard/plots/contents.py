"""What a finished plot holds: its panels, limits, colours, legend and numbers."""

from collections.abc import Iterator
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kinetrace_dashboard.colours import NEUTRAL, STATE_COLOURS
from kinetrace_dashboard.plots.axes import options_of

_SHORT_KEY = 8  # more entries than this are no help


def grid_of(plot: Any) -> list[list[Any]]:
    """A plot's panels by row and column, with None where there is a gap."""
    if not isinstance(plot, hv.Layout):
        return [[plot]]
    cells, columns = [None if isinstance(own, hv.Empty) else own for own in plot], plot.shape[1]
    cells += [None] * (-len(cells) % columns)
    return [cells[first : first + columns] for first in range(0, len(cells), columns)]


def panels_of(plot: Any) -> list[Any]:
    return [panel for row in grid_of(plot) for panel in row if panel is not None]


def main_panel(plot: Any) -> Any:
    """The one that has the x axis, and whose y axis a setting means."""
    return grid_of(plot)[-1][0]


def elements_of(plot: Any) -> list[Any]:
    return list(plot.traverse(lambda own: own, [hv.Element]))


def is_mark(element: Any) -> bool:
    """Whether `marks` made it, and not some other use of HoloViews."""
    if type(element) is hv.Image:
        return {"cmap", "cnorm"} <= {*options_of(element, "style"), *options_of(element)}
    kinds = (hv.Contours, hv.Polygons, hv.Points, hv.Segments, hv.Labels)
    return type(element) in kinds and element.vdims[: 1 + (type(element) is not hv.Segments)][-1:] == ["colour"]


def axes_of(panel: Any) -> list[hv.Dimension]:
    return list(elements_of(panel)[0].dimensions()[:2])


def columns_of(element: Any) -> dict[str, Any]:
    """A mark's data under plain names. Those of lines and areas are lists, with an entry for each series."""
    names = dict(zip(("x", "y", "x1", "y1"), (own.name for own in element.kdims), strict=False))
    names |= {own.name: own.name for own in element.vdims}
    if isinstance(element, hv.Path):
        return {plain: [part[name] for part in element.data] for plain, name in names.items()}
    return {plain: np.asarray(element.data[name]) for plain, name in names.items()}


def limits_of(panel: Any, axis: str) -> tuple[float, float]:
    """The ends of the "x" or "y" axis. Where none were given, they leave a margin around the marks."""
    options, index = options_of(panel), "xy".index(axis)
    given: Any = options.get(f"{axis}lim") or (None, None)
    if None not in given and given[0] != given[1]:
        return float(given[0]), float(given[1])
    log, reach = options.get(f"log{axis}"), [end for end in axes_of(panel)[index].soft_range if end is not None]
    values = np.concatenate([reach, *(part for own in elements_of(panel) for part in _places(own, axis))])
    values = np.log(values[values > 0]) if log else values
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    margin = options.get("padding", 0.04) * (high - low) if high > low else 0.5
    ends = np.array([low - margin, high + margin])
    low, high = (np.exp(ends) if log else ends).tolist()
    return low, high


def _places(element: Any, axis: str) -> list[NDArray]:
    if isinstance(element, hv.Image) or not is_mark(element):
        return [np.array(element.range("xy".index(axis)), float)]
    columns = columns_of(element)
    found = [columns[name] for name in (axis, f"{axis}1") if name in columns]
    return found[0] if isinstance(element, hv.Path) else found


def _series(plot: Any) -> Iterator[tuple[Any, list[tuple[str, str]]]]:
    """Each mark that shows something, with the names and colours in it."""
    for element in filter(is_mark, elements_of(plot)):
        if isinstance(element, hv.Image):
            if isinstance(colours := options_of(element, "style")["cmap"], list | tuple):
                yield element, [(element.vdims[0].pprint_value(k), own) for k, own in enumerate(colours, 1)]
        elif not isinstance(element, hv.Segments):
            columns = columns_of(element)
            if pairs := list(dict.fromkeys(zip(map(str, columns["series"]), map(str, columns["colour"]), strict=True))):
                yield element, pairs


def colour_names(plot: Any) -> dict[str, str]:
    """For each colour in a plot, the name of what has it."""
    names: dict[str, str] = {}
    for element, pairs in _series(plot):
        alike = len({colour for _, colour in pairs}) == 1
        for name, colour in () if isinstance(element, hv.Labels) else pairs:
            own = element.label if alike and colour not in STATE_COLOURS else ""
            names.setdefault(colour, own or name.split(" · ")[-1] or "marks")
    return names


def palette_of(plot: Any) -> dict[str, str]:
    """The colours under the names that set them. A state's is under "state 1" and so on, whatever it is called."""
    return {
        f"state {STATE_COLOURS.index(colour) + 1}" if colour in STATE_COLOURS else name: colour
        for colour, name in colour_names(plot).items()
    }


def legend_of(plot: Any) -> list[list[str]]:
    """The label, kind of mark and colour of each entry: labelled marks, then the states that nothing else names."""
    entries, states, written = dict[str, list[str]](), dict[str, list[str]](), False
    for element, pairs in _series(plot):
        style, colours = options_of(element, "style"), {colour for _, colour in pairs}
        mark = style.get("marker") or style.get("line_dash", "area")
        of_states = colours <= set(STATE_COLOURS) or isinstance(element, hv.Image)
        written |= isinstance(element, hv.Labels)
        if element.label:
            entries[element.label] = [element.label, mark, colours.pop() if len(colours) == 1 else NEUTRAL]
        if len(by_colour := {colour: name for name, colour in pairs}) > 1 or of_states:
            states = {colour: [name.split(" · ")[-1], "area", colour] for colour, name in by_colour.items()} | states
    named = {colour for _, _, colour in entries.values()}
    rest = [] if written or len(states) > _SHORT_KEY else [own for own in states.values() if own[2] not in named]
    return [*entries.values(), *(own for own in rest if own[0])]


def numbers(plot: Any) -> pd.DataFrame:
    """What the plot shows, one row for each point."""
    tables = []
    for panel in panels_of(plot):
        for element in elements_of(panel):
            if isinstance(element, hv.Path) and is_mark(element):
                parts = [pd.DataFrame(part) for part in element.data]
            else:
                parts = [] if isinstance(element, hv.Segments | hv.Annotation) else [element.dframe()]
            own_axes = zip("xy", element.dimensions(), strict=False)
            headings = {own.name: f"{axis}: {own.pprint_label.strip()}" for axis, own in own_axes}
            mark = element.label or type(element).__name__.lower()
            tables += [part.rename(columns=headings).assign(mark=mark) for part in parts if len(part)]
    table = pd.concat(tables, ignore_index=True).drop(columns="colour", errors="ignore") if tables else pd.DataFrame()
    return table.dropna(axis=1, how="all")


def round_numbers(low: float, high: float, whole: bool = False) -> list[float]:
    """Ticks for a logarithmic axis. Both backends' own crowd together when it spans less than two decades."""
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1)
    for leads in (np.arange(1, 10, 0.1), (1, 1.5, *range(2, 10)), (1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for power in powers for lead in leads if low <= (tick := float(f"{lead:.1f}e{power}")) <= high]
        ticks = [tick for tick in ticks if tick.is_integer() or not whole]
        if len(ticks) <= 6:
            break
    return ticks[:: len(ticks) // 8 + 1]
