"""Taking a job from its start to its result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpude.backends.interface import Backend, Batch
from gpude.backends.state import has_work
from gpude.calling import Workers, mapper_for, read_workers
from gpude.job import Job
from gpude.result import Result, collect
from gpude.verify import POINTS_CHECKED, verify


@dataclass(frozen=True)
class Oversight:
    """What may end a search early, and what is told of it. None of it changes the steps taken."""

    seconds: float = math.inf
    callback: Callable[[Result], bool | None] | None = None
    report: Callable[[int], None] = lambda spent: None
    keep_population: bool = False


def check_workers(job: Job, workers: Workers) -> Workers:
    objective = job.objective
    if workers != 1 and (objective.graph or objective.is_vectorized):
        raise ValueError(
            "workers is for a plain function of one point; a jit function uses threads"
        )
    return read_workers(workers, (objective.fun, objective.args))


def search(job: Job, backend: Backend, oversight: Oversight, workers: Workers = 1) -> Result:
    """Ctrl-C ends it with the best found so far, if any point has been evaluated."""
    batch = backend.start(job)
    try:
        with mapper_for(workers) as job.objective.mapper:
            paused = _drive(batch, backend.name, oversight)
    except KeyboardInterrupt:
        if not batch.spent():
            raise KeyboardInterrupt from None
        paused = "interrupt"
    return collect(batch, backend.name, paused, oversight.keep_population)


def _drive(batch: Batch, backend: str, oversight: Oversight) -> str:
    """Advances the runs, and returns why any that have not ended were stopped."""
    budget, callback, deadline = (
        batch.job.budget,
        oversight.callback,
        time.monotonic() + oversight.seconds,
    )

    def is_late(spent: int) -> bool:
        oversight.report(spent)
        return time.monotonic() >= deadline

    while (working := has_work(counters := batch.read("counters"), budget)).any():
        slowest = int(counters["evaluations"][working].min())
        if callback or slowest == 0:
            # One step. The first is never cut short by the clock, so that every run has a point.
            batch.advance(slowest + 1, lambda spent: False)
        else:
            batch.advance(budget, is_late)
        if slowest == 0 and batch.job.objective.graph:
            _verify_start(batch)
        if callback and _stops(
            callback, collect(batch, backend, "running", oversight.keep_population)
        ):
            return "callback"
        if is_late(batch.spent()):
            break
    return "time"


def _stops(callback: Callable[[Result], bool | None], result: Result) -> bool:
    try:
        return bool(callback(result))
    except StopIteration:  # SciPy's other way
        return True


def _verify_start(batch: Batch) -> None:
    """Checks the last members, which are drawn at random, of the first run and the last."""
    fitness, sizes = batch.read("fitness"), batch.read("counters")["size"]
    for run in {0, len(batch.job.objective.graphs) - 1}:
        members = np.arange(sizes[run])[::-1]
        checked = members[:POINTS_CHECKED]
        points = batch.read_members(checked, np.full_like(checked, run))
        verify(batch.job.objective, run, points, fitness[run, members])
