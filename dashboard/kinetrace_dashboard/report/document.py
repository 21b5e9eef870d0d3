"""One self-contained HTML file that says what was found, from what, and how."""

import base64
import json
import platform
from hashlib import sha256
from html import escape
from importlib.metadata import version

import pandas as pd
import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.report.citations import methods

TITLES = {
    "traces": "Data",
    "fit": "States",
    "per_trace": "Each trace on its own",
    "factorial": "Genuine states of the beads",
    "rates": "Rates",
    "conditions": "Conditions",
    "subpopulations": "Subpopulations",
    "blur": "Blur",
    "posterior": "Posterior",
}
_MOST_ROWS = 120
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em } img { width: 370px; max-width: 100%; vertical-align: top }
table { border-collapse: collapse; margin: 1em 0; font-size: 13px } th { text-align: left; background: #f2f4f6 }
td, th { border: 1px solid #ddd; padding: 3px 9px; overflow-wrap: anywhere } .finding { font-size: 17px }
.note { border-left: 4px solid #e69f00; padding-left: 10px }
"""


def report(result: xr.DataTree, states: int | None = None) -> str:
    """The report as HTML. `states` picks the fit to show; by default it is the one that later steps used."""
    size = states or (kt.summary.shown_states(result) if "fit" in result.children else None)
    parts = ["<h1>kinetrace report</h1><p>Intervals are 95 %.</p>"]
    for step in (step for step in TITLES if step in result.children):
        parts.append(f"<h2>{TITLES[step]}</h2>")
        for finding, notes in kt.summary.findings(result, step).values():
            parts += [f'<p class="finding">{escape(finding)}</p>', *(f'<p class="note">{escape(n)}</p>' for n in notes)]
        if step == "fit":
            parts.append(
                f"<p>Shown: the fit with {size} states. Its lifetimes are frame to frame, not for reporting.</p>"
            )
        for name, plot in plots.figures_of(result, step, size).items():
            image = base64.b64encode(plots.as_image(plot)).decode()
            parts.append(f'<img alt="{step}: {name}" src="data:image/svg+xml;base64,{image}">')
        for name, table in kt.summary.tables_of(result, step, size if step == "fit" else None).items():
            if step != "traces":
                parts.append(_table(kt.summary.readable(table)) if len(table) <= _MOST_ROWS else _too_long(name))
    text, references = methods(result)
    parts += [
        "<h2>Methods</h2>",
        f"<p>{escape(text)}</p><ol>",
        *(f"<li>{escape(own)}</li>" for own in references),
        "</ol>",
    ]
    parts += ["<h2>Settings</h2>", _table(_settings(result)), "<h2>Versions</h2>", _table(_versions(result))]
    parts += ["<h2>Input</h2>", _table(_checksums(result))]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
    head += f"<title>kinetrace report</title><style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(parts) + "\n</body></html>\n"


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(index=False, border=0, escape=True)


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
