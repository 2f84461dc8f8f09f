"""The 19 scalable functions of Herrera, Lozano and Molina (Soft Computing special issue, 2010).

They follow the organisers' C code, quirks included; docs/suites/soco.md lists those.
"""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from benchmarks_gpu import base_functions as base
from benchmarks_gpu import seeded
from benchmarks_gpu.datafiles import read_numbers
from benchmarks_gpu.model import (
    MULTIMODAL,
    MULTIMODAL_SEPARABLE,
    UNIMODAL,
    UNIMODAL_SEPARABLE,
    Benchmark,
    Function,
    FunctionInfo,
    Protocol,
    Source,
    Suite,
    cube,
)
from benchmarks_gpu.transforms import Shifted, Subset, Sum

MIN_DIM = 4  # below this a hybrid has an empty part
MAX_DIM = 100_000
OFFICIAL_DIM = 1000

# The interval that each official shift vector fills. Generated ones fill the same.
SHIFT_RANGES = {
    "sphere": (-100.0, 100.0),
    "schwefel": (-100.0, 0.0),
    "rosenbrock": (-90.0, 90.0),
    "rastrigin": (-5.0, 5.0),
    "griewank": (-600.0, 600.0),
    "ackley": (-30.0, 30.0),
    "f7": (-5.0, 5.0),
    "f8": (-32.0, 32.0),
    "f9": (-50.0, 50.0),
    "f10": (-7.0, 7.0),
    "f11": (-50.0, 50.0),
    "f15": (-5.0, 5.0),
    "f19": (-5.0, 5.0),
}


@dataclass(frozen=True)
class _Recipe(FunctionInfo):
    shift_name: str
    radius: float  # every coordinate lies in [-radius, radius]

    def assemble(self, shift: NDArray[np.float64]) -> tuple[Function, NDArray[np.float64], float]:
        """The function, its optimum and its bias."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Single(_Recipe):
    function: Function
    bias: float = 0.0
    shifts_first: bool = True

    def assemble(self, shift: NDArray[np.float64]) -> tuple[Function, NDArray[np.float64], float]:
        if not self.shifts_first:
            shift = np.concatenate([[0.0], shift[1:]])
        return Shifted(self.function, shift), shift, self.bias


@dataclass(frozen=True)
class _Hybrid(_Recipe):
    first: Function
    second: Function
    share: float  # of the coordinates that go to `first`
    shifts_both: bool = False

    def assemble(self, shift: NDArray[np.float64]) -> tuple[Function, NDArray[np.float64], float]:
        a, b = _split(len(shift), self.share)
        if self.shifts_both:
            first: Function = Shifted(self.first, shift[a])
            optimum = shift
        else:
            # The second part takes the leading entries of the shift, not those at its indices.
            first = self.first
            optimum = np.zeros_like(shift)
            optimum[b] = shift[: len(b)]
        second = Shifted(self.second, optimum[b])
        return Sum((Subset(first, a), Subset(second, b))), optimum, 0.0


def _split(dim: int, share: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Deal the coordinates alternately until the smaller part is full; the other takes the rest."""
    dealt = 2 * int(dim * min(share, 1.0 - share))
    index = np.arange(dim)
    in_first = np.where(index < dealt, index % 2 == 0, share > 0.5)
    return np.flatnonzero(in_first), np.flatnonzero(~in_first)


_UNI_SEP, _UNI_NONSEP = UNIMODAL_SEPARABLE, UNIMODAL
_MULTI_SEP, _MULTI_NONSEP = MULTIMODAL_SEPARABLE, MULTIMODAL
_HYBRID = (*_MULTI_NONSEP, "hybrid")

# fmt: off
_RECIPES: dict[str, _Recipe] = {
    "f1": _Single("Shifted sphere", _UNI_SEP, "sphere", 100, base.sphere, bias=-450.0),
    # The organisers' code starts its running maximum from |x_0|, unshifted.
    "f2": _Single("Shifted Schwefel 2.21", _UNI_NONSEP, "schwefel", 100,
                  base.schwefel_2_21, bias=-450.0, shifts_first=False),
    "f3": _Single("Shifted Rosenbrock", _MULTI_NONSEP, "rosenbrock", 100,
                  base.rosenbrock, bias=390.0),
    "f4": _Single("Shifted Rastrigin", _MULTI_SEP, "rastrigin", 5, base.rastrigin, bias=-330.0),
    "f5": _Single("Shifted Griewank", _MULTI_NONSEP, "griewank", 600, base.griewank, bias=-180.0),
    "f6": _Single("Shifted Ackley", _MULTI_SEP, "ackley", 32, base.ackley, bias=-140.0),
    "f7": _Single("Shifted Schwefel 2.22", _UNI_SEP, "f7", 10, base.schwefel_2_22),
    "f8": _Single("Shifted Schwefel 1.2", _UNI_NONSEP, "f8", 65.536, base.schwefel_1_2),
    "f9": _Single("Shifted extended f10", _MULTI_NONSEP, "f9", 100, base.extended_f10),
    "f10": _Single("Shifted Bohachevsky", _MULTI_SEP, "f10", 15, base.bohachevsky),
    "f11": _Single("Shifted Schaffer", _MULTI_NONSEP, "f11", 100, base.schaffer),
    "f12": _Hybrid("Hybrid F9 (25%) + F1", _HYBRID, "sphere", 100,
                   base.extended_f10, base.sphere, 0.25),
    "f13": _Hybrid("Hybrid F9 (25%) + F3", _HYBRID, "rosenbrock", 100,
                   base.extended_f10, base.rosenbrock, 0.25),
    "f14": _Hybrid("Hybrid F9 (25%) + F4", _HYBRID, "rastrigin", 5,
                   base.extended_f10, base.rastrigin, 0.25),
    "f15": _Hybrid("Hybrid F10 (25%) + F7", (*_MULTI_SEP, "hybrid"), "f15", 10,
                   base.bohachevsky, base.schwefel_2_22, 0.25, shifts_both=True),
    "f16": _Hybrid("Hybrid F9 (50%) + F1", _HYBRID, "sphere", 100,
                   base.extended_f10, base.sphere, 0.5),
    "f17": _Hybrid("Hybrid F9 (75%) + F3", _HYBRID, "rosenbrock", 100,
                   base.extended_f10, base.rosenbrock, 0.75),
    "f18": _Hybrid("Hybrid F9 (75%) + F4", _HYBRID, "rastrigin", 5,
                   base.extended_f10, base.rastrigin, 0.75),
    "f19": _Hybrid("Hybrid F10 (75%) + F7", (*_MULTI_SEP, "hybrid"), "f19", 10,
                   base.bohachevsky, base.schwefel_2_22, 0.75, shifts_both=True),
}
# fmt: on


def _build(key: str, dim: int, source: Source) -> Benchmark:
    recipe = _RECIPES[key]
    function, optimum, bias = recipe.assemble(_shift(recipe, dim, source))
    budget = 5000 * dim
    return Benchmark(
        name=f"soco/{key}",
        title=recipe.title,
        dim=dim,
        function=function,
        bounds=cube(-recipe.radius, recipe.radius, dim),
        optimum=optimum,
        bias=bias,
        instance=source.label,
        protocol=Protocol(max_evals=budget, runs=25, checkpoints=(budget,), zero_threshold=1e-14),
    )


def _shift(recipe: _Recipe, dim: int, source: Source) -> NDArray[np.float64]:
    name = recipe.shift_name
    if source.folder is None:
        return seeded.uniform(f"soco/{name}", dim, *SHIFT_RANGES[name], instance=source.instance)
    if dim > OFFICIAL_DIM:
        raise ValueError(
            f"the official soco data stop at dim {OFFICIAL_DIM}, got {dim}; "
            "leave out the data folder to use a generated instance"
        )
    return read_numbers(source.folder / f"{name}.txt", OFFICIAL_DIM, recipe.radius)[:dim]


SUITE = Suite(
    name="soco",
    title="Scalable functions of the Soft Computing special issue (2010)",
    dimensions=(50, 100, 200, 500, 1000),
    default_dim=1000,
    accepted_dims=range(MIN_DIM, MAX_DIM + 1),
    functions=MappingProxyType(_RECIPES),
    build=_build,
)
