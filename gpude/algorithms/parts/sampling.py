"""Drawing a parameter round a centre, and averaging the values that succeeded."""

from dataclasses import dataclass

from gpude.algorithms.parts.part import Part, structural

_NO_LIMIT = 1e30


@dataclass(frozen=True)
class Cauchy(Part):
    scale: float


@dataclass(frozen=True)
class Normal(Part):
    deviation: float


@dataclass(frozen=True)
class Sampler(Part):
    """A value outside (low, high] is drawn again, unless that side clips."""

    distribution: Cauchy | Normal
    low: float = -_NO_LIMIT
    high: float = _NO_LIMIT
    clips_low: bool = structural(False)
    clips_high: bool = structural(False)
    drops_sign: bool = structural(False)


@dataclass(frozen=True)
class Mean(Part):
    """Over a generation's successes: all alike, or `weighted` by gain, which leaves out ties."""

    weighted: bool = structural(False)


@dataclass(frozen=True)
class ArithmeticMean(Mean):
    pass


@dataclass(frozen=True)
class LehmerMean(Mean):
    """The mean of the squares, over the mean."""


@dataclass(frozen=True)
class PowerMean(Mean):
    """With the power 1.5."""
