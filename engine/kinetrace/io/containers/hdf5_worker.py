"""The child process that runs the HDF5 library. It is run as a script, and imports nothing of kinetrace.

Each message in either direction is a line of JSON, followed by as many bytes as its `size` says.
"""

import io
import json
import sys
from typing import Any

import h5py
import numpy as np


class Session:
    """One open file."""

    def __init__(self, data: bytes, depth: int, objects: int) -> None:
        self.file = h5py.File(io.BytesIO(data), "r")
        self.depth, self.objects = depth, objects
        self.paths: dict[Any, str] = {}
        self.nodes: dict[str, dict[str, Any]] = {}
        self.visit(self.file, "")

    def visit(self, item: Any, path: str) -> None:
        if path.count("/") > self.depth or len(self.nodes) > self.objects:
            raise ValueError(f"it holds more than {self.objects:,} objects, or groups deeper than {self.depth}")
        if item.id in self.paths:
            return
        self.paths[item.id] = path
        node: dict[str, Any] = {"attrs": _attributes(item), "shape": None, "fields": None, "itemsize": 0}
        if isinstance(item, h5py.Dataset):
            if item.shape is None or item.is_virtual or item.external:  # the last two would read other files
                return
            node.update(shape=item.shape, fields=item.dtype.names, itemsize=item.dtype.itemsize)
            kinds = {name: item.dtype[name] for name in item.dtype.names} if item.dtype.names else {"": item.dtype}
            node["numeric"] = [name for name, kind in kinds.items() if kind.kind in "biuf"]
            node["chunk"] = int(np.prod(item.chunks or (), dtype=float))
        self.nodes[path] = node
        if isinstance(item, h5py.Group):
            for name in item:
                if isinstance(item.get(name, getlink=True), h5py.HardLink):
                    self.visit(item[name], f"{path}/{name}")

    def read(self, path: str, field: str | None) -> tuple[dict[str, Any], bytes]:
        item = self.file[path]
        values = np.asarray(item[()] if field is None else item.fields(field)[()])
        if values.dtype.kind in "biuf":
            return {"dtype": values.dtype.str, "shape": values.shape}, values.tobytes()
        return {"texts": [self.text(value) for value in values.ravel()]}, b""

    def text(self, value: Any) -> str:
        if isinstance(value, h5py.Reference):
            return self.paths[self.file[value].id]
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _attributes(item: Any) -> dict[str, Any]:
    """Those that are one number or one text, and short lists of texts with tabs between."""
    found = {}
    for name in item.attrs:
        header = item.attrs.get_id(name)
        is_plain = header.dtype.kind in "biufS" or h5py.check_string_dtype(header.dtype)
        if is_plain and header.shape in ((), (1,)):
            value = np.asarray(item.attrs[name]).ravel().tolist()[0]
            found[str(name)] = value.decode(errors="replace") if isinstance(value, bytes) else value
        elif h5py.check_string_dtype(header.dtype) and len(header.shape or ()) == 1 and header.shape[0] <= 100:
            texts = np.asarray(item.attrs[name]).tolist()
            found[str(name)] = "\t".join(
                own.decode(errors="replace") if isinstance(own, bytes) else own for own in texts
            )
    return found


def main() -> None:
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    sink.write(b'{"size": 0}\n')
    sink.flush()
    while line := source.readline():
        request = json.loads(line)
        data, payload = source.read(request["size"]), b""
        try:
            if "path" not in request:
                session = Session(data, request["depth"], request["objects"])
                answer: dict[str, Any] = {"nodes": session.nodes}
            else:
                answer, payload = session.read(request["path"], request["field"])
        except Exception as error:  # HDF5 reports damage through many exception types
            answer = {"error": str(error)[:200]}
        sink.write(json.dumps({**answer, "size": len(payload)}).encode() + b"\n")
        sink.write(payload)
        sink.flush()


if __name__ == "__main__":
    main()
