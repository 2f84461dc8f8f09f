"""What `minimize` returns."""

from dataclasses import dataclass, field

import numpy as np

from gpude.adaptation import Adaptation, read_adaptation
from gpude.arrays import Array
from gpude.backends.interface import Batch
from gpude.version import ENGINE_VERSION

_MESSAGES = {
    "budget": "the budget of evaluations is spent",
    "target": "the target is met",
    "time": "max_time has passed",
    "callback": "the callback asked to stop",
    "running": "the search is still running",
}


@dataclass(frozen=True, eq=False)
class Runs:
    """One row a run.

    `stop` says why each ended: "budget", "target", "time" or "callback". `population` and
    `fitness` are None without `keep_population`; rows past a run's `size` are NaN.
    """

    x: Array
    fun: Array
    nfev: Array
    nit: Array
    stop: Array
    size: Array
    population: Array | None
    fitness: Array | None


@dataclass(frozen=True, eq=False)
class History:
    """`best[run, k]` is the run's best value after exactly `evaluations[k]` evaluations.

    A run that stopped early keeps its last value. `target_met_at` is the evaluation at which each
    run first met the target, or 0.
    """

    evaluations: Array
    best: Array
    target_met_at: Array


@dataclass(frozen=True, eq=False)
class Result:
    """The best run under SciPy's names, all runs in `runs`, and what it takes to repeat them."""

    x: Array
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    runs: Runs = field(repr=False)
    history: History = field(repr=False)
    adaptation: Adaptation | None = field(repr=False)  # None without `record`
    algorithm: str
    backend: str
    seed: int
    engine_version: int


def collect(batch: Batch, backend: str, paused: str, keep_population: bool = False) -> Result:
    """The result as it stands. `paused` is why the runs that have not ended are not going on."""
    job, counters, fitness = batch.job, batch.read("counters"), batch.read("fitness")
    fitness = fitness[:, : job.search.largest_size]
    is_vacant = np.arange(fitness.shape[1]) >= counters["size"][:, None]
    fitness[is_vacant] = np.nan
    population = None
    if keep_population:
        population = batch.read("population")[:, : fitness.shape[1]]
        population[is_vacant] = np.nan
    spent, met_at = counters["evaluations"].copy(), counters["target_met_at"].copy()
    runs = Runs(
        x=batch.read_members(_best_position(fitness)),
        fun=batch.read("best"),
        nfev=spent,
        nit=counters["generation"].copy(),
        stop=np.where(met_at > 0, "target", np.where(spent >= job.budget, "budget", paused)),
        size=counters["size"].copy(),
        population=population,
        fitness=fitness if keep_population else None,
    )
    is_passed = job.marks <= spent[:, None]
    history = History(
        job.marks, np.where(is_passed, batch.read("history"), runs.fun[:, None]), met_at
    )
    best = int(_best_position(runs.fun))
    success, message = _verdict(float(runs.fun[best]), str(runs.stop[best]), job.target)
    return Result(
        x=runs.x[best].copy(),
        fun=float(runs.fun[best]),
        nfev=int(runs.nfev[best]),
        nit=int(runs.nit[best]),
        success=success,
        message=message,
        runs=runs,
        history=history,
        adaptation=read_adaptation(batch),
        algorithm=str(job.algorithm),
        backend=backend,
        seed=job.seed,
        engine_version=ENGINE_VERSION,
    )


def _best_position(values: Array) -> Array:
    # Sorting puts NaN last, where argmin would put it first.
    return np.argsort(values, axis=-1, kind="stable")[..., 0]


def _verdict(best: float, stop: str, target: float) -> tuple[bool, str]:
    if np.isnan(best):
        return False, "the objective was NaN at every point tried"
    if best == np.inf:
        return False, "the objective was infinite or NaN at every point tried"
    if stop == "budget" and not np.isnan(target):
        return False, f"{_MESSAGES[stop]}, and the target is not met"
    return stop in ("budget", "target"), _MESSAGES[stop]
