"""Mutations. Equation numbers are those of Yang, Tang and Yao (2011)."""

from dataclasses import dataclass

from gpude.algorithms.parts.part import Part, structural


@dataclass(frozen=True)
class Mutation(Part):
    @property
    def members_needed(self) -> int:
        """The member itself, and the donors that must differ from it and from each other."""
        return 3


@dataclass(frozen=True)
class Rand(Mutation):
    """Eqs. 1 and 5. CoDE weights the first difference by U(0, 1) in place of F."""

    differences: int = structural(1)
    random_first_weight: bool = structural(False)

    @property
    def members_needed(self) -> int:
        return 2 + 2 * self.differences


@dataclass(frozen=True)
class Best(Mutation):
    """Eqs. 2 and 4."""

    differences: int = structural(1)

    @property
    def members_needed(self) -> int:
        return 1 + 2 * self.differences


@dataclass(frozen=True)
class CurrentToBest(Best):
    """Eq. 3."""


@dataclass(frozen=True)
class CurrentToPBest(Mutation):
    """Eq. 36: towards a random one of the best `share` of the population, or at least the best."""

    share: float = 0.2


@dataclass(frozen=True)
class CurrentToRand(Mutation):
    """x_i + K (x_a - x_i) + F (x_b - x_c), with K uniform on (0, 1)."""

    distinct: bool = structural(True)

    @property
    def members_needed(self) -> int:
        return 4 if self.distinct else 1


MUTATIONS: dict[str, Mutation] = {
    "rand/1": Rand(1),
    "rand/2": Rand(2),
    "best/1": Best(1),
    "best/2": Best(2),
    "current-to-best/1": CurrentToBest(1),
    "current-to-pbest/1": CurrentToPBest(),
    "current-to-rand/1": CurrentToRand(),
}
