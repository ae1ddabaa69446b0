"""MATLAB 5 files, which MATLAB writes for -v6 and -v7.

SciPy's reader allocates whatever size a file claims, and reads a struct whole. This one checks each size
first, and streams past the fields that are not wanted: most of a matRad file.
"""

import io
import math
import struct
import zlib
from collections.abc import Container
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from imrt_model.files import limits
from imrt_model.files.matlab.values import Allowance, Kind, Variable, cell_array, sparse_matrix, struct_array

HEADER_BYTES = 128
_CHUNK_BYTES = 2**20
_MOST_HEAD_BYTES = 2**20  # of an array's flags, shape or names

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED_AS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    _UTF8: "u1", 17: "u2", 18: "u4",
}  # fmt: skip
_NUMERIC_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_KINDS: dict[int, Kind] = {1: "cell", 2: "struct", 4: "text", 5: "sparse"}
_OPAQUE_CLASS = 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


class _Head(NamedTuple):
    name: str
    kind: Kind
    shape: tuple[int, ...]
    flags: int


def list_variables(file: BinaryIO, order: str, where: str) -> dict[str, tuple[Variable, int]]:
    """Each variable and where it starts. Raises EOFError if the file stops inside one."""
    found = {}
    size, start = file.seek(0, io.SEEK_END), HEADER_BYTES
    count = 0
    while start < size:
        limits.check_variables(where, count := count + 1)
        stream = _Stream(file, start, order)
        if stream.next_start > size:
            raise EOFError
        head = stream.head()
        if head.name:  # MATLAB keeps its objects' data in a nameless variable
            found[head.name] = (Variable(head.kind, head.shape), start)
        start = stream.next_start
    return found


def read_variable(
    file: BinaryIO, order: str, start: int, fields: Container[str] | None, allowance: Allowance
) -> Any:
    stream = _Stream(file, start, order)
    limits.check_unpacked(allowance.where, stream.end)
    value = _Parser(stream, fields, allowance).body(0)
    stream.finish()
    return value


class _Inflater(io.RawIOBase):
    def __init__(self, file: BinaryIO, byte_count: int) -> None:
        self._file, self._left = file, byte_count
        self.zlib = zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.zlib.eof:
            if not (packed := self.zlib.unconsumed_tail):
                packed = self._file.read(min(self._left, io.DEFAULT_BUFFER_SIZE * 8))
                self._left -= len(packed)
            if unpacked := self.zlib.decompress(packed, min(len(buffer), _CHUNK_BYTES)):
                buffer[: len(unpacked)] = unpacked
                return len(unpacked)
            if not packed:
                break
        return 0


class _Stream:
    """The elements of one variable, read forwards only and never past `end`."""

    def __init__(self, file: BinaryIO, start: int, order: str) -> None:
        self.order = order
        file.seek(start)
        if len(tag := file.read(8)) < 8:
            raise EOFError
        code, size = struct.unpack(f"{order}II", tag)
        self.next_start = start + 8 + size
        self._compressed = code == _COMPRESSED
        self._source: Any = io.BufferedReader(_Inflater(file, size)) if self._compressed else file
        self.position, self.end = 0, size
        if self._compressed:
            code, size = struct.unpack(f"{order}II", self._source.read(8))
            self.end = size
        if code != _MATRIX:
            raise ValueError("not a variable")

    def head(self) -> _Head:
        flags = int(self.numbers(_MOST_HEAD_BYTES)[0])
        if flags & 0xFF == _OPAQUE_CLASS:
            return _Head(self.numbers(_MOST_HEAD_BYTES).tobytes().decode("latin-1"), "other", (1, 1), flags)
        shape = tuple(int(length) for length in self.numbers(256))
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("bad shape")
        kind = "numeric" if flags & 0xFF in _NUMERIC_CLASSES else _KINDS.get(flags & 0xFF, "other")
        name = self.numbers(_MOST_HEAD_BYTES).tobytes().decode("latin-1")
        return _Head(name, "other" if flags & _COMPLEX_FLAG else kind, shape, flags)

    def tag(self) -> tuple[int, int, int]:
        """An element's type, its size, and the padding after it."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4).data)
        if word >> 16:  # up to four bytes share the tag's own eight
            if word >> 16 > 4:
                raise ValueError("bad tag")
            return word & 0xFFFF, word >> 16, 4 - (word >> 16)
        (size,) = struct.unpack(f"{self.order}I", self.read(4).data)
        return word, size, -size % 8

    def numbers(self, most_bytes: float = math.inf) -> NDArray[Any]:
        code, size, padding = self.tag()
        if size > most_bytes:
            raise ValueError("an element is larger than its array")
        return np.frombuffer(self.read(size, padding), self.order + _STORED_AS[code])

    def read(self, size: int, padding: int = 0) -> NDArray[np.uint8]:
        if self.position + size > self.end:
            raise ValueError("an element is larger than its variable")
        content = np.empty(size, np.uint8)
        if self._source.readinto(content.data) != size:
            raise ValueError("a variable is shorter than it says")
        self.position += size
        if padding:
            self.skip_to(min(self.position + padding, self.end))
        return content

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("an element is longer than it says")
        while self.position < position:
            self.read(min(position - self.position, _CHUNK_BYTES))

    def finish(self) -> None:
        """Read on to the checksum, which zlib tests."""
        if self._compressed:
            self._source.read(min(self.end - self.position, _CHUNK_BYTES) + 8)


class _Parser:
    def __init__(self, stream: _Stream, fields: Container[str] | None, allowance: Allowance) -> None:
        self._stream, self._fields, self._allowance = stream, fields, allowance

    def body(self, depth: int) -> Any:
        head = self._stream.head()
        count = math.prod(head.shape)
        match head.kind:
            case "numeric":
                kind = np.dtype(_NUMERIC_CLASSES[head.flags & 0xFF])
                self._allowance.take_bytes(count * kind.itemsize)
                stored = self._stream.numbers(8 * count)  # whole doubles are stored as small integers
                return stored.astype(kind, copy=False).reshape(head.shape, order="F")
            case "text":
                self._allowance.take_bytes(4 * count)
                return self._text(count)
            case "sparse":
                return self._sparse(head)
            case "cell":
                self._allowance.take_parts(count, depth)
                return cell_array([self._nested(depth) for _ in range(count)], head.shape)
            case "struct":
                names = self._field_names()
                self._allowance.take_parts(count * max(len(names), 1), depth)
                return struct_array([self._record(names, depth) for _ in range(count)], head.shape)
        return None

    def _nested(self, depth: int, wanted: bool = True) -> Any:
        code, size, _ = self._stream.tag()
        if code != _MATRIX:
            raise ValueError("not an array")
        end = self._stream.position + size
        value = self.body(depth + 1) if size and wanted else np.empty((0, 0))
        self._stream.skip_to(end)
        return value

    def _field_names(self) -> list[str]:
        width = max(int(self._stream.numbers(4)[0]), 1)
        packed = self._stream.numbers(_MOST_HEAD_BYTES).tobytes().decode("latin-1")
        return [packed[start : start + width].partition("\0")[0] for start in range(0, len(packed), width)]

    def _record(self, names: list[str], depth: int) -> dict[str, Any]:
        record = {}
        for name in names:
            wanted = self._fields is None or name in self._fields
            value = self._nested(depth, wanted)
            if wanted:
                record[name] = value
        return record

    def _text(self, count: int) -> str:
        code, size, padding = self._stream.tag()
        if size > 4 * count:
            raise ValueError("text is longer than its array")
        bits = 8 * np.dtype(_STORED_AS[code]).itemsize
        encoding = "utf-8" if bits == 8 else f"utf-{bits}-{'le' if self._stream.order == '<' else 'be'}"
        return self._stream.read(size, padding).tobytes().decode(encoding, "replace")

    def _sparse(self, head: _Head) -> Any:
        row_count, column_count = head.shape
        code, size, padding = self._stream.tag()
        room = size // 4
        limits.check_matrix_size(self._allowance.where, row_count, column_count, room)
        self._allowance.take_bytes(12 * room + 4 * column_count)
        rows = np.frombuffer(self._stream.read(size, padding), self._stream.order + _STORED_AS[code])
        starts = self._stream.numbers(4 * (column_count + 1))
        if len(starts) != column_count + 1:
            raise ValueError("columns are missing")
        # MATLAB mislabels the entries of a logical matrix, and they are all true anyway.
        entries = np.ones(room) if head.flags & _LOGICAL_FLAG else self._stream.numbers(8 * room)
        return sparse_matrix(entries.astype(np.float64, copy=False), rows, starts, row_count)
