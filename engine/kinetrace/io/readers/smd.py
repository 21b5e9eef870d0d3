"""The single-molecule dataset (SMD) as JSON or MAT: ebFRET's dialect, and the form published in 2015."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.readers import ebfret_mat, named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import CHANNELS, Block, Options, Reading
from kinetrace.io.text.headers import meaning
from kinetrace.traces import KINDS


def _top(content: Content) -> Mapping[str, Any]:
    """The dataset, which a MAT file may hold as separate variables or as one struct."""
    document = content.document
    if "data" not in document and len(document) == 1:
        return coercion.record(next(iter(document.values())))
    return document


def _block(trace: dict[str, Any], columns: list[NDArray | None], what: str) -> Block:
    index = None if trace.get("index") is None else coercion.vector(trace["index"], f"the index of {what}")
    return Block(coercion.same_length([index if index is not None and index.size else None, *columns], what))


def _reading(blocks: list[Block], names: list[str], attr: dict[str, Any], options: Options) -> Reading:
    kind = coercion.text(attr.get("kind"))
    kind = kind if kind in KINDS else None
    meanings = [meaning(name) for name in names]
    roles, guesses = named.roles_from(meanings, options.kind or kind)
    stored = [j for j, m in enumerate(meanings) if m.quantity == "fret" or (kind and names[j] == "signal")]
    if stored and "signal" not in roles and roles.count("donor") + roles.count("x") == 1:
        roles[stored[0]] = "signal"  # as the program that wrote the file corrected it
    unknown = [j for j, m in enumerate(meanings) if m.role is None]
    if not set(roles) & set(CHANNELS) and len(unknown) in (1, 2):
        for j, role in zip(unknown, ["signal"] if len(unknown) == 1 else ["donor", "acceptor"], strict=True):
            roles[j] = role
            guesses.append(f"The column {names[j]!r} was read as the {role}.")
    counts_frames = all(np.all(block.columns[0] % 1 == 0) for block in blocks) and all(
        np.median(np.diff(block.columns[0])) == 1 for block in blocks if len(block.columns[0]) > 1
    )
    index = "ignore" if "time" in roles or "frame" in roles else "frame" if counts_frames else "time"
    if counts_frames and options.time_unit and index == "frame":
        index = "time"
    reading = Reading(blocks, [index, *roles], ["index", *names], guesses=guesses)
    reading.kind = kind or named.kind_from(meanings, roles)
    reading.units = coercion.text(attr.get("units")) if reading.kind in ("force", "intensity") else None
    reading.time_unit = next((m.unit for m in meanings if m.role == "time"), None)
    return reading


def _read_ebfret(content: Content, options: Options) -> Reading:
    top = _top(content)
    names = [coercion.text(name) or "" for name in coercion.items(top.get("columns"))]
    blocks = []
    for number, item in enumerate(coercion.items(top.get("data")), 1):
        trace, what = coercion.record(item), f"trace {number}"
        matrix = coercion.array(trace.get("values"), f"the table of {what}")
        if matrix.ndim < 2 or matrix.size == 0:
            matrix = matrix.reshape(-1, len(names))
        if matrix.shape[1:] != (len(names),):
            raise InputError(f"{what} has values of shape {matrix.shape}, but the file names {len(names)} columns.")
        block, attr = _block(trace, list(matrix.T), what), coercion.record(trace.get("attr"))
        block.name, block.condition = coercion.text(attr.get("label")), ebfret_mat.group(attr.get("group"))
        start, stop = coercion.crop(attr.get("crop_min"), attr.get("crop_max"), len(matrix), 1)
        if stop - start < len(matrix) and stop <= len(matrix):  # otherwise the values are the cropped part already
            block.crop = (start, stop)
        blocks.append(block)
    ebfret_mat.drop_default_group(blocks)
    reading = _reading(blocks, names, coercion.record(top.get("attr")), options)
    light = [j for j, role in enumerate(reading.roles) if role in ("donor", "acceptor")]
    if "signal" in reading.roles and not any(np.nan_to_num(b.columns[j]).any() for b in blocks for j in light):
        reading.roles = ["ignore" if j in light else role for j, role in enumerate(reading.roles)]
    return reading


def _read_published(content: Content, options: Options) -> Reading:
    top = _top(content)
    traces = [coercion.record(item) for item in coercion.items(top.get("data"))]
    types = coercion.record(coercion.record(top.get("types")).get("values"))
    found = dict.fromkeys(name for trace in traces for name in coercion.record(trace.get("values")))
    names = [name for name in found if types.get(name) != "string"]
    dataset = coercion.record(top.get("attr"))
    blocks = []
    for number, trace in enumerate(traces, 1):
        held, attr, what = coercion.record(trace.get("values")), coercion.record(trace.get("attr")), f"trace {number}"
        columns = [coercion.vector(held[name], f"{name} of {what}") if name in held else None for name in names]
        block = _block(trace, columns, what)
        block.name = coercion.text(attr.get("name")) or coercion.text(attr.get("label"))
        block.condition = coercion.text(attr.get("condition")) or coercion.text(attr.get("group"))
        block.frame_time = coercion.seconds(attr.get("frame_time")) or coercion.seconds(dataset.get("frame_time"))
        block.keep = coercion.number(attr.get("keep")) != 0
        if dataset.get("kind") is not None:  # kinetrace's own export; elsewhere these names may mean anything
            block.crop = coercion.crop(attr.get("start"), attr.get("stop"), len(block.columns[0]), 0)
        blocks.append(block)
    return _reading(blocks, names, dataset, options)


EBFRET = Reader(
    "smd-ebfret",
    "SMD in ebFRET's dialect (.json, .json.gz, .mat)",
    ("json", "mat"),
    lambda content: {"columns", "data"} <= set(_top(content)) and "index" not in _top(content),
    _read_ebfret,
)
PUBLISHED = Reader(
    "smd-2015",
    "SMD as published in 2015 (.json, .json.gz, .mat), and kinetrace's export",
    ("json", "mat"),
    lambda content: {"types", "data"} <= set(_top(content)),
    _read_published,
)
