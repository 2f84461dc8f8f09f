"""One GPU: its limits, its memory, its kernels, and what its faults mean."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from gpude.arrays import Array, BackendArray, DType
from gpude.backends.cuda import installation
from gpude.backends.cuda.planning import Limits
from gpude.backends.host import size_text
from gpude.backends.interface import Resources
from gpude.backends.memory import Memory
from gpude.errors import BackendUnavailable

# Contraction would round differently from the host.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")

_OUT_OF_MEMORY = 2
_TIMED_OUT = 702
_DLPACK_HOST = 1
# By NVRTC's major version.
_OLDEST_CAPABILITY = {13: (7, 5)}


def find_gpus(resources: Resources) -> list["Gpu"]:
    installation.driver_version()
    count = installation.device_count()
    nvrtc, _ = installation.nvrtc_version()
    wanted = range(count) if resources.devices == "all" else resources.devices
    if wanted is None:
        wanted = (installation.import_cupy().cuda.runtime.getDevice(),)
    if (last := max(wanted)) >= count:
        installation.unavailable(
            f"there is no GPU {last}",
            f"choose from {', '.join(map(str, range(count)))}, as CUDA_VISIBLE_DEVICES numbers them",
        )
    gpus = [Gpu(index) for index in wanted]
    for gpu in gpus:
        if gpu.capability < _OLDEST_CAPABILITY.get(nvrtc, (0, 0)):
            installation.unavailable(
                f"NVRTC {nvrtc} cannot compile for {gpu}",
                "install the extra cuda12 in place of cuda13",
            )
    return gpus


class Gpu:
    def __init__(self, index: int) -> None:
        self.cupy = installation.import_cupy()
        self.index = index
        self.name = f"GPU {index}"
        with self.in_use() as device:
            self.name = self.cupy.cuda.runtime.getDeviceProperties(index)["name"].decode()
            self.capability = divmod(int(device.compute_capability), 10)
            self.bus_id: str = device.pci_bus_id
            attributes = device.attributes
        self.limits = Limits(attributes["MultiProcessorCount"], attributes["MaxThreadsPerBlock"])

    def __str__(self) -> str:
        return f"GPU {self.index} ({self.name})"

    @contextmanager
    def in_use(self, stream: Any = None) -> Iterator[Any]:
        """Makes this GPU and `stream` current, and explains any fault. Keep users' code outside."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.index) as device, stream or nullcontext():
                yield device
        except cuda.memory.OutOfMemoryError as error:
            raise self._out_of_memory(error) from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise self._out_of_memory(error) from None
            cure = "CUDA stays unusable in this process, so start a new one, and try 'gpude doctor'"
            if error.status == _TIMED_OUT:
                cure = "its display's watchdog ended a launch; use a GPU that drives no display, or a smaller population, in a new process"
            raise BackendUnavailable(
                f"{self} failed ({installation.first_line(error)}); {cure}"
            ) from error

    def _out_of_memory(self, error: Exception) -> MemoryError:
        wanted = getattr(error, "_size", None)
        request = f" on asking for {size_text(wanted)}" if wanted else ""
        return MemoryError(
            f"{self} ran out of memory{request}, probably to another program; stop that, "
            "or set CUPY_GPU_MEMORY_LIMIT so that the runs go in smaller waves"
        )

    def free_memory(self) -> int:
        with self.in_use() as device:
            pool = self.cupy.get_default_memory_pool()
            # The driver counts the pool's idle blocks as used.
            free: int = device.mem_info[0] + pool.free_bytes()
            limit: int = pool.get_limit()
            return min(free, limit - pool.used_bytes()) if limit else free

    def new_stream(self) -> Any:
        with self.in_use():
            return self.cupy.cuda.Stream(non_blocking=True)

    def kernel(self, source: str, entry: str) -> Any:
        with self.in_use(), _compiling(source):
            try:
                return _module(self.cupy, source).get_function(entry)
            except self.cupy.cuda.compiler.CompileException as error:
                raise BackendUnavailable(
                    f"NVRTC could not build a kernel for {self} ({installation.first_line(error)}); "
                    "a GPU newer than NVRTC needs the newest cuda extra"
                ) from error


@cache
def _module(cupy: Any, source: str) -> Any:
    """CuPy compiles it for each device on first use, through its own cache on disk."""
    return cupy.RawModule(code=source, options=NVRTC_OPTIONS)


@cache
def _compiling(source: str) -> threading.Lock:
    return threading.Lock()


class GpuMemory(Memory):
    """Everything goes through one stream, or without one through the caller's current stream."""

    def __init__(self, gpu: Gpu, stream: Any) -> None:
        self.gpu = gpu
        self._stream = stream

    def zeros(self, shape: tuple[int, ...], dtype: DType) -> BackendArray:
        with self.gpu.in_use(self._stream):
            return self.gpu.cupy.zeros(shape, dtype)

    def address(self, array: BackendArray) -> int:
        return int(array.data.ptr)

    def assign(self, array: BackendArray, values: BackendArray) -> None:
        if not array.size:
            return
        cupy = self.gpu.cupy
        with self.gpu.in_use(self._stream):
            if not isinstance(values, np.ndarray) and values.__dlpack_device__()[0] == _DLPACK_HOST:
                values = np.from_dlpack(values)
            if isinstance(values, np.ndarray):
                with np.errstate(over="ignore"):
                    array.set(np.ascontiguousarray(values, array.dtype))
            else:
                cupy.copyto(
                    array, values if isinstance(values, cupy.ndarray) else cupy.from_dlpack(values)
                )

    def download(self, array: BackendArray) -> Array:
        """It waits for the stream, which is all the synchronising that the backend needs."""
        with self.gpu.in_use(self._stream):
            copy: Array = array.get()
        return copy

    def launch(self, kernel: Any, grid: tuple[int, int], threads: int, arguments: Array) -> None:
        with self.gpu.in_use(self._stream):
            kernel(grid, (threads,), (arguments[()],))
