"""Reading one file, from its bytes to its traces or the reason why it has none."""

import hashlib
import re
import struct
from dataclasses import replace
from functools import partial

import numpy as np

from kinetrace.errors import InputError
from kinetrace.io.assembling import checks, companions, kinds, lasers, previews
from kinetrace.io.assembling.outcomes import Outcome
from kinetrace.io.assembling.splitting import set_frame_time, split
from kinetrace.io.containers.hdf5 import Worker
from kinetrace.io.finding.sources import Entry, stem
from kinetrace.io.readers import registry
from kinetrace.io.readers.opened_file import Content
from kinetrace.io.readings import NotTraces, Options, Question, Reading, record
from kinetrace.io.text.headers import words

_NOT_DATA = re.compile(
    r"^(read[ _-]?me|licen[cs]e)|\.(md|rst|cfg|ini|toml|ya?ml|log|py|m|r|ipynb|html?|xml|svg)$", re.I
)
_BY_PRODUCT = re.compile(r"\b(truth|true|dwell\w*|histogram|hist|rates|report|summary|background|idealized|tdp)\b")
_SWAPPED = {"donor": "acceptor", "acceptor": "donor"}


def read_file(entry: Entry, options: Options, root: int, insisted: bool, worker: Worker) -> Outcome:
    """Read one file. Whatever is wrong with it is recorded, not raised."""
    name = entry.name.encode(errors="replace").decode()
    outcome = Outcome(name, entry.folders, entry.sheet, root, entry.named or insisted, swapped=bool(options.swap))
    try:
        data = entry.fetch()
        outcome.sha256 = hashlib.sha256(entry.packed or data).hexdigest()
        if not outcome.insisted and _NOT_DATA.search(name.rpartition("/")[2]):
            raise NotTraces("its name is that of a read-me, settings or program file.")
        outcome.opened, content = True, Content(name, data, options, worker)
        if companions.named_channels(name) and options.columns is None and options.kind in (None, "fret"):
            outcome.as_one_colour = partial(
                read_file, entry, replace(options, kind="intensity"), root, insisted, worker
            )
        try:
            with np.errstate(all="ignore"):
                _read(outcome, content, options, insisted)
        finally:
            outcome.preview |= previews.of_variables(content)
    except Question as question:
        outcome.ask(question)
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
    outcome.columns, outcome.doubt, outcome.by_place = reading.roles, reading.doubt, reading.by_place
    outcome.column_names = None if reading.names is None else list(reading.names)
    outcome.preview = previews.of_reading(reading)
    is_table = content.container in ("text", "array")
    if is_table and "donor" not in reading.roles and _BY_PRODUCT.search(words(stem(content.name))):
        outcome.doubt = "its name is that of a result of analysis or simulation."
    _correct(reading, content, options)
    outcome.columns = reading.roles
    outcome.traces = split(reading, options)
    kinds.settle(outcome, reading, options.kind)
    checks.refuse_empty_channels(outcome, reading)
    if is_table:
        checks.check_recording(outcome, reading, options)
    if not outcome.is_no_recording:
        lasers.separate(outcome, reading, options)
        checks.check_pairs(outcome, reading, options)
        checks.check_repeats(reading, options)
    if options.frame_time is not None:
        set_frame_time(outcome.traces, reading, options.frame_time)
    checks.mark_dark_frames(outcome, reading)
    if is_table:
        checks.mark_fillers(outcome, reading)
    checks.name_unused(outcome, reading, options)
    if content.code_page and not all(f"{trace.name}{trace.condition}".isascii() for trace in outcome.traces):
        reading.notes.append(f"The text is not UTF-8, and its labels were read as code page {content.code_page}.")
    outcome.notes = list(dict.fromkeys(reading.notes))


def _correct(reading: Reading, content: Content, options: Options) -> None:
    """Apply the user's corrections, and say which of them could change nothing."""
    if options.columns is None:
        reading.notes += reading.guesses
    elif len(options.columns) == len(reading.roles):
        reading.roles = list(options.columns)
    else:
        raise InputError(f"it has {len(reading.roles)} columns, but {len(options.columns)} roles were given.")
    if options.swap and {"donor", "acceptor"} <= set(reading.roles):
        # A stored efficiency would still be that of the dyes as they were.
        reading.roles = [_SWAPPED.get(role, "ignore" if role == "signal" else role) for role in reading.roles]
    if options.variable is not None and not content.picked:
        reading.notes.append(record("It has no variables, so that setting does not apply to it."))
    if options.molecules_in is not None and reading.molecules_in is None:
        reading.notes.append(record("Its format says which way time runs, so it was not transposed."))
    if options.trace_length is not None:
        for block in reading.blocks:
            rows = len(block.columns[0])
            if rows % options.trace_length:
                raise InputError(f"its {rows} rows are not a whole number of traces of {options.trace_length} frames.")
            block.breaks = range(options.trace_length, rows, options.trace_length)
