"""What all twins share: finding their fields, and the runs that they act on."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cpu_fallback.draws import Stream
from gpude.algorithms.layout import Placed
from gpude.arrays import Array
from gpude.job import Job


class Runs:
    """Some of a batch's runs, all taking the same kind of step.

    Arrays about their trials have a row per run, so that a value per run is a column.
    """

    def __init__(self, job: Job, state: dict[str, Array], slots: Array) -> None:
        self.job = job
        self.state = state
        self.slots = slots

    def counter(self, name: str) -> Array:
        column: Array = self.state["counters"][name][self.slots, None]
        return column

    def set_counter(self, name: str, column: Any) -> None:
        self.state["counters"][name][self.slots, None] = column

    @property
    def size(self) -> Array:
        return self.counter("size")

    @property
    def fitness(self) -> Array:
        return self.state["fitness"][self.slots]

    @cached_property
    def ranking(self) -> Array:
        """The members from best to worst, ties in their own order."""
        fitness = self.fitness
        fitness[np.arange(fitness.shape[1]) >= self.size] = np.nan
        return np.argsort(fitness, axis=1, kind="stable")

    def ranked(self, place: Array) -> Array:
        return np.take_along_axis(self.ranking, place, axis=1)

    def stream(self, trial: Array) -> Stream:
        run, step, trial = np.broadcast_arrays(self.counter("run"), self.counter("step"), trial)
        return Stream(self.job.seed, run, step, trial, self.job.dtype)

    def only(self, column: Array) -> "Runs":
        return Runs(self.job, self.state, self.slots[column[:, 0]])


class Field:
    """A part's number or memory. `field[runs]` has a row for each of those runs."""

    def __init__(self, begin: int, end: int) -> None:
        self._columns = slice(begin, end)

    def __getitem__(self, runs: Runs) -> Array:
        return runs.state["memory"][runs.slots, self._columns]

    def __setitem__(self, runs: Runs, values: Any) -> None:
        runs.state["memory"][runs.slots, self._columns] = values


class Twin:
    """Stands for the part of the same class name, whose fields become its attributes."""

    _by_name: ClassVar[dict[str, type["Twin"]]] = {}

    def __init_subclass__(cls) -> None:
        Twin._by_name[cls.__name__] = cls

    @staticmethod
    def of(placed: Placed, offsets: Array) -> Any:
        twin = Twin._by_name[type(placed.part).__name__]()
        attributes: dict[str, object] = {"part": placed.part, **placed.structure}
        for name, slot in placed.slots.items():
            attributes[name] = Field(offsets[slot], offsets[slot + 1])
        for name, child in placed.children.items():
            several = isinstance(child, tuple)
            twins = [
                Twin.of(item, offsets) for item in (child if isinstance(child, tuple) else [child])
            ]
            attributes[name] = twins if several else twins[0]
        vars(twin).update(attributes)
        return twin
