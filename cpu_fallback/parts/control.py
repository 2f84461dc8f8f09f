"""Controls of F and CR. Equation numbers are those of Yang, Tang and Yao (2011)."""

from abc import ABC, abstractmethod

import numpy as np

from cpu_fallback.draws import Purpose, Stream, below, standard_normal
from cpu_fallback.proposal import Trials
from cpu_fallback.twin import Field, Runs, Twin
from gpude.arrays import Array

MAX_ATTEMPTS = 64


class Distribution(Twin, ABC):
    @abstractmethod
    def spread(self, runs: Runs) -> Array: ...

    @abstractmethod
    def deviate(self, first: Array, second: Array) -> Array:
        """A standard deviate, from two uniform numbers."""

    def draw_within(
        self, runs: Runs, stream: Stream, purpose: Purpose, centre: Array, low: Array, high: Array
    ) -> Array:
        """Draws round the centre until the value is in (low, high], or else gives the centre."""
        values = np.broadcast_to(centre, stream.trial.shape).copy()
        spread = self.spread(runs)
        run, trial = np.indices(values.shape).reshape(2, -1)
        for index in range(MAX_ATTEMPTS // 2):
            words = np.array(stream[run, trial].draw(purpose, index))
            deviates = self.deviate(stream.unit(words[0::2]), stream.unit(words[1::2]))
            first, second = candidates = values[run, trial] + spread[run, 0] * deviates
            fits = (candidates > low[run, 0]) & (candidates <= high[run, 0])
            is_done = fits[0] | fits[1]
            values[run[is_done], trial[is_done]] = np.where(fits[0], first, second)[is_done]
            run, trial = run[~is_done], trial[~is_done]
            if not len(run):
                break
        return values


class Cauchy(Distribution):
    scale: Field

    def spread(self, runs: Runs) -> Array:
        return self.scale[runs]

    def deviate(self, first: Array, second: Array) -> Array:
        return np.tan(np.pi * (first - 0.5))


class Normal(Distribution):
    deviation: Field

    def spread(self, runs: Runs) -> Array:
        return self.deviation[runs]

    def deviate(self, first: Array, second: Array) -> Array:
        return standard_normal(first, second)


class Control(Twin, ABC):
    """`parameter` is Purpose.SCALE for F, or Purpose.RATE for CR."""

    @abstractmethod
    def draw(self, runs: Runs, stream: Stream, parameter: Purpose, member: Array) -> Array: ...

    def learn(self, runs: Runs, trials: Trials, parameter: Purpose) -> None:
        """Adapts to the outcome of a generation."""


class Fixed(Control):
    value: Field

    def draw(self, runs: Runs, stream: Stream, parameter: Purpose, member: Array) -> Array:
        return self.value[runs]


class Pool(Control):
    values: Field

    def draw(self, runs: Runs, stream: Stream, parameter: Purpose, member: Array) -> Array:
        values = self.values[runs]
        return np.take_along_axis(
            values, below(stream.draw(Purpose.SETTING)[0], values.shape[1]), 1
        )


class GeneralizedAdaptation(Control):
    distribution: Distribution
    centre: Field
    low: Field
    high: Field
    forgetting: Field
    experience: Field

    def draw(self, runs: Runs, stream: Stream, parameter: Purpose, member: Array) -> Array:
        limits = self.low[runs], self.high[runs]
        return self.distribution.draw_within(
            runs, stream, parameter, self.centre[runs], *limits
        )  # eq. 30

    def learn(self, runs: Runs, trials: Trials, parameter: Purpose) -> None:
        centre, experience = self.centre[runs], self.experience[runs]
        successes = trials.won.sum(axis=1, keepdims=True, dtype=centre.dtype)
        gains = trials.gain.sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            mean = (trials.parameter[parameter] * (trials.gain / gains)).sum(
                1, keepdims=True
            )  # eq. 33
            weight = successes / (successes + experience)  # eq. 32
        self.centre[runs] = np.where(
            gains > 0, (1 - weight) * centre + weight * mean, centre
        )  # eq. 31
        self.experience[runs] = (1 - self.forgetting[runs]) * experience + successes  # eq. 34
