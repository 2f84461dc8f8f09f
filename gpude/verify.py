"""Checking a jit function's kernel against the plain function.

Tracing sees one path through a function and freezes whatever does not come from the point. The
first points of a search show whether that changed its values, with no kernel but the search's own.
"""

import numpy as np

from gpude.arrays import Array
from gpude.errors import TraceError
from gpude.forms import Jit
from gpude.objective import Objective

POINTS_CHECKED = 3

_TOLERANCES = {"float64": 1e-7, "float32": 1e-2}
# Rounding errors may count for this many times a change of a few last digits in the point.
_MARGIN = 100
_LAST_DIGITS = 4


def verify(objective: Objective, run: int, points: Array, found: Array) -> None:
    """`found` is the traced fitness at `points`, which are of run `run`."""
    if not isinstance(objective.fun, Jit) or objective.graph is None:
        return

    def plain(point: Array) -> float:
        value = np.asarray(objective.fitness_of(run, point.copy()))
        return float(value.astype(objective.dtype).item())

    signs = np.resize(np.array([1, -1, -1], objective.dtype), objective.dim)
    nudge = _LAST_DIGITS * np.finfo(objective.dtype).eps * signs
    with np.errstate(all="ignore"):
        for point, value in zip(points[:POINTS_CHECKED], found.tolist(), strict=False):
            expected = plain(point)
            if not _equal(plain(point), expected):
                raise TraceError(
                    "the jit function gave two values for one point; tracing would freeze its "
                    "random numbers and its state, so pass it without jit"
                )
            # The scale of the values covers terms that cancel. A feasibility level is not a value.
            sizes = np.abs(objective.constraints.split(np.append(found, expected))[0])
            scale = max(abs(expected), float(np.median(np.append(sizes[np.isfinite(sizes)], 0))))
            error = abs(value - expected)
            if _equal(value, expected) or error < _TOLERANCES[objective.dtype.name] * scale:
                continue
            wobble = max(abs(plain(point + side * nudge * point) - expected) for side in (1, -1))
            if not error <= _MARGIN * wobble:
                raise TraceError(
                    f"the kernel gave {value!r} where the jit function gives {expected!r}, so "
                    "tracing has changed what it does; pass it without jit"
                )


def _equal(a: float, b: float) -> bool:
    return a == b or (a != a and b != b)
