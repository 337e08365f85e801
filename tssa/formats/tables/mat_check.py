"""Checks the structure of a MAT-file of version 5 to 7. SciPy's reader trusts it, and crashes on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION = 1, 2, 3, 5, 16
_CLASS_BITS, _COMPLEX = 0xFF, 0x800
_HEADER_BYTES = 128
_MAX_ENTRIES = 2**28
_MAX_VARIABLE_BYTES = 2**31
_MAX_DEPTH = 30


def check_mat(data: bytes) -> None:
    """Raises ValueError unless every element lies within its parent, and has the type that its place calls for."""
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind != _COMPRESSED:
            _check_matrix(kind, body, order, depth=0)
            continue
        unpacked = zlib.decompressobj().decompress(body, _MAX_VARIABLE_BYTES)
        for inner_kind, inner_body in _elements(memoryview(unpacked), order):
            _check_matrix(inner_kind, inner_body, order, depth=0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. An element is a tag of 8 bytes, and content that is padded to 8 bytes."""
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            # Up to four bytes stand inside their tag, whose first word then holds both the size and the type.
            size, kind = divmod(kind, 2**16)
            start, end = position + 4, position + 8
        else:
            padding = 0 if kind == _COMPRESSED else -size % 8
            start, end = position + 8, position + 8 + size + padding
        if start + size > min(end, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        position = end


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> None:
    """A matrix is its flags, its shape and its name, then its elements of data, and then the matrices inside it."""
    parts = list(_elements(body, order))
    data = [content for part_kind, content in parts if part_kind in _DATA_TYPES]
    inner = parts[len(data) :]
    if kind != _MATRIX or depth > _MAX_DEPTH or (parts and len(parts[0][1]) != 8):
        raise ValueError("a matrix is damaged")
    for inner_kind, inner_body in inner:
        _check_matrix(inner_kind, inner_body, order, depth + 1)
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", data[0])
    if flags & _CLASS_BITS >= _FUNCTION:
        return
    shape = struct.unpack(f"{order}{len(data[1]) // 4}i", data[1])
    sound_shape = len(shape) >= 2 and min(shape) >= 0 and math.prod(shape) < _MAX_ENTRIES
    if not sound_shape or (len(data) - 3, len(inner)) != _expected_counts(flags, math.prod(shape), data, order):
        raise ValueError("a matrix does not hold what its header says")


def _expected_counts(flags: int, entries: int, data: list[memoryview], order: str) -> tuple[int, int]:
    """How many elements of data should follow a matrix's name, and how many matrices."""
    category = flags & _CLASS_BITS
    if category == _CELL:
        return 0, entries
    if category in (_STRUCT, _OBJECT):
        # An object has its class's name. Both then have the length of a field's name, and those names.
        fields = len(data[-1]) // struct.unpack(f"{order}i", data[-2])[0]
        return 3 if category == _OBJECT else 2, entries * fields
    index_arrays = 2 if category == _SPARSE else 0
    return index_arrays + (2 if flags & _COMPLEX else 1), 0
