"""A workspace's moments as JSON, and the index that names them, in each version of the format.

Version 1 had no history, name, choices or earlier fit, and kept long arrays within their steps' files.
"""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import kinetrace as kt
from kinetrace.store import replacing
from kinetrace_dashboard.workspace.history import Moment
from kinetrace_dashboard.workspace.shelf import Shelf
from kinetrace_dashboard.workspace.state import State, default_title

FORMAT_VERSION = 2
INDEX = "workspace.json"

Record = dict[str, Any]


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except kt.InputError:
        raise
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise kt.InputError(f"The saved workspace cannot be read ({error}). It was left as it is.") from error


def read_index(folder: Path) -> Record:
    """The record of the present moment, with the lists of the others, in today's format."""
    with reading():
        index = json.loads((folder / INDEX).read_text("utf-8"))
        if index["format_version"] > FORMAT_VERSION:
            raise kt.InputError("This workspace was saved by a newer kinetrace. Upgrade kinetrace to open it.")
        if index["format_version"] == 1:
            index |= {"name": "", "choices": {}, "earlier": None, "past": [], "future": [], "arrays": {}}
            index["traces"] = None  # how many is not known without opening them
        index["title"] = index["name"] or default_title(index["sample"], index["sources"], bool(index["result"]))
        return index


def write_json(content: Record, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content), "utf-8")


def record_of(moment: Moment, shelf: Shelf) -> Record:
    """Puts the moment's results on the shelf."""
    state, folder = moment.state, shelf.folder
    sources = [p.relative_to(folder).as_posix() if p.is_relative_to(folder) else p for p in map(Path, state.sources)]
    return {
        "result": None if state.result is None else shelf.put(state.result),
        "stale": {step: shelf.put(tree) for step, tree in state.stale.items()},
        "earlier": None if state.earlier is None else shelf.put(state.earlier),
        "sources": list(map(str, sources)),
        "traces": 0 if state.traces is None else state.traces.sizes["trace"],
        "states": state.states,
        "sample": state.sample,
        "used": state.used,
        "choices": state.choices,
        "settings": moment.settings,
        "name": moment.name,
    }


def state_of(record: Record, shelf: Shelf) -> State:
    with reading():
        return State(
            result=shelf.get(record["result"]) if record["result"] else None,
            stale={step: shelf.get(names) for step, names in record["stale"].items()},
            earlier=shelf.get(record["earlier"]) if record["earlier"] else None,
            sources=tuple(str(shelf.folder / source) for source in record["sources"]),
            **{name: record[name] for name in ("states", "sample", "used", "choices")},
        )


def steps_in(record: Record) -> set[str]:
    """The files of all the steps that it names."""
    results = (record["result"], record["earlier"], *record["stale"].values())
    return {name for names in results if names for name in names.values()}
