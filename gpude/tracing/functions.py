"""NumPy's functions for traced arrays, each in terms of build.py or of the others."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpude.tracing.build import all_traced, elementwise, folded, joined, multiplied, scanned, traced
from gpude.tracing.graph import Constant
from gpude.tracing.operations import FOLDS, OPERATIONS
from gpude.tracing.refusals import refuse
from gpude.tracing.symbolic import Traced

_MOST_MULTIPLIED_POWER = 16


def _power(base: Any, exponent: Any) -> Any:
    """Powers that a few products or roots give are far cheaper than pow."""
    if isinstance(exponent, np.ndarray) and exponent.ndim == 0:
        exponent = exponent[()]
    if not isinstance(exponent, int | float | np.integer | np.floating):
        return elementwise("power", base, exponent)
    if exponent == 0.5:
        return np.sqrt(base)
    if not float(exponent).is_integer() or not 0 < abs(float(exponent)) <= _MOST_MULTIPLIED_POWER:
        return elementwise("power", base, exponent)
    if exponent < 0:
        return _power(1.0 / base, -int(exponent))
    if exponent == 1:
        return base.astype(float)
    half = _power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _add(a: Any, b: Any) -> Traced:
    operands = all_traced([a, b])
    return elementwise("logical_or" if all(x.is_truth for x in operands) else "add", *operands)


def _bitwise(operation: str, *values: Any) -> Traced:
    operands = all_traced(values)
    if not all(operand.is_truth for operand in operands):
        refuse("&, |, ^ or ~ on numbers", "put each comparison in brackets")
    return elementwise(operation, *operands)


def _mean(x: Traced, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = folded("sum", x, axis, keepdims=keepdims)
    return total / (x.size // max(total.size, 1))


def _variance(x: Traced, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    total = folded("sum", np.square(x - _mean(x, axis, keepdims=True)), axis, keepdims=keepdims)
    return total / max(x.size // max(total.size, 1) - ddof, 0)


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    if ord is not None and (isinstance(axis, tuple) or (axis is None and x.ndim != 1)):
        refuse("a matrix norm other than the default")
    if ord in (math.inf, -math.inf):
        return folded("max" if ord > 0 else "min", abs(x), axis, keepdims=keepdims)
    if ord == 0:
        return folded("sum", x != 0, axis, keepdims=keepdims)
    ord = ord or 2
    return folded("sum", abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _matmul(a: Any, b: Any) -> Any:
    a, b = all_traced([a, b])
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"cannot multiply shapes {a.shape} and {b.shape}")
    if _is_constant_matrix(b) and a.size:
        product = multiplied(a, b)
    elif _is_constant_matrix(a) and b.size and b.ndim <= 2:
        product = multiplied(b.T, a.T).T
    elif b.ndim == 1:
        product = folded("sum", a * b, -1)
    else:
        product = folded("sum", a[..., None] * (b if a.ndim == 1 else b[..., None, :, :]), -2)
    return product != 0 if a.is_truth and b.is_truth else product


def _is_constant_matrix(x: Traced) -> bool:
    return isinstance(x.elements.node, Constant) and x.ndim == 2 and x.size > 0


def _dot(a: Any, b: Any) -> Any:
    if np.ndim(b) > 2:
        refuse("np.dot with a second array of more than two axes", "use @")
    return a * b if np.ndim(a) == 0 or np.ndim(b) == 0 else _matmul(a, b)


def _diff(x: Any, n: int = 1, axis: int = -1) -> Any:
    if n < 0:
        raise ValueError(f"np.diff takes an order of at least 0, got {n}")
    x = np.moveaxis(x, axis, -1)
    for _ in range(n):
        x = x[..., 1:] != x[..., :-1] if x.is_truth else x[..., 1:] - x[..., :-1]
    return np.moveaxis(x, -1, axis)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    x = np.copy(x) if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _round(x: Any, decimals: int = 0) -> Any:
    scale = 10.0 ** abs(decimals)
    if decimals < 0:
        return np.rint(x / scale) * scale
    return np.rint(x * scale) / scale if decimals else np.rint(x)


def _polyval(coefficients: Any, x: Any) -> Any:
    coefficients, x = all_traced([coefficients, x])
    total: Any = np.zeros(x.shape)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _arcsin(x: Any) -> Any:
    return np.arctan(x / np.sqrt((1 - x) * (1 + x)))


def _arccos(x: Any) -> Any:
    return 2 * np.arctan(np.sqrt((1 - x) / (1 + x)))


def _arctan2(y: Any, x: Any) -> Any:
    y, x = all_traced([y, x])
    # Reciprocals show the signs of zeros. Two zeros, or two infinities, have no ratio.
    is_left, is_below = x + 1 / x < 0, y + 1 / y < 0
    angle = np.arctan(np.where(abs(y) == abs(x), abs(np.sign(y)), abs(y / x)))
    angle = np.where(is_left, math.pi - angle, angle)
    return np.where(is_below, -angle, angle)


def _logaddexp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + np.log1p(np.exp(np.where(a == b, 0.0, -abs(a - b))))


def _refuse_storage_options(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """These would apply to the positions that stand in for the numbers."""
    for name in ("out", "dtype"):
        if options.get(name) is not None:
            refuse(f"np.{function.__name__} with {name}=")


def _rearranging(function: Callable[..., Any]) -> Callable[..., Traced]:
    def handler(x: Any, *args: Any, **options: Any) -> Traced:
        if any(isinstance(value, Traced) for value in (*args, *options.values())):
            refuse(f"np.{function.__name__} with positions that depend on x")
        _refuse_storage_options(function, options)
        result: Traced = x.rearranged(lambda index: function(index, *args, **options))
        return result

    return handler


def _joining(function: Callable[..., Any]) -> Callable[..., Traced]:
    def handler(arrays: Any, *args: Any, **options: Any) -> Traced:
        _refuse_storage_options(function, options)
        return joined(lambda indices: function(indices, *args, **options), list(arrays))

    return handler


_REARRANGING = (
    np.reshape, np.ravel, np.transpose, np.moveaxis, np.swapaxes, np.squeeze, np.expand_dims,
    np.roll, np.flip, np.take, np.tile, np.repeat, np.broadcast_to, np.copy, np.diagonal,
    np.atleast_1d, np.atleast_2d,
)  # fmt: skip

_HANDLERS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): partial(elementwise, name) for name in OPERATIONS},
    **{getattr(np, name): partial(folded, name) for name in FOLDS},
    **{function: _rearranging(function) for function in _REARRANGING},
    **{join: _joining(join) for join in (np.concatenate, np.stack, np.hstack, np.vstack)},
    np.append: lambda a, b, axis=None: joined(
        lambda both: np.append(both[0], both[1], axis), [a, b]
    ),
    np.where: lambda condition, yes, no: elementwise("where", condition, yes, no),
    np.add: _add,
    np.power: _power,
    np.float_power: _power,
    np.positive: lambda x: x.astype(float),
    np.square: lambda x: _power(x, 2),
    np.reciprocal: lambda x: 1.0 / x,
    np.fabs: lambda x: abs(x.astype(float)),
    np.deg2rad: lambda x: x * (math.pi / 180),
    np.rad2deg: lambda x: x * (180 / math.pi),
    np.radians: np.deg2rad,
    np.degrees: np.rad2deg,
    np.logical_xor: lambda a, b: np.logical_not(a) != np.logical_not(b),
    np.bitwise_xor: partial(_bitwise, "not_equal"),
    np.bitwise_and: partial(_bitwise, "logical_and"),
    np.bitwise_or: partial(_bitwise, "logical_or"),
    np.invert: partial(_bitwise, "logical_not"),
    np.amin: partial(folded, "min"),
    np.amax: partial(folded, "max"),
    np.any: lambda x, axis=None, *, keepdims=False: np.sum(x != 0, axis, keepdims=keepdims) > 0,
    np.all: lambda x, axis=None, *, keepdims=False: np.sum(x == 0, axis, keepdims=keepdims) == 0,
    np.arcsin: _arcsin,
    np.arccos: _arccos,
    np.arctan2: _arctan2,
    np.logaddexp: _logaddexp,
    np.mean: _mean,
    np.var: _variance,
    np.std: lambda *args, **options: np.sqrt(_variance(*args, **options)),
    np.linalg.norm: _norm,
    np.cumsum: scanned,
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    np.diff: _diff,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.polyval: _polyval,
    np.shape: lambda x: x.shape,
    np.ndim: lambda x: x.ndim,
    np.size: lambda x, axis=None: np.size(x.elements.index, axis),
    np.zeros_like: lambda x: traced(np.zeros(x.shape, x.dtype), x.precision),
    np.ones_like: lambda x: traced(np.ones(x.shape, x.dtype), x.precision),
}


def _checking_arguments(function: Any, handler: Callable[..., Any]) -> Callable[..., Any]:
    """Names the NumPy function, not its handler, when it is given an argument that is not known."""
    if isinstance(function, np.ufunc):
        return handler
    signature = inspect.signature(handler)

    def checked(*args: Any, **options: Any) -> Any:
        try:
            signature.bind(*args, **options)
        except TypeError as error:
            refuse(f"np.{function.__name__} with these arguments ({error})")
        return handler(*args, **options)

    return checked


HANDLERS = {function: _checking_arguments(function, h) for function, h in _HANDLERS.items()}
