"""A disk cache of build products that threads and processes can share."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from tests.simulator.errors import SimulatorError


def folder() -> Path:
    if root := os.environ.get("GPUDE_CACHE_DIR"):
        path = Path(root).resolve() / "simulator"
        path.mkdir(parents=True, exist_ok=True)
        return path
    path = Path(tempfile.gettempdir()) / f"gpude-simulator-{os.getuid()}"
    path.mkdir(mode=0o700, exist_ok=True)
    if path.lstat().st_uid != os.getuid():  # libraries are loaded from here
        raise SimulatorError(f"{path} belongs to another user; set GPUDE_CACHE_DIR")
    return path


def cached(key: object, suffix: str, write: Callable[[Path], object]) -> Path:
    """The file for `key`, which `write` makes unless someone already has."""
    import fcntl  # Windows lacks it, and must still be able to import this package

    path = folder() / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                partial = path.with_suffix(".partial")
                write(partial)
                partial.replace(path)
    return path
