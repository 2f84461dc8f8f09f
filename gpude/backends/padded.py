"""State and workspace in the padded form that kernels use."""

import numpy as np

from gpude.arrays import LANES, Array, BackendArray, pad_rows, padded, row_size
from gpude.backends.interface import Batch
from gpude.backends.memory import Memory
from gpude.backends.state import COUNTERS, Shapes, initial_state, state_shapes
from gpude.job import Job
from gpude.kernels.records import record_type

_INTEGER = np.dtype(np.int32)


def lasting_shapes(job: Job) -> Shapes:
    """The state, and the members' caches, which can be done without but are slow to regain."""
    members, rows = job.layout.capacity, job.layout.rows
    return state_shapes(job) | {
        "counters": ((COUNTERS.itemsize // 8,), np.dtype(np.int64)),
        "population": ((rows, row_size(job.dim)), job.dtype),
        "fitness": ((padded(members),), job.dtype),
        "memory": ((job.layout.size + LANES,), job.dtype),
        "caches": ((members, job.objective.program.cache_size), job.dtype),
        "is_cached": ((rows,), _INTEGER),
    }


def kernel_shapes(job: Job, groups: int) -> Shapes:
    """All of a run's arrays, with scratch for `groups` evaluations under way at once."""
    program, trials = job.objective.program, job.search.most_trials
    block_bytes = record_type("TrialBlock", job.dtype).itemsize
    return lasting_shapes(job) | {
        "trials": ((padded(trials) // LANES, block_bytes), np.dtype(np.uint8)),
        "trial_rows": ((trials, row_size(job.dim)), job.dtype),
        "trial_caches": ((trials, program.cache_size), job.dtype),
        "ranking": ((3, padded(job.search.capacity)), _INTEGER),
        "scratch": ((groups, program.scratch_size), job.dtype),
    }


def as_counters(stored: Array) -> Array:
    """CuPy has no record types, so counters are stored as rows of integers."""
    return stored.view(COUNTERS)[:, 0]


class PaddedBatch(Batch):
    def __init__(self, job: Job, memory: Memory, shapes: Shapes) -> None:
        super().__init__(job)
        self.memory = memory
        self.arrays: dict[str, BackendArray] = {
            name: memory.zeros((len(job.runs), *shape), dtype)
            for name, (shape, dtype) in shapes.items()
        }
        for name, array in initial_state(job).items():
            self.write(name, array)

    def read(self, name: str) -> Array:
        shape, _ = state_shapes(self.job)[name]
        stored = self.memory.download(self.arrays[name])
        if name == "counters":
            return as_counters(stored)
        return stored[..., : shape[-1]] if shape else stored

    def write(self, name: str, array: Array) -> None:
        stored = self.arrays[name]
        if name == "counters":
            self.memory.assign(
                stored, np.ascontiguousarray(array).view(np.int64).reshape(stored.shape)
            )
        elif name == "population":
            for run, members in enumerate(array if array.size else ()):
                self.memory.assign(stored[run, : len(members)], pad_rows(members, stored.shape[-1]))
            self.memory.assign(self.arrays["is_cached"], np.zeros(stored.shape[:2], np.int32))
        else:
            self.memory.assign(
                stored, pad_rows(array, stored.shape[-1]) if stored.ndim > 1 else array
            )

    def read_members(self, members: Array, runs: Array) -> Array:
        places = zip(runs.tolist(), members.tolist(), strict=True)
        rows = [self.memory.download(self.arrays["population"][place]) for place in places]
        return np.array(rows)[:, : self.job.dim]
