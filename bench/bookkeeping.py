"""The share of a 1000-D study's time that goes on its store and checkpoints.

Both are timed within one study, so a loaded machine slows them alike. Compiling is left out.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpude.study import execution, grid
from gpude.study.ledger import Ledger
from gpude.study.request import Request


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", default="4")
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--folder", help="on the disk to measure (default: the temporary folder)")
    arguments = parser.parse_args()
    request = Request(
        suite="soco",
        functions=arguments.functions,
        dims=1000,
        algorithms="gade",
        runs=arguments.runs,
        seed=1,
        threads=arguments.threads,
    )
    seconds: dict[str, float] = {}
    calls: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any) -> Any:
            began = time.perf_counter()
            try:
                return function(*given)
            finally:
                seconds[name] = seconds.get(name, 0) + time.perf_counter() - began
                calls[name] += 1

        return call

    for method, name in {"resume": "start", "pause": "checkpoint", "finish": "store"}.items():
        setattr(Ledger, method, timed(name, getattr(Ledger, method)))
    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
        timed("plan and open", execution.Execution)(Path(folder), request) as study,
    ):
        print(f"{study.place.describe()}, a checkpoint every {grid.CHECKPOINT_SECONDS:g} s")
        study.compile()
        began = time.perf_counter()
        study.run(lambda cell, spent: None, lambda summary: None)
        whole = time.perf_counter() - began + seconds["plan and open"]
    for name, taken in seconds.items():
        print(f"{name:<14} {calls[name]:>4} calls {taken:>8.3f} s")
    total = sum(seconds.values())
    print(f"bookkeeping: {total:.2f} s of {whole:.1f} s, {total / whole:.2%}")


if __name__ == "__main__":
    main()
