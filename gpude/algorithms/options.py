"""What each option accepts, and the options that every algorithm takes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks_gpu import unknown_name
from gpude.algorithms.parts.choice import EveryStrategy
from gpude.algorithms.parts.control import Fixed
from gpude.algorithms.parts.crossover import CROSSOVERS, Crossover, NoCrossover
from gpude.algorithms.parts.mutation import MUTATIONS, CurrentToPBest, Mutation
from gpude.algorithms.parts.repair import REPAIRS
from gpude.algorithms.parts.steps import Generation, Search
from gpude.checks import real_number, whole_number

MIN_POPULATION = 4
MAX_POPULATION = 20_000


def _named(parts: Mapping[str, object], option: str, value: object) -> object:
    if not isinstance(value, str) or value.lower() not in parts:
        raise unknown_name(option, value, parts)
    return parts[value.lower()]


_size = partial(whole_number, least=MIN_POPULATION, most=MAX_POPULATION)
_fraction = partial(real_number, least=0, most=1)

# Each takes the option's name and the user's value, and returns what the algorithm is given.
READERS: dict[str, Callable[[str, Any], Any]] = {
    "population": _size,
    "min_population": _size,
    "max_population": _size,
    "m": partial(whole_number, least=1, most=1_000_000),
    "F": partial(real_number, least=0, most=2),
    "CR": _fraction,
    "c": _fraction,
    "mp": _fraction,
    "p": _fraction,
    "mutation": partial(_named, MUTATIONS),
    "crossover": partial(_named, CROSSOVERS),
    "repair": partial(_named, REPAIRS),
}


def _with_generation(search: Search, **changes: Any) -> Search:
    return search.rewritten(Generation, lambda generation: replace(generation, **changes))


def _with_mutation(search: Search, mutation: Mutation) -> Search:
    only = replace(search.generation.strategies[0], mutation=mutation)
    return _with_generation(search, strategies=(only,), chooser=EveryStrategy())


def _with_crossover(search: Search, crossover: Crossover) -> Search:
    return search.rewritten(Crossover, lambda old: old if old == NoCrossover() else crossover)


def _with_share(search: Search, share: float) -> Search:
    if not any(search.find(CurrentToPBest)):
        raise ValueError("p belongs to the mutation current-to-pbest/1, which is not in use")
    return search.rewritten(CurrentToPBest, lambda old: replace(old, share=share))


# Applied in this order, unless the algorithm has an option of the same name.
REWRITES: dict[str, Callable[[Search, Any], Search]] = {
    "mutation": _with_mutation,
    "crossover": _with_crossover,
    "repair": lambda search, repair: replace(search, repair=repair),
    "F": lambda search, value: _with_generation(search, scale=Fixed(value)),
    "CR": lambda search, value: _with_generation(search, rate=Fixed(value)),
    "p": _with_share,
}
