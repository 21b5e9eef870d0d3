"""The drop zone. Files go straight to the workspace's folder, and are read together once they stop arriving."""

import filecmp
import itertools
import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import panel as pn

import kinetrace as kt
from kinetrace.io import is_saved_result
from kinetrace.io.limits import FILE_BYTES
from kinetrace_dashboard.workspace import edits
from kinetrace_dashboard.workspace.jobs import Job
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


class DropZone(pn.widgets.FileDropper):
    """Takes the chunks itself: the base class would hold every file in memory, and decode those that are text."""

    def __init__(self, session: Session) -> None:
        options = {"multiple": True, "previews": [], "chunk_size": 4_000_000, "stylesheets": [_STYLE]}
        super().__init__(sizing_mode="stretch_width", width=None, disabled=not session.access.editable, **options)
        self._session, self._lock = session, threading.Lock()
        self._partial: dict[str, tuple[Path, int]] = {}  # by name: the draft, and the chunks in it
        self._arrived: list[tuple[Path, list[str]]] = []
        self._refused: dict[str, str] = {}
        self._last = 0.0

    def _process_event(self, event: Any) -> None:
        if event.event_name == "upload_event":
            self.receive(event.data)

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
        parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part.strip("/. ")]
        if not parts or any("\0" in part or Path(part).drive for part in parts):
            raise kt.InputError(f"{name!r} is not a usable file name.")
        if (whole := self._store(workspace.folder / "uploads", name, chunk)) is not None:
            with self._lock:
                while self._arrived and workspace.job is None:  # their reading was cancelled before it began
                    self._arrived.pop()[0].unlink()
                self._arrived.append((whole, parts))
                if workspace.job is None or workspace.job.step != "upload" or len(self._arrived) == 1:
                    workspace.start("upload", lambda state, job: self._read(workspace.folder, state, job), queue=True)

    def _store(self, folder: Path, name: str, chunk: dict[str, Any]) -> Path | None:
        """Returns the draft once it is whole. A chunk out of turn ends it, or two files of one name would be mixed."""
        draft, stored = folder / f"{secrets.token_hex(8)}.part", 0
        if chunk["total_chunks"] > 1:
            draft, stored = self._partial.pop(name, (draft, stored))
        try:
            if chunk["chunk"] != stored + 1:
                raise OSError("it did not arrive whole; drop it again by itself")
            folder.mkdir(parents=True, exist_ok=True)
            with draft.open("ab") as file:
                file.write(chunk["data"])
                if file.tell() > FILE_BYTES:
                    raise OSError(f"it is larger than {FILE_BYTES / 1e9:g} GB")
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise kt.InputError(f"{name}: could not be stored ({error.strerror or error}).") from error
        if chunk["chunk"] == chunk["total_chunks"]:
            return draft
        self._partial[name] = draft, stored + 1
        return None

    def _patience(self) -> float:
        """How long to wait for more. Where several files have come, it is likelier that others are on their way."""
        return _STALLED_SECONDS if self._partial else _QUIET_SECONDS * min(len(self._arrived), 3)

    def _read(self, folder: Path, state: State, job: Job) -> State:
        """New files join those that were read before, but replace a sample or a saved result."""
        while self._arrived and time.monotonic() - self._last < self._patience():
            if not job.progress(0.0, f"Receiving files: {len(self._arrived)} so far"):
                break
            time.sleep(0.05)
        with self._lock:
            arrived, self._arrived = self._arrived, []
        if not arrived or job.cancelled:
            return state
        alone = len(arrived) == 1 and is_saved_result(arrived[0][0])
        earlier = [] if alone or state.sample else list(state.sources)
        batches = [Path(path).parent for path in earlier if Path(path).is_relative_to(folder)]
        batch = batches[0] if batches else folder / "uploads" / secrets.token_hex(4)
        paths = list(dict.fromkeys(str(_placed(draft, batch, parts)) for draft, parts in arrived))
        return edits.read_more(state, job, paths) if earlier else edits.read(state, job, paths, {})


def _placed(draft: Path, batch: Path, parts: list[str]) -> Path:
    """Move a file into place, beside any other of its name. Returns the file or folder at the top of its path."""
    target = first = batch.joinpath(*parts)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for copy in itertools.count(2):
            if not target.exists() or filecmp.cmp(target, draft, shallow=False):
                break
            target = first.with_stem(f"{first.stem} ({copy})")
        draft.replace(target)
    except OSError as error:
        raise kt.InputError(f"{'/'.join(parts)}: could not be stored ({error.strerror}).") from error
    return batch / target.relative_to(batch).parts[0]
