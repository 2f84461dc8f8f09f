"""Repairs: what becomes of a mutant's coordinate that is out of bounds."""

from dataclasses import dataclass

from gpude.algorithms.parts.part import Part, structural


@dataclass(frozen=True)
class Repair(Part):
    pass


@dataclass(frozen=True)
class Clip(Repair):
    """It becomes the bound."""


@dataclass(frozen=True)
class Reflect(Repair):
    """It is mirrored in the bound, and clipped if that takes it past the other.

    With `modulo_width`, whole widths of the box are first taken off its distance from the bound.
    """

    modulo_width: bool = structural(False)


@dataclass(frozen=True)
class Midpoint(Repair):
    """It goes halfway between the bound and the coordinate that it replaces."""


@dataclass(frozen=True)
class Redraw(Repair):
    """It is drawn uniformly within the bounds."""


REPAIRS: dict[str, Repair] = {
    "clip": Clip(),
    "midpoint": Midpoint(),
    "reflect": Reflect(),
    "redraw": Redraw(),
}
