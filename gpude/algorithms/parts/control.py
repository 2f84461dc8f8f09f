"""Controls: each draws one parameter, F or CR, for every trial."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from gpude.algorithms.parts.part import Part


@dataclass(frozen=True)
class Cauchy(Part):
    scale: float


@dataclass(frozen=True)
class Normal(Part):
    deviation: float


@dataclass(frozen=True)
class Control(Part):
    pass


@dataclass(frozen=True)
class Fixed(Control):
    value: float


@dataclass(frozen=True)
class Pool(Control):
    """A random one of `values`. Pools of one length for F and for CR give matched pairs."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class GeneralizedAdaptation(Control):
    """Yang, Tang and Yao (2011), eqs. 30 to 34, for any parameter in (low, high].

    The centre moves to the gain-weighted mean of the successful values, by as much as this
    generation's successes count against the fading tally of earlier ones.
    """

    distribution: Cauchy | Normal
    centre: float
    low: float
    high: float
    forgetting: float = 0.1

    def memory(self, search: object) -> Mapping[str, ArrayLike]:
        return {"experience": 0.0}
