"""F15-F25 of CEC 2005: ten functions, blended by nearness to their shifts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu import base_functions as base
from benchmarks_gpu.model import Array, Function, cast
from benchmarks_gpu.transforms import Chain, Linear, Shifted


@dataclass(frozen=True)
class Family:
    name: str
    functions: tuple[Function, ...]
    widths: tuple[float, ...]  # sigma in the organisers' report
    stretches: tuple[float, ...]  # lambda
    last_noise: float = 0.0


class Composition:
    """A weighted mean of ten parts, each scaled to 2000 at (5, ..., 5) and raised by 100 k."""

    def __init__(
        self,
        family: Family,
        shifts: NDArray[np.float64],
        matrices: list[NDArray[np.float64]] | list[float],
    ) -> None:
        dim = shifts.shape[1]
        unshifted = [
            Chain(Linear(1.0 / family.stretches[k], matrices[k]), function)
            for k, function in enumerate(family.functions)
        ]
        self.parts = [Shifted(*pair) for pair in zip(unshifted, shifts, strict=True)]
        # The organisers' C code puts one draw of noise into the noisy part's scale as well.
        self.heights = np.array([2000.0 / part(np.full(dim, 5.0)) for part in unshifted])
        self.decays = -0.5 / (dim * np.square(family.widths))
        self.shifts = shifts
        self.last_noise = family.last_noise

    def __call__(self, x: Array, noise: Array = 0.0) -> Array:
        parts = [part(x) for part in self.parts]
        if self.last_noise:
            # Quirk: the noise has no sign in the C and Java code, though it has in MATLAB's.
            parts[-1] = parts[-1] * (1.0 + self.last_noise * abs(noise))
        values = cast(self.heights, x) * np.stack(parts, axis=-1) + cast(100.0 * np.arange(10), x)
        logs = base.sphere(x[..., None, :] - cast(self.shifts, x)) * cast(self.decays, x)
        top = np.max(logs, axis=-1, keepdims=True)
        weights = np.exp(logs) * np.where(logs == top, 1.0, 1.0 - np.exp(10.0 * top))
        total = np.sum(weights, axis=-1, keepdims=True)
        return np.sum(np.where(total == 0, 0.1, weights / total) * values, axis=-1)


def snap(z: Array, centre: Array = 0.0) -> Array:
    """Entries 0.5 or more from `centre` go to the nearest multiple of 0.5, ties away from 0."""
    size = 0.5 * np.floor(2.0 * np.abs(z) + 0.5)
    return np.where(np.abs(z - centre) >= 0.5, np.where(z < 0, -size, size), z)


def _griewank_rosenbrock(z: Array) -> Array:
    """Quirk: unlike F13, this part has its minimum at z = 1, away from its shift."""
    return base.griewank_rosenbrock(z - 1.0)


def _twice(*functions: Function) -> tuple[Function, ...]:
    return tuple(function for function in functions for _ in range(2))


# fmt: off
FIRST = Family(
    "hybrid_func1",
    _twice(base.rastrigin, base.weierstrass, base.griewank, base.ackley, base.sphere),
    (1,) * 10,
    (1, 1, 10, 10, 1 / 12, 1 / 12, 5 / 32, 5 / 32, 1 / 20, 1 / 20),
)
SECOND = Family(
    "hybrid_func2",
    _twice(base.ackley, base.rastrigin, base.sphere, base.weierstrass, base.griewank),
    (1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2),
    (5 / 16, 5 / 32, 2, 1, 1 / 10, 1 / 20, 20, 10, 1 / 6, 1 / 12),
)
SECOND_NARROW = replace(
    SECOND, widths=(0.1, *SECOND.widths[1:]), stretches=(1 / 64, *SECOND.stretches[1:])
)
THIRD = Family(
    "hybrid_func3",
    _twice(base.schaffer_f6, base.rastrigin, _griewank_rosenbrock, base.weierstrass, base.griewank),
    (1,) * 5 + (2,) * 5,
    (1 / 4, 1 / 20, 5, 1, 5, 1, 50, 10, 1 / 8, 1 / 40),
)
FOURTH = Family(
    "hybrid_func4",
    (base.weierstrass, base.schaffer_f6, _griewank_rosenbrock, base.ackley, base.rastrigin,
     base.griewank, Chain(snap, base.schaffer_f6), Chain(snap, base.rastrigin), base.elliptic,
     base.sphere),
    (2,) * 10,
    (10, 1 / 4, 1, 5 / 32, 1, 1 / 20, 1 / 10, 1, 1 / 20, 1 / 20),
    last_noise=0.1,
)
# fmt: on
