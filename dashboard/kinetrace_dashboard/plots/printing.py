"""A plot as a file for a paper. HoloViews' Matplotlib backend draws each panel; the sheet around them is set here."""

import io
import os
import textwrap
import threading
from pathlib import Path
from typing import Any

import holoviews as hv
from matplotlib import pyplot, rc_context, ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from kinetrace.errors import InputError
from kinetrace.exporting import as_csv
from kinetrace_dashboard.plots.axes import height_of, is_square, options_of, title_of
from kinetrace_dashboard.plots.contents import (
    axes_of,
    elements_of,
    grid_of,
    is_mark,
    legend_of,
    limits_of,
    main_panel,
    numbers,
    round_numbers,
)
from kinetrace_dashboard.plots.marks import MARKERS, restyled

FORMATS = ("svg", "pdf", "png")
ONE_COLUMN, TWO_COLUMNS = 89.0, 183.0  # mm
JOURNAL_WIDTHS = {
    "One narrow column": 85.0,
    "One column": ONE_COLUMN,
    "A column and a half": 114.0,
    "Two narrow columns": 174.0,
    "Two columns": TWO_COLUMNS,
}
_MM_PER_INCH, _MM_PER_PIXEL = 25.4, 0.24
_PAGE_PIXELS = 800  # the width against which a side panel's is taken
_SETTINGS: Any = {
    "font.size": 7,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.family": ["sans-serif", "DejaVu Sans"],  # which has the arrows and Greek that another may lack
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.parse_math": False,  # names from users' files stay text
    "svg.fonttype": "none",
    "svg.hashsalt": "kinetrace",
    "pdf.fonttype": 42,  # TrueType, which drawing programs can edit
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_settings_lock = threading.Lock()  # Matplotlib's settings are global


def as_file(plot: Any, kind: str) -> bytes:
    """An image, or for "csv" its numbers."""
    return as_csv(numbers(plot)) if kind == "csv" else as_image(plot, kind)


def save(plot: Any, path: str | os.PathLike[str]) -> None:
    """Write a plot as the path's ending says: .svg, .pdf, .png, or .csv for its numbers."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in (*FORMATS, "csv"):
        raise InputError(f"{path}: the name must end in .svg, .pdf, .png or .csv.")
    Path(path).write_bytes(as_file(plot, kind))


def size_of(plot: Any) -> tuple[float, float]:
    """Width and height in print, in millimetres. Unless set, a trace takes two columns and others one."""
    panel = main_panel(plot)
    if isinstance(inches := options_of(panel, backend="matplotlib").get("fig_inches"), tuple):
        return inches[0] * _MM_PER_INCH, inches[1] * _MM_PER_INCH
    if axes_of(panel)[0].name != "time" or (title_of(panel) and not isinstance(plot, hv.Layout)):
        return ONE_COLUMN, round(_MM_PER_PIXEL * sum(_heights(plot)))
    return TWO_COLUMNS, 25.0 * (1 + len(grid_of(plot)))  # whatever height the screen gave it


def inches(width: float, height: float) -> tuple[float, float]:
    return width / _MM_PER_INCH, height / _MM_PER_INCH


def _heights(plot: Any) -> list[int]:
    return [max(height_of(panel) for panel in row if panel is not None) for row in grid_of(plot)]


def as_image(plot: Any, format: str = "svg") -> bytes:
    """As "svg" or "pdf", with editable text, or as "png" at 300 dots per inch."""
    out = io.BytesIO()
    with _settings_lock, rc_context(_SETTINGS), pyplot.ioff():  # HoloViews would leave pyplot switched off
        sheet_of(plot).savefig(out, format=format, dpi=300, metadata=_UNDATED.get(format))
    return out.getvalue()


def sheet_of(plot: Any) -> Figure:
    """A figure that pyplot does not know of, so that any thread may make it."""
    rows, sheet = grid_of(plot), Figure(inches(*size_of(plot)), layout="constrained")
    widths = [options_of(panel).get("width", _PAGE_PIXELS) if panel else _PAGE_PIXELS for panel in rows[-1]]
    cells = sheet.add_gridspec(len(rows), len(widths), height_ratios=_heights(plot), width_ratios=widths)
    for r, row in enumerate(rows):
        for c, panel in enumerate(row):
            if panel is not None:
                _draw(panel, sheet, sheet.add_subplot(cells[r, c]))
    sheet.align_ylabels()
    if entries := legend_of(plot):
        needs = [9 + 1.3 * len(label) for label, _, _ in entries]  # mm for a key, and for a letter
        room = len(needs) if sum(needs) < size_of(plot)[0] else size_of(plot)[0] / max(needs)
        keys, labels = [_key(mark, colour) for _, mark, colour in entries], [label for label, _, _ in entries]
        look = {"frameon": False, "handlelength": 1.6, "columnspacing": 1.2, "borderpad": 0}
        sheet.legend(keys, labels, loc="outside lower center", ncols=max(int(room), 1), **look)
    return sheet


def _draw(panel: Any, sheet: Figure, axes: Any) -> None:
    options, limits = options_of(panel), {f"{axis}lim": limits_of(panel, axis) for axis in "xy"}
    plain = {"aspect": None, "show_legend": False, "show_title": False}
    axes.set(**limits)  # a logarithmic axis with nothing on it has no range of its own
    # HoloViews would fix a colour bar's place before the sheet is laid out, and keep hold of it for good.
    elements = elements_of(panel)
    scaled = next((own for own in elements if is_mark(own) and options_of(own).get("colorbar")), None)
    if scaled is not None:
        panel = hv.Overlay([restyled(own, colorbar=False) if own is scaled else own for own in elements], id=panel.id)
    hv.Store.renderers["matplotlib"].get_plot(panel, fig=sheet, axis=axes, **plain)
    axes.set(aspect="auto", box_aspect=1 if is_square(panel) else None, **limits)
    widest = max(len(label.get_text()) for label in [*axes.get_yticklabels(), axes.title])
    letters = max(int((sheet.get_figwidth() * _MM_PER_INCH - 8 - 1.3 * widest) / 1.7), 10)  # mm, beside the y axis
    axes.set_title(textwrap.fill(title_of(panel), letters), loc="left", fontweight="bold", fontsize=8)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if options.get(f"log{name}"):
            _plain_numbers(axis, *limits[f"{name}lim"])
    if scaled is not None:
        bar = sheet.colorbar(axes.images[0], axes.inset_axes((1.03, 0, 0.04, 1)), label=scaled.vdims[0].pprint_label)
        bar.outline.set_linewidth(0)
        if bar.ax.get_yscale() == "log":
            low, high = scaled.vdims[0].range
            _plain_numbers(bar.ax.yaxis, low, high, whole=low >= 1)


def _plain_numbers(axis: Any, low: float, high: float, whole: bool = False) -> None:
    """On a logarithmic axis: 0.1, 1 and 10, as on the page."""
    axis.set_major_locator(ticker.FixedLocator(round_numbers(low, high, whole)))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _key(mark: str, colour: str) -> Any:
    if mark in MARKERS:
        return Line2D([], [], color=colour, marker=MARKERS[mark], markersize=4, linestyle="none")
    return Patch(color=colour, alpha=0.8, linewidth=0) if mark == "area" else Line2D([], [], color=colour, ls=mark)
