"""The four ways of giving 1000-D Rastrigin, beside SciPy: rand/1/exp, 60 members, one core."""

import ctypes
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from rounds import compare
from scipy.optimize import differential_evolution

import gpude

DIM = 1000
POPULATION = 60
BOUNDS = [(-5.12, 5.12)] * DIM
EVALUATIONS = 30_000
JIT_EVALUATIONS = 5_000_000


def rastrigin(x: Any, axis: int = -1) -> Any:
    return 10 * DIM + np.sum(x**2 - 10 * np.cos(2 * np.pi * x), axis=axis)


def with_scipy(seed: int) -> int:
    result = differential_evolution(
        partial(rastrigin, axis=0),
        BOUNDS,
        strategy="rand1exp",
        mutation=0.5,
        recombination=0.9,
        init=np.random.default_rng(seed).uniform(-5.12, 5.12, (POPULATION, DIM)),
        maxiter=EVALUATIONS // POPULATION - 1,
        tol=0,
        vectorized=True,
        updating="deferred",
        polish=False,
        rng=seed,
    )
    return int(result.nit + 1) * POPULATION


def with_minimize(fun: Callable[..., Any], seed: int, **options: Any) -> int:
    return gpude.minimize(
        fun, BOUNDS, algorithm="de", seed=seed, backend="cpu", threads=1, **options
    ).nfev


def with_ask_and_tell(seed: int) -> int:
    optimizer = gpude.Optimizer(
        BOUNDS, algorithm="de", max_evals=EVALUATIONS, seed=seed, backend="cpu"
    )
    while not optimizer.done:
        optimizer.tell(rastrigin(optimizer.ask()))
    return optimizer.result.nfev


def keep_freed_memory() -> None:
    """glibc's defaults return each large temporary to the system, which halves SciPy's rate."""
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux":
        for option in (trim_threshold, mmap_threshold):
            ctypes.CDLL(None).mallopt(option, 2**25)


def main() -> None:
    keep_freed_memory()
    for fun in (rastrigin, gpude.jit(rastrigin)):
        with_minimize(fun, 0, max_evals=1)
    compare(
        {
            f"SciPy {scipy.__version__}, vectorized": with_scipy,
            "one point": partial(with_minimize, rastrigin, max_evals=EVALUATIONS),
            "vectorized": partial(with_minimize, rastrigin, max_evals=EVALUATIONS, vectorized=True),
            "ask and tell": with_ask_and_tell,
            "jit": partial(with_minimize, gpude.jit(rastrigin), max_evals=JIT_EVALUATIONS),
        }
    )


if __name__ == "__main__":
    main()
