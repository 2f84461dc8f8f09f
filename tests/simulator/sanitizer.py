"""Running programs with their kernels under AddressSanitizer and UBSan."""

import ctypes
import functools
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def sanitized_command(*arguments: str | Path) -> tuple[list[str], dict[str, str]]:
    """The command and environment that run `SCRIPT ...` or `-m MODULE ...` on the simulator.

    The first finding ends that process with a report on stderr and a non-zero status. It takes a
    new process because AddressSanitizer must be loaded before everything else.
    """
    search_path = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    environment = os.environ | {
        # Python does not link libstdc++, whose exceptions AddressSanitizer intercepts at start-up.
        "LD_PRELOAD": f"{_library('libasan.so')} {_library('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:redzone=512",
        "PYTHONPATH": os.pathsep.join(search_path),
    }
    return [sys.executable, "-m", "tests.simulator", *map(str, arguments)], environment


def sanitizer_unavailable_reason() -> str | None:
    """What the sanitizers lack, on a machine where the simulator itself can run."""
    for name in ("libasan.so", "libubsan.so"):
        if not _library(name).is_absolute():
            return f"g++ has no {name}"
    return None


@functools.cache
def sanitizing() -> bool:
    """Whether this process was started by `sanitized_command`."""
    return hasattr(ctypes.CDLL(None), "__asan_init")


def load_nvrtc_builtins() -> None:
    """NVRTC finds them by its own search path, which AddressSanitizer's dlopen does not follow."""
    for file in metadata.files("nvidia-cuda-nvrtc") or ():
        if file.name.startswith("libnvrtc-builtins.so"):
            ctypes.CDLL(str(file.locate()))


def sanitizer_flags() -> tuple[str, ...]:
    if not sanitizing():
        return ()
    return ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g1")


def _library(name: str) -> Path:
    return Path(subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip())
