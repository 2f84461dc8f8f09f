"""Builds C++ into shared libraries with g++."""

import functools
import platform
import subprocess
from pathlib import Path

from tests.simulator.cache import cached
from tests.simulator.errors import SimulatorError

HERE = Path(__file__).resolve().parent
FLAGS = ("-std=c++17", "-shared", "-fPIC", "-pipe", "-fno-exceptions", "-fvisibility=hidden")


def build(source: str, *flags: str) -> Path:
    """The library built from `source`, which may include the simulator's headers."""
    flags = (*FLAGS, *_processor_flags(), *flags)

    def write(output: Path) -> None:
        command = ["g++", f"-I{HERE}", "-xc++", "-", "-xnone", *flags, "-o", str(output)]
        result = subprocess.run(command, input=source, capture_output=True, encoding="utf-8")
        if result.returncode != 0:
            raise SimulatorError(
                f"g++ failed. If a CUDA feature is missing, add it to {HERE / 'cuda.h'}.\n"
                + result.stderr
            )

    return cached((source, flags, _toolchain()), ".so", write)


def build_file(name: str, *flags: str) -> Path:
    return build(f'#line 1 "{name}"\n' + (HERE / name).read_text(), "-O2", *flags)


@functools.cache
def _processor_flags() -> tuple[str, ...]:
    # aarch64 always fuses in hardware. An old x86-64 falls back on libm's slow but exact fma.
    if platform.machine() == "x86_64" and "fma" in Path("/proc/cpuinfo").read_text().split():
        return ("-mfma",)
    return ()


@functools.cache
def _toolchain() -> tuple[str, ...]:
    """What a library depends on besides its source and flags."""
    version = subprocess.check_output(["g++", "--version"], text=True)
    return (platform.machine(), version, *(path.read_text() for path in sorted(HERE.glob("*.h"))))
