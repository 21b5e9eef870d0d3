"""The drop zone. Files go straight to the workspace's folder, and are read together once they stop arriving."""

import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import kinetrace as kt
from kinetrace.io.limits import FILE_BYTES
from kinetrace_dashboard.panel_private import ChunkDropper
from kinetrace_dashboard.workspace.incoming import UPLOADS, Arrival, read_uploads, safe_parts
from kinetrace_dashboard.workspace.jobs import Job
from kinetrace_dashboard.workspace.limits import in_words
from kinetrace_dashboard.workspace.shared import Workspace
from kinetrace_dashboard.workspace.state import State
from kinetrace_dashboard.workspace.visit import Session

_QUIET_SECONDS, _STALLED_SECONDS = 0.4, 60
_STYLE = """
:host .filepond--root { max-height: 140px; min-height: 76px; margin: 0 !important; background: #3787C812 !important;
  border: 2px dashed #3787C888 !important; border-radius: 6px }
:host .filepond--panel-root, :host .filepond--drip, :host .filepond--drop-label {
  color: inherit !important; background: none !important; border: none !important; box-shadow: none !important }
:host .filepond--file-action-button, :host .filepond--file-status-sub { display: none }
"""


class DropZone(ChunkDropper):
    def __init__(self, session: Session) -> None:
        options = {"multiple": True, "previews": [], "chunk_size": 4_000_000, "stylesheets": [_STYLE]}
        super().__init__(sizing_mode="stretch_width", width=None, disabled=not session.access.editable, **options)
        self._session, self._lock = session, threading.Lock()
        self._partial: dict[str, tuple[Path, int]] = {}  # by name: the draft, and the chunks in it
        self._arrived: list[Arrival] = []
        self._refused: dict[str, str] = {}
        self._last = 0.0

    def receive(self, chunk: dict[str, Any]) -> None:
        """Why a file was refused stays on the page while others arrive, until the user does something else."""
        session, name = self._session, str(chunk["name"])
        if session.message is None:
            self._refused.clear()
        if chunk["chunk"] == 1:
            self._refused.pop(name, None)
        session.act(lambda workspace: self._take(workspace, chunk))
        if session.message is not None:
            self._refused.setdefault(name, session.message)
        session.message = " ".join(dict.fromkeys(self._refused.values())) or None
        session.changed()

    def _take(self, workspace: Workspace, chunk: dict[str, Any]) -> None:
        name, self._last = str(chunk["name"]), time.monotonic()
        parts = safe_parts(name)
        if (whole := self._store(workspace, name, chunk)) is not None:
            with self._lock:
                while self._arrived and workspace.job is None:  # their reading was cancelled before it began
                    self._arrived.pop()[0].unlink()
                self._arrived.append((whole, parts))
                if workspace.job is None or workspace.job.step != "upload" or len(self._arrived) == 1:
                    workspace.start("upload", lambda state, job: self._read(workspace.folder, state, job), queue=True)

    def _store(self, workspace: Workspace, name: str, chunk: dict[str, Any]) -> Path | None:
        """Returns the draft once it is whole. A chunk out of turn ends it, or two files of one name would be mixed."""
        draft, stored = workspace.folder / UPLOADS / f"{secrets.token_hex(8)}.part", 0
        most = min(FILE_BYTES, workspace.limits.upload_bytes)
        if chunk["total_chunks"] > 1:
            draft, stored = self._partial.pop(name, (draft, stored))
        try:
            if chunk["chunk"] != stored + 1:
                raise OSError("it did not arrive whole; drop it again by itself")
            # All chunks but the last are of one size, so the first already tells whether the file can fit.
            to_come = len(chunk["data"]) * max(chunk["total_chunks"] - chunk["chunk"], 1)
            if (draft.stat().st_size if stored else 0) + to_come > most:
                raise OSError(f"it is larger than {in_words(most)}, which is the most that this server takes")
            workspace.require_room(to_come)
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("ab") as file:
                workspace.disk_bytes += file.write(chunk["data"])
        except (OSError, kt.InputError) as error:
            with suppress(OSError):
                workspace.disk_bytes -= draft.stat().st_size
                draft.unlink()
            cause = f". {error}" if isinstance(error, kt.InputError) else f" ({error.strerror or error})."
            raise kt.InputError(f"{name}: could not be stored{cause}") from error
        if chunk["chunk"] == chunk["total_chunks"]:
            return draft
        self._partial[name] = draft, stored + 1
        return None

    def _patience(self) -> float:
        """How long to wait for more. Where several files have come, it is likelier that others are on their way."""
        return _STALLED_SECONDS if self._partial else _QUIET_SECONDS * min(len(self._arrived), 3)

    def _read(self, folder: Path, state: State, job: Job) -> State:
        while self._arrived and time.monotonic() - self._last < self._patience():
            if not job.progress(0.0, f"Receiving files: {len(self._arrived)} so far"):
                break
            time.sleep(0.05)
        with self._lock:
            arrived, self._arrived = self._arrived, []
        if not arrived or job.cancelled:
            return state
        return read_uploads(folder, arrived, state, job)
