"""Reading one file, and the record of how that went."""

import hashlib
import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.assembling.splitting import split
from kinetrace.io.containers.hdf5 import Worker
from kinetrace.io.finding.sources import Entry, stem
from kinetrace.io.guessing import column_roles
from kinetrace.io.readers import registry
from kinetrace.io.readers.opened_file import Content
from kinetrace.io.readings import NotTraces, Options, Reading, Trace
from kinetrace.io.text.headers import words

_NOT_DATA = re.compile(
    r"^(read[ _-]?me|licen[cs]e)|\.(md|rst|cfg|ini|toml|ya?ml|log|py|m|r|ipynb|html?|xml|svg)$", re.I
)
_BY_PRODUCT = re.compile(r"\b(truth|true|dwell\w*|histogram|hist|rates|report|summary|background|idealized|tdp)\b")
_TO_NM = {"µm": 1000.0, "nm": 1.0}


@dataclass
class Outcome:
    """What became of one file."""

    name: str
    folders: tuple[str, ...]
    sheet: str | None
    root: int  # which of the user's paths it came from
    insisted: bool  # the user named this file, or said how to read it
    status: str = "read"
    format: str | None = None
    columns: list[str] = field(default_factory=list)
    column_names: list[str] | None = None
    sha256: str | None = None
    traces: list[Trace] = field(default_factory=list)
    kind: str = "fret"
    kind_guessed: bool = False
    units: str | None = None
    doubt: str | None = None
    notes: list[str] = field(default_factory=list)

    def set_aside(self, status: str, why: str) -> None:
        self.status, self.traces, self.notes = status, [], [why[:1].upper() + why[1:]]

    def report(self) -> dict[str, Any]:
        times = {trace.frame_time for trace in self.traces}
        origins = dict.fromkeys(trace.frame_time_from for trace in self.traces)
        return {
            "file": self.name,
            "status": self.status,
            "format": self.format,
            "columns": self.columns,
            "column_names": self.column_names,
            "traces": len(self.traces),
            "frames": sum(map(len, self.traces)),
            "frame_time": times.pop() if len(times) == 1 else None,
            "frame_time_from": "; ".join(origins),
            "sha256": self.sha256,
            "note": " ".join(self.notes),
        }


def read_file(entry: Entry, options: Options, root: int, insisted: bool, worker: Worker) -> Outcome:
    """Read one file. Whatever is wrong with it is recorded, not raised."""
    name = entry.name.encode(errors="replace").decode()
    outcome = Outcome(name, entry.folders, entry.sheet, root, entry.named or insisted)
    try:
        data = entry.fetch()
        outcome.sha256 = hashlib.sha256(entry.packed or data).hexdigest()
        if not outcome.insisted and _NOT_DATA.search(name.rpartition("/")[2]):
            raise NotTraces("its name is that of a read-me, settings or program file.")
        with np.errstate(all="ignore"):
            _read(outcome, Content(name, data, options, worker), options, insisted)
    except NotTraces as error:
        outcome.set_aside("failed" if insisted else "skipped", str(error))
    except InputError as error:
        outcome.set_aside("skipped" if outcome.doubt and not outcome.insisted else "failed", str(error))
    except MemoryError:
        outcome.set_aside("failed", "there is not enough memory to read it.")
    except (
        struct.error,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        OSError,
        RecursionError,
    ) as error:
        layout = f"{outcome.format} files are" if outcome.format else "any known format is"
        outcome.set_aside("failed", f"it is damaged, or not laid out as {layout} ({type(error).__name__}: {error}).")
    return outcome


def _read(outcome: Outcome, content: Content, options: Options, insisted: bool) -> None:
    reader = registry.choose(content, options, insisted or (outcome.insisted and options.columns is not None))
    outcome.format = reader.name
    reading = reader.read(content, options)
    outcome.columns, outcome.doubt = reading.roles, reading.doubt
    outcome.column_names = None if reading.names is None else list(reading.names)
    title = words(stem(content.name))
    if content.container in ("text", "array") and "donor" not in reading.roles and _BY_PRODUCT.search(title):
        outcome.doubt = "its name is that of a result of analysis or simulation."
    if options.columns is None:
        if re.fullmatch(r"(donor|acceptor)s?( traces| intensity)?", title) and reader.name in ("signal", "pairs"):
            raise InputError("by its name it holds one channel only. Put donor and acceptor in one file, side by side.")
        reading.notes += reading.guesses
    elif len(options.columns) == len(reading.roles):
        outcome.columns = reading.roles = list(options.columns)
    else:
        raise InputError(f"it has {len(reading.roles)} columns, but {len(options.columns)} roles were given.")
    outcome.traces = split(reading, options)
    _settle_kind(outcome, reading, options.kind)
    if content.code_page and not all(f"{trace.name}{trace.condition}".isascii() for trace in outcome.traces):
        reading.notes.append(f"The text is not UTF-8, and its labels were read as code page {content.code_page}.")
    outcome.notes = list(dict.fromkeys(reading.notes))


def _settle_kind(outcome: Outcome, reading: Reading, wanted: str | None) -> None:
    roles, outcome.units = set(reading.roles), reading.units
    if "x" in roles or "donor" in roles:
        outcome.kind, held = (
            ("tpm", "x and y positions") if "x" in roles else ("fret", "donor and acceptor intensities")
        )
        if wanted not in (None, outcome.kind):
            raise InputError(f"it holds {held}, which cannot be read as kind={wanted!r}. Set columns, or the kind.")
        scale = _TO_NM.get(reading.units or "nm", 1.0)
        if outcome.kind == "tpm" and scale != 1:
            reading.notes.append(f"Positions were converted from {reading.units} to nm.")
            for trace in outcome.traces:
                trace.channels = {role: values * scale for role, values in trace.channels.items()}
        outcome.units = None
    elif wanted == "tpm":
        raise InputError("it holds one signal, but kind='tpm' needs x and y positions. Set columns, or the kind.")
    elif kind := wanted or reading.kind or ("force" if reading.units else None):
        outcome.kind = kind
        if kind == "fret" and not _like_efficiency(outcome.traces):
            reading.notes.append("The signal is read as FRET efficiency, but most of it lies outside 0 to 1.")
    else:
        outcome.kind, outcome.kind_guessed = "fret" if _like_efficiency(outcome.traces) else "force", True


def _like_efficiency(traces: list[Trace]) -> bool:
    return column_roles.is_efficiency(np.concatenate([trace.channels["signal"] for trace in traces]))
