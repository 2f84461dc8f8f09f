"""Puts the cuda tests on a real GPU where there is one, and else on the simulator."""

import os
from pathlib import Path

import pytest

from tests import simulator

# Kernels are shared between tests, workers and test runs, but not with the user's own cache.
os.environ.setdefault("GPUDE_CACHE_DIR", str(Path(__file__).parents[1] / ".kernel_cache"))

HAS_REAL_GPU = simulator.real_gpu_present()
NO_CUDA_REASON = None if HAS_REAL_GPU else simulator.unavailable_reason()
if not HAS_REAL_GPU and NO_CUDA_REASON is None:
    simulator.install()


def require(backend):
    if backend == "cuda" and NO_CUDA_REASON:
        pytest.skip(f"no GPU, and no simulator: {NO_CUDA_REASON}")
    return backend


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request):
    return require(request.param)


@pytest.fixture(params=["cpu", "cuda"])
def kernel_backend(request):
    return require(request.param)


@pytest.fixture
def cuda():
    return require("cuda")


@pytest.fixture
def machine(cuda):
    """The simulated machine, for tests that change it or read its logs."""
    if HAS_REAL_GPU:
        pytest.skip("needs the simulator, which cannot share a process with a real GPU")
    return simulator.machine
