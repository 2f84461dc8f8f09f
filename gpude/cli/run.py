"""Run algorithms on a benchmark suite or on your own function, and print the results."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from benchmarks_gpu import Benchmark, benchmark
from gpude.algorithms.notation import split_list
from gpude.algorithms.registry import Algorithm, algorithm
from gpude.backends.choice import BACKENDS, backend_for
from gpude.backends.interface import Backend
from gpude.box import MAX_DIM
from gpude.checks import whole_number
from gpude.cli.own_objective import load_function
from gpude.cli.table import Table
from gpude.cli.values import count, counts, devices, function_keys, interval, suite_named
from gpude.job import make_job, read_seed
from gpude.progress import Meter, rate_text
from gpude.search import check_workers
from gpude.study.grid import Cell, Outcome, plan_cells, prepare_cells, run_cells, run_own_cells

_FLAGS_OF = {
    "suite": ("functions", "data", "instance", "permute"),
    "objective": ("bounds", "vectorized", "workers"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    problem = parser.add_mutually_exclusive_group(required=True)
    problem.add_argument("--suite", help="a suite of 'gpude list'")
    problem.add_argument("--objective", metavar="FILE.py:FUNCTION", help="your own function")
    add("--bounds", type=interval, metavar="LOW,HIGH", help="of its variables, as --bounds=-5,5")
    add("--vectorized", action="store_true", help="it takes many points at once, as rows")
    add("--workers", type=count, metavar="N", help="processes to call it in; -1 for one per core")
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
    kind, other = ("suite", "objective") if arguments.objective is None else ("objective", "suite")
    for flag in _FLAGS_OF[other]:
        if getattr(arguments, flag):
            raise ValueError(f"--{flag} goes with --{other}, not --{kind}")
    algorithms = list(dict.fromkeys(map(algorithm, split_list(arguments.algorithm))))
    settings = {
        "seed": read_seed(arguments.seed),
        "max_evals": arguments.max_evals,
        "dtype": arguments.dtype,
    }
    runner: Callable[..., Iterator[Outcome]] = run_cells
    if kind == "objective":
        cells = _own_cells(arguments, algorithms, settings)
        origin = f"function: {arguments.objective}"
        workers = check_workers(cells[0].job, 1 if arguments.workers is None else arguments.workers)
        runner = partial(run_own_cells, workers=workers)
    else:
        benchmarks = _benchmarks(arguments)
        cells = plan_cells(benchmarks, algorithms, runs=arguments.runs, **settings)
        origin = f"instance: {'; '.join(dict.fromkeys(problem.instance for problem in benchmarks))}"
    jobs = [cell.job for cell in cells]
    backend = backend_for(
        jobs, arguments.backend, threads=arguments.threads, device=arguments.device
    )
    return partial(_run, cells, backend, runner, origin, arguments)


def _benchmarks(arguments: argparse.Namespace) -> list[Benchmark]:
    suite = suite_named(arguments.suite)
    instance = {
        "data": arguments.data,
        "instance": arguments.instance,
        "permute": arguments.permute,
    }
    return [
        benchmark(f"{suite.name}/{key}", dim, **instance)
        for dim in arguments.dim or [suite.default_dim]
        for key in function_keys(arguments.functions, suite)
    ]


def _own_cells(
    arguments: argparse.Namespace, algorithms: list[Algorithm], settings: dict[str, Any]
) -> list[Cell]:
    if not arguments.bounds or not arguments.dim:
        raise ValueError("--objective needs --bounds=LOW,HIGH and --dim N")
    boxes = [[arguments.bounds] * whole_number("dim", dim, 1, MAX_DIM) for dim in arguments.dim]
    runs, name = (
        1 if arguments.runs is None else arguments.runs,
        arguments.objective.rpartition(":")[2],
    )
    job_of = partial(
        make_job,
        load_function(arguments.objective),
        runs=runs,
        vectorized=arguments.vectorized,
        **settings,
    )
    return [
        Cell(name, job_of(bounds=box, algorithm=chosen)) for chosen in algorithms for box in boxes
    ]


def _run(
    cells: Sequence[Cell],
    backend: Backend,
    runner: Callable[..., Iterator[Outcome]],
    origin: str,
    arguments: argparse.Namespace,
) -> int:
    began, table, spent = time.perf_counter(), Table(cells), 0
    print(f"backend:  {backend.describe()}, {cells[0].job.dtype}\n{origin}")
    print(f"seed:     {cells[0].job.seed}", flush=True)
    with Meter(sum(cell.evaluations for cell in cells)) as meter:
        meter.show("compiling", 0)
        prepare_cells(cells, backend, arguments.threads)
        meter.restart_clock()
        meter.print(f"\n{table.header}")
        for outcome in runner(cells, backend, lambda cell, done: meter.show(str(cell), done)):
            meter.print(table.row(outcome))
            spent += int(outcome.result.runs.nfev.sum())
            if arguments.objective:
                meter.print(f"  best: {outcome.result.fun!r} at {outcome.result.x.tolist()}")
    seconds = time.perf_counter() - began
    print(f"\n{spent:,} evaluations in {seconds:.1f} s, {rate_text(spent / seconds)}")
    return 0
