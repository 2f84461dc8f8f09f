"""Estimating the time that experiments will take, by timing the start of a few."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpude.api import minimize
from gpude.backends.host import usable_cores
from gpude.study.reproduce.plan import Experiment

_SAMPLES = 8
_SAMPLE_SECONDS = 0.25
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def estimate_seconds(experiments: Sequence[Experiment], **settings: Any) -> float:
    """`settings` are those of `minimize` that say where to run."""
    work = np.cumsum([float(each.runs * each.budget * each.problem.dim) for each in experiments])
    # Samples go where the work is. Even steps could meet the same function in every column.
    places = np.searchsorted(work, np.arange(1, _SAMPLES + 1) * _GOLDEN_RATIO % 1 * work[-1])
    timed = {place: _time(experiments[place], settings) for place in set(places)}
    per_work = np.mean([timed[place][1] for place in places])
    compiling = np.mean([seconds for seconds, _ in timed.values()])
    kernels = len({(each.algorithm, each.problem.name, each.problem.dim) for each in experiments})
    cores = settings.get("threads") or usable_cores()
    return float(per_work * work[-1] + compiling * (kernels - len(timed)) / cores)


def _time(experiment: Experiment, settings: dict[str, Any]) -> tuple[float, float]:
    """The seconds to get ready, and those per evaluation and variable."""

    def attempt(max_time: float) -> tuple[float, int]:
        began = time.perf_counter()
        result = minimize(
            experiment.problem,
            algorithm=experiment.algorithm,
            runs=experiment.runs,
            max_evals=experiment.budget,
            seed=0,
            max_time=max_time,
            **settings,
        )
        if "interrupt" in result.runs.stop:
            raise KeyboardInterrupt
        return time.perf_counter() - began, int(result.runs.nfev.sum())

    ready, _ = attempt(0)
    seconds, evaluations = attempt(_SAMPLE_SECONDS)
    return ready, seconds / max(evaluations, 1) / experiment.problem.dim


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
