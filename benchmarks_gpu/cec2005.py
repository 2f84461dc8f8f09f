"""The 25 functions of CEC 2005, by Suganthan, Hansen, Liang, Deb, Chen, Auger and Tiwari.

They follow the organisers' C code; docs/suites/cec2005.md lists its quirks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu import base_functions as base
from benchmarks_gpu.cec2005_compositions import (
    FIRST,
    FOURTH,
    SECOND,
    SECOND_NARROW,
    THIRD,
    Composition,
    Family,
    snap,
)
from benchmarks_gpu.cec2005_data import Data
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
from benchmarks_gpu.transforms import Chain, Linear, Shifted

_Made: TypeAlias = tuple[Function, NDArray[np.float64]]  # a function and its optimum
_Maker: TypeAlias = Callable[[Data], _Made]


@dataclass(frozen=True)
class _Recipe(FunctionInfo):
    box: tuple[float, float]  # only the starting box, if the function is unbounded
    bias: float
    make: _Maker


def _shifted(function: Function, table: str, matrix: str = "") -> _Maker:
    def make(data: Data) -> _Made:
        (shift,) = data.table(table)
        steps = map(Linear, data.matrices(matrix) if matrix else [])
        return Shifted(Chain(*steps, function), shift), shift

    return make


def _schwefel_2_6(data: Data) -> _Made:
    table, dim = data.table("schwefel_206"), data.dim
    shift = table[0]
    shift[: math.ceil(dim / 4)] = -100
    shift[3 * dim // 4 - 1 :] = 100
    return Shifted(Chain(Linear(table[1 : dim + 1].T.copy()), base.schwefel_2_21), shift), shift


def _ackley_on_bounds(data: Data) -> _Made:
    (shift,), (matrix,) = data.table("ackley_func"), data.matrices("ackley_M")
    shift[: data.dim - 1 : 2] = -32
    return Shifted(Chain(Linear(matrix), base.ackley), shift), shift


def _schwefel_2_13(data: Data) -> _Made:
    table = data.table("schwefel_213")
    a, b = (Linear(2.0, table[first : first + data.dim].T) for first in (0, 100))
    return partial(_wave_residuals, a, b, table[200]), table[200]


def _wave_residuals(a: Linear, b: Linear, optimum: NDArray[np.float64], x: Array) -> Array:
    """Differences of sines and of cosines, as products that vanish exactly at the optimum."""
    mean, sine = 0.5 * (x + cast(optimum, x)), np.sin(0.5 * (x - cast(optimum, x)))
    return base.sphere(b(sine * np.sin(mean)) - a(sine * np.cos(mean)))


def _composed(
    family: Family, matrix: str = "M", *, on_bounds: bool = False, stepped: bool = False
) -> _Maker:
    def make(data: Data) -> _Made:
        shifts = data.table(family.name)
        if family.name == SECOND.name:
            shifts[9] = 0
        if on_bounds:
            shifts[0, 1::2] = 5
        matrices = data.matrices(f"{family.name}_{matrix}") if matrix else [1.0] * 10
        function = Composition(family, shifts, matrices)
        # Quirk: the weights see the stepped point too.
        return Chain(partial(_step_far_from, shifts[0]), function) if stepped else function, shifts[
            0
        ]

    return make


def _step_far_from(optimum: NDArray[np.float64], x: Array) -> Array:
    return snap(x, cast(optimum, x))


def _noisy(make_plain: _Maker, level: float) -> _Maker:
    def make(data: Data) -> _Made:
        function, optimum = make_plain(data)
        return partial(_times_noise, function, level), optimum

    return make


def _times_noise(function: Function, level: float, x: Array, noise: Array = 0.0) -> Array:
    return function(x) * (1.0 + level * abs(noise))


_WIDE, _NARROW = (-100, 100), (-5, 5)
_ROTATED = (*MULTIMODAL, "rotated")
_BLEND = (*_ROTATED, "composition")
_EDGE = "optimum on bounds"
_prefix_sums = _shifted(base.schwefel_1_2, "schwefel_102")

# fmt: off
_RECIPES = {
    "f1": _Recipe("Sphere", UNIMODAL_SEPARABLE, _WIDE, -450, _shifted(base.sphere, "sphere_func")),
    "f2": _Recipe("Schwefel 1.2", UNIMODAL, _WIDE, -450, _prefix_sums),
    "f3": _Recipe("Rotated elliptic", (*UNIMODAL, "rotated"), _WIDE, -450,
                  _shifted(base.elliptic, "high_cond_elliptic_rot", "elliptic_M")),
    "f4": _Recipe("Noisy Schwefel 1.2", (*UNIMODAL, "noisy"), _WIDE, -450,
                  _noisy(_prefix_sums, 0.4)),
    "f5": _Recipe("Schwefel 2.6", (*UNIMODAL, _EDGE), _WIDE, -310, _schwefel_2_6),
    "f6": _Recipe("Rosenbrock", MULTIMODAL, _WIDE, 390,
                  _shifted(base.rosenbrock, "rosenbrock_func")),
    "f7": _Recipe("Rotated Griewank", (*_ROTATED, "unbounded"), (0, 600), -180,
                  _shifted(base.griewank, "griewank_func", "griewank_M")),
    "f8": _Recipe("Rotated Ackley", (*_ROTATED, _EDGE), (-32, 32), -140, _ackley_on_bounds),
    "f9": _Recipe("Rastrigin", MULTIMODAL_SEPARABLE, _NARROW, -330,
                  _shifted(base.rastrigin, "rastrigin_func")),
    "f10": _Recipe("Rotated Rastrigin", _ROTATED, _NARROW, -330,
                   _shifted(base.rastrigin, "rastrigin_func", "rastrigin_M")),
    "f11": _Recipe("Rotated Weierstrass", _ROTATED, (-0.5, 0.5), 90,
                   _shifted(base.weierstrass, "weierstrass", "weierstrass_M")),
    "f12": _Recipe("Schwefel 2.13", MULTIMODAL, (-math.pi, math.pi), -460, _schwefel_2_13),
    "f13": _Recipe("Expanded Griewank of Rosenbrock", MULTIMODAL, (-3, 1), -130,
                   _shifted(base.griewank_rosenbrock, "EF8F2_func")),
    "f14": _Recipe("Rotated expanded Schaffer F6", _ROTATED, _WIDE, -300,
                   _shifted(base.schaffer_f6, "E_ScafferF6_func", "E_ScafferF6_M")),
    "f15": _Recipe("Composition 1, unrotated", (*MULTIMODAL, "composition"), _NARROW, 120,
                   _composed(FIRST, matrix="")),
    "f16": _Recipe("Composition 1", _BLEND, _NARROW, 120, _composed(FIRST)),
    "f17": _Recipe("Composition 1, noisy", (*_BLEND, "noisy"), _NARROW, 120,
                   _noisy(_composed(FIRST), 0.2)),
    "f18": _Recipe("Composition 2", _BLEND, _NARROW, 10, _composed(SECOND)),
    "f19": _Recipe("Composition 2, narrow basin", _BLEND, _NARROW, 10, _composed(SECOND_NARROW)),
    "f20": _Recipe("Composition 2, on bounds", (*_BLEND, _EDGE), _NARROW, 10,
                   _composed(SECOND, on_bounds=True)),
    "f21": _Recipe("Composition 3", _BLEND, _NARROW, 360, _composed(THIRD)),
    "f22": _Recipe("Composition 3, ill-conditioned", _BLEND, _NARROW, 360, _composed(THIRD, "HM")),
    "f23": _Recipe("Composition 3, stepped", _BLEND, _NARROW, 360, _composed(THIRD, stepped=True)),
    "f24": _Recipe("Composition 4", (*_BLEND, "noisy"), _NARROW, 260, _composed(FOURTH)),
    "f25": _Recipe("Composition 4, unbounded", (*_BLEND, "noisy", "unbounded"), (2, 5), 260,
                   _composed(FOURTH)),
}
# fmt: on


def _build(key: str, dim: int, source: Source) -> Benchmark:
    recipe = _RECIPES[key]
    function, optimum = recipe.make(Data(source, dim))
    box = cube(*recipe.box, dim)
    budget = 10_000 * dim
    checkpoints = tuple(sorted({1000, 10_000, 100_000, budget}))
    return Benchmark(
        name=f"cec2005/{key}",
        title=recipe.title,
        dim=dim,
        function=function,
        bounds=cube(-math.inf, math.inf, dim) if "unbounded" in recipe.properties else box,
        optimum=optimum,
        bias=float(recipe.bias),
        instance=source.label,
        protocol=Protocol(budget, runs=25, checkpoints=checkpoints, zero_threshold=1e-8),
        start_bounds=box,
        noise="normal" if "noisy" in recipe.properties else None,
    )


SUITE = Suite(
    name="cec2005",
    title="CEC 2005 real-parameter optimisation",
    dimensions=(10, 30, 50),
    default_dim=30,
    accepted_dims=(10, 30, 50),
    functions=MappingProxyType(_RECIPES),
    build=_build,
)
