"""Findings, notes and small tables as HTML. Everything that is shown passes through `escape`."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, ClassVar

import pandas as pd
import param

import kinetrace as kt
from kinetrace_dashboard.colours import state_colour
from kinetrace_dashboard.parts.component import Component

_MOST_ROWS, _MOST_NOTES = 300, 4
_STYLE = """
:host { font-family: system-ui, sans-serif; font-size: 14px; overflow-wrap: anywhere; min-width: 0 }
p { margin: 4px 0 } h3 { margin: 10px 0 4px; font-size: 15px } summary { cursor: pointer }
.finding { font-size: 18px; font-weight: 500; line-height: 1.35 } .hint { opacity: 0.75 }
.note, .stale, .problem { padding: 5px 10px; border-radius: 3px; border-left: 4px solid #E69F00; background: #E69F0018 }
.stale { font-weight: 600; background: #E69F0040 } .problem { border-color: #D55E00; background: #D55E0026 }
.tip { display: block; width: 12px; font-size: 10px; line-height: 12px; text-align: center; opacity: 0.6;
  border: 1px solid; border-radius: 50%; cursor: help }
.chip { display: inline-block; width: 11px; height: 11px; border-radius: 50%; margin-right: 5px }
.key { margin-right: 16px; white-space: nowrap } .tables { display: flex; flex-wrap: wrap; gap: 0 36px }
.tables > div { max-width: 100% } .scroll { max-height: 430px; overflow: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
td, th { padding: 4px 16px 4px 0; text-align: left; border-bottom: 1px solid #8884 } td { white-space: nowrap }
"""


class Html(Component):
    """Panel's own HTML pane sends its styles again with each new text, and in a notebook links them to a CDN."""

    object = param.String()

    _stylesheets: ClassVar[list] = [_STYLE]


def pane(html: str = "", **options: Any) -> Html:
    return Html(object=html, **{"sizing_mode": "stretch_width", "margin": (2, 10)} | options)


def paragraph(text: str | None, kind: str = "hint") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def finding(text: str, notes: Iterable[str] = ()) -> str:
    caveats = [paragraph(note, "note") for note in notes]
    more = caveats[_MOST_NOTES:]
    folded = f"<details><summary>{len(more)} more</summary>{''.join(more)}</details>" if more else ""
    return paragraph(text, "finding") + "".join(caveats[:_MOST_NOTES]) + folded


def _chip(number: int) -> str:
    return f'<span class="chip" style="background:{state_colour(number)}"></span>'


def state_key(count: int) -> str:
    return "<p>" + " ".join(f'<span class="key">{_chip(k)}state {k}</span>' for k in range(1, count + 1)) + "</p>"


def tables(named: Mapping[str, pd.DataFrame]) -> str:
    return '<div class="tables">' + "".join(_table(*item) for item in named.items() if len(item[1])) + "</div>"


def _table(title: str, table: pd.DataFrame) -> str:
    shown = kt.summary.readable(table.head(_MOST_ROWS))

    def cell(column: str, text: str) -> str:
        numbered = column in ("state", "from state", "to state") and text.isdigit()
        return f"<td>{_chip(int(text)) if numbered else ''}{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in shown.columns)
    body = "".join(f"<tr>{''.join(map(cell, shown.columns, row))}</tr>" for row in shown.itertuples(index=False))
    rest = paragraph(f"The export has all {len(table):,} rows." if len(table) > _MOST_ROWS else None)
    return f'<div>{heading(title)}<div class="scroll"><table><tr>{head}</tr>{body}</table></div>{rest}</div>'
