"""Planning a grid of experiments, and running its cells."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

from benchmarks_gpu import Benchmark
from gpude.algorithms.registry import Algorithm
from gpude.backends.host import usable_cores
from gpude.backends.interface import Backend
from gpude.backends.threads import WATCH_SECONDS
from gpude.calling import Workers
from gpude.job import Job, make_job
from gpude.result import Result, collect
from gpude.search import Oversight, search


@dataclass(frozen=True)
class Cell:
    function: str
    job: Job
    zero_threshold: float = 0  # smaller errors count as zero

    @property
    def evaluations(self) -> int:
        return len(self.job.runs) * self.job.budget

    def __str__(self) -> str:
        return f"{self.job.algorithm} on {self.function}, D={self.job.dim}"


@dataclass(frozen=True)
class Outcome:
    cell: Cell
    result: Result
    seconds: float


def plan_cells(
    benchmarks: Sequence[Benchmark],
    algorithms: Sequence[Algorithm],
    *,
    seed: int,
    runs: int | None,
    max_evals: int | None,
    dtype: str,
) -> list[Cell]:
    """Every cell has the one seed, so it is what `minimize` gives, whatever else the grid holds."""
    job_of = partial(make_job, seed=seed, max_evals=max_evals, dtype=dtype)
    return [
        Cell(
            problem.name,
            job_of(problem, algorithm=chosen, runs=problem.protocol.runs if runs is None else runs),
            problem.protocol.zero_threshold,
        )
        for chosen in algorithms
        for problem in benchmarks
    ]


def prepare_cells(cells: Sequence[Cell], backend: Backend, threads: int | None) -> None:
    """Compiles for all cells at once, so that no core idles between them."""
    with ThreadPoolExecutor(threads or usable_cores()) as pool:
        try:
            list(pool.map(backend.prepare, (cell.job for cell in cells)))
        finally:
            pool.shutdown(cancel_futures=True)


def run_cells(
    cells: Sequence[Cell], backend: Backend, report: Callable[[Cell, int], None]
) -> Iterator[Outcome]:
    """Yields the outcomes in order. `report` is told the evaluations that the grid has spent.

    After a fault no more cells start, and it is raised once those under way have been yielded.
    """
    spent = [0] * len(cells)
    has_failed, is_abandoned = threading.Event(), threading.Event()

    def run(position: int, cell: Cell) -> Outcome | None:
        def watch(evaluations: int) -> bool:
            spent[position] = evaluations
            return is_abandoned.is_set()

        if has_failed.is_set() or is_abandoned.is_set():
            return None
        try:
            began = time.perf_counter()
            batch = backend.start(cell.job)
            batch.advance(cell.job.budget, watch)
            watch(cell.evaluations)
            return Outcome(
                cell, collect(batch, backend.name, "running"), time.perf_counter() - began
            )
        except Exception:
            has_failed.set()
            raise

    with ThreadPoolExecutor(backend.jobs_at_once([cell.job for cell in cells])) as pool:
        try:
            futures = [pool.submit(run, *numbered) for numbered in enumerate(cells)]
            for cell, future in zip(cells, futures, strict=True):
                while wait([future], WATCH_SECONDS).not_done:
                    report(cell, sum(spent))
                if not future.exception() and (outcome := future.result()):
                    yield outcome
        finally:
            is_abandoned.set()
    for future in futures:
        future.result()


def run_own_cells(
    cells: Sequence[Cell], backend: Backend, report: Callable[[Cell, int], None], workers: Workers
) -> Iterator[Outcome]:
    """As `run_cells`, but in the caller's thread, where Ctrl-C can reach a slow function.

    The cell under way is then yielded as it stands, before the interrupt is raised.
    """
    finished = 0

    def note(cell: Cell, spent: int) -> None:
        report(cell, finished + spent)

    for cell in cells:
        began = time.perf_counter()
        result = search(cell.job, backend, Oversight(report=partial(note, cell)), workers)
        yield Outcome(cell, result, time.perf_counter() - began)
        if "interrupt" in result.runs.stop:
            raise KeyboardInterrupt
        finished += cell.evaluations
