"""Launch shapes and waves, from a device's limits. Pure arithmetic: nothing here touches CUDA."""

from dataclasses import dataclass

from gpude.arrays import LANES, padded, row_size
from gpude.backends.padded import kernel_shapes
from gpude.backends.state import bytes_per_run
from gpude.job import Job

# As in the kernels' __launch_bounds__.
MOST_THREADS = 256
BLOCKS_PER_PROCESSOR = 2

_WARP = 32
# A step with more trials than this is spread over several blocks.
_MOST_FUSED_TRIALS = 256
_TRIALS_PER_SPREAD_GROUP = 2
# The rest is left for kernels' code, the pool's rounding, and other programs.
_USABLE_SHARE = 0.9
# The points handed to an outside objective, those of the step before, and two for its own use.
_COPIES_OF_POINTS = 4


@dataclass(frozen=True)
class Limits:
    processors: int
    threads_per_block: int

    @property
    def resident_blocks(self) -> int:
        return self.processors * BLOCKS_PER_PROCESSOR


@dataclass(frozen=True)
class Shape:
    """The threads that work on one run. Eight of them, a group, take one trial at a time.

    Kernels use no shared memory, so it limits neither the population nor the dimension.
    """

    threads: int
    blocks: int

    @property
    def groups(self) -> int:
        return self.blocks * self.threads // LANES


def plan_shape(trials: int, limits: Limits) -> Shape:
    most = min(MOST_THREADS, limits.threads_per_block // _WARP * _WARP)
    threads = min(most, padded(trials * LANES, _WARP))
    if trials <= _MOST_FUSED_TRIALS:
        return Shape(threads, 1)
    blocks = -(-trials * LANES // (threads * _TRIALS_PER_SPREAD_GROUP))
    return Shape(threads, min(blocks, limits.resident_blocks))


def run_bytes(job: Job, limits: Limits) -> int:
    size = bytes_per_run(kernel_shapes(job, plan_shape(job.search.most_trials, limits).groups))
    if job.objective.graph is None:
        size += _COPIES_OF_POINTS * job.search.most_trials * (job.dim + 1) * job.dtype.itemsize
    return size


def shared_bytes(job: Job) -> int:
    program = job.objective.program
    bounds = 4 * row_size(job.dim) * job.dtype.itemsize
    return program.constants.nbytes + program.integers.nbytes + bounds + job.marks.nbytes


def usable(free_bytes: int) -> int:
    return int(free_bytes * _USABLE_SHARE)


def runs_that_fit(job: Job, limits: Limits, free_bytes: int) -> int:
    return max(0, (usable(free_bytes) - shared_bytes(job)) // run_bytes(job, limits))


def wave_size(runs: int, fitting: int, devices: int) -> int:
    """Equal waves, as few as give each device the same number of them."""
    rounds = -(-runs // (fitting * devices))
    return -(-runs // (rounds * devices))
