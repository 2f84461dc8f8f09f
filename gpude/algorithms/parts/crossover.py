"""Crossovers: which coordinates a trial takes from its mutant."""

from dataclasses import dataclass

from gpude.algorithms.parts.part import Part, structural


@dataclass(frozen=True)
class Crossover(Part):
    pass


@dataclass(frozen=True)
class Binomial(Crossover):
    """Each coordinate with probability CR, and a random one always."""


@dataclass(frozen=True)
class PBestBinomial(Crossover):
    """MDE_pBX's: binomial, but with one of the best members in place of the challenged one."""


@dataclass(frozen=True)
class Exponential(Crossover):
    """Consecutive coordinates from a random start, wrapping round, while tests against CR pass.

    With `empty_trials` the first coordinate is tested too, as in the SOCO organisers' code, so a
    share 1 - CR of the trials are evaluated copies.
    """

    empty_trials: bool = structural(False)


@dataclass(frozen=True)
class NoCrossover(Crossover):
    """Every coordinate."""


CROSSOVERS: dict[str, Crossover] = {
    "bin": Binomial(),
    "exp": Exponential(),
    "exp-empty": Exponential(empty_trials=True),
}
