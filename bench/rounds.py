"""Timing contenders in turns. Each round gives one ratio, so a slow spell hits all alike."""

import statistics
import time
from collections.abc import Callable, Mapping

ROUNDS = 7


def compare(contenders: Mapping[str, Callable[[int], int]]) -> None:
    """Each takes a seed and returns the evaluations that it made. The first is the baseline."""
    rates = [{name: _rate(run, seed) for name, run in contenders.items()} for seed in range(ROUNDS)]
    baseline, width = next(iter(contenders)), max(map(len, contenders))
    print(f"medians of {ROUNDS} rounds")
    for name in contenders:
        ratios = [each[name] / each[baseline] for each in rates]
        print(
            f"{name:<{width}} {statistics.median(each[name] for each in rates):>12,.0f} evals/s"
            f" {statistics.median(ratios):>8.2f}x  (from {min(ratios):.2f} to {max(ratios):.2f})"
        )


def _rate(run: Callable[[int], int], seed: int) -> float:
    began = time.perf_counter()
    return run(seed) / (time.perf_counter() - began)
