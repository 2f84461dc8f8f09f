"""Evaluations per second on 1000-D Rastrigin, beside pygmo's DE, on one core."""

from collections.abc import Callable
from functools import partial

import pygmo
from rounds import compare

import gpude

DIM = 1000
POPULATION = 60
PYGMO_GENERATIONS = 1500
PYGMO_RAND_1_EXP = 2


def pygmo_de(seed: int) -> int:
    population = pygmo.population(pygmo.rastrigin(DIM), POPULATION, seed=seed)
    de = pygmo.de(PYGMO_GENERATIONS, 0.5, 0.9, PYGMO_RAND_1_EXP, ftol=0, xtol=0, seed=seed)
    evaluations: int = pygmo.algorithm(de).evolve(population).problem.get_fevals()
    return evaluations


def ours(algorithm: str, seed: int, max_evals: int | None = None) -> int:
    """A whole run of 5 million evaluations, with tracing and setting up included."""
    problem = gpude.benchmark("soco/f4", DIM)
    return gpude.minimize(
        problem, algorithm=algorithm, seed=seed, max_evals=max_evals, backend="cpu", threads=1
    ).nfev


def main() -> None:
    contenders: dict[str, Callable[[int], int]] = {f"pygmo {pygmo.__version__} de": pygmo_de}
    for algorithm in ("de", "gade"):
        ours(algorithm, 0, max_evals=1)
        contenders[f"gpude {algorithm}"] = partial(ours, algorithm)
    compare(contenders)


if __name__ == "__main__":
    main()
