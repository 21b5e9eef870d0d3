"""MAT files, versions 4 to 7.3, as plain values: arrays, texts, lists for cells, and dicts for structs.

SciPy's reader is not used because it trusts the sizes and type codes in a file, and can crash on a damaged one. Here
each size is checked against the bytes that are there, and only the variables asked for are unpacked.
"""

import math
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.containers.hdf5 import Hdf5

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DTYPES |= {16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC, _COMPLEX = 1, 2, 4, range(6, 16), 0x800
_DAMAGED = "the MAT file is damaged or cut short."


class Variables(Mapping[str, Any]):
    """A file's variables, each unpacked when first used. Those of other classes (sparse, objects) are None."""

    def __init__(self, getters: Mapping[str, Callable[[], Any]]) -> None:
        self._getters = {name: cache(getter) for name, getter in getters.items()}

    def __getitem__(self, name: str) -> Any:
        return self._getters[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._getters

    def __iter__(self) -> Iterator[str]:
        return iter(self._getters)

    def __len__(self) -> int:
        return len(self._getters)


class Items(list):
    """The items of a cell or struct array, column by column."""

    def __init__(self, items: Iterable[Any], shape: Sequence[int]) -> None:
        super().__init__(items)
        self.shape = tuple(shape)


def is_version4(data: bytes) -> bool:
    """These files have no signature, but each matrix has a header that few other bytes pass for."""
    return _header4(data, 0) is not None


def _header4(data: bytes, at: int) -> tuple[str, np.dtype, tuple[int, int], bool, int, int] | None:
    """The name, type and shape of a matrix, whether it is real and numeric, and where its values start and end."""
    for order, base in (("<", 0), (">", 1000)) if len(data) >= at + 22 else ():
        code, rows, columns, imaginary, size = struct.unpack_from(f"{order}5I", data, at)
        precision, kind = divmod(code - base, 10)
        name = data[at + 20 : at + 20 + min(size, 65)]
        if 0 <= precision < 6 and kind < 3 and imaginary < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            dtype, start = np.dtype(order + ("f8", "f4", "i4", "i2", "u2", "u1")[precision]), at + 20 + size
            end = start + rows * columns * dtype.itemsize * (1 + imaginary)
            return name[:-1].decode(), dtype, (rows, columns), kind == imaginary == 0, start, end
    return None


def version4(data: bytes) -> Variables:
    def matrix(dtype: np.dtype, shape: tuple[int, int], start: int) -> NDArray:
        limits.check(math.prod(shape), limits.VALUES, "values claimed")
        return np.frombuffer(data, dtype, math.prod(shape), start).astype(float).reshape(shape, order="F")

    getters, at = {}, 0
    while at < len(data):
        header = _header4(data, at)
        if header is None or header[-1] > len(data):
            raise InputError(_DAMAGED)
        name, dtype, shape, is_real, start, at = header
        if is_real:
            getters[name] = partial(matrix, dtype, shape, start)
        limits.check(len(getters), limits.OBJECTS, "items or more")
    return Variables(getters)


def version5(data: bytes) -> Variables:
    if data[126:128] not in (b"IM", b"MI"):
        raise InputError(_DAMAGED)
    parser = _Parser("<" if data[126:128] == b"IM" else ">")
    getters = {}
    for code, body in parser.elements(memoryview(data)[128:]):
        if code in (_MATRIX, _COMPRESSED):
            head = memoryview(_inflate(body, 1024))[8:] if code == _COMPRESSED else body
            if name := parser.header(parser.elements(head))[2]:
                getters[name] = partial(parser.variable, code, body)
    return Variables(getters)


def _inflate(body: memoryview, most: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(body, most)
    except zlib.error:
        raise InputError(_DAMAGED) from None


class _Parser:
    def __init__(self, order: str) -> None:
        self.order, self.objects, self.values, self.unpacked = order, 0, 0, 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type code and body of each element in turn."""
        at = 0
        while at + 8 <= len(data):
            code, size = struct.unpack_from(f"{self.order}II", data, at)
            if code >> 16:  # up to four bytes, packed into the tag
                yield code & 0xFFFF, data[at + 4 : at + 4 + min(code >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise InputError(_DAMAGED)
            self.objects += code not in _DTYPES or size == 0
            limits.check(self.objects, limits.OBJECTS, "items or more")
            yield code, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if code == _COMPRESSED else -size % 8)

    def numbers(self, parts: Iterator[tuple[int, memoryview]]) -> NDArray:
        code, body = next(parts, (0, memoryview(b"")))
        if code not in _DTYPES or len(body) % int(_DTYPES[code][1]):
            raise InputError(_DAMAGED)
        return np.frombuffer(body, self.order + _DTYPES[code])

    def header(self, parts: Iterator[tuple[int, memoryview]]) -> tuple[int, list[int], str]:
        flags = self.numbers(parts)
        if flags.size == 0:
            raise InputError(_DAMAGED)
        if int(flags[0]) & 0xFF > 15:
            return 0, [], ""
        shape = [int(size) for size in self.numbers(parts)[:33]]
        if not 2 <= len(shape) <= 32 or min(shape) < 0:
            raise InputError(_DAMAGED)
        return int(flags[0]), shape, self.numbers(parts).tobytes().decode("latin-1")

    def variable(self, code: int, body: memoryview) -> Any:
        if code == _COMPRESSED:
            size = 8 + struct.unpack(f"{self.order}II", _inflate(body, 8))[1]
            self.unpacked += size
            limits.check(self.unpacked, limits.FILE_BYTES, "bytes claimed once unpacked")
            _, body = next(self.elements(memoryview(_inflate(body, size + 8))))
        return self.value(body, 0)

    def value(self, body: memoryview, depth: int) -> Any:
        limits.check(depth, limits.STRUCTURE_DEPTH, "cells or structs within each other")
        if len(body) == 0:
            return np.empty((0, 0))
        parts = self.elements(body)
        flags, shape, _ = self.header(parts)
        kind, count = flags & 0xFF, math.prod(shape)
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX:
            return None
        self.values += count
        limits.check(max(self.values, *shape), limits.VALUES, "values claimed")
        if kind == _CELL:
            return Items(self.items(parts, count, depth), shape)
        if kind == _STRUCT:
            width, raw = int(self.numbers(parts)[0]), self.numbers(parts).tobytes()
            names = [raw[i : i + width].split(b"\0")[0].decode("latin-1") for i in range(0, len(raw), max(width, 1))]
            if not names:
                return {}
            items = self.items(parts, count * len(names), depth)
            found = [dict(zip(names, items[i : i + len(names)], strict=True)) for i in range(0, len(items), len(names))]
            return found[0] if count == 1 else Items(found, shape)
        if kind == _CHAR:
            code, raw_text = next(parts, (_UTF8, memoryview(b"")))
            if code == _UTF8:
                return _rows(bytes(raw_text).decode(errors="replace"), shape[0])
            return _rows(_characters(self.numbers(iter([(code, raw_text)]))), shape[0])
        values = self.numbers(parts)
        if values.size != count:
            raise InputError(_DAMAGED)
        return values.astype(float).reshape(shape, order="F")

    def items(self, parts: Iterator[tuple[int, memoryview]], count: int, depth: int) -> list[Any]:
        limits.check(count, limits.OBJECTS, "cells or fields claimed")
        items = [self.value(body, depth + 1) for code, body in parts if code == _MATRIX]
        if len(items) != count:
            raise InputError(_DAMAGED)
        return items


def _characters(codes: NDArray) -> str:
    return codes.astype("<u2").tobytes().decode("utf-16-le", "replace")


def _rows(text: str, rows: int) -> str | list[str]:
    """A matrix of characters is stored column by column."""
    return text if rows <= 1 or rows > len(text) else [text[row::rows].rstrip() for row in range(rows)]


def version73(file: Hdf5) -> Variables:
    visited = [0]

    def value(path: str, depth: int) -> Any:
        visited[0] += 1
        limits.check(depth, limits.STRUCTURE_DEPTH, "cells or structs within each other")
        limits.check(visited[0], 2 * len(file.nodes) + 10_000, "references or more")
        node = file.nodes[path]
        kind = node.attrs.get("MATLAB_class")
        if node.shape is None:
            fields = {name: value(f"{path}/{name}", depth + 1) for name in file.children(path)}
            # The fields of a struct array are lists of references, and have no class of their own.
            if fields and not any("MATLAB_class" in file.nodes[f"{path}/{name}"].attrs for name in fields):
                found = (dict(zip(fields, items, strict=True)) for items in zip(*fields.values(), strict=True))
                return Items(found, [*reversed(file.nodes[f"{path}/{next(iter(fields))}"].shape or ()), 1, 1])
            return fields if kind == "struct" else None
        if node.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else np.empty((0, 0))
        if node.fields or "MATLAB_object_decode" in node.attrs:
            return None
        values = file.array(path)
        if values.dtype == object:
            return Items((value(target, depth + 1) for target in values.ravel()), [*values.shape[::-1], 1, 1])
        return _rows(_characters(values.ravel()), values.shape[-1]) if kind == "char" else values.astype(float).T

    return Variables({name: partial(value, f"/{name}", 0) for name in file.children("") if not name.startswith("#")})
