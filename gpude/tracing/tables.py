"""The arrays that carry an objective's numbers to its kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpude.arrays import Array, DType, pad_rows, padded

_ALIGNMENT = 16  # elements: a cache line at least


@dataclass(frozen=True)
class Block:
    """Stands for an array's position in a table, which is known once all numbers are in."""

    table: "Table"
    offset: int


class Table:
    """Single numbers, at positions that the source can name, and then arrays of any size."""

    def __init__(self, dtype: DType) -> None:
        self._dtype = dtype
        self._numbers: list[Any] = []
        self._blocks: dict[bytes, Block] = {}
        self._blocks_size = 0

    def add_number(self, number: Any) -> int:
        self._numbers.append(number)
        return len(self._numbers) - 1

    def add_block(self, array: Array) -> Block:
        flat = pad_rows(array.astype(self._dtype).ravel(), padded(array.size, _ALIGNMENT))
        if (content := flat.tobytes()) not in self._blocks:
            self._blocks[content] = Block(self, self._blocks_size)
            self._blocks_size += flat.size
        return self._blocks[content]

    def array(self) -> Array:
        numbers = [
            number.table._blocks_start() + number.offset if isinstance(number, Block) else number
            for number in self._numbers
        ]
        head = pad_rows(np.array(numbers, self._dtype), self._blocks_start())
        return np.concatenate([head, np.frombuffer(b"".join(self._blocks), self._dtype)])

    def _blocks_start(self) -> int:
        return padded(len(self._numbers) + 1, _ALIGNMENT)
