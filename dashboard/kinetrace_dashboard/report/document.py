"""One self-contained HTML file that says what was found, from what, and how."""

import base64
import json
import platform
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import kinetrace as kt
from kinetrace.naming import state_names
from kinetrace.notes import Note
from kinetrace.store import dataset_at
from kinetrace.traces import condition_order
from kinetrace.words import plural
from kinetrace_dashboard import plots
from kinetrace_dashboard.colours import state_colour
from kinetrace_dashboard.plots.adjusting import Choices, as_chosen
from kinetrace_dashboard.plots.axes import title_of
from kinetrace_dashboard.plots.contents import panels_of
from kinetrace_dashboard.report.citations import methods
from kinetrace_dashboard.report.figures import adjusted_figures

TITLES = {
    "traces": "Data",
    "fit": "States",
    "per_trace": "Each trace on its own",
    "factorial": "Genuine states of the beads",
    "rates": "Rates",
    "scheme": "Kinetic scheme",
    "time_course": "Time course",
    "conditions": "Conditions",
    "rate_law": "Rate law",
    "subpopulations": "Subpopulations",
    "blur": "Blur",
    "posterior": "Posterior",
}
_MOST_ROWS, _MOST_ROWS_FIRST, _MOST_NOTES_FIRST = 120, 8, 3
_FURTHEST_FIRST = ("rate_law", "time_course", "scheme", "conditions", "rates", "factorial")
# Of the first of these steps that a result has: its tables, each with the beginnings of the columns to show.
_MAIN_TABLES: dict[str, dict[str, tuple[str, ...]]] = {
    "rate_law": {"law": ("",), "law_constants": ("",)},
    "time_course": {"course_states": ("",), "course_rates": ("",)},
    "scheme": {"scheme_states": ("",), "scheme_rates": ("",)},
    "rates": {"lifetimes": ("state", "level", "lifetime", "equilibrium"), "rates": ("",)},
    "fit": {"states": ("state", "level", "RMS", "noise", "occupancy", "verdict")},
}
_STATE_COLUMNS = ("state", "from state", "to state")
_STYLE = Path(__file__).with_name("report.css").read_text("utf-8")


def report(result: xr.DataTree, states: int | None = None, choices: Choices | None = None) -> str:
    """The report as HTML: a screen of answers, and the rest folded away.

    Args:
        states: the fit to show; by default the one that later steps used.
        choices: a workspace's, for the figures' settings and the states' colours.
    """
    size = states or (kt.summary.shown_states(result) if "fit" in result.children else None)
    own = _Report(result, size, choices or {})
    text, references = methods(result)
    cited = "".join(f"<li>{escape(paper)}</li>" for paper in references)
    parts = [
        '<header><h1>kinetrace report</h1><span class="hint">Intervals, in brackets, are 95 %.</span></header>',
        own.answers(),
        *(_folded(TITLES[step], own.section(step), step) for step in own.steps),
        _folded("Methods", f"<p>{escape(text)}</p><ol>{cited}</ol>"),
        _folded("Settings", _table(_settings(result), "long")),
        _folded("Versions", _table(_versions(result))),
        _folded("Input files and their checksums", _table(_checksums(result), "long")),
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
    head += '<meta name="viewport" content="width=device-width">'
    head += f"<title>kinetrace report</title><style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(parts) + "\n</body></html>\n"


class _Report:
    def __init__(self, result: xr.DataTree, states: int | None, choices: Choices) -> None:
        self.result, self.states, self.choices = result, states, choices
        self.adjusted = {own.key: own.plot for own in adjusted_figures(result, states, choices)}
        wanted = {*result.children, *(key.split("/")[0] for key in self.adjusted)}
        self.steps = [step for step in TITLES if step in wanted]
        self.continuum = "fit" in result.children and bool(result["fit"].attrs.get("continuum"))
        self.images = cache(self._images)

    def answers(self) -> str:
        """Each step's finding, with every note that makes a result wrong, beside the main figures and numbers."""
        words, room = [], _MOST_NOTES_FIRST
        for step in self.steps:
            found = kt.summary.findings(self.result, step).values()
            words += [f'<h2><a href="#in-{step}">{TITLES[step]}</a></h2>'] * bool(found)
            for finding, notes in found:
                open_ones = [note for note in notes if note.weight == "decide"]
                shown, rest = open_ones[:room], len(open_ones[room:])
                room -= len(shown)
                words.append(_finding(finding, [*(note for note in notes if note.weight == "wrong"), *shown]))
                words += [f'<p class="note"><a href="#in-{step}">{plural(rest, "note")} to decide on</a></p>'] * bool(
                    rest
                )
        # The fit's main figure, and that of the step that goes furthest.
        drawn = [step for step in _FURTHEST_FIRST if step in self.result.children]
        drawn = [step for step in drawn if step != "rates" or not self.continuum]
        first = ["fit" if "fit" in self.steps else "traces", *drawn[:1]]
        figures = "".join(next(iter(self.images(step).values())) for step in first)
        beside = f'<div class="figures">{figures}</div>{self._main_tables()}'
        return f'<section id="answers"><div>{"".join(words)}</div><div>{beside}</div></section>'

    def _main_tables(self) -> str:
        step = next((step for step in _MAIN_TABLES if step in self.result.children), None)
        if step is None or self.continuum:
            return ""
        found, wanted = self._tables(step), _MAIN_TABLES[step]
        chosen = {name: found[name].loc[:, found[name].columns.str.startswith(own)] for name, own in wanted.items()}
        if step in ("rates", "fit") and len(condition_order(dataset_at(self.result, "traces"))) > 1:
            chosen = {f"{name}, all conditions together": own for name, own in chosen.items()}
        return self._shown({name: own for name, own in chosen.items() if len(own) <= _MOST_ROWS_FIRST}, step)

    def section(self, step: str) -> str:
        parts = [_finding(*own) for own in kt.summary.findings(self.result, step).values()]
        if step == "fit":
            caveat = "Its lifetimes are frame to frame, not for reporting."
            parts.append(f"<p>Shown: the fit with {plural(self.states or 0, 'state')}. {caveat}</p>")
        parts += self.images(step).values()
        if step in self.result.children and step != "traces":
            parts.append(self._shown(self._tables(step), step))
        return "".join(parts)

    def _images(self, step: str) -> dict[str, str]:
        figures = {f"{step}/{name}": own for name, own in plots.figures_of(self.result, step, self.states).items()}
        figures |= {key: own for key, own in self.adjusted.items() if key.startswith(f"{step}/")}
        if step == ("fit" if self.states else "traces"):
            figures |= self._trace()
        return {key: _image(as_chosen(plot, key, self.choices), key) for key, plot in figures.items()}

    def _trace(self) -> dict[str, Any]:
        """The one that was adjusted on the page, or else the first that is kept."""
        if "trace" in self.adjusted:
            return {"trace": self.adjusted["trace"]}
        kept, node = np.flatnonzero(dataset_at(self.result, "traces")["keep"].values), f"fit/K{self.states}"
        if len(kept) == 0:
            return {}
        return {"trace": plots.trace_figure(self.result, int(kept[0]), node if self.states else None)}

    def _tables(self, step: str) -> dict[str, pd.DataFrame]:
        return kt.summary.tables_of(self.result, step, self.states if step == "fit" else None)

    def _shown(self, tables: dict[str, pd.DataFrame], step: str) -> str:
        """With each state's name and colour. A step without a number of states has states of its own."""
        count = int((self.states if step == "fit" else self.result[step].attrs.get("states")) or 0)
        names = [] if step == "scheme" else state_names(self.result, count)
        chosen = self.choices.get("state_colours")
        chips = {
            str(k): f'<span class="chip" style="background:{escape(state_colour(k, chosen))}"></span>'
            + escape(str(k) if name == f"state {k}" else name)
            for k, name in enumerate(names, 1)
        }
        parts = [
            f"<div><h3>{escape(name.replace('_', ' ').capitalize())}</h3>"
            + (_table(kt.summary.readable(own), chips=chips) if len(own) <= _MOST_ROWS else _too_long(name))
            + "</div>"
            for name, own in tables.items()
            if len(own)
        ]
        return f'<div class="tables">{"".join(parts)}</div>'


def _finding(finding: str, notes: Iterable[Note]) -> str:
    caveats = "".join(f'<p class="note {escape(note.weight)}">{escape(note)}</p>' for note in notes)
    return f'<p class="finding">{escape(finding)}</p>{caveats}'


def _folded(title: str, body: str, name: str = "") -> str:
    """A link to what is within a fold opens it."""
    anchor = f' id="in-{name}"' if name else ""
    return f"<details><summary><h2>{title}</h2></summary><div{anchor}>{body}</div></details>"


def _image(plot: Any, key: str) -> str:
    image, about = base64.b64encode(plots.as_image(plot)).decode(), title_of(panels_of(plot)[0]) or key
    return f'<img alt="{escape(about)}" src="data:image/svg+xml;base64,{image}">'


def _table(table: pd.DataFrame, look: str = "", chips: dict[str, str] | None = None) -> str:
    def cell(column: str, value: object) -> str:
        named = (chips or {}).get(str(value)) if column in _STATE_COLUMNS else None
        return f"<td>{named or escape(str(value))}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    body = "".join(f"<tr>{''.join(map(cell, table.columns, row))}</tr>" for row in table.itertuples(index=False))
    return f'<table class="{look}"><tr>{head}</tr>{body}</table>'


def _too_long(name: str) -> str:
    return f"<p>The table <code>{name}</code> is too long to print here; <code>kinetrace export</code> writes it.</p>"


def _settings(result: xr.DataTree) -> pd.DataFrame:
    stored = {name: result["traces"].attrs.get(f"{name}_settings") for name in ("load", "prepare")}
    stored |= {path: result[path].attrs.get("settings") for path in kt.summary.findings(result)}
    rows = [(step, json.dumps(json.loads(text), ensure_ascii=False)) for step, text in stored.items() if text]
    return pd.DataFrame(rows, columns=["step", "settings"])


def _versions(result: xr.DataTree) -> pd.DataFrame:
    rows = [
        ("kinetrace, for the analysis", result.attrs["kinetrace_version"]),
        ("kinetrace, for this report", kt.__version__),
    ]
    rows += [
        ("Python", platform.python_version()),
        *((name, version(name)) for name in ("numpy", "scipy", "numba", "xarray")),
    ]
    return pd.DataFrame(rows, columns=["program", "version"])


def _checksums(result: xr.DataTree) -> pd.DataFrame:
    files = kt.summary.tables_of(result, "traces")["files"][["file", "status", "format", "sha256"]]
    signal = dataset_at(result, "traces")[
        "raw_signal" if "raw_signal" in dataset_at(result, "traces") else "signal"
    ].values
    files.loc[len(files)] = [
        "the raw signal, as little-endian doubles",
        "",
        "",
        sha256(signal.astype("<f8").tobytes()).hexdigest(),
    ]
    return files
