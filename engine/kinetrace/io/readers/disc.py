"""DISC and AutoDISC: `data.rois` by region and channel in a MAT file, or text with the channel above each column."""

from collections import Counter
from typing import Any

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.guessing import pairing
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading, record
from kinetrace.io.text.headers import meaning

_SERIES = ("time_series", "zproj")  # the second in early versions


def _rois(content: Content) -> tuple[list[dict[str, Any]], str | None]:
    rois = [coercion.record(roi) for roi in coercion.items(coercion.record(content.mat.get("data")).get("rois"))]
    return rois, next((name for name in _SERIES if rois and name in rois[0]), None)


def _read_mat(content: Content, options: Options) -> Reading:
    rois, field = _rois(content)
    if field is None:
        raise InputError("it has no data.rois with a time_series, as DISC writes it.")
    data = coercion.record(content.mat["data"])
    stated, (height, width) = coercion.items(data.get("names")), getattr(data["rois"], "shape", (1, 1))[:2]
    labels = [coercion.text(name) for name in stated] + [None] * (width if height > 1 else 1)
    names = [labels[j] or f"channel {j + 1}" for j in range(width if height > 1 else max(len(stated), 1))]
    if len(rois) % len(names):
        raise InputError(f"it names {len(names)} channels, which its {len(rois)} regions do not divide into.")
    count, blocks = len(rois) // len(names), []
    for i in range(count):  # MATLAB stores regions × channels column by column
        series = [coercion.vector(roi.get(field), f"region {i + 1}") for roi in rois[i::count]]
        longest = max(map(len, series))
        padded = [np.concatenate([own, np.full(longest - len(own), np.nan)]) for own in series]
        blocks.append(Block(padded, str(i + 1), padded=True))
    roles = [str(meaning(name).role) for name in names]
    if roles.count("donor") == roles.count("acceptor") == 1:
        roles = [role if role in ("donor", "acceptor") else "ignore" for role in roles]
    else:
        roles = ["signal"] + ["ignore"] * (len(names) - 1)
    reading = Reading(blocks, roles, names, kind_if_counts="intensity", unused=content.besides(f"data.rois.{field}"))
    if 0 < (selected := sum(coercion.number(roi.get("status")) == 1 for roi in rois[:count])) < count:
        reading.notes.append(f"{selected} of {count} regions are selected in DISC. All were loaded.")
    return reading


def _matches_text(content: Content) -> bool:
    """vbFRET repeats its labels too, but in twos, mostly numbered, above columns that change together."""
    names = content.names or []
    repeats = Counter(names).values()
    if (
        len(names) < 2
        or min(repeats) < 2
        or not all(names)
        or content.options.columns
        or content.options.kind == "fret"
    ):
        return False
    if any(one.role in (*CHANNELS, "time") for one in content.meanings) or content.options.kind in ("force", "tpm"):
        return False
    if any(column.dtype == object for column in content.grid.columns):
        return False
    found = pairing.side_by_side(content.grid.columns)
    are_molecules = set(repeats) == {2} and any(map(str.isdigit, "".join(names)))
    return found == "apart" or (found != "together" and not are_molecules)


def _read_text(content: Content, options: Options) -> Reading:
    reading = content.table(["signal"] * len(content.grid.columns))
    reading.kind_if_counts = "intensity"
    if content.names and len(set(content.names)) > 1:
        reading.conditions = content.names
        reading.notes.append(record("Each of DISC's channels was given a condition of its own."))
    return reading


MAT = Reader(
    "disc",
    "DISC or AutoDISC (.mat): one channel of each region",
    ("mat",),
    lambda content: _rois(content)[1] is not None,
    _read_mat,
    lambda content, path: path == f"data.rois.{_rois(content)[1]}",
)
TEXT = Reader("disc-text", "DISC text: one region per column, under its channel", ("text",), _matches_text, _read_text)
