"""The kernels on the host: vectorised, with each thread taking one run at a time."""

import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from gpude.arrays import Array
from gpude.backends.compiler import HostKernel, find_compiler, load_kernel
from gpude.backends.driver import KernelBatch, Pacer, Phase, PointBatch
from gpude.backends.host import check_host_memory, usable_cores
from gpude.backends.interface import Backend, Batch, Resources, Watch
from gpude.backends.memory import HostMemory
from gpude.backends.padded import as_counters, kernel_shapes
from gpude.backends.state import bytes_per_run, has_work
from gpude.backends.threads import run_watched
from gpude.job import Job
from gpude.kernels.source import advance_source, evaluate_source
from gpude.objective import Objective

# Long enough to repay loading a population into the cache, and short enough for Ctrl-C.
_LAUNCH_SECONDS = 0.04
# Points are evaluated in chunks of about this many numbers, which stay in the cache.
_CHUNK_NUMBERS = 2**17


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
        while not pause.is_set():
            try:
                run = waiting.popleft()
            except IndexError:
                return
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

        def evaluate_chunk(chunk: Array) -> Array:
            batch = PointBatch(objective, chunk, HostMemory(), groups=1)
            kernel(batch.arguments.ctypes.data, 1)
            values: Array = batch.arrays["values"]
            return values

        chunks = np.array_split(points, 1 + points.size // _CHUNK_NUMBERS)
        with ThreadPoolExecutor(self.threads) as pool:
            return np.concatenate(list(pool.map(evaluate_chunk, chunks)))
