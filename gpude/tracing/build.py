"""The few ways of adding to a graph, on which every traced NumPy function rests."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from gpude.arrays import Array, DType
from gpude.tracing import graph
from gpude.tracing.operations import CONDITIONS
from gpude.tracing.symbolic import Traced, refuse

# Terms in one array, as in a model broadcast against its data.
MAX_TERMS = 2**24


def traced(value: Any, real: DType) -> Traced:
    """`value` as a traced array. A constant is copied, since its owner may change it later."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, list | tuple) and any(isinstance(item, Traced) for item in value):
        return joined(np.stack, value)
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        refuse(f"a constant of type {array.dtype}")
    with np.errstate(over="ignore"):
        node = graph.Constant(array.size, (), array.astype(real).ravel())
    return Traced(node.view(array.shape), real, array.dtype == bool)


def all_traced(values: Sequence[Any]) -> list[Traced]:
    real = next(value.real for value in values if isinstance(value, Traced))
    return [traced(value, real) for value in values]


def elementwise(operation: str, *values: Any) -> Traced:
    operands = all_traced(values)
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    size = math.prod(shape)
    if size > MAX_TERMS:
        refuse(f"an array of {size:,} terms", f"the limit is {MAX_TERMS:,}")
    inputs = tuple(
        graph.View(operand.view.node, np.broadcast_to(operand.view.index, shape).reshape(-1))
        for operand in operands
    )
    node = graph.Elementwise(size, inputs, operation)
    return Traced(node.view(shape), operands[0].real, operation in CONDITIONS)


def joined(join: Callable[[list[Array]], Array], values: Sequence[Any]) -> Traced:
    """What `join`, such as np.concatenate, makes of the arrays.

    Pieces of different nodes are all computed and then selected by position. That keeps each term
    dependent on few coordinates, which storing the pieces would not.
    """
    pieces = all_traced(values)
    owners = join([np.full(piece.shape, piece.view.node.serial) for piece in pieces])
    index = join([piece.view.index for piece in pieces])
    result = pieces[0].rearranged(lambda _: index)
    for count, node in enumerate(dict.fromkeys(p.view.node for p in pieces if p.size)):
        owned = owners == node.serial
        # Positions of other pieces repeat the nearest earlier position of this one.
        latest = np.where(owned.ravel(), np.arange(owned.size), np.argmax(owned))
        filled = index.ravel()[np.maximum.accumulate(latest)].reshape(index.shape)
        piece = Traced(graph.View(node, filled), result.real)
        result = elementwise("where", owned, piece, result) if count else piece
    result.is_truth = all(piece.is_truth for piece in pieces)
    return result


def folded(operation: str, x: Traced, axis: Any = None, *, keepdims: bool = False) -> Traced:
    axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
    kept = [1 if at in axes else length for at, length in enumerate(x.shape)]
    shape = tuple(length for at, length in enumerate(kept) if keepdims or at not in axes)
    if x.size == 0:
        return traced(getattr(np, operation)(np.zeros(x.shape), axes).reshape(shape), x.real)
    index = np.moveaxis(x.view.index, axes, range(-len(axes), 0)).reshape(math.prod(kept), -1)
    node = graph.Fold(len(index), (graph.View(x.view.node, index),), operation)
    return Traced(node.view(shape), x.real)


def scanned(x: Traced, axis: int | None = None) -> Traced:
    if axis is None:
        x, axis = x.flatten(), 0
    if x.size == 0:
        return x
    x = x.rearranged(lambda index: np.moveaxis(index, axis, -1))
    node = graph.Scan(x.size, (x.reshape(-1, x.shape[-1]).view,))
    return Traced(node.view(x.shape), x.real).rearranged(lambda index: np.moveaxis(index, -1, axis))


def multiplied(x: Traced, matrix: Array) -> Traced:
    """`x @ matrix` for a constant 2-D matrix."""
    depth, width = matrix.shape
    if x.shape[-1:] != (depth,):
        raise ValueError(f"cannot multiply shapes {x.shape} and {matrix.shape}")
    if matrix.size > MAX_TERMS:
        refuse(f"a matrix of {matrix.size:,} entries", f"the limit is {MAX_TERMS:,}")
    rows = x.reshape(-1, depth)
    stored = graph.Stored(rows.size, (rows.view,))
    node = graph.MatrixProduct(len(rows) * width, (stored.view(rows.shape),), matrix.astype(x.real))
    return Traced(node.view((*x.shape[:-1], width)), x.real)
