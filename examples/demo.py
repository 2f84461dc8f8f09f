"""A short study: GaDE against classic DE on five SOCO functions, at the official budget."""

import sys

import gpude
from gpude.cli import main

STUDY = "run --suite soco --functions 1,3,4,7,13 --algorithm gade,de --seed 1"


def demo() -> int:
    try:
        gpude.evaluate(gpude.benchmark("soco/f1", 4), [0, 0, 0, 0], backend="cpu")
    except gpude.BackendUnavailable as error:
        print(f"Note: {error}.\nRunning a smaller study on the numpy backend instead.\n")
        return main(f"{STUDY} --backend numpy --dim 10 --runs 4".split())
    return main(f"{STUDY} --backend cpu --dim 1000 --runs 4".split())


if __name__ == "__main__":
    sys.exit(demo())
