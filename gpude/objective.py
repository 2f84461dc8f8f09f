"""The forms in which users give an objective, reduced to one."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks_gpu import Benchmark
from gpude.arrays import Array, BackendArray, DType
from gpude.tracing.graph import View
from gpude.tracing.program import Program, outside_program, write_program
from gpude.tracing.trace import trace


class Jit:
    """A function that may be traced into kernels. Called directly, it is the plain function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        functools.update_wrapper(self, function, updated=())

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._function(*args, **options)


def jit(function: Callable[..., Any]) -> Jit:
    """Mark a NumPy function of one point as fit to run inside the kernels.

    Each call of `minimize` or `evaluate` runs it once, on a symbolic point. Its side effects
    happen then only, and random numbers that it draws become constants.
    """
    if not callable(function):
        raise TypeError(f"jit takes a function, got {type(function).__name__}")
    return Jit(function)


class Objective:
    """A user's function of points with `dim` coordinates. `graph` is None unless it is traced."""

    def __init__(
        self,
        fun: Callable[..., Any],
        dim: int,
        dtype: DType,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a benchmark or a function, got {type(fun).__name__}")
        if isinstance(fun, Benchmark) and args:
            raise ValueError(f"{fun.name} takes no args")
        self.dim = dim
        self.dtype = dtype
        self.noise = fun.noise if isinstance(fun, Benchmark) else None
        self._function: Callable[..., Any] = lambda x, noise=0.0: (
            fun(x, noise) if self.noise else fun(x, *args)
        )
        self.is_vectorized = vectorized or isinstance(fun, Benchmark)
        self.graph: View | None = None
        if isinstance(fun, Benchmark | Jit):
            self.graph = trace(self._function, dim, dtype)

    @functools.cached_property
    def program(self) -> Program:
        if self.graph is None:
            return outside_program(self.dtype)
        return write_program(self.graph, self.dim, self.dtype)

    def call(self, points: BackendArray, noise: Array | float = 0.0) -> BackendArray:
        """The values of the user's own function at the rows of `points`, which it may keep."""
        if not self.is_vectorized:
            return np.array([self._one_value(point) for point in points], float)
        values = self._function(points, noise)
        if not hasattr(values, "__dlpack__"):
            values = np.asarray(values)
        if tuple(values.shape) != (len(points),):
            raise ValueError(
                f"a vectorized objective must return shape ({len(points)},) for points of shape "
                f"{points.shape}, but returned shape {tuple(values.shape)}"
            )
        return _real(values) if isinstance(values, np.ndarray) else values

    def _one_value(self, point: Array) -> float:
        value = _real(np.asarray(self._function(point)))
        if value.size != 1:
            raise ValueError(
                f"the objective must return one number for a point of shape {point.shape}, "
                f"but returned shape {value.shape}"
            )
        return float(value.item())


def _real(values: Array) -> Array:
    if values.dtype.kind not in "biuf":
        shown = repr(values.flat[0]) if values.size else values.dtype
        raise TypeError(f"the objective must return real numbers, but returned {shown}")
    return values
