"""Check the sizes that a MATLAB file states, before SciPy trusts them.

Up to version 7, the file is a series of elements, each with its type and its length. A variable is an element that
holds further ones, and may be compressed. SciPy sets memory aside for whatever they state, and an unknown type can
crash it.
"""

import math
import struct
import zlib
from pathlib import Path

from mindstate.io import limits

_HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The classes of matrix. Up to text, they are built before their content is read.
_TEXT, _SPARSE, _LAST_OF_NUMBERS = 4, 5, 15
_COMPLEX_FLAG = 0x800
_PACKED_TAG_BYTES = 4096  # more than enough to unpack a tag
_FEW_ITEMS = 2**16  # so many may be empty, and take no room in the file


def check_elements(path: Path) -> None:
    """Refuse a file of version 5 to 7 that would not fit into memory unpacked. A damaged one raises ValueError."""
    size = path.stat().st_size
    variables = []
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while (start := file.tell()) + _TAG_BYTES <= size:
            kind, n_bytes = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
            n_stored = n_unpacked = min(_TAG_BYTES + n_bytes, size - start)
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(n_bytes, _PACKED_TAG_BYTES)), _TAG_BYTES)
                n_unpacked = _TAG_BYTES + struct.unpack(f"{order}II", tag)[1]
            variables.append((start, kind, n_stored, n_unpacked))
            file.seek(start + n_stored)
        limits.check_memory(path.name, 2 * sum(n_unpacked for *_, n_unpacked in variables))

        for start, kind, n_stored, n_unpacked in variables:
            file.seek(start)
            content = file.read(n_stored)
            if kind == _COMPRESSED:
                content = zlib.decompressobj().decompress(memoryview(content)[_TAG_BYTES:], n_unpacked)
            _check_variable(memoryview(content), order)


def _check_variable(content: memoryview, order: str) -> None:
    """Go through the elements one after another, as SciPy does, without regard to the length of a matrix."""
    position = 0
    while position + _TAG_BYTES <= len(content):
        kind, n_bytes = struct.unpack_from(f"{order}II", content, position)
        if kind != _MATRIX:
            _, position = _values(content, position, order)
        elif n_bytes == 0:
            position += _TAG_BYTES
        else:
            position = _after_own_values(content, position + _TAG_BYTES, order)


def _after_own_values(content: memoryview, position: int, order: str) -> int:
    """Check the flags, the shape, the name and the values of a matrix. What a cell or a struct holds comes after."""
    flag_bytes, position = _values(content, position, order)
    flags, _ = struct.unpack(f"{order}II", flag_bytes)
    matrix_class = flags & 0xFF
    if matrix_class > _LAST_OF_NUMBERS:
        return position
    shape, position = _values(content, position, order)
    if not shape:
        raise ValueError("a variable has no shape")
    n_items = math.prod(length for (length,) in struct.iter_unpack(f"{order}I", shape))
    if matrix_class <= _TEXT and n_items > max(_FEW_ITEMS, len(content)):
        raise ValueError(f"a variable has no room for its {n_items:,} items")

    n_parts = 1  # the name
    if matrix_class >= _TEXT:
        n_parts += 3 if matrix_class == _SPARSE else 1
    if matrix_class > _TEXT and flags & _COMPLEX_FLAG:
        n_parts += 1
    for _ in range(n_parts):
        _, position = _values(content, position, order)
    return position


def _values(content: memoryview, position: int, order: str) -> tuple[memoryview, int]:
    """Return the bytes of an element that is no matrix, and the position of the next element."""
    kind, n_bytes = struct.unpack_from(f"{order}II", content, position)
    start = position + _TAG_BYTES
    end = start + n_bytes + -n_bytes % _TAG_BYTES
    if kind >> 16:  # up to four bytes are kept within the tag
        kind, n_bytes, start, end = kind & 0xFFFF, kind >> 16, start - 4, start
    if kind not in _VALUE_TYPES:
        raise ValueError(f"a variable holds values of the unknown type {kind}")
    if start + n_bytes > min(end, len(content)):
        raise ValueError("a variable ends before its values do")
    return content[start : start + n_bytes], end
