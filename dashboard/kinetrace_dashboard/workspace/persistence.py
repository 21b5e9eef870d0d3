"""Keeps a workspace on disk. `workspace.json` names every other file, and is replaced last and atomically."""

import json
import logging
import secrets
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

import kinetrace as kt
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.workspace import records
from kinetrace_dashboard.workspace.history import Change, History, Moment
from kinetrace_dashboard.workspace.limits import disk_bytes
from kinetrace_dashboard.workspace.records import FORMAT_VERSION, INDEX, Record
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.shelf import Shelf, discard

_NEAR = 3  # changes on either side of now whose states stay in memory; the others are read when they are reached
_RETRY_SECONDS = 10
_log = logging.getLogger(__name__)


class Keeper:
    """Saves a workspace and its history in the background, as they change."""

    def __init__(self, workspace: Workspace, shelf: Shelf | None = None) -> None:
        self.workspace, self._shelf = workspace, shelf or Shelf(workspace.folder)
        self._records: dict[Moment, Record] = {}
        self._files: dict[Moment, str] = {}  # the present moment's record is in the index, and has none
        self._lock, self._retry_at = threading.Lock(), 0.0
        self._thread: threading.Thread | None = None
        workspace.on_disk = workspace.history
        self.close = workspace.listen(self._changed)

    @classmethod
    def reopened(cls, folder: Path, executor: Any = None) -> "Keeper":
        settle_imports()
        index, found, files = records.read_index(folder), dict[Moment, Record](), dict[Moment, str]()

        def changes(listed: list[list[str]]) -> tuple[Change, ...]:
            """As far from now as they can be read: a damaged past must not cost the present."""
            nearest_first = []
            for label, file in reversed(listed):
                try:
                    record = json.loads((folder / file).read_text("utf-8"))
                    moment = Moment(partial(records.state_of, record, shelf), record["settings"], record["name"])
                except (OSError, ValueError, KeyError, TypeError):
                    _log.warning("%s cannot be read, so undo and redo stop short of it", folder / file)
                    break
                found[moment], files[moment] = record, file
                nearest_first.append(Change(label, moment))
            return tuple(reversed(nearest_first))

        with records.reading():
            shelf, workspace = Shelf(folder, index["arrays"]), Workspace(None, folder, executor)
            now = Moment(records.state_of(index, shelf), index["settings"], index["name"])
            workspace.history = History(now, changes(index["past"]), changes(index["future"]))
        workspace.disk_bytes = disk_bytes(folder)
        keeper = cls(workspace, shelf)
        keeper._records, keeper._files = found, files
        return keeper

    @property
    def behind(self) -> bool:
        """Whether the workspace holds anything that the disk does not."""
        return not self.workspace.saved

    def wait(self) -> None:
        if (thread := self._thread) is not None:
            thread.join()

    def _changed(self) -> None:
        with self._lock:
            if self._thread is None and self._due():
                # Never a daemon, as a job's thread would make it: Python then lets it finish before it exits.
                self._thread = threading.Thread(target=self._catch_up, name="kinetrace-save", daemon=False)
                self._thread.start()

    def _due(self) -> bool:
        return self.behind and not self.workspace.deleted and time.monotonic() >= self._retry_at

    def _catch_up(self) -> None:
        settle_imports()
        while True:
            with self._lock:
                if not self._due():
                    self._thread = None
                    return
            workspace, latest = self.workspace, self.workspace.history
            try:
                self._write(latest)
                self._tidy(latest)
                workspace.on_disk, workspace.disk_bytes = latest, disk_bytes(workspace.folder)
                if workspace.disk_bytes > workspace.limits.workspace_bytes:
                    workspace.forget_oldest()
                workspace.tell_saved()
            except Exception as error:
                if not isinstance(error, kt.InputError):
                    _log.exception("A workspace could not be saved")
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                retry = threading.Timer(_RETRY_SECONDS + 0.1, self._changed)
                retry.daemon = True
                retry.start()
                workspace.report(f"The workspace could not be saved, so download your result. {error}")

    def _write(self, history: History) -> None:
        folder = self.workspace.folder
        folder.mkdir(parents=True, exist_ok=True)

        def record(moment: Moment) -> Record:
            if moment not in self._records:
                self._records[moment] = records.record_of(moment, self._shelf)
            return self._records[moment]

        def file(moment: Moment) -> str:
            if moment not in self._files:
                records.write_json(record(moment), folder / (name := f"moment-{secrets.token_hex(6)}.json"))
                self._files[moment] = name
            return self._files[moment]

        index = {"format_version": FORMAT_VERSION, **record(history.now)}
        index["past"] = [(label, file(moment)) for label, moment in history.past]
        index["future"] = [(label, file(moment)) for label, moment in history.future]
        records.write_json(index | {"arrays": self._shelf.arrays}, folder / INDEX)

    def _tidy(self, history: History) -> None:
        """Take distant moments out of memory, and what no moment needs off the disk."""
        for _, moment in (*history.past[:-_NEAR], *history.future[:-_NEAR]):
            moment.shelve(partial(records.state_of, self._records[moment], self._shelf))
        moments = {history.now, *(moment for _, moment in (*history.past, *history.future))}
        self._records = {moment: self._records[moment] for moment in moments}
        self._files = {moment: file for moment, file in self._files.items() if moment in moments}
        steps = {moment: records.steps_in(record) for moment, record in self._records.items()}
        in_memory = {name for moment in moments if moment.in_memory for name in steps[moment]}
        self._shelf.keep_only(set().union(*steps.values()), in_memory)
        for path in self.workspace.folder.glob("moment-*.json"):
            if path.name not in self._files.values():
                discard(path)
