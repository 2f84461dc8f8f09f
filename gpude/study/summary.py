"""The statistics that the papers print for a cell."""

import numpy as np

from gpude.study.grid import Outcome

STATISTICS = ("best", "median", "worst", "mean")


def summarise(outcome: Outcome) -> dict[str, float]:
    """Errors below the suite's threshold count as zero."""
    errors = outcome.result.runs.fun.astype(float)
    errors = np.where(np.abs(errors) < outcome.cell.zero_threshold, 0.0, errors)
    values = (errors.min(), np.median(errors), errors.max(), (errors / len(errors)).sum())
    return dict(zip(STATISTICS, map(float, values), strict=True))
