"""What a start costs with an empty and a filled kernel cache, and the memory that a run takes."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks_gpu import SUITES

POPULATION_BYTES = 60 * 1000 * 8
FEW_RUNS, MANY_RUNS = 1, 201
SEARCH = """
import gpude, resource
gpude.minimize(gpude.benchmark("soco/{}", 1000), algorithm="{}", runs={}, max_evals=600,
               backend="cpu")
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def measure(function: str, algorithm: str, runs: int, cache: str) -> tuple[float, int]:
    """The seconds that a whole new process takes for a short search, and its peak bytes."""
    command = [sys.executable, "-c", SEARCH.format(function, algorithm, runs)]
    began = time.perf_counter()
    output = subprocess.check_output(command, env=os.environ | {"GPUDE_CACHE_DIR": cache})
    return time.perf_counter() - began, int(output) * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print("algorithm  function  first start  cached start  memory per run / population")
    for algorithm in ("de", "gade"):
        for function in SUITES["soco"].functions:
            with tempfile.TemporaryDirectory() as cache:
                first, _ = measure(function, algorithm, FEW_RUNS, cache)
                cached, few = measure(function, algorithm, FEW_RUNS, cache)
                _, many = measure(function, algorithm, MANY_RUNS, cache)
            share = (many - few) / (MANY_RUNS - FEW_RUNS) / POPULATION_BYTES
            print(
                f"{algorithm:<10} {function:<8} {first:>10.2f} s {cached:>11.2f} s {share:>10.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
