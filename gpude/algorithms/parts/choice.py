"""Choosers: which of a generation's strategies each trial uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpude.algorithms.parts.part import Part

if TYPE_CHECKING:
    from gpude.algorithms.parts.steps import Search


@dataclass(frozen=True)
class Chooser(Part):
    tries_all: ClassVar[bool] = False


@dataclass(frozen=True)
class EveryStrategy(Chooser):
    """Each member gets one trial per strategy, and the best of them competes."""

    tries_all: ClassVar[bool] = True


@dataclass(frozen=True)
class FixedShares(Chooser):
    shares: tuple[float, ...]


@dataclass(frozen=True)
class SuccessRates(Chooser):
    """Yang, Tang and Yao (2011), eqs. 8 and 9, over the last `window` generations.

    Shares are equal until the window has filled.
    """

    window: int = 50
    epsilon: float = 0.01

    def memory(self, search: "Search") -> Mapping[str, ArrayLike]:
        strategies = len(search.generation.strategies)
        counts = np.zeros((strategies, self.window))
        return {"shares": [1 / strategies] * strategies, "successes": counts, "attempts": counts}
