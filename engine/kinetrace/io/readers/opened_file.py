"""One file's bytes, and the views of them that readers share, each made once."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io.containers import arrays, matlab
from kinetrace.io.containers.hdf5 import Hdf5, Worker
from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import Block, NotTraces, Options, Reading
from kinetrace.io.text import decoding, grid, headers

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    HDF5_SIGNATURE: "hdf5",
    b"MATLAB 5.0 MAT": "mat",
    b"MATLAB 7.3 MAT": "mat",
    b"\x93NUMPY": "array",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"%PDF": "binary",
}


_JSON = re.compile(r'(?P<comments>(?:\s*(?://|```).*\n){0,20})\s*(?:\[\s*)?\{\s*["}]')


class Content:
    """`container` is one of text, json, mat, hdf5, netcdf3, array (NumPy, or a MAT file of one) and binary."""

    def __init__(self, name: str, data: bytes, options: Options, worker: Worker) -> None:
        self.name, self.data, self.options, self._worker = name, data, options, worker
        self.code_page: str | None = None

    @cached_property
    def container(self) -> str:
        for signature, container in _SIGNATURES.items():
            if self.data.startswith(signature):
                return "array" if container == "mat" and self._is_plain_matrix() else container
        if not decoding.is_text(self.data):
            return "binary"
        return "json" if _JSON.match(self.text[:4096]) else "text"

    @cached_property
    def text(self) -> str:
        text, self.code_page = decoding.decode(self.data)
        return text

    @cached_property
    def json(self) -> dict[str, Any]:
        opening = _JSON.match(self.text[:4096])
        try:
            found = json.loads(self.text[opening.end("comments") if opening else 0 :].rstrip("`\n "), strict=False)
        except RecursionError:
            raise InputError("its JSON is nested too deeply.") from None
        except ValueError as error:
            raise InputError(f"its JSON is damaged or cut short ({error}).") from None
        found = found[0] if isinstance(found, list) and len(found) == 1 else found
        return found if isinstance(found, dict) else {}

    @cached_property
    def hdf5(self) -> Hdf5:
        return Hdf5(self.data, self._worker)

    @cached_property
    def mat(self) -> matlab.Variables:
        return matlab.version73(self.hdf5) if self.data.startswith(b"MATLAB 7.3") else matlab.version5(self.data)

    @property
    def document(self) -> Mapping[str, Any]:
        """The top level of a JSON or MAT file."""
        return self.json if self.container == "json" else self.mat

    @cached_property
    def matrices(self) -> dict[str, NDArray]:
        """A MAT file's numeric variables, other than single values and pairs."""
        return {name: value for name, value in self.mat.items() if isinstance(value, np.ndarray) and value.size > 2}

    def _is_plain_matrix(self) -> bool:
        """Whether a MAT file holds one matrix that is neither ebFRET's export nor vbTPM's pair of columns."""
        if {"traces", "series"} & set(self.mat) or any(isinstance(value, list | dict) for value in self.mat.values()):
            return False
        shapes = [matrix.shape for matrix in self.matrices.values()]
        return bool(arrays.named(self.matrices)) or (len(shapes) == 1 and not (len(shapes[0]) == 2 and 2 in shapes[0]))

    @cached_property
    def grid(self) -> grid.Grid:
        if self.container == "array":
            is_npy = self.data.startswith(b"\x93")
            if not is_npy and len(self.matrices) > 1:
                return arrays.named_grid(arrays.named(self.matrices))
            found = arrays.as_grid(arrays.from_npy(self.data) if is_npy else next(iter(self.matrices.values())))
            if self.options.kind == "tpm" and found.above == ["molecule\tdonor\tacceptor"]:
                found.above = ["molecule\tx\ty"]
            return found
        given = self.options.columns
        found = grid.parse(self.text, None if given is None else len(given), headers.is_label)
        if any(column.dtype == object for column in found.columns) or headers.column_names(found):
            return found
        return _rearranged(found, given is None)

    @cached_property
    def names(self) -> list[str] | None:
        """The names of the grid's columns."""
        return headers.column_names(self.grid)

    @cached_property
    def meanings(self) -> list[headers.Meaning]:
        return [headers.meaning(name) for name in self.names or []]

    @cached_property
    def numbers(self) -> dict[int, NDArray]:
        """The grid's columns of numbers by position, without those left empty between molecules."""
        return {j: column for j, column in enumerate(self.grid.columns) if column_roles.finite(column).size}

    @cached_property
    def leading(self) -> tuple[list[str], list[NDArray]]:
        """The roles of the first columns of numbers, as far as they say which molecule or when, and the others."""
        names = [self.names[j] for j in self.numbers] if self.names else None
        said = [self.meanings[j].role if self.names else None for j in self.numbers]
        columns = list(self.numbers.values())
        roles = column_roles.leading_roles(columns, said, names, self.options.kind == "force")
        return roles, columns[len(roles) :]

    def table(self, roles: list[str], *guesses: str) -> Reading:
        """The grid as a reading. `roles` has one entry for each column, or one for each of `numbers`."""
        width = len(self.grid.columns)
        if len(roles) != width:
            known = dict(zip(self.numbers, roles, strict=False))
            roles = [known.get(j, "ignore") for j in range(width)]
        block = Block(self.grid.columns, breaks=self.grid.breaks, padded=True)
        reading = Reading([block], roles, self.names, notes=list(self.grid.notes), guesses=list(guesses))
        final = self.options.columns or roles
        if self.names and headers.has_lines_below(self.grid, self.names):
            reading.notes.append("Lines between the column names and the first row of numbers were left out.")
        if self.grid.blank_rows and not {"time", "frame", "molecule"} & set(final):
            reading.notes.append(
                "Blank rows were passed over. If one stands for a missing frame, write NaN in it; if they part "
                "molecules, add a molecule column."
            )
        for role, meaning in zip(final, self.meanings, strict=False):
            if role == "time" and meaning.role == "time":
                reading.time_unit = reading.time_unit or meaning.unit
            elif role in ("signal", "x") and meaning.role != "time":
                reading.units = reading.units or meaning.unit
        return reading

    def require_traces(self) -> None:
        """Refuse a table whose names show that it sums up an analysis."""
        if self.names and headers.is_summary(self.names):
            raise NotTraces("its column names are those of dwell times, rates or a histogram, not of a trace.")


@dataclass(frozen=True)
class Reader:
    """A format: the kinds of `Content` that can hold it, how to tell it by content, and how to read it."""

    name: str
    description: str
    containers: tuple[str, ...]
    matches: Callable[[Content], bool]
    read: Callable[["Content", Options], Reading]


def _rearranged(found: grid.Grid, may_turn: bool) -> grid.Grid:
    """A bare table with one row per frame, and without a first row that only numbers the columns."""
    width, length = len(found.columns), len(found.columns[0])
    first = np.array([column[0] for column in found.columns])
    if length == 1 and width >= 9 and width % 3 == 0 and column_roles.is_time(first[::3]):
        found.columns = list(first.reshape(-1, 3).T)  # SPARTAN writes HaMMy's triples on one line
    elif length > 2 and width > 1 and _is_numbering(first, found.columns):
        found.above = ["\t".join("" if np.isnan(label) else f"{label:.15g}" for label in first)]
        found.columns, found.margin = [column[1:] for column in found.columns], 0
        found.breaks = [row - 1 for row in found.breaks]
        found.notes.append("The first row holds only whole numbers, and was read as the labels of the columns.")
    elif may_turn and width > 12 and not column_roles.is_time(found.columns[0]):
        matrix = np.column_stack(found.columns)
        if length < 8 or column_roles.runs_along_rows(matrix):
            found.columns, found.breaks = grid.from_matrix(matrix.T).columns, []
            found.notes.append("The values run along the rows, so each row was read as a column.")
    return found


def _is_numbering(first: NDArray, columns: list[NDArray]) -> bool:
    """Whether a first row is 0 1 2 … as pandas writes it, or labels such as 1 1 2 2 above donor and acceptor pairs."""
    labels = first[1:] if np.isnan(first[0]) else first
    if labels.size == 0 or not np.isfinite(labels).all() or not column_roles.is_whole(labels):
        return False
    counted = labels[0] in (0, 1) and bool(np.all(np.diff(labels) == 1))
    fractional = not any(column_roles.is_whole(column[1:]) for column in columns[-2:])
    if np.isnan(first[0]):
        return counted and column_roles.is_time(columns[0])
    if column_roles.is_molecule(columns[0]) and columns[0][1] == first[0]:
        return False
    if len(labels) < 4:
        return counted and labels[0] == 0 and not column_roles.is_whole(columns[-1][1:])
    paired = len(labels) % 2 == 0 and np.array_equal(labels[::2], labels[1::2])
    rising = paired and bool(np.all(np.diff(labels[::2]) > 0))
    return (
        counted
        or rising
        or (fractional and len(labels) % 2 == 0 and not column_roles.is_time(columns[0]) and bool(labels.any()))
    )
