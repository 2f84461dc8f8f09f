import sys
import threading
from itertools import repeat

import pytest

from gpude import BackendUnavailable
from gpude.backends.cuda import nvml
from gpude.backends.cuda.nvml import Usage
from tests.simulator.nvml import Board, Nvml

pytest.importorskip("pynvml")


def usage_of(*bus_ids):
    with nvml.sensing(bus_ids) as sensors:
        pass
    return sensors.usage()


@pytest.fixture(autouse=True)
def _only_the_ends_are_sampled(monkeypatch):
    monkeypatch.setattr(nvml, "_SAMPLE_SECONDS", 3600)


def test_boards_are_found_by_bus_id_and_added_up(monkeypatch):
    boards = {"a": Board(repeat(999)), "b": Board(), "c": Board(percent=repeat(40))}
    library = Nvml(monkeypatch, boards)
    assert usage_of("b", "c") == Usage(peak_bytes=14, utilisation=0.6, joules=1.0)
    assert library.sessions == 0


def test_a_peak_between_the_ends_is_seen(monkeypatch):
    monkeypatch.setattr(nvml, "_SAMPLE_SECONDS", 0.001)
    has_peaked = threading.Event()

    def used_bytes():
        yield from (1, 50)
        has_peaked.set()
        yield from repeat(1)

    Nvml(monkeypatch, {"a": Board(used_bytes())})
    with nvml.sensing(["a"]) as sensors:
        assert has_peaked.wait(60)
    assert sensors.usage().peak_bytes == 50


def test_readings_that_a_board_lacks(monkeypatch):
    boards = {"old": Board(millijoules=None), "still": Board(None, None, repeat(5))}
    Nvml(monkeypatch, boards)
    assert usage_of("old") == Usage(7, 0.8, None)
    assert usage_of("still") == usage_of("unlisted") == Usage()


def test_no_library(monkeypatch):
    Nvml(monkeypatch, {})
    with pytest.raises(BackendUnavailable, match=r"NVML does not start .*Not Found.*nvidia-smi"):
        nvml.driver_release()


def test_no_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynvml", None)
    with pytest.raises(BackendUnavailable, match="nvidia-ml-py is not installed; install it"):
        nvml.driver_release()
