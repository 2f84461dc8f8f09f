"""Ways to make a benchmark's function from base functions.

They are classes because closures cannot be pickled.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu.model import Array, Function, real_type


@dataclass(frozen=True, eq=False)
class Shifted:
    """`function` with its optimum moved from the origin to `shift`."""

    function: Function
    shift: NDArray[np.float64]

    def __call__(self, x: Array) -> Array:
        return self.function(x - self.shift.astype(real_type(x), copy=False))


@dataclass(frozen=True, eq=False)
class Subset:
    """`function` of the coordinates `indices`, in that order."""

    function: Function
    indices: NDArray[np.intp]

    def __call__(self, x: Array) -> Array:
        if isinstance(x, np.ndarray):
            # Indexing would give a column-major batch, whose sums round unlike a single row's.
            return self.function(np.take(x, self.indices, axis=-1))
        return self.function(x[..., self.indices])


@dataclass(frozen=True, eq=False)
class Sum:
    """The sum of `parts`, from left to right."""

    parts: tuple[Function, ...]

    def __call__(self, x: Array) -> Array:
        first, *rest = (part(x) for part in self.parts)
        return sum(rest, start=first)
