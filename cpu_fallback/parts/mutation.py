"""Mutations. Equation numbers are those of Yang, Tang and Yao (2011)."""

from abc import ABC, abstractmethod

import numpy as np

from cpu_fallback.draws import Purpose, Stream
from cpu_fallback.proposal import Donors, Proposal
from cpu_fallback.twin import Field, Runs, Twin
from gpude.arrays import Array


def add_differences(
    runs: Runs, donors: Donors, scale: Array, proposal: Proposal, count: int
) -> None:
    for _ in range(count):
        proposal.differences.append(
            (scale, donors.another_of(runs.size), donors.another_of(runs.size))
        )


class Mutation(Twin, ABC):
    @abstractmethod
    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        """Chooses the mutant's rows and weights. `donors` already excludes the member itself."""


class Rand(Mutation):
    """Eqs. 1 and 5."""

    differences: int
    random_first_weight: bool

    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        proposal.origin = donors.another_of(runs.size)
        first = stream.uniform(Purpose.MUTATION) if self.random_first_weight else scale
        add_differences(runs, donors, first, proposal, 1)
        add_differences(runs, donors, scale, proposal, self.differences - 1)


class Best(Mutation):
    """Eqs. 2 and 4."""

    differences: int

    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        proposal.origin = runs.ranking[:, :1]
        add_differences(runs, donors, scale, proposal, self.differences)


class CurrentToBest(Mutation):
    """Eq. 3."""

    differences: int

    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        proposal.differences.append((scale, runs.ranking[:, :1], proposal.target))
        add_differences(runs, donors, scale, proposal, self.differences)


class CurrentToPBest(Mutation):
    """Eq. 36."""

    share: Field

    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        elite = (self.share[runs] * runs.size.astype(stream.real) + 0.5).astype(int)
        guide = runs.ranked(donors.any_of(np.maximum(elite, 1)))
        proposal.differences.append((scale, guide, proposal.target))
        add_differences(runs, donors, scale, proposal, 1)


class CurrentToRand(Mutation):
    distinct: bool

    def mutate(
        self, runs: Runs, stream: Stream, donors: Donors, scale: Array, proposal: Proposal
    ) -> None:
        donor = donors.another_of if self.distinct else donors.any_of
        towards, plus, minus = donor(runs.size), donor(runs.size), donor(runs.size)
        proposal.differences.append((stream.uniform(Purpose.MUTATION), towards, proposal.target))
        proposal.differences.append((scale, plus, minus))
