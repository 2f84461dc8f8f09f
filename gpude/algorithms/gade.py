"""Yang, Tang and Yao, "Scalability of generalized adaptive differential evolution for large-scale
continuous optimization", Soft Computing 15(11), 2011."""

from gpude.algorithms.parts.choice import FixedShares, SuccessRates
from gpude.algorithms.parts.control import Cauchy, GeneralizedAdaptation, Normal
from gpude.algorithms.parts.crossover import Exponential
from gpude.algorithms.parts.mutation import CurrentToPBest, Rand
from gpude.algorithms.parts.steps import Generation, Search, Start, Strategy


def gade(dim: int, population: int = 60, c: float = 0.1, mp: float | None = None) -> Search:
    """Generalized adaptive DE (Yang, Tang and Yao 2011)."""
    generation = Generation(
        strategies=(
            Strategy(Rand(1), Exponential()),  # eq. 35
            Strategy(CurrentToPBest(0.2), Exponential()),  # eq. 36
        ),
        scale=GeneralizedAdaptation(Cauchy(0.2), 0.5, low=0, high=2, forgetting=c),  # eq. 37
        rate=GeneralizedAdaptation(Normal(0.1), 0.9, low=0, high=1, forgetting=c),  # eq. 38
        chooser=SuccessRates() if mp is None else FixedShares((mp, 1 - mp)),
    )
    return Search((Start(population), generation))
