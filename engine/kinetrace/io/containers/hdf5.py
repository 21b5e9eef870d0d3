"""HDF5 files, read in a child process: on a damaged file the HDF5 library can crash or loop for ever."""

import contextlib
import json
import math
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits

_START_SECONDS = 300.0


class Worker:
    """The child process. It starts when first needed, and serves one file after another until it is closed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, request: dict[str, Any], data: bytes, seconds: float) -> tuple[dict[str, Any], bytes]:
        if self._process is None:
            command = [sys.executable, "-P", str(Path(__file__).with_name("hdf5_worker.py"))]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            if self._exchange(b"", b"", _START_SECONDS) is None:
                raise InputError("the HDF5 library could not be started. Check that h5py is installed.")
        reply = self._exchange(json.dumps({**request, "size": len(data)}).encode() + b"\n", data, seconds)
        if reply is None:
            raise InputError("the HDF5 file is damaged: reading it crashed or did not end.")
        if "error" in reply[0]:
            raise InputError(f"the HDF5 file is damaged or cut short ({reply[0]['error']}).")
        return reply

    def _exchange(self, line: bytes, data: bytes, seconds: float) -> tuple[dict[str, Any], bytes] | None:
        process = self._process
        assert process is not None and process.stdin is not None and process.stdout is not None
        watchdog = threading.Timer(seconds, process.kill)
        watchdog.start()
        try:
            process.stdin.write(line)
            process.stdin.write(data)
            process.stdin.flush()
            answer = json.loads(process.stdout.readline())
            payload = process.stdout.read(answer["size"])
            if len(payload) == answer["size"]:
                return answer, payload
        except (OSError, ValueError):
            pass
        finally:
            watchdog.cancel()
        self.close()
        return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with contextlib.suppress(OSError, ValueError), process:  # closes the pipes, and waits
                pass


@dataclass(frozen=True)
class Node:
    """A group (`shape` is None) or a dataset, with those attributes that are one number or text."""

    attrs: dict[str, Any]
    shape: list[int] | None
    fields: list[str] | None
    itemsize: int
    chunk: int = 0
    numeric: Sequence[str] = ()  # the fields that hold numbers, or "" for a plain array of them


class Hdf5:
    """A file's groups and datasets by path, such as "/data/raw". The root is "". Links are not followed."""

    def __init__(self, data: bytes, worker: Worker) -> None:
        self._worker, self._seconds, self._values = worker, limits.HDF5_SECONDS + len(data) / 1e6, 0
        answer, _ = worker.ask({"depth": limits.STRUCTURE_DEPTH, "objects": limits.OBJECTS}, data, self._seconds)
        self.nodes = {path: Node(**node) for path, node in answer["nodes"].items()}
        self._children: dict[str, list[str]] = {}
        for path in list(self.nodes)[1:]:
            parent, _, name = path.rpartition("/")
            self._children.setdefault(parent, []).append(name)

    def children(self, path: str) -> list[str]:
        return self._children.get(path, [])

    def array(self, path: str, field: str | None = None) -> NDArray:
        """A dataset's values. Texts, and references as the paths that they point to, have dtype object."""
        node = self.nodes.get(path)
        if node is None or node.shape is None:
            raise InputError(f"it has no dataset {path}.")
        count = math.prod(node.shape)
        self._values += count
        limits.check(max(self._values, node.chunk, *node.shape), limits.VALUES, f"values claimed by {path}")
        limits.check(max(count, node.chunk) * node.itemsize, limits.FILE_BYTES, f"bytes claimed by {path}")
        answer, payload = self._worker.ask({"path": path, "field": field}, b"", self._seconds + count / 1e6)
        if "texts" in answer:
            return np.array(answer["texts"], dtype=object).reshape(node.shape)
        return np.frombuffer(payload, answer["dtype"]).reshape(answer["shape"])
