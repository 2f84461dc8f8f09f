"""Runs a Python program on the simulated GPUs."""

import os
import runpy
import sys
from pathlib import Path

from tests.simulator import install, unavailable_reason
from tests.simulator.sanitizer import load_nvrtc_builtins, sanitizing

USAGE = "usage: python -m tests.simulator (SCRIPT | -m MODULE) [ARGUMENT ...]"


def main(arguments: list[str]) -> None:
    as_module = arguments[:1] == ["-m"]
    sys.argv = arguments[1:] if as_module else arguments
    if not sys.argv or sys.argv[0].startswith("-"):
        sys.exit(USAGE)
    if reason := unavailable_reason():
        sys.exit(f"The GPU simulator cannot run: {reason}")
    if sanitizing():
        # Compilers that the program starts would crawl under AddressSanitizer.
        os.environ.pop("LD_PRELOAD", None)
        load_nvrtc_builtins()
    install()
    if as_module:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        sys.path.insert(0, str(Path(sys.argv[0]).resolve().parent))
        runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main(sys.argv[1:])
