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
from kinetrace.io.containers import channel_labels, igor, matlab, matrices, npy, picking
from kinetrace.io.containers.hdf5 import Hdf5, Worker
from kinetrace.io.containers.variables import Variable, of_hdf5, of_mat, of_netcdf3
from kinetrace.io.guessing import column_roles
from kinetrace.io.readings import Block, NotTraces, Options, Reading, decide
from kinetrace.io.text import decoding, grid, headers, rearranging, stated_time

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
_SHORT_SEGMENT = 10  # rows; up to this, blank rows may be there only to ease reading
_JSON = re.compile(r'(?P<comments>(?:\s*(?://|```).*\n){0,20})\s*(?:\[\s*)?\{\s*["}]')


class Content:
    """`container` is one of text, json, mat, hdf5, netcdf3, array (NumPy, or variables that were picked) and binary."""

    def __init__(self, name: str, data: bytes, options: Options, worker: Worker) -> None:
        self.name, self.data, self.options, self._worker = name, data, options, worker
        self.code_page: str | None = None
        self.picked: list[Variable] = []
        self._is_table = False
        self.listed: list[Variable] | None = None  # the variables, once something has asked for them

    @property
    def container(self) -> str:
        return "array" if self._is_table else self._stored_as

    @cached_property
    def _stored_as(self) -> str:
        for signature, container in _SIGNATURES.items():
            if self.data.startswith(signature):
                return container
        if self.data.startswith(HDF5_SIGNATURE, 512):
            return "hdf5"
        if not decoding.is_text(self.data):
            return "mat" if matlab.is_version4(self.data) else "binary"
        return "json" if _JSON.match(self.text[:4096]) else "text"

    def pick(self, picked: list[Variable]) -> None:
        """From here on the file is the table that these variables make."""
        self.picked, self._is_table = picked, True

    def labels_of(self, variable: Variable) -> list[str] | None:
        """What the file calls the channels along one of the variable's sides."""
        if len(variable.shapes[0]) < 2:
            return None
        if self._stored_as == "netcdf3":
            lists = channel_labels.in_netcdf3(self.data, variable)
        elif self._stored_as == "mat":
            lists = channel_labels.in_mat(self.mat, variable)
        else:
            lists = channel_labels.in_hdf5(self.hdf5, variable)
        return channel_labels.chosen(lists, variable)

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
        if not self.data.startswith(b"MATLAB"):
            return matlab.version4(self.data)
        return matlab.version73(self.hdf5) if self.data.startswith(b"MATLAB 7.3") else matlab.version5(self.data)

    @property
    def document(self) -> Mapping[str, Any]:
        """The top level of a JSON or MAT file."""
        return self.json if self.container == "json" else self.mat

    @property
    def variables(self) -> list[Variable]:
        if self.listed is None:
            if self.container == "netcdf3":
                self.listed = of_netcdf3(self.data)
            else:
                self.listed = of_mat(self.mat) if self.container == "mat" else of_hdf5(self.hdf5)
        return self.listed

    def besides(self, *used: str) -> list[str]:
        """The paths of all variables but these."""
        return [variable.path for variable in self.variables if variable.path not in used]

    @cached_property
    def grid(self) -> grid.Grid:
        options = self.options
        if self.container == "array":
            if self.picked:
                found = picking.table(self.picked, self.variables, options, self.labels_of(self.picked[-1]))
            else:
                found = matrices.as_grid(npy.from_npy(self.data), options.molecules_in)
            if options.kind == "tpm" and found.above == ["molecule\tdonor\tacceptor"]:
                found.above = ["molecule\tx\ty"]
            return found
        if igor.is_igor(self.text):
            return igor.as_grid(self.text)
        found = grid.parse(self.text, None if options.columns is None else len(options.columns), headers.is_label)
        as_counted = options.columns is not None and len(options.columns) == len(found.columns)
        return rearranging.rearranged(found, options.molecules_in, not as_counted)

    @cached_property
    def names(self) -> list[str] | None:
        """The names of the grid's columns."""
        return headers.column_names(self.grid)

    @cached_property
    def meanings(self) -> list[headers.Meaning]:
        return [headers.meaning(name) for name in self.names or []]

    @cached_property
    def numbers(self) -> dict[int, NDArray]:
        """The grid's columns of numbers by position, without empty ones and those named as derived from others."""
        filled = {j: column for j, column in enumerate(self.grid.columns) if column_roles.finite(column).size}
        return {j: column for j, column in filled.items() if not self.names or self.meanings[j].role != "ignore"}

    @cached_property
    def leading(self) -> tuple[list[str], list[NDArray]]:
        """The roles of the first columns of numbers, as far as they say which molecule or when, and the others."""
        names = [self.names[j] for j in self.numbers] if self.names else None
        said = [self.meanings[j].role if self.names else None for j in self.numbers]
        columns = list(self.numbers.values())
        roles = column_roles.leading_roles(columns, said, names, self.options.kind in ("force", "intensity"))
        return roles, columns[len(roles) :]

    def table(self, roles: list[str], *guesses: str) -> Reading:
        """The grid as a reading. `roles` has one entry for each column, or one for each of `numbers`."""
        width = len(self.grid.columns)
        if len(roles) != width:
            known = dict(zip(self.numbers, roles, strict=False))
            roles = [known.get(j, "ignore") for j in range(width)]
        block = Block(self.grid.columns, frame_time=self.grid.frame_time, breaks=self.grid.breaks, padded=True)
        reading = Reading(
            [block], roles, self.names, notes=list(self.grid.notes), guesses=[*self.grid.guesses, *guesses]
        )
        reading.unused, reading.molecules_in = list(self.grid.unused), self.grid.molecules_in
        reading.by_place = self.grid.by_place
        final = self.options.columns or roles
        if self.names and headers.has_lines_below(self.grid, self.names):
            reading.notes.append("Lines between the column names and the first row of numbers were left out.")
        if self.grid.blanks and not {"time", "frame", "molecule"} & set(final):
            self._at_blank_rows(reading, sum(role in ("donor", "x", "signal") for role in final) == 1)
        if not {"time", "frame"} & set(final) and self.options.frame_time is None and block.frame_time is None:
            reading.notes += stated_time.notes(self.grid.above)
        for role, meaning in zip(final, self.meanings, strict=False):
            if role == "time" and meaning.role == "time":
                reading.time_unit = reading.time_unit or meaning.unit
            elif role in ("signal", "x") and meaning.role != "time":
                reading.units = reading.units or meaning.unit
        return reading

    def _at_blank_rows(self, reading: Reading, is_single: bool) -> None:
        """Blank rows part molecules in QuB's one column, or if they recur. Otherwise one is as likely to be a slip."""
        format, is_meant = self.options.format, len(self.grid.blanks) > 1 or len(self.grid.columns) == 1
        if is_single and (format == "qub" or (format is None and is_meant and self.has_segments)):
            reading.blocks[0].breaks = sorted({*self.grid.breaks, *self.grid.blanks})
            return
        text = "Blank rows were passed over. If one stands for a missing frame, write NaN in it"
        if is_single and len(self.numbers) <= 2:
            label = "Start a new trace at each blank row"
            reading.notes.append(decide(f"{text}; if they part molecules, set format to 'qub'.", label, format="qub"))
        else:
            reading.notes.append(f"{text}; if they part molecules, add a molecule column.")

    @property
    def has_segments(self) -> bool:
        """Whether blank rows leave runs that are long enough to be traces."""
        lengths = np.diff([0, *self.grid.blanks, len(self.grid.columns[0])])
        return len(lengths) > 1 and bool(np.median(lengths) > _SHORT_SEGMENT)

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
    read: Callable[[Content, Options], Reading]
    takes: Callable[[Content, str], bool] | None = None  # whether it reads a variable of this path itself
