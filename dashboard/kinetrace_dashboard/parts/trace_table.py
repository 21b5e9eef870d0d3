"""A page of the table of traces, whose headings sort and filter."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from kinetrace_dashboard.parts.live import Markup, joined, press, tag
from kinetrace_dashboard.parts.trace_list import LESS_IS_BETTER, TraceList

TABLE_SIZE = 12
_UNLISTED = ("kept", "rejected", "class", "frames used", "share in it")  # the first three are told by the verdict


def table(listing: TraceList, indices: Sequence[int], current: int, condition: str) -> Markup:
    """`condition` is what has been typed as the one to give to all."""
    whole, curation = listing.table(), listing.curation
    columns = [str(name) for name in whole.columns if name not in _UNLISTED and whole[name].notna().any()]
    rows, locked = [], not curation.editable
    for index, own in zip(indices, whole.iloc[list(indices)].to_dict("records"), strict=True):
        about = f"trace {index + 1}"
        cells: dict[str, Any] = {name: _shown(own[name]) for name in columns}
        cells["trace"] = press(index + 1, ("open", index), "small.quiet", "Open", aria_label=f"Open {about}")
        cells["name"] = tag("div.cut.tail", tag("bdi", own["name"]), title=own["name"])
        cells["condition"] = tag(
            "input", do=("relabel", index), value=own["condition"], aria_label=f"Condition of {about}", disabled=locked
        )
        box = {"type": "checkbox", "checked": curation.kept(index), "aria_label": f"Keep {about}", "disabled": locked}
        verdict = tag("div.cut.hint", curation.verdict(index), title=curation.verdict(index))
        shown = [tag("div.check", tag("input", do=("tick", index), **box), verdict), *cells.values()]
        look = ".rejected" * (not curation.kept(index)) + ".current" * (index == current)
        rows.append(tag(f"tr{look}", (tag("td", cell) for cell in shown), do=("go", index)))
    head = tag("tr", tag("th", "kept"), (_heading(listing, name) for name in columns))
    filters = tag("tr", tag("th"), (tag("th", _filter(listing, name, whole[name])) for name in columns))
    listed = tag("div.listed", tag("table", tag("thead", head, filters), tag("tbody", rows)))
    return joined([listed, curation.editable and _for_all(listing, condition)])


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return "–" if pd.isna(value) else f"{value:.{2 * (abs(value) < 100)}f}".removesuffix(".00").replace("-", "−")
    return str(value)


def _heading(listing: TraceList, name: str) -> Markup:
    column, falls = listing.order
    arrow = (" ↓" if falls else " ↑") * (column == name)
    return tag("th", tag("button.heading", name + arrow, do=("sort", [name, column == name and not falls])))


def _filter(listing: TraceList, name: str, values: pd.Series) -> Markup | None:
    if name == "trace":
        return None
    hint = "contains" if values.dtype.kind not in "iuf" else "at most" if name in LESS_IS_BETTER else "at least"
    limit = listing.filters.get(name, "")
    typed = limit if isinstance(limit, str) else f"{limit:g}"
    return tag("input", do=("filter", name), value=typed, placeholder=hint, aria_label=f"Filter by {name}")


def _for_all(listing: TraceList, condition: str) -> Markup:
    indices, buttons = listing.indices.tolist(), []
    for verb, kept in (("Keep", True), ("Reject", False)):
        count = len(listing.curation.overruled_by(indices, kept))
        tip = f"This changes {count:,} of them, as a choice by hand. Earlier choices by hand stay as they are."
        buttons.append(press(f"{verb} all", ("keep all", kept), tip=tip, disabled=not count))
    box = tag("input", do="type condition", value=condition, placeholder="condition", aria_label="Condition for all")
    relabel = press("Set condition", "relabel all", tip="With none typed, they go back to their files' conditions.")
    return tag("div.line.bulk", tag("span.hint", f"For the {len(indices):,} listed:"), buttons, box, relabel)
