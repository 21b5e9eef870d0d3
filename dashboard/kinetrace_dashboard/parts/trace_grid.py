"""A page of molecules, each as a small drawing with its crop and path."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace.summary.thumbnails import Line, Thumbnail, thumbnails
from kinetrace_dashboard.colours import ACCEPTOR, DONOR
from kinetrace_dashboard.parts.curation import Curation
from kinetrace_dashboard.parts.live import Markup, tag

GRID_SIZE = 24
_WIDTH, _HEIGHT = 720, 100  # of a drawing's own coordinates, which are stretched to its cell
_CHANNELS_END = 36
_EFFICIENCY = (-0.1, 1.1)  # the same for every molecule, so that noise does not look like motion


def drawings(
    result: xr.DataTree, indices: Sequence[int], node: str | None, colour: Callable[[int], str]
) -> list[Markup]:
    limits = _EFFICIENCY if result["traces"].attrs["kind"] == "fret" else None
    return [_drawing(own, limits, colour) for own in thumbnails(result, indices, node)]


def grid(indices: Sequence[int], drawn: Sequence[Markup], curation: Curation, current: int) -> Markup:
    """A click on a drawing keeps or rejects, where that is allowed, and a click on its name opens it."""
    names, cells = curation.traces["name"].values, []
    for index, drawing in zip(indices, drawn, strict=True):
        verdict, kept = curation.verdict(index), curation.kept(index)
        opener = tag(
            "button.name",
            tag("b", index + 1),
            tag("span.cut.tail", tag("bdi", names[index])),
            do=("open", index),
            title="Open",
        )
        action = ("Reject" if kept else "Keep") if curation.editable else "Open"
        picture = tag(
            "button.picture",
            drawing,
            do=("toggle" if curation.editable else "open", index),
            aria_label=f"{action} trace {index + 1}",
            title=f"Trace {index + 1} is {verdict}. Click to {action.lower()} it.",
        )
        said = verdict != "kept" and tag("span.verdict.cut", verdict.removeprefix("rejected: "))
        cells.append(
            tag(
                f"div.cell{'.rejected' * (not kept)}{'.current' * (index == current)}",
                tag("div", opener, said),
                picture,
            )
        )
    return tag("div.grid", cells)


def _drawing(own: Thumbnail, limits: tuple[float, float] | None, colour: Callable[[int], str]) -> Markup:
    begin, end = (round(_WIDTH * share) for share in own.crop)
    shapes = [tag("path.outside", d=f"M0 0H{begin}V{_HEIGHT}H0ZM{end} 0H{_WIDTH}V{_HEIGHT}H{end}Z")]
    if own.channels:
        scale = _scale(_extent(np.concatenate([line.values for line in own.channels.values()])), 2, _CHANNELS_END)
        for line, ink in zip(own.channels.values(), (DONOR, ACCEPTOR), strict=False):
            shapes.append(tag("path.channel", d=_outline(line, scale), stroke=ink))
    scale = _scale(limits or _extent(own.signal.values), _CHANNELS_END + 2 if own.channels else 3, _HEIGHT - 3)
    shapes.append(tag("path.signal" + ".faint" * bool(own.states.any()), d=_outline(own.signal, scale)))
    starts = np.flatnonzero(np.diff(own.states, prepend=-1))
    edges, heights = np.append(own.path.at[starts] * _WIDTH, _WIDTH).astype(int), scale(own.path.values[starts])
    for state in np.unique(own.states[own.states > 0]).tolist():
        visits = np.flatnonzero((own.states[starts] == state) & np.isfinite(heights)).tolist()
        outline = "".join(f"M{edges[i]} {heights[i]:.0f}H{edges[i + 1]}" for i in visits)
        shapes.append(tag("path.visits", d=outline, stroke=colour(state)))
    return tag("svg", shapes, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", preserveAspectRatio="none")


def _extent(values: NDArray) -> tuple[float, float]:
    """Of all but the few most extreme values."""
    known = np.sort(values[np.isfinite(values)])
    low, high = (known[len(known) // 200], known[-1 - len(known) // 200]) if len(known) else (0.0, 1.0)
    return (low, high) if high > low else (low - 1, high + 1)


def _scale(limits: tuple[float, float], top: int, bottom: int) -> Callable[[NDArray], NDArray]:
    return lambda values: bottom - np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1) * (bottom - top)


def _outline(line: Line, scale: Callable[[NDArray], NDArray]) -> str:
    """An SVG path, which breaks at the gaps."""
    known = np.isfinite(line.values)
    moves = np.where(np.append(False, known[:-1])[known], " ", "M").tolist()
    x, y = (own[known].round().astype(int).tolist() for own in (line.at * _WIDTH, scale(line.values)))
    return "".join(map("{}{} {}".format, moves, x, y))
