"""Reruns the papers' experiments, and prints our errors beside theirs as Markdown.

published.csv holds the papers' figures; docs/results.md cites their sources. Each finished cell is
kept in the --out folder, so a run that is stopped goes on where it was.
"""

import argparse
import csv
import json
import math
import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gpude
from gpude.backends.host import usable_cores
from gpude.version import ENGINE_VERSION

SEED = 1
FACTOR = 3
FLOOR = 1e-6
SUITES_WITH_FILES = ("soco", "cec2005", "cec2013")


@dataclass(frozen=True)
class Column:
    source: str
    table: str
    algorithm: str  # as published.csv names it
    runs: int
    ours: str = ""  # where we call it something else
    evaluations: int | None = None


_EMPTY_TRIAL_DE = "de(crossover=exp-empty)"


def _wang(table: str, runs: int) -> list[Column]:
    baseline = Column("wang2011", table, "de", runs, _EMPTY_TRIAL_DE)
    return [baseline, *(Column("wang2011", table, name, runs) for name in ("devp", "gode"))]


EXPERIMENTS = {
    "gade": [Column("yang2011", "1", "gade", 25)],
    "gade-ablations": [
        *(Column("yang2011", "6", f"gade({fixed})", 2) for fixed in ("F=0.5", "CR=0.9", "mp=0.5")),
        *(Column("yang2011", "7", f"gade(c={c})", 2) for c in (0, 0.2)),
    ],
    "cec2013": [
        Column("tanabe2013", "I", "shade", 51),
        *(Column("tanabe2013", "I", name, 15) for name in ("jade", "code", "epsde", "dynnp-jde")),
    ],
    "cec2005": [Column("tanabe2013", "II", "shade", 10)],
    "classic": [Column("tanabe2013", "IV", "shade", 10)],
    "classic-short": [Column("tanabe2013", "III", "shade", 10)],
    "soco-50": _wang("I", 25),
    "soco-1000": _wang("V", 5),
    "cec2010": [
        *(
            Column("brest2010", "III", "jdelsgo", 5, evaluations=at)
            for at in (120_000, 600_000, 3_000_000)
        ),
        Column("brest2010", "IV", "jdelsgo", 5),
    ],
}


@dataclass(frozen=True)
class Cell:
    """One published figure, and the runs that are set beside it."""

    column: Column
    problem: gpude.Benchmark
    evaluations: int
    statistic: str
    published: float

    @property
    def algorithm(self) -> str:
        return self.column.ours or self.column.algorithm

    @property
    def budget(self) -> int:
        """A figure at a checkpoint comes from a run of the whole budget."""
        protocol = self.problem.protocol
        return protocol.max_evals if self.evaluations in protocol.checkpoints else self.evaluations

    def path(self, out: Path) -> Path:
        sizes = self.problem.dim, self.budget, self.column.runs, ENGINE_VERSION
        return out / (
            re.sub(r"[^\w.=-]+", "_", f"{self.algorithm} {self.problem.name} {sizes}") + ".json"
        )

    def run(self, out: Path) -> None:
        result = gpude.minimize(
            self.problem,
            algorithm=self.algorithm,
            runs=self.column.runs,
            max_evals=self.budget,
            seed=SEED,
            backend="cpu",
            threads=1,
        )
        partial = self.path(out).with_suffix(".partial")
        partial.write_text(
            json.dumps(
                dict(
                    zip(
                        result.history.evaluations.tolist(),
                        result.history.best.T.tolist(),
                        strict=True,
                    )
                )
            )
        )
        partial.replace(self.path(out))

    def measured(self, out: Path) -> float:
        errors = np.array(json.loads(self.path(out).read_text())[str(self.evaluations)])
        errors[errors < self.problem.protocol.zero_threshold] = 0
        return float(np.median(errors) if self.statistic == "median" else errors.mean())


def cells_of(column: Column, data: Path) -> list[Cell]:
    with Path(__file__).with_suffix(".csv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if (row["source"], row["table"], row["algorithm"])
            == (column.source, column.table, column.algorithm)
            and column.evaluations in (None, int(row["evaluations"]))
        ]
    cells = []
    for row in rows:
        folder = data / row["suite"] / "data" if row["suite"] in SUITES_WITH_FILES else None
        problem = gpude.benchmark(
            f"{row['suite']}/f{row['function']}", int(row["dim"]), data=folder
        )
        # An empty figure is one that overflowed. A negative one is a value, not an error.
        value = float(row["value"] or math.inf)
        value = max(value - problem.bias, 0) if value < 0 else value
        cells.append(Cell(column, problem, int(row["evaluations"]), row["statistic"], value))
    return cells


def verdict(ours: float, published: float) -> str:
    if max(ours, published) < FLOOR or published / FACTOR <= ours <= published * FACTOR:
        return "agrees"
    return "better" if ours < published else "worse"


def table(columns: list[list[Cell]], out: Path) -> str:
    """Each entry is ours, then the paper's. Ours is bold if worse, and marked + if better."""
    marks = {"agrees": "{}", "better": "{} +", "worse": "**{}**"}
    rows: dict[str, list[str]] = defaultdict(list)
    header, totals = ["Function"], ["Agrees or better"]
    for cells in columns:
        column, verdicts = cells[0].column, []
        at = f" at {column.evaluations:,}" if column.evaluations else ""
        header.append(f"`{cells[0].algorithm}`{at}, table {column.table}")
        for cell in cells:
            ours = cell.measured(out)
            verdicts.append(verdict(ours, cell.published))
            name = cell.problem.name.split("/")[1].upper()
            name += f" at {cell.evaluations:,}" if cell.problem.name.startswith("classic") else ""
            rows[name].append(
                f"{marks[verdicts[-1]].format(_short(ours))} / {_short(cell.published)}"
            )
        totals.append(f"{len(verdicts) - verdicts.count('worse')} of {len(verdicts)}")
    lines = [header, ["---"] * len(header), *([name, *row] for name, row in rows.items()), totals]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _short(value: float) -> str:
    return f"{value:.2e}" if value else "0"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="+", choices=list(EXPERIMENTS))
    parser.add_argument("--data", type=Path, required=True, help="holds the official SUITE/data")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.experiments:
        columns = [cells_of(column, arguments.data) for column in EXPERIMENTS[name]]
        by_path = {cell.path(arguments.out): cell for cells in columns for cell in cells}
        missing = [cell for path, cell in by_path.items() if not path.exists()]
        # A cell per core, so that compiling for one overlaps with running another.
        with ThreadPoolExecutor(usable_cores()) as pool:
            list(pool.map(lambda cell: cell.run(arguments.out), missing))
        print(f"## {name}\n\n{table(columns, arguments.out)}\n", flush=True)


if __name__ == "__main__":
    main()
