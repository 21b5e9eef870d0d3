"""How much of a server one upload, one workspace and all the running steps may take."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Limits:
    """The defaults are far above real use."""

    upload_bytes: float = 2e9
    workspace_bytes: float = 20e9
    jobs: int = 16


def disk_bytes(folder: Path) -> int:
    """Of all the files in and below a folder. One that has several names counts once."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # it has just been moved or removed
                status = os.lstat(os.path.join(parent, name))
                sizes[status.st_ino or (parent, name)] = status.st_size
    return sum(sizes.values())


def in_words(size: float) -> str:
    unit, factor = next(((unit, factor) for unit, factor in (("GB", 1e9), ("MB", 1e6)) if size >= factor), ("kB", 1e3))
    return f"{size / factor:.3g} {unit}"
