"""Steps that change the size of the population."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from gpude.algorithms.parts.steps import Step


@dataclass(frozen=True)
class VariablePopulation(Step):
    """Wang, Rahnamayan and Wu (2011), section III, judged at the end of each `window` generations.

    If the best value never improved, a point near the best member (eq. 3) joins the population,
    or challenges the worst member of a full one. If it improved in more than one generation, the
    worst member leaves.
    """

    smallest: int
    largest: int
    window: int
    scale: float

    def sizes(self) -> tuple[int, ...]:
        return self.smallest, self.largest

    def memory(self, search: object) -> Mapping[str, ArrayLike]:
        return {"improvements": 0, "is_stalled": 0}
