"""Ways to make a benchmark's function from base functions.

They are classes because closures cannot be pickled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu import matrices
from benchmarks_gpu.model import Array, Function, cast


@dataclass(frozen=True, eq=False)
class Shifted:
    """`function` with its optimum moved from the origin to `shift`."""

    function: Function
    shift: NDArray[np.float64]

    def __call__(self, x: Array) -> Array:
        return self.function(x - cast(self.shift, x))


@dataclass(frozen=True, eq=False)
class Subset:
    """`function` of the coordinates `indices`, in that order and shape."""

    function: Callable[..., Array]
    indices: NDArray[np.intp]

    def __call__(self, x: Array, *noise: Array) -> Array:
        if isinstance(x, np.ndarray):
            # Indexing would give a column-major batch, whose sums round unlike a single row's.
            return self.function(np.take(x, self.indices, axis=-1), *noise)
        return self.function(x[..., self.indices], *noise)


@dataclass(frozen=True, eq=False)
class Sum:
    """The sum of `parts`, from left to right."""

    parts: tuple[Function, ...]

    def __call__(self, x: Array) -> Array:
        first, *rest = (part(x) for part in self.parts)
        return sum(rest, start=first)


class Chain:
    """Each of `steps` applied to the result of the one before."""

    def __init__(self, *steps: Function) -> None:
        self.steps = steps

    def __call__(self, x: Array) -> Array:
        for step in self.steps:
            x = step(x)
        return x


class Linear:
    """A row vector times each of `factors` in turn: numbers, diagonals or matrices.

    They are multiplied out beforehand, so a point pays for one product at most.
    """

    def __init__(self, *factors: float | NDArray[np.float64]) -> None:
        self.factor = reduce(matrices.product, map(np.asarray, factors))

    def __call__(self, x: Array) -> Array:
        factor = cast(self.factor, x)
        if factor.ndim < 2:
            return x if np.all(factor == 1) else x * factor
        # One product per point, since BLAS rounds a row differently in batches of other sizes.
        return (x[..., None, :] @ factor)[..., 0, :]


@dataclass(frozen=True, eq=False)
class Groups:
    """The weighted sum of `function` over the rows of `(..., G, n)`, each times `matrix` if any."""

    function: Function
    weights: NDArray[np.float64]
    matrix: NDArray[np.float64] | None = None

    def __call__(self, z: Array) -> Array:
        if self.matrix is not None:
            z = z @ cast(self.matrix, z)
        return np.sum(cast(self.weights, z) * self.function(z), axis=-1)
