"""A stand-in for NVML's library, beneath the real nvidia-ml-py."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count, repeat

SUCCESS, NOT_SUPPORTED, NOT_FOUND, LIBRARY_NOT_FOUND = 0, 3, 6, 12


@dataclass
class Board:
    """Each reading takes the next value. None stands for one that the board does not support."""

    used_bytes: Iterator[int] | None = field(default_factory=lambda: chain([7], repeat(5)))
    percent: Iterator[int] | None = field(default_factory=lambda: repeat(80))
    millijoules: Iterator[int] | None = field(default_factory=lambda: count(9000, 500))


class Nvml:
    """`boards` are by PCI bus id. Without any, the library is not found."""

    def __init__(self, monkeypatch, boards: dict[str, Board]):
        import pynvml

        self.boards = boards
        self.sessions = 0
        monkeypatch.setattr(pynvml, "_LoadNvmlLibrary", lambda: None)
        monkeypatch.setattr(pynvml, "_nvmlGetFunctionPointer", lambda name: getattr(self, name))

    def nvmlInitWithFlags(self, flags):
        self.sessions += bool(self.boards)
        return SUCCESS if self.boards else LIBRARY_NOT_FOUND

    def nvmlShutdown(self):
        self.sessions -= 1
        return SUCCESS

    def nvmlSystemGetDriverVersion(self, text, size):
        text.value = b"580.65.06"
        return SUCCESS

    def nvmlDeviceGetHandleByPciBusId_v2(self, bus_id, handle):
        if bus_id.value.decode() not in self.boards:
            return NOT_FOUND
        handle._obj.board = self.boards[bus_id.value.decode()]
        return SUCCESS

    def nvmlDeviceGetMemoryInfo(self, handle, result):
        return _answer(handle.board.used_bytes, result, "used")

    def nvmlDeviceGetUtilizationRates(self, handle, result):
        return _answer(handle.board.percent, result, "gpu")

    def nvmlDeviceGetTotalEnergyConsumption(self, handle, result):
        return _answer(handle.board.millijoules, result, "value")


def _answer(readings: Iterator[int] | None, result, name: str) -> int:
    if readings is None:
        return NOT_SUPPORTED
    setattr(result._obj, name, next(readings))
    return SUCCESS
