"""Reading real matrices from MATLAB's level 5 files, compressed or not."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu.datafiles import read_bytes

_HEADER_SIZE = 128
_MATRIX, _COMPRESSED = 14, 15
# MATLAB stores a matrix in the narrowest type that holds its values.
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_NUMERIC_CLASSES = range(6, 16)


def read_matrices(
    path: Path, shapes: Mapping[str, tuple[int, int]]
) -> dict[str, NDArray[np.float64]]:
    """The variables that `shapes` names, checked to be finite and of those shapes."""
    wanted = ", ".join(f"{name} ({rows} x {columns})" for name, (rows, columns) in shapes.items())
    expected = f"expected a MATLAB level 5 file holding {wanted}"
    raw = read_bytes(path, expected)
    try:
        order = {b"IM": "<", b"MI": ">"}[raw[_HEADER_SIZE - 2 : _HEADER_SIZE]]
        found = dict(_variables(raw[_HEADER_SIZE:], order))
    except (KeyError, IndexError, ValueError, struct.error, zlib.error):
        raise ValueError(f"data file {path} is damaged or of another format; {expected}") from None
    for name, shape in shapes.items():
        if name not in found or found[name].shape != shape or not np.isfinite(found[name]).all():
            raise ValueError(f"data file {path} has no such finite matrix {name}; {expected}")
    return {name: found[name] for name in shapes}


def _variables(raw: bytes, order: str) -> Iterator[tuple[str, NDArray[np.float64]]]:
    for kind, content in _elements(raw, order):
        if kind == _COMPRESSED:
            yield from _variables(zlib.decompress(content), order)
        elif kind == _MATRIX:
            (_, flags), (_, shape), (_, name), *parts = _elements(content, order)
            # A complex matrix has two parts.
            if (
                struct.unpack_from(order + "I", flags)[0] & 0xFF in _NUMERIC_CLASSES
                and len(parts) == 1
            ):
                number_type, numbers = parts[0]
                flat = np.frombuffer(numbers, order + _NUMBER_TYPES[number_type])
                matrix = flat.reshape(np.frombuffer(shape, order + "i4"), order="F")
                yield name.decode("ascii"), matrix.astype(np.float64, order="C")


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from(order + "II", raw, at)
        if kind >> 16:  # up to four bytes share a word with their tag
            yield kind & 0xFFFF, raw[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, raw[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
