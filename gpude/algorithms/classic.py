"""Differential evolution whose F and CR do not adapt."""

from gpude.algorithms.parts.control import Fixed, Pool
from gpude.algorithms.parts.crossover import Binomial, Exponential, NoCrossover
from gpude.algorithms.parts.mutation import CurrentToRand, Rand
from gpude.algorithms.parts.repair import Reflect
from gpude.algorithms.parts.schedule import VariablePopulation
from gpude.algorithms.parts.steps import Generation, Search, Start, Strategy


def de(dim: int, population: int = 60) -> Search:
    """Classic DE, rand/1/exp as in the SOCO baseline (Storn and Price 1997)."""
    strategy = Strategy(Rand(1), Exponential())
    return Search((Start(population), Generation((strategy,), Fixed(0.5), Fixed(0.9))))


def devp(
    dim: int,
    population: int = 60,
    F: float = 0.5,
    min_population: int | None = None,
    max_population: int | None = None,
    m: int = 20,
) -> Search:
    """DE with variable population size (Wang, Rahnamayan and Wu 2011)."""
    smallest = min_population or min(50, population)
    largest = max_population or max(100, population)
    if not smallest <= population <= largest:
        raise ValueError(
            f"population must be from min_population ({smallest}) to max_population ({largest}), "
            f"got {population}"
        )
    strategy = Strategy(Rand(1), Exponential(empty_trials=True))
    resizing = VariablePopulation(smallest, largest, window=m, scale=F)
    return Search((Start(population), resizing, Generation((strategy,), Fixed(F), Fixed(0.9))))


def code(dim: int, population: int = 30) -> Search:
    """Composite DE, with three trials per member (Wang, Cai and Zhang 2011)."""
    strategies = (
        Strategy(Rand(1), Binomial()),
        Strategy(Rand(2, random_first_weight=True), Binomial()),
        Strategy(CurrentToRand(distinct=False), NoCrossover()),
    )
    generation = Generation(strategies, Pool((1.0, 1.0, 0.8)), Pool((0.1, 0.9, 0.2)))
    return Search((Start(population), generation), Reflect())
