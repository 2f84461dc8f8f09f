"""The 13 scalable functions of Yao, Liu and Lin (1999), under Tanabe and Fukunaga's budgets."""

import math
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from benchmarks_gpu import base_functions as base
from benchmarks_gpu.model import (
    MULTIMODAL,
    MULTIMODAL_SEPARABLE,
    UNIMODAL,
    UNIMODAL_SEPARABLE,
    Array,
    Benchmark,
    Function,
    FunctionInfo,
    Protocol,
    Source,
    Suite,
    cast,
    cube,
)

DIM = 30


@dataclass(frozen=True)
class _Recipe(FunctionInfo):
    function: Function
    radius: float
    thousands: tuple[
        int, ...
    ]  # of evaluations at each checkpoint at D = 30; the last is the budget
    best: float = 0.0  # every coordinate of the optimum
    bias: float = 0.0  # per coordinate


def _step(x: Array) -> Array:
    return base.sphere(np.floor(x + 0.5))


def _quartic(x: Array, noise: Array = 0.0) -> Array:
    square = x * x
    return np.sum(cast(np.arange(1.0, x.shape[-1] + 1), x) * (square * square), axis=-1) + noise


def _schwefel_2_26(x: Array) -> Array:
    return np.sum(base.schwefel_gap(x * np.sin(np.sqrt(np.abs(x)))), axis=-1)


def _rosenbrock(x: Array) -> Array:
    return base.rosenbrock(x - 1.0)


# Both penalized functions take their sines of the distance to the optimum. That is the same by
# periodicity, and leaves 0 where the usual form leaves about 1e-32.
def _penalized_1(x: Array) -> Array:
    z = 0.25 * (x + 1.0)
    waves = 10.0 * np.square(np.sin(math.pi * z))
    total = waves[..., 0] + _coupled(z, waves) + np.square(z[..., -1])
    return math.pi / x.shape[-1] * total + _penalty(x, 10.0)


def _penalized_2(x: Array) -> Array:
    z = x - 1.0
    waves = np.square(np.sin(3.0 * math.pi * z))
    last = np.square(z[..., -1]) * (1.0 + np.square(np.sin(math.tau * z[..., -1])))
    return 0.1 * (waves[..., 0] + _coupled(z, waves) + last) + _penalty(x, 5.0)


def _coupled(z: Array, waves: Array) -> Array:
    return np.sum(np.square(z[..., :-1]) * (1.0 + waves[..., 1:]), axis=-1)


def _penalty(x: Array, edge: float) -> Array:
    return 100.0 * base.sphere(np.square(np.maximum(np.abs(x) - edge, 0.0)))


# fmt: off
_RECIPES = {
    "f1": _Recipe("Sphere", UNIMODAL_SEPARABLE, base.sphere, 100, (150,)),
    "f2": _Recipe("Schwefel 2.22", UNIMODAL_SEPARABLE, base.schwefel_2_22, 10, (200,)),
    "f3": _Recipe("Schwefel 1.2", UNIMODAL, base.schwefel_1_2, 100, (500,)),
    "f4": _Recipe("Schwefel 2.21", UNIMODAL, base.schwefel_2_21, 100, (500,)),
    "f5": _Recipe("Rosenbrock", MULTIMODAL, _rosenbrock, 30, (300, 2000), best=1.0),
    "f6": _Recipe("Step", (*UNIMODAL_SEPARABLE, "plateaus"), _step, 100, (10, 150)),
    "f7": _Recipe("Noisy quartic", (*UNIMODAL_SEPARABLE, "noisy"), _quartic, 1.28, (300,)),
    "f8": _Recipe("Schwefel 2.26", MULTIMODAL_SEPARABLE, _schwefel_2_26, 500, (100, 900),
                  best=base.SCHWEFEL_CREST, bias=-base.SCHWEFEL_PEAK),
    "f9": _Recipe("Rastrigin", MULTIMODAL_SEPARABLE, base.rastrigin_as_printed, 5.12, (100, 500)),
    "f10": _Recipe("Ackley", MULTIMODAL_SEPARABLE, base.ackley, 32, (50, 150)),
    "f11": _Recipe("Griewank", MULTIMODAL, base.griewank, 600, (50, 200)),
    "f12": _Recipe("Penalized 1", MULTIMODAL, _penalized_1, 50, (50, 150), best=-1.0),
    "f13": _Recipe("Penalized 2", MULTIMODAL, _penalized_2, 50, (50, 150), best=1.0),
}
# fmt: on


def _build(key: str, dim: int, source: Source) -> Benchmark:
    if source != Source():
        raise ValueError("classic is unshifted, so it takes neither data nor an instance number")
    recipe = _RECIPES[key]
    checkpoints = tuple(1000 * thousands * dim // DIM for thousands in recipe.thousands)
    return Benchmark(
        name=f"classic/{key}",
        title=recipe.title,
        dim=dim,
        function=recipe.function,
        bounds=cube(-recipe.radius, recipe.radius, dim),
        optimum=np.full(dim, recipe.best),
        bias=recipe.bias * dim,
        instance="official instance",
        protocol=Protocol(checkpoints[-1], runs=100, checkpoints=checkpoints, zero_threshold=0.0),
        noise="uniform" if "noisy" in recipe.properties else None,
    )


SUITE = Suite(
    name="classic",
    title="The classical functions of Yao, Liu and Lin (1999)",
    dimensions=(DIM,),
    default_dim=DIM,
    accepted_dims=range(2, 100_001),
    functions=MappingProxyType(_RECIPES),
    build=_build,
)
