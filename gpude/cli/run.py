"""Run algorithms on a benchmark suite, and print each function's errors."""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial

from benchmarks_gpu import benchmark
from gpude.algorithms.notation import split_list
from gpude.algorithms.registry import algorithm
from gpude.backends.choice import BACKENDS, backend_for
from gpude.backends.interface import Backend
from gpude.cli.values import count, counts, devices, function_keys, suite_named
from gpude.job import read_seed
from gpude.progress import Meter, rate_text
from gpude.study.grid import Cell, Outcome, plan_cells, prepare_cells, run_cells
from gpude.study.summary import STATISTICS, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--suite", required=True, help="a suite of 'gpude list'")
    add("--functions", metavar="LIST", help="such as 1-6,9 (default: all)")
    add("--dim", type=counts, metavar="LIST", help="such as 50,1000 (default: the suite's)")
    add(
        "--algorithm",
        default="auto",
        metavar="LIST",
        help="such as 'gade,de(F=0.7)' (default: auto)",
    )
    add("--runs", type=count, metavar="N", help="independent runs (default: the suite's)")
    add("--max-evals", type=count, metavar="N", help="evaluations per run (default: the suite's)")
    add("--seed", type=count, metavar="N", help="(default: drawn, and printed)")
    add("--data", metavar="FOLDER", help="the suite's official data (default: instance 0)")
    add("--instance", type=count, default=0, metavar="N", help="another generated instance")
    add("--permute", action="store_true", help="shuffle the variables")
    add("--backend", default="auto", help=f"{', '.join(BACKENDS)} or auto (default)")
    add("--dtype", default="float64", help="float64 (default) or float32")
    add("--threads", type=count, metavar="N", help="for the cpu backend (default: one per core)")
    add("--device", type=devices, metavar="LIST", help="GPUs to share the runs, such as 0,1 or all")


def prepare(arguments: argparse.Namespace) -> Callable[[], int]:
    suite = suite_named(arguments.suite)
    algorithms = list(dict.fromkeys(map(algorithm, split_list(arguments.algorithm))))
    benchmarks = [
        benchmark(
            f"{suite.name}/{key}",
            dim,
            data=arguments.data,
            instance=arguments.instance,
            permute=arguments.permute,
        )
        for dim in arguments.dim or [suite.default_dim]
        for key in function_keys(arguments.functions, suite)
    ]
    cells = plan_cells(
        benchmarks,
        algorithms,
        seed=read_seed(arguments.seed),
        runs=arguments.runs,
        max_evals=arguments.max_evals,
        dtype=arguments.dtype,
    )
    jobs = [cell.job for cell in cells]
    backend = backend_for(
        jobs, arguments.backend, threads=arguments.threads, device=arguments.device
    )
    return partial(_run, cells, backend, arguments.threads)


def _run(cells: Sequence[Cell], backend: Backend, threads: int | None) -> int:
    began = time.perf_counter()
    print(f"backend:  {backend.describe()}, {cells[0].job.dtype}")
    print(f"instance: {'; '.join(dict.fromkeys(cell.benchmark.instance for cell in cells))}")
    print(f"seed:     {cells[0].job.seed}", flush=True)
    table = _Table(cells)
    total = sum(cell.evaluations for cell in cells)
    with Meter(total) as meter:
        meter.show("compiling", 0)
        prepare_cells(cells, backend, threads)
        meter.restart_clock()
        meter.print(f"\n{table.header}")
        for outcome in run_cells(cells, backend, lambda cell, done: meter.show(str(cell), done)):
            meter.print(table.row(outcome))
    seconds = time.perf_counter() - began
    print(f"\n{total:,} evaluations in {seconds:.1f} s, {rate_text(total / seconds)}")
    return 0


class _Table:
    """Rows are printed as their cells finish, so the widths are settled first."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._algorithm_width = max(len("algorithm"), *(len(str(c.job.algorithm)) for c in cells))
        self._function_width = max(len("function"), *(len(c.benchmark.name) for c in cells))
        self.header = self._line(
            "algorithm", "function", "dim", "runs", "evals", *STATISTICS, "seconds"
        )

    def row(self, outcome: Outcome) -> str:
        job = outcome.cell.job
        errors = (f"{error:.2e}" for error in summarise(outcome).values())
        sizes = (job.dim, len(job.runs), job.budget)
        return self._line(
            job.algorithm, outcome.cell.benchmark.name, *sizes, *errors, f"{outcome.seconds:.1f}"
        )

    def _line(
        self, algorithm: object, function: str, dim: object, runs: object, *rest: object
    ) -> str:
        names = f"{algorithm!s:<{self._algorithm_width}}  {function:<{self._function_width}}"
        return f"{names} {dim:>6} {runs:>5} " + " ".join(f"{item:>9}" for item in rest)
