"""The six functions on which Tanabe and Fukunaga (2016) measure methods of parameter adaptation."""

from dataclasses import dataclass
from types import MappingProxyType

from benchmarks_gpu import base_functions as base
from benchmarks_gpu import seeded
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
from benchmarks_gpu.transforms import Chain, Linear, Shifted

# The paper gives no range for its random shifts. This share of the bounds is CEC 2013's.
_SHIFT_SHARE = 0.8


@dataclass(frozen=True)
class _Recipe(FunctionInfo):
    function: Function
    radius: float


_RECIPES = {
    "f1": _Recipe("Sphere", UNIMODAL_SEPARABLE, base.sphere, 100),
    "f2": _Recipe("Ellipsoid", UNIMODAL_SEPARABLE, base.elliptic, 5),
    "f3": _Recipe("Rotated ellipsoid", (*UNIMODAL, "rotated"), base.elliptic, 5),
    # The paper's text puts the optimum at the shift, and its formula 1 further. We follow the text.
    "f4": _Recipe("Rosenbrock", MULTIMODAL, base.rosenbrock, 30),
    "f5": _Recipe("Ackley", MULTIMODAL_SEPARABLE, base.ackley, 32),
    "f6": _Recipe("Rastrigin", MULTIMODAL_SEPARABLE, base.rastrigin, 5.12),
}


def _build(key: str, dim: int, source: Source) -> Benchmark:
    if source.folder is not None:
        raise ValueError("tanabe2016 has no official data, so leave out the data folder")
    recipe, name = _RECIPES[key], f"tanabe2016/{key}"
    reach = _SHIFT_SHARE * recipe.radius
    shift = seeded.uniform(name, dim, -reach, reach, instance=source.instance)
    function = recipe.function
    if "rotated" in recipe.properties:
        # Shifting first keeps the optimum within the bounds.
        matrix = seeded.rotation(f"{name}/M_D{dim}", dim, instance=source.instance)
        function = Chain(Linear(matrix), function)
    budget = 100_000 * dim
    return Benchmark(
        name=name,
        title=recipe.title,
        dim=dim,
        function=Shifted(function, shift),
        bounds=cube(-recipe.radius, recipe.radius, dim),
        optimum=shift,
        bias=0.0,
        instance=source.label,
        protocol=Protocol(budget, runs=51, checkpoints=(budget,), zero_threshold=1e-8),
    )


SUITE = Suite(
    name="tanabe2016",
    title="The six functions of Tanabe and Fukunaga (2016)",
    dimensions=(2, 3, 5, 10, 20),
    default_dim=10,
    accepted_dims=range(2, 201),
    functions=MappingProxyType(_RECIPES),
    build=_build,
)
