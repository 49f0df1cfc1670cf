"""Stream a struct array from a MAT v5 file: inflate as it goes, and skip the fields that are not wanted.

The format is a tree of elements, each a tag (type, size in bytes) and its data. No size is trusted: each
must fit inside its parent, and memory is taken only as the bytes arrive. An array above 256 MB, or a text
above 1 MB, is refused before it is read.
"""

import math
import os
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

MAX_ARRAY_BYTES = 256_000_000  # ten minutes of 105 channels at 500 Hz in double precision
_MAX_LABEL_BYTES = 1_000_000  # of an array's name, dimensions or field names
_MAX_INFLATION = 1032  # the most that deflate can expand
_MAX_DEPTH = 50
_CHUNK = 1 << 18

# These sizes and codes are the format's own.
_HEADER_BYTES = 128
_CLASS_BITS, _COMPLEX_BIT = 0xFF, 0x800  # in an array's flags
_INT32, _UINT32, _MATRIX, _COMPRESSED = 5, 6, 14, 15
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}

Value = str | np.ndarray


class Damaged(Exception):
    """The bytes contradict the format."""


class Unknown(Exception):
    """The file uses a part of the format that is not read here."""


class _Array(NamedTuple):
    kind: int  # MATLAB's class
    is_complex: bool
    shape: tuple[int, ...]
    name: str
    end: int


class _Stream:
    """The bytes of one variable, inflated if need be, from front to back."""

    def __init__(self, file: BinaryIO, size: int, compressed: bool, order: str) -> None:
        self.order, self.position = order, 0
        self._chunks = _inflate(_chunks(file, size)) if compressed else _chunks(file, size)
        self._chunk = memoryview(b"")

    def _pieces(self, size: int) -> Iterator[memoryview]:
        self.position += size
        while size > 0:
            self._chunk = self._chunk or memoryview(next(self._chunks, b""))
            if not self._chunk:
                raise Damaged("its data end before their stated size")
            piece, self._chunk = self._chunk[:size], self._chunk[size:]
            size -= len(piece)
            yield piece

    def read(self, size: int) -> bytes:
        return b"".join(self._pieces(size))

    def skip_to(self, position: int) -> None:
        for _ in self._pieces(position - self.position):
            pass

    def finish(self, end: int) -> None:
        """Read up to the checksum, which follows the last element."""
        if end - self.position >= 8 or len(self._chunk) + len(next(self._chunks, b"")) >= 8:
            raise Damaged("it holds more than its sizes state")
        next(self._chunks, None)

    def tag(self, end: int) -> tuple[int, int, int]:
        """The next element's type, its size, and where it ends with its padding."""
        if self.position + 8 > end:
            raise Damaged("an array ends before its contents do")
        (word,) = struct.unpack(self.order + "I", self.read(4))
        if word >> 16:  # a small element has its size in the same word, and its data in the next
            kind, size, room = word & 0xFFFF, word >> 16, 4
        else:
            kind, (size,) = word, struct.unpack(self.order + "I", self.read(4))
            room = min(size + -size % 8, end - self.position)
        if size > room:
            raise Damaged(f"a size field states {size:,} bytes where at most {room:,} can follow")
        return kind, size, self.position + room

    def element(self, end: int, limit: int = _MAX_LABEL_BYTES) -> tuple[int, bytes]:
        kind, size, stop = self.tag(end)
        check_size(size, limit)
        data = self.read(size)
        self.skip_to(stop)
        return kind, data

    def integers(self, end: int) -> tuple[int, ...]:
        kind, data = self.element(end)
        if kind not in (_INT32, _UINT32) or not 0 < len(data) <= 128 or len(data) % 4:
            raise Damaged("an array's description is malformed")
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)


def check_size(size: int, limit: int = MAX_ARRAY_BYTES) -> None:
    """Refuse a size in bytes that cannot be true, before any memory is taken for it."""
    if size > limit:
        raise Damaged(f"a size field states {size:,} bytes, above the limit of {limit // 10**6} MB")


def _chunks(file: BinaryIO, size: int) -> Iterator[bytes]:
    while size and (chunk := file.read(min(size, _CHUNK))):
        size -= len(chunk)
        yield chunk


def _inflate(chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    while not inflater.eof:
        packed = inflater.unconsumed_tail or next(chunks, b"")
        try:
            chunk = inflater.decompress(packed, 4 * _CHUNK)
        except zlib.error as error:
            raise Damaged(f"its compressed data are corrupt: {str(error).rpartition(': ')[2]}") from None
        if chunk:
            yield chunk
        elif not packed:
            raise Damaged("its compressed data end early")


def records(
    file: BinaryIO, order: str, name: str, fields: Collection[str]
) -> Iterator[tuple[int, dict[str, Value]]]:
    """The length of the struct array ``name`` with each of its elements; ``order`` is ``<`` or ``>``."""
    stream, array = _find(file, order, name)
    if array.kind != _STRUCT:
        raise Unknown(f"{name} is not a plain struct array")
    names, count = _field_names(stream, array), math.prod(array.shape)
    for _ in range(count):
        values = {}
        for field in names:
            size, stop = _matrix_tag(stream, array.end)
            if field in fields:
                values[field] = _value(stream, _describe(stream, stop), field) if size else np.empty((0, 0))
            stream.skip_to(stop)
        yield count, values
    stream.finish(array.end)


def verify(file: BinaryIO, order: str, name: str) -> None:
    """Check every tag of a variable. SciPy trusts them, and can crash on a wrong one."""
    stream, array = _find(file, order, name)
    _walk(stream, array, 0)
    stream.finish(array.end)


def _find(file: BinaryIO, order: str, name: str) -> tuple[_Stream, _Array]:
    start, length, others = _HEADER_BYTES, file.seek(0, os.SEEK_END), []
    while start < length:
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(8).ljust(8, b"\0"))
        if start + 8 > length or (kind in (_MATRIX, _COMPRESSED) and start + 8 + size > length):
            raise Damaged(f"it is cut short, with {length:,} of {start + 8 + size:,} bytes")
        if kind == _COMPRESSED:
            stream, end = _Stream(file, size, True, order), size * _MAX_INFLATION
        else:
            file.seek(start)
            stream, end = _Stream(file, size + 8, False, order), size + 8
        _, stop = _matrix_tag(stream, end)
        array = _describe(stream, stop)
        if array.name == name:
            return stream, array
        others.append(array.name)
        start += 8 + size
    raise KeyError(others)


def _matrix_tag(stream: _Stream, end: int) -> tuple[int, int]:
    kind, size, stop = stream.tag(end)
    if kind != _MATRIX:
        raise Damaged(f"an element of type {kind} stands where an array should")
    return size, stop


def _describe(stream: _Stream, end: int) -> _Array:
    flags = stream.integers(end)
    kind = flags[0] & _CLASS_BITS
    if len(flags) != 2 or not _CELL <= kind <= _OPAQUE:
        raise Damaged("an array is of no class that MATLAB has")
    shape = (1, 1) if kind == _OPAQUE else stream.integers(end)
    _, name = stream.element(end)
    # Every entry takes a byte at least. The margin is for blank text, which may be stored as nothing.
    if kind != _SPARSE and math.prod(shape) > end - stream.position + 64:
        raise Damaged(f"an array of size {shape} cannot fit in its {end - stream.position:,} bytes")
    if max(shape) >= 2**31 or math.prod(filter(None, shape)) > 2**48:
        raise Damaged(f"an array cannot have the size {shape}")
    return _Array(kind, bool(flags[0] & _COMPLEX_BIT), shape, name.decode("latin-1"), end)


def _field_names(stream: _Stream, array: _Array) -> list[str]:
    width, *_ = stream.integers(array.end)
    _, data = stream.element(array.end)
    if not width or len(data) % width:
        raise Damaged("a struct's field names are malformed")
    names = [data[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(data), width)]
    if 8 * len(names) * math.prod(array.shape) > array.end - stream.position:
        raise Damaged(f"a struct of size {array.shape} cannot fit in its bytes")
    return names


def _value(stream: _Stream, array: _Array, field: str) -> Value:
    count = math.prod(array.shape)
    if array.kind == _CHAR and count in (0, *array.shape):
        kind, data = stream.element(array.end)
        if kind not in _TEXT:
            raise Unknown(f"the text of {field} is stored as type {kind}")
        codec = _TEXT[kind]
        if codec in ("utf-16", "utf-32"):
            codec += "-le" if stream.order == "<" else "-be"
        return data.decode(codec, "replace") if data else " " * count
    if array.kind not in _NUMERIC or array.is_complex:
        raise Unknown(f"{field} is neither a real matrix nor a line of text")
    dtype = np.dtype(_NUMERIC[array.kind])
    check_size(count * dtype.itemsize)
    # MATLAB stores numbers in the smallest type that holds them exactly.
    kind, data = stream.element(array.end, MAX_ARRAY_BYTES)
    if kind not in _STORAGE or len(data) != count * np.dtype(_STORAGE[kind]).itemsize:
        raise Damaged(f"the numbers of {field} do not match its size {array.shape}")
    with np.errstate(all="ignore"):
        return (
            np.frombuffer(data, stream.order + _STORAGE[kind]).astype(dtype).reshape(array.shape, order="F")
        )


def _walk(stream: _Stream, array: _Array, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise Damaged(f"its arrays are nested more than {_MAX_DEPTH} deep")
    parts = 2 if array.is_complex else 1  # real and imaginary
    # How many plain elements, and then how many arrays, each class holds.
    plain, nested = {
        _CELL: (0, math.prod(array.shape)), _STRUCT: (0, 0), _OBJECT: (1, 0), _CHAR: (1, 0),
        _SPARSE: (2 + parts, 0), _FUNCTION: (0, 1), _OPAQUE: (2, 1),
    }.get(array.kind, (parts, 0))  # fmt: skip
    for _ in range(plain):
        kind, size, stop = stream.tag(array.end)
        if kind not in _STORAGE and kind not in _TEXT:
            raise Damaged(f"an element has the type {kind}, which holds no data")
        check_size(size)
        stream.skip_to(stop)
    if array.kind in (_STRUCT, _OBJECT):
        nested = len(_field_names(stream, array)) * math.prod(array.shape)
    for _ in range(nested):
        size, stop = _matrix_tag(stream, array.end)
        if size:
            _walk(stream, _describe(stream, stop), depth + 1)
    if array.end - stream.position >= 8:
        raise Damaged("it holds more than its sizes state")
    stream.skip_to(array.end)
