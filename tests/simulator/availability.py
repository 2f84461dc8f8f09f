"""Whether this machine has a GPU, or what it takes to simulate one. Neither imports CuPy."""

import ctypes
import platform
import shutil
import sys
from importlib import metadata

# The simulator replaces private parts of CuPy, which may change in any release.
CUPY_VERSION = "14.2.0"
CURE = "run pip install -e '.[simulator]'"


def unavailable_reason() -> str | None:
    """Why the simulator cannot run here, or None if it can."""
    if sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"):
        return f"it needs x86-64 or aarch64 Linux, not {platform.machine()} {sys.platform}"
    cupy_version = _version("cupy-cuda13x")
    if cupy_version is None:
        return f"cupy-cuda13x is not installed; {CURE}"
    if cupy_version != CUPY_VERSION:
        return f"it needs CuPy {CUPY_VERSION}, not {cupy_version}; {CURE}"
    if _version("nvidia-cuda-nvrtc") is None:
        return f"nvidia-cuda-nvrtc is not installed; {CURE}"
    if shutil.which("g++") is None:
        return "g++ is not on the PATH"
    return None


def real_gpu_present() -> bool:
    """Whether NVIDIA's driver is installed and offers at least one device."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int()
    if driver.cuInit(0) != 0 or driver.cuDeviceGetCount(ctypes.byref(count)) != 0:
        return False
    return count.value > 0


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None
