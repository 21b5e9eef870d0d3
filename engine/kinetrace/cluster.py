"""Tasks on a Dask cluster, which is sent each long array once, however many of a step's tasks hold it."""

import hashlib
import io
import itertools
import pickle
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LONG_BYTES = 20_000  # a shorter array costs less to send again than a task of its own does
_PIECE_BYTES = 8_000_000  # Dask warns of a task over 10 MB


class Cluster:
    """Holds an array on the cluster for as long as both this and the array live.

    Arrays go as tasks and not by `scatter`, so that the scheduler can give them again to replace a lost worker.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._turn = client, itertools.count()
        self._sent: dict[bytes, tuple[weakref.ref, list[Any]]] = {}  # by content, since an array may be written to

    def submit(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        import cloudpickle

        self._sent = {digest: sent for digest, sent in self._sent.items() if sent[0]() is not None}
        # Left to itself, Dask would queue every task on the one worker that has the data.
        slots = sorted((slot, worker) for worker, count in self._client.nthreads().items() for slot in range(count))
        seen: dict[int, tuple[NDArray, list[Any]]] = {}
        futures = []
        for item in items:
            task, arrays = _packed(cloudpickle.Pickler, (function, item))
            for array in arrays:
                seen[id(array)] = seen.get(id(array)) or (array, self._pieces(array))
            place = {"workers": [slots[next(self._turn) % len(slots)][1]], "allow_other_workers": True} if slots else {}
            pieces = [seen[id(array)][1] for array in arrays]
            futures.append(self._client.submit(_run, task, pieces, pure=False, **place))
        return futures

    def _pieces(self, array: NDArray) -> list[Any]:
        content = array.ravel(_order(array)).view(np.uint8)
        digest = hashlib.sha256(content.data).digest()
        if (sent := self._sent.get(digest)) is None:
            parts = (content[first : first + _PIECE_BYTES].tobytes() for first in range(0, len(content), _PIECE_BYTES))
            sent = weakref.ref(array), [self._client.submit(bytes, part, pure=False) for part in parts]
            self._sent[digest] = sent
        return sent[1]


def _order(array: NDArray) -> Any:
    return "F" if np.isfortran(array) else "C"


def _packed(pickler: Any, task: Any) -> tuple[bytes, list[NDArray]]:
    """The task with a number in place of each long array, and those arrays."""
    arrays: dict[int, tuple[int, NDArray]] = {}

    class Packer(pickler):
        def persistent_id(self, value: Any) -> Any:
            if type(value) is not np.ndarray or value.dtype.kind not in "biuf" or value.nbytes < _LONG_BYTES:
                return None
            number, _ = arrays.setdefault(id(value), (len(arrays), value))
            return number, value.dtype.str, value.shape, _order(value)

    Packer(packed := io.BytesIO()).dump(task)
    return packed.getvalue(), [array for _, array in arrays.values()]


def _run(task: bytes, pieces: list[list[bytes]]) -> Any:
    """On a worker. Each task gets its own copy of the arrays, as it would if they had come with it."""
    copies = [np.concatenate([np.frombuffer(piece, np.uint8) for piece in own]) for own in pieces]

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: Any) -> NDArray:
            number, dtype, shape, order = name
            return copies[number].view(dtype).reshape(shape, order=order)

    function, item = Unpacker(io.BytesIO(task)).load()
    return function(item)
