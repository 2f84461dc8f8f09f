"""Choosers of strategies."""

import numpy as np

from cpu_fallback.draws import Purpose, Stream
from cpu_fallback.proposal import Trials
from cpu_fallback.twin import Field, Runs, Twin
from gpude.arrays import Array


class Chooser(Twin):
    shares: Field

    def choose(self, runs: Runs, stream: Stream, member: Array, strategies: int) -> Array:
        """Each trial's strategy. Unless a chooser says otherwise, it is drawn by `shares`."""
        thresholds = np.cumsum(self.shares[runs], axis=1)[:, None, :-1]
        chosen: Array = (stream.uniform(Purpose.STRATEGY)[..., None] >= thresholds).sum(axis=2)
        return chosen

    def learn(self, runs: Runs, trials: Trials, strategies: int) -> None:
        """Adapts to the outcome of a generation."""


class EveryStrategy(Chooser):
    def choose(self, runs: Runs, stream: Stream, member: Array, strategies: int) -> Array:
        return stream.trial % strategies


class FixedShares(Chooser):
    pass


class SuccessRates(Chooser):
    """Yang, Tang and Yao (2011), eqs. 8 and 9."""

    window: Field
    epsilon: Field
    successes: Field
    attempts: Field

    def learn(self, runs: Runs, trials: Trials, strategies: int) -> None:
        generation, window = runs.counter("generation"), self.window[runs].astype(int)
        uses = trials.strategy[:, None, :] == np.arange(strategies)[:, None]

        def tally(field: Field, counted: Array) -> Array:
            counts = field[runs].reshape(len(uses), strategies, -1)
            newest = (uses & counted[:, None, :]).sum(axis=2, keepdims=True)
            np.put_along_axis(counts, (generation % window)[:, None], newest, axis=2)
            field[runs] = counts.reshape(len(uses), -1)
            totals: Array = counts.sum(axis=2)
            return totals

        successes, attempts = (
            tally(self.successes, trials.won),
            tally(self.attempts, trials.is_live),
        )
        rates = successes / np.maximum(attempts, 1) + self.epsilon[runs]  # eq. 9
        shares = rates / rates.sum(axis=1, keepdims=True)  # eq. 8
        self.shares[runs] = np.where(generation + 1 >= window, shares, self.shares[runs])
