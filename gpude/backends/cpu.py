"""The kernels on the host: vectorised, with each thread taking one run at a time."""

import threading
import time
from collections import deque
from functools import partial

import numpy as np

from gpude.arrays import LANES, Array
from gpude.backends.compiler import HostKernel, find_compiler, load_kernel
from gpude.backends.driver import KernelBatch, Pacer, Phase, PointKernel, with_slack
from gpude.backends.host import check_host_memory, usable_cores
from gpude.backends.interface import Backend, Batch, Resources, Watch
from gpude.backends.memory import HostMemory
from gpude.backends.padded import as_counters, kernel_shapes
from gpude.backends.state import bytes_per_run, has_work
from gpude.backends.threads import run_watched, take_each
from gpude.job import Job
from gpude.kernels.source import advance_source, evaluate_source
from gpude.objective import Objective

# Long enough to repay loading a population into the cache, and short enough for Ctrl-C.
_LAUNCH_SECONDS = 0.04
# Threads take points in chunks of about this many numbers.
_CHUNK_NUMBERS = 2**18


class CpuBatch(KernelBatch):
    def __init__(self, job: Job, kernel: HostKernel, threads: int) -> None:
        super().__init__(job, HostMemory(), groups=1)
        self._kernel = kernel
        self._threads = threads
        self._pacer = Pacer(_LAUNCH_SECONDS)
        self._counters = as_counters(self.arrays["counters"])

    def launch(self, first: Phase, last: Phase) -> None:
        self.arguments["first_phase"], self.arguments["phases"] = first, last - first + 1
        self._kernel(self.arguments.ctypes.data, len(self.job.runs))

    def advance_fused(self, watch: Watch) -> None:
        until = int(self.arguments["until"])
        waiting = deque(np.flatnonzero(has_work(self._counters, until)).tolist())
        workers = [partial(self._work, waiting)] * min(self._threads, len(waiting))
        run_watched(workers, lambda: watch(self.spent()))

    def _work(self, waiting: deque[int], pause: threading.Event) -> None:
        """Takes the runs in turn, so that all advance together and finish at about one time."""
        arguments = self.arguments.copy()
        arguments["first_phase"] = Phase.PLAN
        for run in take_each(waiting, pause):
            steps, began = self._pacer.work, time.perf_counter()
            arguments["first_run"], arguments["phases"] = run, steps * len(Phase)
            self._kernel(arguments.ctypes.data, 1)
            if has_work(self._counters[run], int(arguments["until"])):
                self._pacer.took(steps, time.perf_counter() - began)
                waiting.append(run)

    def spent(self) -> int:
        return int(self._counters["evaluations"].sum())


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, resources: Resources) -> None:
        self._compiler = find_compiler()
        self.threads = resources.threads or usable_cores()

    def describe(self) -> str:
        return f"cpu ({self.threads} thread{'s' * (self.threads > 1)}, {self._compiler.version})"

    def check_memory(self, job: Job) -> None:
        check_host_memory(job, len(job.runs) * bytes_per_run(kernel_shapes(job, groups=1)))

    def prepare(self, job: Job) -> None:
        self._kernel(job)

    def start(self, job: Job) -> Batch:
        return CpuBatch(job, self._kernel(job), self.threads)

    def _kernel(self, job: Job) -> HostKernel:
        source = advance_source(job.layout, job.objective.program, job.dtype)
        return load_kernel(self._compiler, source, "advance")

    def evaluate(self, objective: Objective, points: Array) -> Array:
        source = evaluate_source(objective.program, objective.dtype)
        kernel = load_kernel(self._compiler, source, "evaluate")

        points, values = np.ascontiguousarray(points), np.empty(len(points), objective.dtype)
        # Points are read where they are, but for the last few, which have nothing after them.
        in_place = max(len(points) - -(-LANES // objective.dim), 0)
        size = -(-_CHUNK_NUMBERS // objective.dim)
        chunks = [slice(first, min(first + size, in_place)) for first in range(0, in_place, size)]
        waiting = deque((points[rows], values[rows]) for rows in chunks)
        waiting.append((with_slack(points[in_place:]), values[in_place:]))

        def work(pause: threading.Event) -> None:
            prepared = PointKernel(objective, HostMemory(), groups=1)
            for chunk in take_each(waiting, pause):
                kernel(prepared.arguments(*chunk).ctypes.data, 1)

        run_watched([work] * min(self.threads, len(waiting)), lambda: False)
        return values
