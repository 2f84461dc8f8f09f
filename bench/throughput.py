"""Evaluations per second on 1000-D Rastrigin, beside pygmo's DE, on one core.

The contenders take turns, and each round gives one ratio, so a slow spell hits both alike.
"""

import argparse
import platform
import statistics
import time
from collections.abc import Callable
from functools import partial

import pygmo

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


def rate(run: Callable[[int], int], seed: int) -> float:
    began = time.perf_counter()
    return run(seed) / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    contenders: dict[str, Callable[[int], int]] = {"pygmo de": pygmo_de}
    for algorithm in ("de", "gade"):
        ours(algorithm, 0, max_evals=1)
        contenders[f"gpude {algorithm}"] = partial(ours, algorithm)
    rates = [{name: rate(run, seed) for name, run in contenders.items()} for seed in range(rounds)]

    print(f"{platform.machine()}, pygmo {pygmo.__version__}, medians of {rounds} rounds")
    for name in contenders:
        ratios = [each[name] / each["pygmo de"] for each in rates]
        print(
            f"{name:<11} {statistics.median(each[name] for each in rates):>12,.0f} evals/s"
            f" {statistics.median(ratios):>7.1f}x  (from {min(ratios):.1f} to {max(ratios):.1f})"
        )


if __name__ == "__main__":
    main()
