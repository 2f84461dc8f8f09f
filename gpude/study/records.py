"""What a study holds for one cell of its grid, as reports read it."""

from dataclasses import dataclass

from gpude.adaptation import Adaptation
from gpude.arrays import Array


@dataclass(frozen=True, eq=False)
class CellRecord:
    """The finished runs of one algorithm on one function. Errors are as found, not thresholded."""

    algorithm: str
    suite: str
    function: str  # such as "f4"
    dim: int
    instance: str
    budget: int
    checkpoints: tuple[int, ...]  # the suite's within the budget, and the budget
    zero_threshold: float
    runs: Array  # (runs,): their indices, ascending
    seconds: Array  # (runs,): each run's share of the time that its batch took
    evaluations: Array  # (marks,): ascending, with every checkpoint among them
    errors: Array  # (runs, marks): the best so far
    adaptation: Adaptation | None
