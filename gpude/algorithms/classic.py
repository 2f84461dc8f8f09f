"""Differential evolution whose F and CR do not adapt."""

from dataclasses import replace

from gpude.algorithms.methods import FIXED
from gpude.algorithms.parts.control import Fixed, Pool
from gpude.algorithms.parts.crossover import Binomial, Exponential, NoCrossover
from gpude.algorithms.parts.extra_steps import Opposition
from gpude.algorithms.parts.mutation import BLENDS, Blend, CurrentToRand, Neighbourhood, Rand
from gpude.algorithms.parts.repair import Reflect
from gpude.algorithms.parts.schedule import VariablePopulation
from gpude.algorithms.parts.steps import MAX_POPULATION, Generation, Search, Start, Strategy

_TEXTBOOK = Strategy(Rand(1), Exponential())
# The loop that Wang, Rahnamayan and Wu print tests CR before it copies anything.
_WANG = Strategy(Rand(1), Exponential(empty_trials=True))


def de(dim: int, population: int = 60) -> Search:
    """Classic DE, rand/1/exp as in the SOCO baseline (Storn and Price 1997)."""
    return Search((Start(population), Generation((_TEXTBOOK,), *FIXED)))


def devp(
    dim: int,
    population: int = 60,
    F: float = 0.5,
    min_population: int | None = None,
    max_population: int | None = None,
    m: int = 20,
) -> Search:
    """DE with variable population size (Wang, Rahnamayan and Wu 2011)."""
    usual = VariablePopulation.round(population, F)
    smallest, largest = min_population or usual.smallest, max_population or usual.largest
    if not smallest <= population <= largest:
        raise ValueError(
            f"population must be from min_population ({smallest}) to max_population ({largest}), "
            f"got {population}"
        )
    schedule = replace(usual, smallest=smallest, largest=largest, window=m)
    return Search((Start(population), schedule, Generation((_WANG,), Fixed(F), Fixed(0.9))))


def gode(dim: int, population: int = 60, opposition: float = 0.05) -> Search:
    """Generalized opposition-based DE (Wang, Wu and Rahnamayan 2011)."""
    return Search((Start(population), Opposition(opposition), Generation((_TEXTBOOK,), *FIXED)))


def code(dim: int, population: int = 30) -> Search:
    """Composite DE, with three trials per member (Wang, Cai and Zhang 2011)."""
    strategies = (
        Strategy(Rand(1), Binomial()),
        Strategy(Rand(2, random_first_weight=True), Binomial()),
        Strategy(CurrentToRand(distinct=False), NoCrossover()),
    )
    generation = Generation(strategies, Pool((1.0, 1.0, 0.8)), Pool((0.1, 0.9, 0.2)))
    return Search((Start(population), generation), Reflect())


def degl(
    dim: int, population: int | None = None, weight: Blend = BLENDS["self-adaptive"]
) -> Search:
    """DE with global and local neighbourhoods (Das, Abraham, Chakraborty and Konar 2009)."""
    generation = Generation((Strategy(Neighbourhood(weight), Binomial()),), Fixed(0.8), Fixed(0.9))
    return Search((Start(population or min(10 * dim, MAX_POPULATION)), generation))
