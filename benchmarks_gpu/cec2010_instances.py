"""The seeded rule by which the organisers' Java code made the CEC 2010 instances, bit for bit."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu import matrices
from benchmarks_gpu.logarithm import fdlibm_log


class Stream:
    """The generator of java.util.Random, but without its scrambling of the seed.

    An instance draws its shift, permutation and matrix from one stream, in that order.
    """

    def __init__(self, seed: int) -> None:
        self._state = seed
        # The second number of a pair waits here, even across the drawing of a permutation.
        self._spare: list[float] = []

    def shift(self, dim: int, low: float, high: float) -> NDArray[np.float64]:
        half = (high - low) / 2
        entries: list[float] = []
        while len(entries) < dim:
            drawn = (low + half) + self._normals(dim - len(entries)) * half
            entries += drawn[(low <= drawn) & (drawn <= high)].tolist()
        return np.array(entries[::-1])

    def permutation(self, dim: int) -> NDArray[np.intp]:
        order, indices = list(range(dim)), self._indices(dim)
        for _ in range(8 * dim + 1):
            first = next(indices)
            second = next(index for index in indices if index != first)
            order[first], order[second] = order[second], order[first]
        return np.array(order, dtype=np.intp)

    def rotation(self, size: int) -> NDArray[np.float64]:
        # The Java code runs every loop backwards.
        backwards = matrices.orthonormalised(self._normals(size * size).reshape(size, size))
        return backwards[::-1, ::-1].copy()

    def _bits(self, count: int) -> int:
        self._state = (self._state * 0x5DEECE66D + 11) % 2**48
        return self._state >> (48 - count)

    def _signed_unit(self) -> float:
        return 2.0 * math.ldexp((self._bits(26) << 27) + self._bits(27), -53) - 1.0

    def _indices(self, count: int) -> Iterator[int]:
        while True:
            bits = self._bits(31)
            if bits - bits % count + count <= 2**31:
                yield bits % count

    def _normals(self, count: int) -> NDArray[np.float64]:
        """Marsaglia's polar method."""
        accepted: list[tuple[float, float, float]] = []
        while len(self._spare) + 2 * len(accepted) < count:
            a, b = self._signed_unit(), self._signed_unit()
            if 0 < (radius := a * a + b * b) < 1:
                accepted.append((a, b, radius))
        pairs, radii = np.hsplit(np.reshape(accepted, (-1, 3)), [2])
        numbers = self._spare + np.ravel(pairs * np.sqrt(-2 * fdlibm_log(radii) / radii)).tolist()
        self._spare = numbers[count:]
        return np.array(numbers[:count])
