"""Repairs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cpu_fallback.draws import Stream
from cpu_fallback.twin import Twin
from gpude.arrays import Array


@dataclass(frozen=True)
class Strays:
    """The mutants' coordinates that are out of bounds, each with what a repair may need."""

    value: Array
    kept: Array  # what the trial's base has there
    low: Array
    high: Array
    coordinate: Array
    stream: Stream


class Repair(Twin, ABC):
    @abstractmethod
    def apply(self, strays: Strays) -> Array: ...


class Clip(Repair):
    def apply(self, strays: Strays) -> Array:
        return np.clip(strays.value, strays.low, strays.high)


class Reflect(Repair):
    def apply(self, strays: Strays) -> Array:
        bound = np.clip(strays.value, strays.low, strays.high)
        return np.clip(bound + (bound - strays.value), strays.low, strays.high)
