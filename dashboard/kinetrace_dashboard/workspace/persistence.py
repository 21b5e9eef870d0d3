"""A workspace on disk: `workspace.json` names a file for each step, and is replaced last and atomically."""

import json
import logging
import os
import secrets
import threading
import time
from pathlib import Path
from typing import Any

import xarray as xr

import kinetrace as kt
from kinetrace.store import branch, read_tree, write_tree
from kinetrace_dashboard.imports import settle_imports
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State, same_step

FORMAT_VERSION = 1
INDEX = "workspace.json"

_log = logging.getLogger(__name__)


class Keeper:
    """Saves a workspace in the background as it changes. Each step is written once, however often it is named."""

    def __init__(self, workspace: Workspace, files: dict[str, xr.DataTree] | None = None) -> None:
        self.workspace, self._files = workspace, files or {}
        self._saved = workspace.state, workspace.settings
        self._lock, self._retry_at = threading.Lock(), 0.0
        self._thread: threading.Thread | None = None
        self.close = workspace.listen(self._changed)

    @classmethod
    def reopened(cls, folder: Path, executor: Any = None) -> "Keeper":
        settle_imports()
        try:
            index = json.loads((folder / INDEX).read_text("utf-8"))
            if index["format_version"] > FORMAT_VERSION:
                raise kt.InputError("This workspace was saved by a newer kinetrace. Upgrade kinetrace to open it.")
            files: dict[str, xr.DataTree] = {}

            def joined(names: dict[str, str]) -> xr.DataTree:
                nodes: dict[str, xr.Dataset] = {}
                for step, name in names.items():
                    files[name] = files.get(name) or read_tree(folder / name, step)
                    nodes |= {"/": files[name].to_dataset(), **branch(files[name], step)}
                return xr.DataTree.from_dict(nodes)

            result = index["result"] and joined(index["result"])
            stale = {step: joined(names) for step, names in index["stale"].items()}
            sources = tuple(str(folder / source) for source in index["sources"])
            state = State(result, stale, index["states"], sources, index["sample"], index["used"])
        except (OSError, KeyError, TypeError, json.JSONDecodeError) as error:
            raise kt.InputError(f"The saved workspace cannot be read ({error}). It was left as it is.") from error
        workspace = Workspace(state, folder, executor)
        workspace.settings = index["settings"]
        return cls(workspace, files)

    @property
    def behind(self) -> bool:
        """Whether the workspace holds anything that the disk does not."""
        return self._saved[0] is not self.workspace.state or self._saved[1] is not self.workspace.settings

    def wait(self) -> None:
        if (thread := self._thread) is not None:
            thread.join()

    def _changed(self) -> None:
        with self._lock:
            if self._thread is None and self._due():
                self._thread = threading.Thread(target=self._catch_up, name="kinetrace-save")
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
            latest = self.workspace.state, self.workspace.settings
            try:
                self._write(*latest)
                self._saved = latest
            except Exception as error:
                _log.exception("A workspace could not be saved")
                self._retry_at = time.monotonic() + 10
                self.workspace.report(f"The workspace could not be saved, so download your result. {error}")

    def _write(self, state: State, settings: Any) -> None:
        folder = self.workspace.folder
        files: dict[str, xr.DataTree] = {}
        folder.mkdir(parents=True, exist_ok=True)

        def stored(tree: xr.DataTree) -> dict[str, str]:
            names = {}
            for step in tree.children:
                known = self._files | files
                name = next((name for name, own in known.items() if same_step(tree, own, step)), None)
                if name is None:
                    name = f"step-{secrets.token_hex(6)}.nc"
                    known[name] = xr.DataTree.from_dict({"/": tree.to_dataset(), **branch(tree, step)})
                    write_tree(known[name], folder / name)
                names[step], files[name] = name, known[name]
            return names

        index: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "result": None if state.result is None else stored(state.result),
            "stale": {step: stored(tree) for step, tree in state.stale.items()},
            "sources": [
                str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in map(Path, state.sources)
            ],
        }
        index |= {"states": state.states, "sample": state.sample, "used": state.used, "settings": settings}
        with (folder / f"{INDEX}.tmp").open("w", encoding="utf-8") as draft:
            json.dump(index, draft)
            draft.flush()
            os.fsync(draft.fileno())
        os.replace(draft.name, folder / INDEX)
        self._files = files
        for path in (*folder.glob("step-*.nc"), *folder.glob(".step-*.tmp")):
            if path.name not in files:
                path.unlink()
