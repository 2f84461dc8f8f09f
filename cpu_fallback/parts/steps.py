"""The start, the generation, and what all steps share."""

from abc import ABC, abstractmethod

import numpy as np

from cpu_fallback.draws import Purpose, Stream
from cpu_fallback.mutants import build_mutants
from cpu_fallback.parts.choice import Chooser
from cpu_fallback.parts.control import Control
from cpu_fallback.parts.crossover import Crossover
from cpu_fallback.parts.mutation import Mutation
from cpu_fallback.parts.repair import Repair
from cpu_fallback.proposal import Donors, Proposal, Trials
from cpu_fallback.twin import Field, Runs, Twin
from gpude.algorithms.parts import steps
from gpude.arrays import Array


class Step(Twin, ABC):
    """See the struct of this name in gpude/kernels/engine.h."""

    is_generation = False
    ties_win = False

    @property
    def rivals(self) -> int:
        return 1

    @abstractmethod
    def count(self, runs: Runs) -> Array:
        """How many trials each run would propose: none unless the step is due."""

    @abstractmethod
    def plan(self, runs: Runs, trials: Trials) -> Proposal: ...

    def build(self, runs: Runs, trials: Trials, repair: Repair) -> Array:
        """The live trials' points."""
        return build_mutants(runs, trials, repair.apply)

    def learn(self, runs: Runs, trials: Trials) -> None:
        """Follows this step, once the winners are in place."""

    def after_generation(self, runs: Runs) -> None:
        """Follows every generation."""


def random_points(runs: Runs, stream: Stream, purpose: Purpose, coordinate: Array) -> Array:
    """Coordinates uniform in the starting box."""
    low, high = runs.job.start_box.low[coordinate], runs.job.start_box.high[coordinate]
    points: Array = np.minimum(
        low + stream.fine_unit(*stream.draw(purpose, coordinate)[:2]) * (high - low), high
    )
    return points


class Start(Step):
    population: Field

    def count(self, runs: Runs) -> Array:
        return np.where(runs.size == 0, self.population[runs].astype(int), 0)

    def plan(self, runs: Runs, trials: Trials) -> Proposal:
        return Proposal.copy_of(runs, trials.stream.trial)

    def build(self, runs: Runs, trials: Trials, repair: Repair) -> Array:
        stream = trials.stream[trials.is_live]
        points = random_points(runs, stream[:, None], Purpose.START, np.arange(runs.job.dim))
        is_given = stream.trial < len(runs.job.given)
        slot = trials.live(runs.slots[:, None])
        points[is_given] = runs.state["population"][slot[is_given], stream.trial[is_given]]
        return points

    def learn(self, runs: Runs, trials: Trials) -> None:
        runs.set_counter("size", runs.counter("trials"))


class Strategy(Twin):
    mutation: Mutation
    crossover: Crossover


class Generation(Step):
    part: steps.Generation
    strategies: list[Strategy]
    chooser: Chooser
    scale: Control
    rate: Control
    is_generation = True

    @property
    def rivals(self) -> int:
        return self.part.rivals

    def count(self, runs: Runs) -> Array:
        return runs.size * self.rivals

    def plan(self, runs: Runs, trials: Trials) -> Proposal:
        stream = trials.stream
        member = stream.trial // self.rivals
        trials.strategy = self.chooser.choose(runs, stream, member, len(self.strategies))
        scale = trials.parameter[Purpose.SCALE] = self.scale.draw(
            runs, stream, Purpose.SCALE, member
        )
        rate = trials.parameter[Purpose.RATE] = self.rate.draw(runs, stream, Purpose.RATE, member)
        donors = Donors(stream, taken=[member])
        chosen = Proposal.copy_of(runs, member)
        for position, strategy in enumerate(self.strategies):
            proposal = Proposal.copy_of(runs, member)
            strategy.mutation.mutate(runs, stream, donors.afresh(), scale, proposal)
            strategy.crossover.cross(runs, stream, rate, proposal)
            chosen = chosen.merged(trials.strategy == position, proposal) if position else proposal
        return chosen

    def learn(self, runs: Runs, trials: Trials) -> None:
        self.scale.learn(runs, trials, Purpose.SCALE)
        self.rate.learn(runs, trials, Purpose.RATE)
        self.chooser.learn(runs, trials, len(self.strategies))


class Search(Twin):
    steps: list[Step]
    repair: Repair
