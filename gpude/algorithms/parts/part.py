"""What all parts share.

A field that holds parts, or is marked `structural`, picks the kernel. Every other field is a number
or a tuple of numbers, which each run keeps with the part's `memory`: changing it compiles nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from numpy.typing import ArrayLike

T = TypeVar("T")
P = TypeVar("P", bound="Part")


def structural(default: T) -> T:
    return field(default=default, metadata={"structural": True})


def is_structural(declared: Field[Any]) -> bool:
    return "structural" in declared.metadata


def parts_in(value: object) -> tuple["Part", ...]:
    """The parts that a field holds, if any."""
    items = value if isinstance(value, tuple) else (value,)
    return tuple(item for item in items if isinstance(item, Part))


@dataclass(frozen=True)
class Part:
    def memory(self, search: Any) -> Mapping[str, ArrayLike]:
        """What the part keeps from step to step, by name, as each run of `search` starts."""
        return {}

    def find(self, kind: type[P]) -> Iterator[P]:
        """The parts of one kind within this one, itself included."""
        if isinstance(self, kind):
            yield self
        for declared in fields(self):
            for part in parts_in(getattr(self, declared.name)):
                yield from part.find(kind)

    def rewritten(self, kind: type[P], rewrite: Callable[[P], "Part"]) -> Self:
        """A copy in which each inner part of one kind has been through `rewrite`."""
        changes: dict[str, Any] = {}
        for declared in fields(self):
            value = getattr(self, declared.name)
            if parts := parts_in(value):
                new = tuple(
                    rewrite(part) if isinstance(part, kind) else part.rewritten(kind, rewrite)
                    for part in parts
                )
                changes[declared.name] = new if isinstance(value, tuple) else new[0]
        return replace(self, **changes)
