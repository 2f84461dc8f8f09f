"""What NVML reports. It is optional, and so is each of its readings."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from gpude.errors import BackendUnavailable

_SAMPLE_SECONDS = 0.1


@contextmanager
def _session() -> Iterator[Any]:
    try:
        import pynvml
    except ImportError:
        raise BackendUnavailable(
            "nvidia-ml-py is not installed; install it to measure memory, utilisation and energy"
        ) from None
    try:
        pynvml.nvmlInit()
    except pynvml.NVMLError as error:
        raise BackendUnavailable(
            f"NVML does not start ({error}); it comes with the driver, so check nvidia-smi"
        ) from None
    try:
        yield pynvml
    finally:
        with suppress(pynvml.NVMLError):
            pynvml.nvmlShutdown()


def driver_release() -> str:
    with _session() as nvml:
        try:
            return str(nvml.nvmlSystemGetDriverVersion())
        except nvml.NVMLError:
            return "unknown"


@dataclass(frozen=True)
class Usage:
    """Of whole GPUs, other programs included. None stands for a reading that one of them lacks."""

    peak_bytes: float | None = None
    utilisation: float | None = None
    joules: float | None = None


class Sensors:
    """Keeps readings of some GPUs. They go by PCI bus id, since CUDA numbers GPUs differently."""

    def __init__(self, nvml: Any, bus_ids: Sequence[str]) -> None:
        self._nvml = nvml
        self._bus_ids = bus_ids
        self._bytes: list[float] = []
        self._percents: list[float] = []
        self._millijoules: list[float] = []

    def sample(self) -> None:
        nvml = self._nvml
        self._add(self._bytes, lambda gpu: nvml.nvmlDeviceGetMemoryInfo(gpu).used)
        self._add(self._percents, lambda gpu: nvml.nvmlDeviceGetUtilizationRates(gpu).gpu)
        self._add(self._millijoules, nvml.nvmlDeviceGetTotalEnergyConsumption)

    def _add(self, totals: list[float], read: Callable[[Any], float]) -> None:
        with suppress(self._nvml.NVMLError):
            totals.append(
                sum(map(read, map(self._nvml.nvmlDeviceGetHandleByPciBusId, self._bus_ids)))
            )

    def usage(self) -> Usage:
        spent = self._millijoules[-1] - self._millijoules[0] if self._millijoules else 0
        return Usage(
            peak_bytes=max(self._bytes, default=None),
            utilisation=fmean(self._percents) / 100 / len(self._bus_ids)
            if self._percents
            else None,
            # The counter moves only now and then.
            joules=spent / 1000 if spent > 0 else None,
        )


@contextmanager
def sensing(bus_ids: Sequence[str]) -> Iterator[Sensors]:
    """Samples at both ends of the block, and from another thread within it."""
    with _session() as nvml:
        sensors, has_ended = Sensors(nvml, bus_ids), threading.Event()

        def keep_sampling() -> None:
            while not has_ended.wait(_SAMPLE_SECONDS):
                sensors.sample()

        sensors.sample()
        sampler = threading.Thread(target=keep_sampling)
        sampler.start()
        try:
            yield sensors
        finally:
            has_ended.set()
            sampler.join()
        sensors.sample()
