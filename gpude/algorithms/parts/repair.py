"""Repairs: what becomes of a mutant's coordinate that is out of bounds."""

from dataclasses import dataclass

from gpude.algorithms.parts.part import Part


@dataclass(frozen=True)
class Repair(Part):
    pass


@dataclass(frozen=True)
class Clip(Repair):
    """It becomes the bound."""


@dataclass(frozen=True)
class Reflect(Repair):
    """It is mirrored in the bound, and clipped if that takes it past the other."""


REPAIRS: dict[str, Repair] = {"clip": Clip(), "reflect": Reflect()}
