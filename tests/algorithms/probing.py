"""Looking inside a step of the numpy backend, which test_promises.py ties to the kernels."""

import numpy as np
from scipy import stats

from tests.batches import ask, columns, start, valley


def fits(sample, law, low=-np.inf, high=np.inf):
    """Whether a sample follows a law cut to [low, high]."""
    share = (law.cdf(np.ravel(sample)) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))
    return (
        low <= np.min(sample) <= np.max(sample) <= high
        and stats.kstest(share, "uniform").pvalue > 1e-4
    )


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

    def set_field(self, kind, name, values, occurrence=0):
        memory = self.batch.read("memory")
        memory[:, columns(self.batch, kind, name, occurrence)] = values
        self.batch.write("memory", memory)

    def set_spent(self, evaluations):
        counters = self.batch.read("counters")
        counters["evaluations"] = evaluations
        self.batch.write("counters", counters)

    def places(self, members):
        """Where members stood in the ranking when the trials were proposed."""
        return np.take_along_axis(self.fitness.argsort().argsort(), members, 1)

    @property
    def size(self):
        return self.batch.read("counters")["size"]
