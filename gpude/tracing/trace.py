"""Calling a function once on a symbolic point."""

from collections.abc import Callable
from typing import Any

from gpude.arrays import DType
from gpude.errors import TraceError
from gpude.tracing.build import traced
from gpude.tracing.functions import HANDLERS
from gpude.tracing.graph import Noise, Point, View
from gpude.tracing.symbolic import Traced

Traced.handlers.update(HANDLERS)


def trace(function: Callable[[Any, Any], Any], dim: int, dtype: DType) -> View:
    """The graph of the one number that `function` makes of a point and its noise."""
    returned = function(
        Traced(Point(dim, ()).view((dim,)), dtype), Traced(Noise(1, ()).view(()), dtype)
    )
    if returned is None:
        raise TraceError("the objective must return one number for a point, but returned None")
    result = traced(returned, dtype)
    if result.size != 1:
        raise TraceError(
            f"the objective must return one number for a point of shape ({dim},), "
            f"but returned shape {result.shape}"
        )
    return result.reshape(()).view
