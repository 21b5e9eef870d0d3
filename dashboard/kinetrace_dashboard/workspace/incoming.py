"""Where uploaded files are put, under names that every system allows, and how they join the data."""

import filecmp
import itertools
import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import kinetrace as kt
from kinetrace.io import is_saved_result
from kinetrace.store import move_over
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.state import State

UPLOADS = "up"  # short, since Windows allows a whole path 260 characters
Arrival = tuple[Path, list[str]]  # a whole draft, and the parts of the path that it is to have
# Folders name conditions, so what Windows forbids becomes its wide twin: "1:10" reads the same, and stays distinct.
_TWINS = {ord(sign): ord(sign) + 0xFEE0 for sign in '<>:"|?*'} | {code: code + 0x2400 for code in range(32)}
_DEVICE = re.compile(r"^(con|prn|aux|nul|(?:com|lpt)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)
_WINDOWS_PATH = 260


def safe_parts(name: str) -> list[str]:
    """A browser's name for a file as folders and a file name, which stay below wherever they are put."""
    parts = [part for part in re.split(r"[/\\]", name) if part.strip(". ")]
    if not parts or "\0" in name:
        raise kt.InputError(f"{name!r} is not a usable file name.")
    endings = {".": "\N{FULLWIDTH FULL STOP}", " ": "\N{NO-BREAK SPACE}"}  # Windows would drop them
    parts = [_DEVICE.sub(r"\1_", part.translate(_TWINS)) for part in parts]
    return [part[:-1] + endings.get(part[-1], part[-1]) for part in parts]


def read_uploads(folder: Path, arrived: Sequence[Arrival], state: State, job: Job) -> State:
    """New files join those that were read before, but replace a sample or a saved result."""
    alone = len(arrived) == 1 and is_saved_result(arrived[0][0])
    if state.sources and not alone and not state.sample:
        return _read_more(folder, arrived, state, job)
    paths = _placed(arrived, batch := _new_batch(folder))
    # They also join files that wait for an answer, which may be just this: the acceptor's file to a donor's.
    waiting = {} if alone else state.chosen("question")
    paths = [*_linked(waiting.get("paths", []), folder, batch), *paths]
    return edits.read(state, job, paths, waiting.get("reading", {}))


def _read_more(folder: Path, arrived: Sequence[Arrival], state: State, job: Job) -> State:
    batch = next((path.parent for path in map(Path, state.sources) if path.is_relative_to(folder)), None)
    if batch is None or any((batch / parts[0]).is_dir() for _, parts in arrived):
        # A folder that has been read is never added to, or undoing this would leave the new files in it.
        batch = _new_batch(folder)
        state = replace(state, sources=tuple(_linked(state.sources, folder, batch)))
    return edits.read_more(state, job, _placed(arrived, batch))


def _new_batch(folder: Path) -> Path:
    batch = next(own for number in itertools.count(1) if not (own := folder / UPLOADS / str(number)).exists())
    batch.mkdir(parents=True)
    return batch


def _linked(paths: Sequence[str], folder: Path, batch: Path) -> list[str]:
    """The same files and folders in another batch, but for those whose names it has. Any outside `folder` stay put."""
    found = []
    for path in map(Path, paths):
        if not path.is_relative_to(folder):
            found.append(str(path))
        elif not (target := batch / path.name).exists():
            if path.is_dir():
                shutil.copytree(path, target, copy_function=_link)
            else:
                _link(path, target)
            found.append(str(target))
    return found


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some disks give a file only one name
        shutil.copy2(source, target)


def _placed(arrived: Sequence[Arrival], batch: Path) -> list[str]:
    """Move files into place, each beside any other of its name. Returns what is at the top of their paths."""
    tops = []
    for draft, parts in arrived:
        target = first = batch.joinpath(*parts)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            for copy in itertools.count(2):
                if not target.exists() or filecmp.cmp(target, draft, shallow=False):
                    break
                target = first.with_stem(f"{first.stem} ({copy})")
            move_over(draft, target)
        except OSError as error:
            for unplaced, _ in arrived:
                unplaced.unlink(missing_ok=True)
            too_long = os.name == "nt" and len(str(target)) >= _WINDOWS_PATH
            cause = "its path is too long for Windows; drop it within a zip" if too_long else error.strerror
            raise kt.InputError(f"{'/'.join(parts)}: could not be stored ({cause}).") from error
        tops.append(str(batch / target.relative_to(batch).parts[0]))
    return list(dict.fromkeys(tops))
