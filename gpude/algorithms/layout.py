"""Where each part keeps its numbers within a run's row of `memory`."""

from dataclasses import dataclass, fields

import numpy as np

from gpude.algorithms.parts.part import Part, is_structural, parts_in
from gpude.algorithms.parts.steps import Search
from gpude.arrays import Array


@dataclass(frozen=True)
class Placed:
    """A part, with its fields sorted by kind."""

    part: Part
    structure: dict[str, int | bool]
    slots: dict[str, int]
    children: dict[str, "Placed | tuple[Placed, ...]"]


class Layout:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._values: list[Array] = []
        self.root = self._place(search)
        self.offsets = np.cumsum([0, *map(len, self._values)], dtype=np.int32)
        self.initial_memory = np.concatenate(self._values)

    def _place(self, part: Part) -> Placed:
        placed = Placed(part, {}, {}, {})
        numbers = dict(part.memory(self._search))
        for declared in fields(part):
            name, value = declared.name, getattr(part, declared.name)
            if parts := parts_in(value):
                children = tuple(map(self._place, parts))
                placed.children[name] = children if isinstance(value, tuple) else children[0]
            elif is_structural(declared):
                placed.structure[name] = value
            else:
                numbers[name] = value
        for name, value in numbers.items():
            placed.slots[name] = len(self._values)
            self._values.append(np.asarray(value, float).ravel())
        return placed
