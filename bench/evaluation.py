"""Batched evaluation at D = 1000: the cpu backend on one core against the NumPy functions.

Run it on a quiet machine. The first run also compiles some fifty kernels.
"""

import argparse
import os
import statistics
import time
from collections.abc import Callable

# BLAS reads these as it loads, so they precede NumPy's import.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np

from benchmarks_gpu import SUITES, Benchmark, benchmark
from gpude.backends.choice import choose_backend
from gpude.objective import Objective

DIM = 1000
POINTS = 4096
# NumPy is quickest while its temporaries stay in cache, so it gets the best of these batch sizes.
NUMPY_BATCHES = (16, 64, 512)
NUMPY_POINTS = 512
ROUNDS = 3


def measure(problem: Benchmark) -> tuple[float, float]:
    """The least microseconds per point of NumPy and of cpu, taken in turns."""
    low, high = problem.start_bounds.T
    points = np.random.default_rng(0).uniform(low, high, (POINTS, problem.dim))
    backend = choose_backend("cpu", prefer_gpu=False, threads=1)
    # Tracing and compiling happen once per search, so they are left out.
    objective = Objective(problem, problem.dim, points.dtype)
    np.testing.assert_allclose(backend.evaluate(objective, points)[:8], problem(points[:8]), 1e-7)

    def in_batches(size: int) -> Callable[[], object]:
        return lambda: [problem(points[at : at + size]) for at in range(0, NUMPY_POINTS, size)]

    numpy_times: list[float] = []
    cpu_times: list[float] = []
    for _ in range(ROUNDS):
        numpy_times += [_microseconds(in_batches(size)) / NUMPY_POINTS for size in NUMPY_BATCHES]
        cpu_times.append(_microseconds(lambda: backend.evaluate(objective, points)) / POINTS)
    return min(numpy_times), min(cpu_times)


def _microseconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return (time.perf_counter() - began) * 1e6


def main() -> None:
    large = [suite for suite in SUITES.values() if DIM in suite.dimensions]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as cec2010/f4 (default: all at D = 1000)")
    names = parser.parse_args().names or [f"{s.name}/{key}" for s in large for key in s.functions]

    print(f"{'function':<18}{'numpy us':>10}{'cpu us':>10}{'ratio':>8}")
    ratios = {}
    for name in names:
        numpy_time, cpu_time = measure(benchmark(name, DIM))
        ratios[name] = numpy_time / cpu_time
        print(f"{name:<18}{numpy_time:>10.2f}{cpu_time:>10.2f}{ratios[name]:>8.2f}", flush=True)
    worst = min(ratios, key=ratios.__getitem__)
    print(f"\ngeometric mean {statistics.geometric_mean(ratios.values()):.2f}")
    print(f"least {ratios[worst]:.2f}, on {worst}")


if __name__ == "__main__":
    main()
