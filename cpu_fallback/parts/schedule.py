"""Steps that change the size of the population."""

import numpy as np

from cpu_fallback.parts.mutation import add_differences
from cpu_fallback.parts.steps import Step
from cpu_fallback.proposal import Donors, Proposal, Trials
from cpu_fallback.twin import Field, Runs
from gpude.arrays import Array


def move_members(runs: Runs, source: Array, target: Array) -> None:
    slots = runs.slots[:, None]
    for name in ("population", "fitness"):
        runs.state[name][slots, target] = runs.state[name][slots, source]


class VariablePopulation(Step):
    """Wang, Rahnamayan and Wu (2011), algorithm 1, lines 21 to 41."""

    smallest: Field
    largest: Field
    window: Field
    scale: Field
    improvements: Field
    is_stalled: Field

    def count(self, runs: Runs) -> Array:
        return self.is_stalled[runs].astype(int)

    def plan(self, runs: Runs, trials: Trials) -> Proposal:
        proposal = Proposal.copy_of(runs, runs.ranking[:, :1])
        add_differences(
            runs, Donors(trials.stream, taken=[]), self.scale[runs], proposal, 1
        )  # eq. 3
        has_room = runs.size < self.largest[runs]
        proposal.target = np.where(has_room, runs.size, runs.ranked(runs.size - 1))
        return proposal

    def learn(self, runs: Runs, trials: Trials) -> None:
        runs.set_counter("size", np.minimum(runs.size + 1, self.largest[runs]))
        self.is_stalled[runs] = 0

    def after_generation(self, runs: Runs) -> None:
        ends_window = runs.counter("generation") % self.window[runs].astype(int) == 0
        has_improved = runs.counter("improved_in_step") == runs.counter("step")
        improvements = self.improvements[runs] + has_improved
        self.improvements[runs] = np.where(ends_window, 0, improvements)
        self.is_stalled[runs] = ends_window & (improvements == 0)
        shrinking = runs.only(ends_window & (improvements > 1) & (runs.size > self.smallest[runs]))
        last = shrinking.size - 1
        move_members(shrinking, last, shrinking.ranked(last))
        shrinking.set_counter("size", last)
