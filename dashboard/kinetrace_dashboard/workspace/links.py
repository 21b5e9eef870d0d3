"""Which workspace a link opens, and what its holder may do.

The editing key is random. The view-only key is its hash, and names the workspace's folder, so nothing that is
stored or sent to a view-only page gives away the editing key.
"""

import hashlib
import os
import secrets
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

import kinetrace as kt
from kinetrace_dashboard.workspace import inventory
from kinetrace_dashboard.workspace.limits import Limits
from kinetrace_dashboard.workspace.persistence import Keeper
from kinetrace_dashboard.workspace.records import INDEX
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State


@dataclass(frozen=True)
class Access:
    """One page's way to a workspace."""

    workspace: Workspace
    editable: bool = True
    edit_key: str | None = None
    view_key: str | None = None
    registry: "Registry | None" = None

    def edit(self) -> Workspace:
        """Every change goes through here."""
        if not self.editable:
            raise kt.InputError("This link is view-only.")
        if self.workspace.deleted:
            raise kt.InputError("This workspace has been deleted.")
        return self.workspace


class Registry:
    """The workspaces of one server.

    Args:
        folder: where they are saved; by default KINETRACE_WORKSPACES, or else the user's data folder.
        data_folder: the only folder on the server that pages may read; by default KINETRACE_DATA_FOLDER, or none.
        start: what a fresh workspace holds.
        idle_seconds: how long one stays in memory with no page and no job.
        limits: on uploads, disk and jobs.
    """

    def __init__(
        self,
        folder: Path | None = None,
        data_folder: Path | None = None,
        start: State | None = None,
        executor: Any = None,
        idle_seconds: float = 600,
        limits: Limits | None = None,
    ) -> None:
        named = data_folder or os.environ.get("KINETRACE_DATA_FOLDER")
        self.folder, self.data_folder = (
            Path(folder or default_folder()).resolve(),
            Path(named).resolve() if named else None,
        )
        self.start, self.executor, self.idle_seconds = start, executor, idle_seconds
        self.limits = limits or Limits()
        self.open: dict[str, Keeper] = {}
        self._last_used: dict[str, float] = {}
        self._lock, self._sweeping = threading.RLock(), False

    def fresh(self) -> Access:
        key = secrets.token_hex(16)
        with self._lock:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            self._admit(_hashed(key), Keeper(Workspace(self.start, self.folder / _hashed(key), self.executor)))
            return self.find(key)

    def find(self, key: str) -> Access:
        with self._lock:
            for name in (_hashed(key), key) if inventory.KEY.fullmatch(key) else ():
                if name not in self.open and (self.folder / name / INDEX).is_file():
                    self._admit(name, Keeper.reopened(self.folder / name, self.executor))
                if name in self.open:
                    self._note_use(name)
                    self._sweep_later()
                    return Access(self.open[name].workspace, name != key, key if name != key else None, name, self)
        raise kt.InputError("That link leads to no workspace. It may have been deleted, or never held anything.")

    def described(self, keys: Iterable[str]) -> dict[str, inventory.Summary]:
        """The saved workspaces that these are the editing keys of. None of them is opened."""
        found = {key: inventory.summary(self.folder / _hashed(key)) for key in keys if inventory.KEY.fullmatch(key)}
        return {key: summary for key, summary in found.items() if summary is not None}

    def _note_use(self, name: str) -> None:
        self._last_used[name] = time.monotonic()
        inventory.mark_used(self.folder / name)

    def _admit(self, name: str, keeper: Keeper) -> None:
        keeper.workspace.limits, keeper.workspace.jobs_on_server = self.limits, self._jobs
        self.open[name] = keeper

    def _jobs(self) -> int:
        return sum(keeper.workspace.job is not None for keeper in list(self.open.values()))

    def delete(self, access: Access) -> None:
        workspace = access.edit()
        workspace.erase()
        with self._lock:
            keeper = self.open.pop(str(access.view_key))
            del self._last_used[str(access.view_key)]
        keeper.close()
        keeper.wait()
        if workspace.folder.exists():
            inventory.remove(workspace.folder)
        workspace.report("This workspace has been deleted. Open the page without its link to start a new one.")

    def sweep(self) -> None:
        """Let go of the workspaces that nobody has used for a while. They reopen from disk."""
        with self._lock:
            for name, keeper in list(self.open.items()):
                if keeper.workspace.pages or keeper.workspace.job is not None or keeper.behind:
                    self._note_use(name)
                elif time.monotonic() - self._last_used[name] >= self.idle_seconds:
                    keeper.close()
                    del self.open[name], self._last_used[name]
            self._sweeping = False
            self._sweep_later()

    def _sweep_later(self) -> None:
        if self.open and not self._sweeping:
            self._sweeping, timer = True, threading.Timer(max(self.idle_seconds / 4, 1), self.sweep)
            timer.daemon = True
            timer.start()

    def server_path(self, relative: str) -> Path:
        """A file or folder under the data folder. No link within it may lead out."""
        root = self.data_folder
        if root is None:
            raise kt.InputError("This server was started without a data folder, so it reads no files of its own.")
        path = root / relative
        if "\0" in relative or not path.resolve().is_relative_to(root) or not path.exists():
            raise kt.InputError(f"{relative}: no such file in the data folder.")
        if self.folder.is_relative_to(path.resolve()) or path.resolve().is_relative_to(self.folder):
            raise kt.InputError(f"{relative}: holds the workspaces themselves, which pages may not read.")
        for inner in path.rglob("*"):
            if inner.is_symlink() and (inner.is_dir() or not inner.resolve().is_relative_to(path.resolve())):
                raise kt.InputError(f"{inner.relative_to(root)}: is a link that leads elsewhere, so it was not read.")
        return path


def default_folder() -> Path:
    if named := os.environ.get("KINETRACE_WORKSPACES"):
        return Path(named)
    # On Windows the usual folder is kinetrace\kinetrace, and uploads need every character of a path that they can get.
    usual, short = platformdirs.user_data_path("kinetrace"), platformdirs.user_data_path("kinetrace", appauthor=False)
    return (usual if (usual / "workspaces").exists() else short) / "workspaces"


def _hashed(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:32]
