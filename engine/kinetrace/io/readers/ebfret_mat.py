"""ebFRET's MAT files: a saved analysis with its crops, exclusions and groups, and the trace export."""

from typing import Any

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.containers import coercion
from kinetrace.io.guessing import column_roles
from kinetrace.io.readers.ebfret_text import export_roles
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Block, Options, Reading


def group(value: Any) -> str | None:
    """A group's label. Old files store a number."""
    label = coercion.text(value)
    return label if label is None or isinstance(value, str) else f"group {label}"


def drop_default_group(blocks: list[Block]) -> None:
    """ebFRET puts every trace in "group 1" until told otherwise, which says nothing about conditions."""
    if {block.condition for block in blocks} == {"group 1"}:
        for block in blocks:
            block.condition = None


def _matches_session(content: Content) -> bool:
    return any({"signal", "donor"} & set(coercion.record(one)) for one in coercion.items(content.mat.get("series"))[:1])


def _read_session(content: Content, options: Options) -> Reading:
    blocks = []
    for number, item in enumerate(coercion.items(content.mat.get("series")), 1):
        series, what = coercion.record(item), f"trace {number}"
        found = [
            coercion.vector(series.get(key, []), f"the {key} of {what}") for key in ("donor", "acceptor", "signal")
        ]
        donor, acceptor, signal = coercion.same_length([column if column.size else None for column in found], what)
        if np.nan_to_num(donor).any() or np.nan_to_num(acceptor).any():
            signal = np.where(donor + acceptor == 0, np.nan, signal if found[2].size else acceptor / (donor + acceptor))
        else:
            donor = acceptor = np.full(len(signal), np.nan)  # imported as efficiencies
        crop = coercion.record(series.get("crop"))
        block = Block([donor, acceptor, signal], coercion.text(series.get("label")), group(series.get("group")))
        block.crop = coercion.crop(crop.get("min"), crop.get("max"), len(signal), 1)
        block.keep = not coercion.number(series.get("exclude"))
        blocks.append(block)
    drop_default_group(blocks)
    names = ["donor", "acceptor", "signal"]
    has_light = any(np.isfinite(block.columns[0]).any() for block in blocks)
    return Reading(blocks, list(names) if has_light else ["ignore", "ignore", "signal"], names, kind="fret")


def _matches_export(content: Content) -> bool:
    matrix = content.mat.get("traces")
    is_narrow = isinstance(matrix, np.ndarray) and matrix.ndim == 2 and 2 <= matrix.shape[1] <= 6
    return is_narrow and column_roles.is_molecule(content.mat["traces"][:, 0])


def _read_export(content: Content, options: Options) -> Reading:
    matrix = coercion.array(content.mat.get("traces"), "the variable traces")
    if matrix.ndim != 2 or not 2 <= matrix.shape[1] <= 6 or np.any(matrix[:, 0] % 1 != 0):
        raise InputError(
            "the variable traces should hold a molecule number and up to five more columns, as ebFRET exports it; "
            f"it has shape {matrix.shape}."
        )
    columns = list(matrix.T)
    roles = ["molecule", *export_roles(columns[1:])]
    used = " and ".join(f"column {j} as the {role}" for j, role in enumerate(roles, 1) if j > 1 and role != "ignore")
    guesses = [f"The file does not name its columns, and was read with {used}."] if len(columns) < 6 else []
    return Reading([Block(columns)], roles, guesses=guesses, unused=content.besides("traces"))


SESSION = Reader(
    "ebfret-session",
    "ebFRET saved analysis (.mat), with its crops, exclusions and groups",
    ("mat",),
    _matches_session,
    _read_session,
)
EXPORT = Reader("ebfret-export-mat", "ebFRET trace export (.mat)", ("mat",), _matches_export, _read_export)
