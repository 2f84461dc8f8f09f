"""The random numbers of generated instances.

NumPy may change its distributions between releases, so these use integer arithmetic alone.
The generator is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import hashlib

import numpy as np
from numpy.typing import NDArray


def splitmix64(seed: int, count: int) -> NDArray[np.uint64]:
    """The first `count` outputs of the generator."""
    steps = np.arange(1, count + 1, dtype=np.uint64)
    z = np.uint64(seed) + steps * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)), dtype=np.uint64)


def uniform(
    key: str, count: int, low: float, high: float, *, instance: int = 0
) -> NDArray[np.float64]:
    """The first `count` numbers of the stream that `key` and `instance` name."""
    digest = hashlib.sha256(f"{key}/{instance}".encode()).digest()
    bits = splitmix64(int.from_bytes(digest[:8], "big"), count)
    unit = (bits >> np.uint64(11)).astype(np.float64) * 2.0**-53
    return low + (high - low) * unit
