"""The saved workspaces of a folder, described from their indexes alone."""

import os
import re
import secrets
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import kinetrace as kt
from kinetrace_dashboard.workspace.incoming import UPLOADS
from kinetrace_dashboard.workspace.records import INDEX, read_index

KEY = re.compile(r"[0-9a-f]{32}")
_OPENED = "opened"  # an empty file, touched while the workspace is in use


@dataclass(frozen=True)
class Summary:
    title: str
    holds: str
    changed: float  # in seconds since 1970


def summary(folder: Path) -> Summary | None:
    """None for a workspace that has never held anything but settings."""
    try:
        changed = (folder / INDEX).stat().st_mtime
    except OSError:
        return None
    try:
        index = read_index(folder)
        if index["result"]:
            count = index["traces"]
            parts = ["traces" if count is None else f"{count:,} trace{'s' * (count != 1)}"]
            parts += [step.replace("_", " ") for step in index["result"] if step != "traces"]
            return Summary(index["title"], ", ".join(parts), changed)
        if index["arrays"] or index["stale"]:
            return Summary(index["name"] or "Unnamed workspace", "started over", changed)
        return Summary(index["name"], "no traces yet", changed) if index["name"] else None
    except (kt.InputError, KeyError):
        return Summary("Unreadable workspace", "damaged, or saved by a newer kinetrace", changed)


def folders(root: Path) -> list[Path]:
    """Those of its folders that are workspaces, the least recently used first."""
    found = [own for own in root.glob("*") if KEY.fullmatch(own.name) and own.is_dir() and not own.is_symlink()]
    # A hash makes as good a name for another program's folder, so the name alone does not do.
    marks = (INDEX, _OPENED, UPLOADS, "uploads")  # the last is where format 1 kept them
    return sorted((own for own in found if any((own / mark).exists() for mark in marks)), key=last_used)


def mark_used(folder: Path) -> None:
    with suppress(OSError):  # one that holds nothing has no folder
        (folder / _OPENED).touch()


def last_used(folder: Path) -> float:
    """When it was last changed or looked at."""
    return max((own.stat().st_mtime for own in (folder / INDEX, folder / _OPENED) if own.exists()), default=0) or (
        folder.stat().st_mtime
    )


def remove(folder: Path) -> None:
    """Under another name, so that no link opens half a workspace."""
    doomed = folder.with_name(f".removed-{secrets.token_hex(4)}")
    try:
        os.rename(folder, doomed)
        shutil.rmtree(doomed)
    except OSError as error:
        raise kt.InputError(f"{folder}: could not be removed ({error.strerror}).") from error
