"""From what the user named to a flat list of files: folders are walked, and archives opened."""

import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from natsort import natsort_keygen, ns

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers import spreadsheet
from kinetrace.io.readings import NotTraces

_natural = natsort_keygen(alg=ns.IGNORECASE | ns.PATH)
_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b\x08"
# Movies often lie beside the traces, and are too large to read only to find that out.
_MEDIA = (".tif", ".tiff", ".pma", ".sif", ".nd2", ".czi", ".stk", ".avi", ".mp4", ".png", ".jpg", ".jpeg", ".fig")
_SYSTEM_FILES = {"__macosx", "thumbs.db", "desktop.ini", "__pycache__"}


@dataclass(frozen=True)
class Root:
    """One path that the user named."""

    path: Path
    shown: str
    condition: str | None


@dataclass(frozen=True)
class Entry:
    """One file. `fetch` gives its bytes, or raises an `InputError` that says why not."""

    name: str
    fetch: Callable[[], bytes]
    folders: tuple[str, ...] = ()  # that it lies in, from the named folder or zip down
    named: bool = False  # by the user, not found in a folder
    sheet: str | None = None
    packed: bytes | None = None  # the file as it is stored, if `fetch` gives something made from it


def roots(source: Any) -> list[Root]:
    """The paths in a `source` of `load`, each with the shortest name that tells it from the others."""
    pairs: list[tuple[Path, str | None]] = []
    for label, paths in source.items() if isinstance(source, Mapping) else [(None, source)]:
        found = _paths(paths)
        if not found:
            raise InputError("No files were given" + ("." if label is None else f" for condition {label!r}."))
        pairs += [(path, None if label is None else str(label)) for path in found]
    if not pairs:
        raise InputError("No files were given.")
    namesakes: dict[str, set[Path]] = {}
    for path, _ in pairs:
        namesakes.setdefault(path.name, set()).add(path)
    shown = {}
    for paths in namesakes.values():
        depth = 1
        while len({path.parts[-depth:] for path in paths}) < len(paths):
            depth += 1
        shown.update({path: "/".join(path.parts[1:][-depth:]) for path in paths})
    return [Root(path, shown[path], label) for path, label in dict.fromkeys(pairs)]


def _paths(source: Any) -> list[Path]:
    if isinstance(source, str | os.PathLike):
        source = [source]
    try:
        items = [] if isinstance(source, bytes | io.IOBase) else list(source)
    except TypeError:
        items = [source]
    if isinstance(source, bytes | io.IOBase) or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            "source must be the path of a file, folder or zip, a list of paths, or {condition: paths}. "
            "For arrays, use kinetrace.from_arrays."
        )
    if any(not os.fspath(item) or "\0" in os.fspath(item) for item in items):
        raise InputError("An empty or invalid path was given.")
    paths = [Path(os.path.abspath(os.path.expanduser(item))) for item in items]
    return sorted(paths, key=lambda path: _natural(path.as_posix()))


def stem(name: str) -> str:
    """A file's name without its folders and its extension, or its two extensions if it is compressed."""
    path = PurePosixPath(name)
    if path.suffix.lower() in (".gz", ".zip"):
        path = PurePosixPath(path.stem)
    is_extension = path.suffix[1:2].isalpha() and path.suffix[1:].isalnum()
    return path.stem if is_extension else path.name


def listed(root: Root, alone: bool) -> list[Entry]:
    """The files on disk under a root. A folder that is loaded alone is left out of their names."""
    if not os.path.isdir(root.path):
        return [Entry(root.shown, partial(_read, root.path), named=True)]
    entries: list[Entry] = []
    visited = set()

    def walk(folder: Path, parts: tuple[str, ...]) -> None:
        prefix = "".join(f"{part}/" for part in parts[1 if alone else 0 :])
        try:
            limits.check(len(parts), limits.FOLDER_DEPTH, "folders within each other")
            visited.add(folder.resolve())
            children = sorted(folder.iterdir(), key=lambda child: _natural(child.name))
        except (OSError, InputError) as error:
            entries.append(Entry(prefix or root.shown, _refusal(InputError(f"cannot be listed ({_why(error)})"))))
            return
        for child in children:
            if _is_system(child.name):
                entries.append(Entry(prefix + child.name, _SYSTEM, parts))
            elif child.name.lower().endswith(_MEDIA) and not os.path.isdir(child):
                entries.append(Entry(prefix + child.name, _PICTURE, parts))
            elif not os.path.isdir(child):
                entries.append(Entry(prefix + child.name, partial(_read, child), parts))
            elif child.resolve() not in visited:
                walk(child, (*parts, child.name))
            limits.check(len(entries), limits.FILES, f"files in {root.shown}")

    walk(root.path, (root.shown,))
    return entries or [Entry(root.shown, _refusal(NotTraces("the folder is empty.")), named=True)]


def unpacked(entry: Entry) -> Iterator[tuple[Entry, float]]:
    """The entry itself or what it holds, each with the share of the entry that lies before it."""
    return _unpacked(entry, 0, [0])


def _unpacked(entry: Entry, depth: int, spent: list[int]) -> Iterator[tuple[Entry, float]]:
    try:
        data = entry.fetch()
        is_archive = data.startswith((*_ZIP, _GZIP))
        if is_archive:
            limits.check(depth + 1, limits.ARCHIVE_DEPTH, "archives within each other")
            members = _members(entry, data, spent)
    except InputError as error:
        yield replace(entry, fetch=_refusal(error)), 0.0
        return
    if not is_archive:
        yield replace(entry, fetch=lambda: data), 0.0
        return
    for i, member in enumerate(members):
        for inner, share in _unpacked(member, depth + 1, spent):
            yield inner, (i + share) / len(members)


def _members(entry: Entry, data: bytes, spent: list[int]) -> list[Entry]:
    if data.startswith(_GZIP):
        return [replace(entry, fetch=partial(_inflate, partial(gzip.open, io.BytesIO(data)), spent), packed=data)]
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = [info for info in archive.infolist() if not info.filename.endswith(("/", "\\"))]
    except Exception as error:  # zipfile reports damage through many exception types
        raise InputError(f"the zip is damaged or cut short ({_why(error)})") from None
    limits.check(len(files), limits.FILES, "files in the zip")
    limits.check(spent[0] + sum(info.file_size for info in files), limits.UNPACKED_BYTES, "bytes once unpacked")
    names = {info.filename for info in files}
    if "xl/workbook.xml" in names:
        limits.check(sum(info.file_size for info in files), limits.FILE_BYTES, "bytes once unpacked")
        sheets = spreadsheet.sheets(data)
        if len(sheets) == 1:
            return [replace(entry, fetch=sheets[0][1].encode, packed=data)]
        return [
            Entry(f"{entry.name}/{title}", text.encode, entry.folders, False, title, data) for title, text in sheets
        ]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise NotTraces("it is an office document. Of those, only .xlsx workbooks are read.")
    if not files:
        raise NotTraces("the zip is empty.")
    paths = [(_member_path(info), info) for info in files]
    lone = sum(not any(map(_is_system, parts)) for parts, _ in paths) == 1
    folders = entry.folders if lone and not entry.named else (*entry.folders, _archive_label(entry))
    members = []
    for parts, info in sorted(paths, key=lambda pair: _natural("/".join(pair[0]))):
        fetch = _SYSTEM if any(map(_is_system, parts)) else partial(_extract, archive, info, spent)
        fetch = _PICTURE if parts[-1].lower().endswith(_MEDIA) else fetch
        inside = folders if lone and not entry.named else (*folders, *parts[:-1])
        members.append(Entry("/".join([entry.name, *parts]), fetch, inside, entry.named and lone and fetch != _SYSTEM))
    return members


def _archive_label(entry: Entry) -> str:
    folder = entry.name.rpartition("/")[0] if entry.named else ""
    return f"{folder}/{stem(entry.name)}".lstrip("/")


def _member_path(info: zipfile.ZipInfo) -> list[str]:
    name = info.filename
    if not info.flag_bits & 0x800:  # many programs write UTF-8 names without saying so
        try:
            name = name.encode("cp437").decode("utf-8")
        except UnicodeError:
            name = info.filename
    return [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")] or ["unnamed"]


def _extract(archive: zipfile.ZipFile, info: zipfile.ZipInfo, spent: list[int]) -> bytes:
    if info.flag_bits & 1:
        raise InputError("it is protected by a password. Unpack the zip first.")
    limits.check(info.file_size, limits.FILE_BYTES, "bytes once unpacked")
    return _inflate(partial(archive.open, info), spent)


def _inflate(opener: Callable[[], BinaryIO | Any], spent: list[int]) -> bytes:
    """A compressed stream's bytes. A long one is measured before it is kept, so refusing it takes no memory."""
    piece = 1 << 24
    try:
        with opener() as stream:
            data = stream.read(piece)
            size = len(data)
            while size <= limits.FILE_BYTES and (more := len(stream.read(piece))):
                size += more
            limits.check(size, limits.FILE_BYTES, "bytes or more once unpacked")
            spent[0] += size
            limits.check(spent[0], limits.UNPACKED_BYTES, "bytes or more once unpacked")
            if size > len(data):
                stream.seek(0)
                data = stream.read(size)
            return data
    except InputError:
        raise
    except Exception as error:  # each compression method has its own exception types
        raise InputError(f"it cannot be unpacked, so it is damaged or cut short ({_why(error)})") from None


def _read(path: Path) -> bytes:
    try:
        if not path.exists():
            raise InputError("no such file or folder.")
        if not path.is_file():
            raise NotTraces("it is not an ordinary file.")
        size = path.stat().st_size
        limits.check(size, limits.FILE_BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({_why(error)})") from None


def _is_system(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def _why(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def _refusal(error: InputError) -> Callable[[], bytes]:
    def fetch() -> bytes:
        raise type(error)(str(error).rstrip(".") + ".")

    return fetch


_SYSTEM = _refusal(NotTraces("it is a hidden or system file."))
_PICTURE = _refusal(NotTraces("it is a picture or a movie."))
