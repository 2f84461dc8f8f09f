"""The launch driver that the cuda and cpu backends share: arrays, arguments and phases."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import Any

import numpy as np

from gpude.arrays import LANES, Array, BackendArray, DType, pad_rows, padded, row_size
from gpude.backends.interface import Batch, Watch
from gpude.backends.state import Shapes, initial_state, state_shapes
from gpude.job import Job
from gpude.kernels.records import record_type
from gpude.objective import Objective


class Phase(IntEnum):
    """As in gpude/kernels/engine.h."""

    PLAN = 0
    BUILD = 1
    EVALUATE = 2
    SELECT = 3
    LEARN = 4


class Memory(ABC):
    """Where a backend's arrays live. Only whole contiguous arrays are moved."""

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: DType) -> BackendArray: ...

    @abstractmethod
    def address(self, array: BackendArray) -> int: ...

    @abstractmethod
    def assign(self, array: BackendArray, values: BackendArray) -> None: ...

    @abstractmethod
    def download(self, array: BackendArray) -> Array:
        """A copy on the host."""

    def upload(self, values: Array) -> BackendArray:
        array = self.zeros(values.shape, values.dtype)
        self.assign(array, values)
        return array


def kernel_shapes(job: Job, groups: int) -> Shapes:
    """State and workspace, padded, with scratch for `groups` evaluations under way at once."""
    program, real, integer = job.objective.program, job.dtype, np.dtype(np.int32)
    members, trials, row = job.search.capacity, job.search.most_trials, row_size(job.dim)
    blocks = padded(trials) // LANES
    return state_shapes(job) | {
        "counters": ((record_type("Counters", real).itemsize // 8,), np.dtype(np.int64)),
        "population": ((members, row), real),
        "fitness": ((padded(members),), real),
        "memory": ((len(job.layout.initial_memory) + LANES,), real),
        "trials": ((blocks, record_type("TrialBlock", real).itemsize), np.dtype(np.uint8)),
        "trial_rows": ((trials, row), real),
        "trial_caches": ((trials, program.cache_size), real),
        "caches": ((members, program.cache_size), real),
        "is_cached": ((members,), integer),
        "ranking": ((3, padded(members)), integer),
        "scratch": ((groups, program.scratch_size), real),
    }


class KernelBatch(Batch):
    """A backend adds how to launch phases, and how to schedule launches of whole steps."""

    def __init__(self, job: Job, memory: Memory, groups: int) -> None:
        super().__init__(job)
        self.memory = memory
        self.arguments = np.zeros((), record_type("Arguments", job.dtype))
        self.arrays: dict[str, BackendArray] = {}
        for name, (shape, dtype) in kernel_shapes(job, groups).items():
            self.arrays[name] = memory.zeros((len(job.runs), *shape), dtype)
            # Strides count whole structs where the last axis spells one out.
            stride = np.prod(shape[:-1] if name in ("counters", "trials") else shape)
            self.arguments[name] = memory.address(self.arrays[name]), stride
        self._share_job()
        for name, array in initial_state(job).items():
            self.write(name, array)

    @abstractmethod
    def launch(self, first: Phase, last: Phase) -> None:
        """Runs these phases of one step, for all runs."""

    @abstractmethod
    def advance_fused(self, watch: Watch) -> None:
        """Launches whole steps until no run has work before the argument `until`."""

    def _share_job(self) -> None:
        job, program, row = self.job, self.job.objective.program, row_size(self.job.dim)
        tables = {
            "low": pad_rows(job.bounds.low, row),
            "high": pad_rows(job.bounds.high, row),
            "start_low": pad_rows(job.start_box.low, row),
            "start_high": pad_rows(job.start_box.high, row),
            "constants": program.constants,
            "integers": program.integers,
            "field_offsets": job.layout.offsets,
            # The last mark is one that no run reaches.
            "marks": np.append(job.marks, job.budget + 1),
        }
        for name, table in tables.items():
            self._share(name, self.memory.upload(table))
        _fill(
            self.arguments,
            seed=job.seed,
            budget=job.budget,
            target=job.target,
            dim=job.dim,
            row_size=row,
            capacity=padded(job.search.capacity),
            cache_size=program.cache_size,
            scratch_size=program.scratch_size,
            given=len(job.given),
        )

    def _share(self, name: str, array: BackendArray) -> None:
        self.arrays[name] = array
        self.arguments[name] = self.memory.address(array)

    def read(self, name: str) -> Array:
        shape, dtype = state_shapes(self.job)[name]
        stored = self.memory.download(self.arrays[name])
        if name == "counters":
            return stored.view(dtype)[:, 0]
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

    def read_members(self, members: Array) -> Array:
        rows = (
            self.arrays["population"][run, member] for run, member in enumerate(members.tolist())
        )
        return np.array([self.memory.download(row)[: self.job.dim] for row in rows])

    def ask(self, evaluations: int) -> BackendArray:
        self.arguments["until"] = min(evaluations, self.job.budget)
        self.launch(Phase.PLAN, Phase.PLAN)
        counts = self.read("counters")["trials"]
        points = self.memory.zeros((int(counts.sum()), self.job.dim), self.job.dtype)
        self._share("first_point", self.memory.upload(np.cumsum(counts) - counts))
        self._share("points", points)
        self.launch(Phase.BUILD, Phase.BUILD)
        return points

    def tell(self, values: BackendArray) -> None:
        told = self.memory.zeros((len(values),), self.job.dtype)
        self.memory.assign(told, values)
        self._share("values", told)
        self.launch(Phase.EVALUATE, Phase.LEARN)

    def advance(self, evaluations: int, watch: Watch) -> None:
        if self.job.objective.graph is None:
            super().advance(evaluations, watch)
        else:
            self.arguments["until"] = min(evaluations, self.job.budget)
            self.advance_fused(watch)


class PointBatch:
    """The arguments of the kernel `evaluate`, with the arrays that they point to."""

    def __init__(self, objective: Objective, points: Array, memory: Memory, groups: int) -> None:
        program, row = objective.program, row_size(objective.dim)
        self.arrays = {
            "points": memory.zeros((len(points), row), objective.dtype),
            "values": memory.zeros((len(points),), objective.dtype),
            "workspace": memory.zeros(
                (groups, program.cache_size + program.scratch_size), objective.dtype
            ),
            "constants": memory.upload(program.constants),
            "integers": memory.upload(program.integers),
        }
        memory.assign(self.arrays["points"], pad_rows(points, row))
        self.arguments = np.zeros((), record_type("Points", objective.dtype))
        _fill(
            self.arguments,
            **{name: memory.address(array) for name, array in self.arrays.items()},
            count=len(points),
            dim=objective.dim,
            row_size=row,
            cache_size=program.cache_size,
            scratch_size=program.scratch_size,
        )


class Pacer:
    """Finds how many steps make a launch last about `seconds`, starting from one."""

    _MOST_GROWTH = 4
    _MOST_STEPS = 2**20

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.steps = 1

    def took(self, steps: int, seconds: float) -> None:
        growth = min(self._MOST_GROWTH, self._seconds / max(seconds, 1e-9))
        self.steps = min(max(1, int(steps * growth)), self._MOST_STEPS)


def _fill(record: Array, **fields: Any) -> None:
    for name, value in fields.items():
        record[name] = value
