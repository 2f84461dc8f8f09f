"""Looking inside a step of the numpy backend, which test_promises.py ties to the kernels."""

import numpy as np

from tests.batches import ask, start, valley


class Probe:
    """One batch whose first population is in place."""

    def __init__(self, algorithm, dim=13, runs=1, **options):
        self.batch = start("numpy", dim=dim, algorithm=algorithm, runs=runs, **options)
        self.batch.tell(valley(ask(self.batch)))

    def propose(self):
        """The next step's trials. All runs must be taking the same kind of step."""
        self.population = self.batch.read("population")
        self.fitness = self.batch.read("fitness")
        self.points = ask(self.batch)
        (pending,) = self.batch._pending
        self.trials = pending.trials
        return self.trials

    def tell_gains(self, gains):
        """Ends the step with each trial better than its target by its gain."""
        target = np.broadcast_to(self.trials.proposal.target, self.trials.is_live.shape)
        self.batch.tell(self.trials.live(np.take_along_axis(self.fitness, target, 1) - gains))

    @property
    def size(self):
        return self.batch.read("counters")["size"]
