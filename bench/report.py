"""Measures `gpude report` on a store of 100,000 made-up runs, in CPU seconds."""

import argparse
import resource
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import gpude
from gpude.study.database import writing
from gpude.study.grid import Outcome
from gpude.study.request import Request
from gpude.study.store import Store

RUNS = 50
# CEC2013 has the most checkpoints of any suite, and so the longest tables.
REQUEST = Request(
    suite="cec2013",
    functions="1-25",
    dims=(10, 20, 30, 50),
    algorithms=[f"de(F={step / 20})" for step in range(1, 21)],
    runs=RUNS,
)


def fill_store(folder: Path) -> None:
    random, cells = np.random.default_rng(0), REQUEST.cells(seed=0)
    model = gpude.minimize(gpude.benchmark("cec2013/f1"), runs=RUNS, max_evals=60, backend="numpy")
    with writing(folder) as connection:
        store = Store(connection, folder)
        store.enrol(REQUEST.settings(seed=0), cells, data=None)
        for cell in cells:
            decades = random.uniform(2, 16) * random.lognormal(0, 0.2, (RUNS, 1))
            errors = 10 ** (5 - decades * np.sqrt(cell.job.marks / cell.job.budget))
            result = replace(
                model,
                runs=replace(model.runs, fun=errors[:, -1], x=np.zeros((RUNS, cell.job.dim))),
                history=replace(model.history, best=errors),
            )
            store.add(Outcome(cell, result, random.random()), machine="{}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a new folder, or this script's")
    folder = parser.parse_args().out
    if not folder.exists():
        fill_store(folder)
    subprocess.run([sys.executable, "-m", "gpude", "report", folder], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    runs = sum(len(cell.runs) for cell in gpude.Study(folder).cells())
    print(
        f"{runs:,} runs: {usage.ru_utime + usage.ru_stime:.1f} CPU seconds, "
        f"{usage.ru_maxrss / 1024:.0f} MiB of memory, "
        f"{(folder / 'report.html').stat().st_size / 1e6:.0f} MB of HTML"
    )


if __name__ == "__main__":
    main()
